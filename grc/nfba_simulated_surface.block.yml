# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_simulated_surface
label: NFBA Simulated Surface
category: '[NFBA]/Surfaces'
flags: [show_id, python]

parameters:
-   id: target
    label: Surface or array
    dtype: raw
    default: 'nfba.Surface(nfba.Array.planar(16, 16, 5.5e9))'
-   id: user
    label: User (m)
    dtype: raw
    default: '(0.3, 0.1, 1.0)'
-   id: scatter_db
    label: Scatter (dB)
    dtype: raw
    default: 'None'
-   id: static
    label: Static path
    dtype: real
    default: '2'
    hide: part
-   id: noise
    label: Noise
    dtype: real
    default: '0.1'
    hide: part
-   id: step_db
    label: Meter steps (dB)
    dtype: real
    default: '0'
    hide: part
-   id: drift_db
    label: Drift (dB)
    dtype: real
    default: '0'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: >-
    ${ nfba.focusing.Simulated(target, user, None, scatter_db, static, noise, step_db, drift_db, seed) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.focusing.Simulated(${target}, ${user}, None, ${scatter_db}, ${static}, ${noise}, ${step_db}, ${drift_db}, ${seed})
    callbacks:
    - |-
        self.set_${id}(nfba.focusing.Simulated(${target}, ${user}, None, ${scatter_db}, ${static}, ${noise}, ${step_db}, ${drift_db}, ${seed}))

documentation: |-
    A surface and its power meter in software. Give its id to Focus Search as both. A change while
    the flowgraph runs starts a new search.

    Parameters:
        Surface or array: The id of a Surface block, or of an Array block for a phased array.
        User (m): (x, y, z), with z straight ahead.
        Scatter (dB): The power of diffuse scatter over that of the direct path; None for none.
        Static path: The amplitude that passes the surface by, over that of a random pattern.
        Noise: Its amplitude, in the same unit.
        Meter steps (dB): The meter's resolution; 0 for none.
        Drift (dB): Of the level, in 100 readings.
        Seed: For the scatter and the noise.

file_format: 1

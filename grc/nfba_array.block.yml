# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_array
label: NFBA Array
category: '[NFBA]'
flags: [show_id, python]

parameters:
-   id: elements
    label: Elements
    dtype: int
    default: '256'
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '28e9'
-   id: spacing
    label: Spacing (m)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if spacing else 'part' }
-   id: phase_bits
    label: Phase bits
    dtype: raw
    default: 'None'
    hide: ${ 'none' if phase_bits else 'part' }
-   id: speed
    label: Wave speed (m/s)
    dtype: real
    default: '299792458'
    hide: part

value: >-
    ${ nfba.Array(elements, frequency, spacing, speed, phase_bits) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.Array(${elements}, ${frequency}, ${spacing}, ${speed}, ${phase_bits})

documentation: |-
    A uniform linear array. Other NFBA blocks refer to it by its id. It cannot change while the
    flowgraph runs.

    Parameters:
        Elements: From 4 to 4096.
        Frequency (Hz): The carrier at the antennas, not the radio's intermediate frequency.
        Spacing (m): None for half a wavelength.
        Phase bits: Resolution of the phase shifters; None for continuous phase.
        Wave speed (m/s): That of light, or about 343 for sound.

file_format: 1

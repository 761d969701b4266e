# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_recorder
label: NFBA Recorder
category: '[NFBA]'
flags: [python]

parameters:
-   id: path
    label: Name
    dtype: file_save
    default: 'recording'
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: iq
    label: Content
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Sweeps', 'IQ']
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: description
    label: Description
    dtype: string
    default: ''
    hide: part
-   id: method
    label: Method
    category: Aligner
    dtype: raw
    default: "'auto'"
    options: ["'auto'", "'ml'", "'ml-amplitude'", "'multipath'", "'coarse'", "'fine'", "'coarse-paper'", "'fine-paper'"]
    option_labels: ['auto', 'ml', 'ml-amplitude', 'multipath', 'coarse', 'fine', 'coarse-paper', 'fine-paper']
-   id: link
    label: Link
    category: Aligner
    dtype: raw
    default: 'None'
-   id: ranges
    label: Ranges (m)
    category: Aligner
    dtype: raw
    default: 'None'
    hide: ${ 'none' if ranges else 'part' }
-   id: sector_deg
    label: Sector (deg)
    category: Aligner
    dtype: raw
    default: '(-60, 60)'
    hide: part
-   id: elevation_deg
    label: Elevation (deg)
    category: Aligner
    dtype: raw
    default: 'None'
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: box
    label: Box (m)
    category: Aligner
    dtype: raw
    default: 'None'
    hide: ${ 'part' if box is None else 'none' }
-   id: false_alarm
    label: False alarm
    category: Aligner
    dtype: real
    default: '1e-3'
    hide: part
-   id: conjugate
    label: Receiver inverts Q
    category: Aligner
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if conjugate else 'part' }
-   id: model
    label: Model
    category: Aligner
    dtype: file_open
    default: ''
    hide: ${ 'part' if str(method).startswith('fine') else 'all' }
-   id: codebook
    label: Codebook as applied
    category: Aligner
    dtype: raw
    default: 'None'
    hide: part
-   id: calibrated
    label: Calibrated
    category: Aligner
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams if codebook is None else len(codebook) }
    optional: ${ iq }
    hide: ${ iq }
-   domain: message
    id: samples
    optional: ${ not iq }
    hide: ${ not iq }

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- ${ len(path) > 0 or not "Name must not be empty" }
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ not iq or nfba.plan.as_plan(plan).timed or not "IQ needs a timed array" }
- ${ method in nfba.METHODS or not "Method must be one from the list" }
- >-
    ${ link is None or isinstance(link, nfba.Link)
    or not "Link must be None or the id of a Link block" }
- >-
    ${ link is not None or method not in nfba.settings.WINDOW_METHODS
    or not "the coarse and fine methods need a Link" }
- >-
    ${ ranges is None or 0 < ranges[0] < ranges[1]
    or not "Ranges must be (min, max) with 0 < min < max" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.recorder(${path}, ${plan}, ${method}, ${link}, ${ranges}, ${sector_deg}, ${codebook},
            iq=${iq}, calibrated=${calibrated}, description=${description}, overwrite=${overwrite},
            false_alarm=${false_alarm}, model=${model} or None,
            conjugate=${conjugate}, elevation_deg=${elevation_deg}, box=${box})

documentation: |-
    Saves sweeps, or their IQ samples, as a SigMF recording. `nfba align NAME` and the Replay block
    then need no other settings. After a kill, the recording opens up to its last whole sweep.

    Input:
        sweeps: From the scheduler.
        samples: From the scheduler's port of that name, for IQ.

    Parameters:
        Name: Writes NAME.sigmf-meta and NAME.sigmf-data.
        Array or plan: The id that the scheduler has.
        Content: One value for each beam, or every sample of each sweep.
        Overwrite: Whether a recording of that name may be replaced.
        Description: Kept in the metadata.
        Calibrated: Yes if the array's driver has a calibration, so that none is applied twice.
        Aligner tab: The same as in the live aligner, so that a replay gives its estimates. They
            are saved once, at the start.

file_format: 1

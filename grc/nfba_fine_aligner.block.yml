# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_fine_aligner
label: NFBA Fine Aligner
category: '[NFBA]/Stages'
flags: [python]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: link
    label: Link
    dtype: raw
    default: 'nfba.Link(10)'
-   id: method
    label: Method
    dtype: raw
    default: "'fine'"
    options: ["'fine'", "'fine-paper'"]
    option_labels: ['fine', 'fine-paper']
-   id: ranges
    label: Ranges (m)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if ranges else 'part' }
-   id: sector_deg
    label: Sector (deg)
    dtype: raw
    default: '(-60, 60)'
    hide: part
-   id: false_alarm
    label: False alarm
    dtype: real
    default: '1e-3'
    hide: part
-   id: model
    label: Model
    dtype: file_open
    default: ''
    hide: part

inputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams }

outputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams }
    optional: true
-   domain: message
    id: estimate
    optional: true

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ isinstance(link, nfba.Link) or not "Link must be the id of a Link block" }
- ${ method in ('fine', 'fine-paper') or not "Method must be fine or fine-paper" }
- >-
    ${ ranges is None or 0 < ranges[0] < ranges[1]
    or not "Ranges must be (min, max) with 0 < min < max" }
- >-
    ${ -90 <= sector_deg[0] < sector_deg[1] <= 90
    or not "Sector must be (min, max) within -90 to 90" }
- ${ 0 < false_alarm < 1 or not "False alarm must be a probability between 0 and 1" }
- >-
    ${ nfba.blocks.aligners.model_fits(plan, method, ranges, sector_deg, model)
    or not "no model fits this array, ranges and sector. Make one with nfba train" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.fine_aligner(${plan}, ${link}, ${ranges}, method=${method},
            sector_deg=${sector_deg}, false_alarm=${false_alarm}, model=${model} or None)
    callbacks:
    - offer('method', ${method})
    - offer('link', ${link})
    - offer('ranges', ${ranges})
    - offer('sector_deg', ${sector_deg})

documentation: |-
    The paper's third stage: a small network reads the window, and places the user between the DFT
    beams.

    Input:
        sweeps: One complex value for each DFT beam. Without the tags range_m and window_centre,
            the block finds the window itself.

    Output:
        sweeps: The same, with those tags.
        estimate: One dict for each sweep, as from the Aligner.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Link: The id of a Link block. The range is only as right as these levels.
        Method: fine-paper is the network trained exactly as published.
        Ranges (m): (min, max) of the user's range. None is (4, 80) for the default array.
        Sector (deg): (min, max) of the user's angle from broadside.
        False alarm: Probability that noise alone is detected.
        Model: A file from nfba train. Leave it empty for the shipped models, which fit the
            default array.

file_format: 1

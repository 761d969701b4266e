# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_range_estimator
label: NFBA Range Estimator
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
    id: range
    optional: true

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ isinstance(link, nfba.Link) or not "Link must be the id of a Link block" }
- >-
    ${ ranges is None or 0 < ranges[0] < ranges[1]
    or not "Ranges must be (min, max) with 0 < min < max" }
- >-
    ${ -90 <= sector_deg[0] < sector_deg[1] <= 90
    or not "Sector must be (min, max) within -90 to 90" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.range_estimator(${plan}, ${link}, ${ranges}, sector_deg=${sector_deg})
    callbacks:
    - offer('link', ${link})
    - offer('ranges', ${ranges})
    - offer('sector_deg', ${sector_deg})

documentation: |-
    The paper's first stage: the user's range, from the energy of a sweep and free-space loss.

    Input:
        sweeps: One complex value for each DFT beam.

    Output:
        sweeps: The same, tagged with range_m.
        range: One dict for each sweep, with sweep and range_m.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Link: The id of a Link block. The range is only as right as these levels.
        Ranges (m): (min, max) of the user's range. None is (4, 80) for the default array.
        Sector (deg): (min, max) of the user's angle from broadside.

file_format: 1

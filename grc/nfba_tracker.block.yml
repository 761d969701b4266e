# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_tracker
label: NFBA Tracker
category: '[NFBA]'
flags: [python]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: method
    label: Method
    dtype: raw
    default: "'auto'"
    options: ["'auto'", "'ml'", "'ml-amplitude'", "'multipath'", "'coarse'", "'fine'", "'coarse-paper'", "'fine-paper'"]
    option_labels: ['auto', 'ml', 'ml-amplitude', 'multipath', 'coarse', 'fine', 'coarse-paper', 'fine-paper']
-   id: link
    label: Link
    dtype: raw
    default: 'None'
-   id: probes
    label: Probes a frame
    dtype: int
    default: '6'
-   id: max_speed
    label: Top speed (m/s)
    dtype: real
    default: '3'
-   id: acceleration
    label: Acceleration (m/s^2)
    dtype: real
    default: '10'
    hide: part
-   id: patience
    label: Patience (frames)
    dtype: int
    default: '2'
    hide: part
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
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: box
    label: Box (m)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if box is None else 'none' }
-   id: false_alarm
    label: False alarm
    dtype: real
    default: '1e-3'
    hide: part
-   id: conjugate
    label: Receiver inverts Q
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if conjugate else 'part' }
-   id: model
    label: Model
    dtype: file_open
    default: ''
    hide: ${ 'part' if str(method).startswith('fine') else 'all' }

inputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams }
-   domain: message
    id: measurement
    optional: false

outputs:
-   domain: message
    id: estimate
    optional: false

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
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
- >-
    ${ -90 <= sector_deg[0] < sector_deg[1] <= 90
    or not "Sector must be (min, max) within -90 to 90" }
- >-
    ${ elevation_deg is None or -90 <= elevation_deg[0] < elevation_deg[1] <= 90
    or not "Elevation must be None, or (min, max) within -90 to 90" }
- >-
    ${ box is None or ranges is None and elevation_deg is None
    or not "give Box, or Ranges and Elevation" }
- >-
    ${ method not in nfba.settings.WINDOW_METHODS or nfba.plan.as_plan(plan).array.layout == 'line'
    or not "the coarse and fine methods are for lines. Use auto" }
- ${ 0 < false_alarm < 1 or not "False alarm must be a probability between 0 and 1" }
- ${ 4 <= probes <= 64 or not "Probes a frame must be from 4 to 64" }
- >-
    ${ min(max_speed, acceleration, patience) > 0
    or not "Top speed, Acceleration and Patience must be above 0" }
- >-
    ${ nfba.blocks.aligners.model_fits(plan, method, ranges, sector_deg, model)
    or not "no model fits this array, ranges and sector. Make one with nfba train" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.tracker(${plan}, ${method}, ${link}, ${ranges}, sector_deg=${sector_deg},
            probes=${probes}, max_speed=${max_speed}, acceleration=${acceleration},
            patience=${patience}, false_alarm=${false_alarm}, model=${model} or None,
            conjugate=${conjugate}, elevation_deg=${elevation_deg}, box=${box})
    callbacks:
    - offer('method', ${method})
    - offer('link', ${link})
    - offer('ranges', ${ranges})
    - offer('sector_deg', ${sector_deg})
    - offer('elevation_deg', ${elevation_deg})

documentation: |-
    Finds the user with a sweep, then follows with a few probes in each of the scheduler's
    periods, and sweeps again when it loses the user. In the scheduler, set More ports to "Probing
    and tracking".

    Input:
        sweeps, measurement: From the scheduler.

    Output:
        estimate: One dict for each frame, for the scheduler. Its key pilots counts the beams
            measured.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Method, Link: For the sweeps, as in the Aligner.
        Probes a frame: From 4 to 64.
        Top speed (m/s), Acceleration (m/s^2): Bounds on the user's motion.
        Patience (frames): Frames in a row without the user before the next sweep.
        Ranges (m): (min, max) of the user's range. None is (4, 80) for the default array.
        Sector (deg): (min, max) of the user's angle from broadside.
        Elevation (deg): The same toward y, off a line. None is (-60, 60).
        Box (m): ((x0, x1), (y0, y1), (z0, z1)), in place of the three above.
        False alarm: Probability that noise alone is detected.
        Receiver inverts Q: Yes for swapped I and Q, or a high-side oscillator.
        Model: A file from nfba train, for a fine method outside the paper's setting.

file_format: 1

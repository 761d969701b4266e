# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_aligner
label: NFBA Aligner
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
    options: ["'auto'", "'ml'", "'ml-amplitude'", "'multipath'", "'coarse'", "'fine'", "'coarse-paper'", "'fine-paper'", "'dft'"]
    option_labels: ['auto', 'ml', 'ml-amplitude', 'multipath', 'coarse', 'fine', 'coarse-paper', 'fine-paper', 'dft']
-   id: link
    label: Link
    dtype: raw
    default: 'None'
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
-   id: probes
    label: Probes
    dtype: int
    default: '0'
    hide: ${ 'none' if probes else 'part' }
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
-   id: codebook
    label: Codebook as applied
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams if codebook is None else len(codebook) }
-   domain: message
    id: measurement
    optional: ${ not probes }
    hide: ${ not probes }

outputs:
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: probe
    optional: ${ not probes }
    hide: ${ not probes }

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
- ${ 0 <= probes <= 1024 or not "Probes must be from 0 to 1024" }
- >-
    ${ not probes or method in nfba.settings.LIKELIHOOD_METHODS
    or not "the dft, coarse and fine methods cannot use probes" }
- >-
    ${ nfba.blocks.aligners.model_fits(plan, method, ranges, sector_deg, model)
    or not "no model fits this array, ranges and sector. Make one with nfba train" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.aligner(${plan}, ${method}, ${link}, ${ranges}, ${sector_deg}, ${codebook},
            probes=${probes}, false_alarm=${false_alarm}, model=${model} or None,
            conjugate=${conjugate}, elevation_deg=${elevation_deg}, box=${box})
    callbacks:
    - offer('method', ${method})
    - offer('link', ${link})
    - offer('ranges', ${ranges})
    - offer('sector_deg', ${sector_deg})
    - offer('elevation_deg', ${elevation_deg})

documentation: |-
    Finds the user's angle and range in each sweep, and the beam that focuses there.

    Input:
        sweeps: One complex value for each beam. With no imaginary parts, they are taken as
            magnitudes.
        measurement: From the scheduler, with probes.

    Output:
        estimate: One dict for each sweep, with angle_deg, range_m, weights, detected, confidence
            and more.
        probe: For the scheduler, with probes.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Method: auto chooses among ml, ml-amplitude and multipath. The coarse and fine methods are
            the paper's. dft keeps the strongest swept beam, and does not focus.
        Link: The id of a Link block, or None. The coarse and fine methods need one.
        Ranges (m): (min, max) of the user's range. None is (4, 80) for the default array.
        Sector (deg): (min, max) of the user's angle from broadside.
        Elevation (deg): The same toward y, off a line. None is (-60, 60).
        Box (m): ((x0, x1), (y0, y1), (z0, z1)), in place of the three above.
        Probes: Focused beams to measure after each sweep, in at most 4 rounds.
        False alarm: Probability that noise alone is detected.
        Receiver inverts Q: Yes for swapped I and Q, or a high-side oscillator.
        Model: A file from nfba train, for a fine method outside the paper's setting.
        Codebook as applied: The beams that the array really made, if they are not the plan's; for
            example calibration.applied(plan.matrix).

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_digital_combiner
label: NFBA Digital Combiner
category: '[NFBA]/Hardware'
flags: [python]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array(8, 3.5e9)'
-   id: calibration
    label: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'none' if calibration else 'part' }
-   id: reference
    label: Reference (deg, m)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if reference else 'part' }
-   id: source
    label: USRP Source id
    dtype: name
    default: 'uhd_usrp_source_0'
    hide: ${ 'none' if reference else 'all' }

inputs:
-   label: element
    domain: stream
    dtype: complex
    multiplicity: ${ nfba.plan.as_plan(plan).array.elements }
-   domain: message
    id: beams
    optional: false

outputs:
-   label: iq
    domain: stream
    dtype: complex
    multiplicity: ${ nfba.plan.as_plan(plan).chains }

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- >-
    ${ calibration is None or isinstance(calibration, nfba.Calibration)
    or not "Calibration must be None or the id of a Calibration block" }
- ${ nfba.plan.as_plan(plan).timed or not "the plan must be timed" }

templates:
    imports: import nfba
    make: |-
        nfba.hardware.digital_combiner(${plan}, ${calibration}, ${ 'None' if reference == 'None' else 'self.%s' % source }, ${reference})

documentation: |-
    Forms the scheduler's beams in software, for a receiver with one channel for each element.
    Samples wait for their beams, so none is ever late.

    Input:
        element: One stream for each channel, on one clock and one oscillator.
        beams: From the scheduler.

    Output:
        iq: One stream for each of the plan's RF chains, for the scheduler.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Calibration: The id of a Calibration block, or None. The combiner corrects order, phase
            and gain.
        Reference (deg, m), USRP Source id: Where a transmitter stands as the flowgraph starts. The
            channels' phases, which change at every tune, are then measured on it.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_sweep_scheduler
label: NFBA Sweep Scheduler
category: '[NFBA]'
flags: [python]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: mode
    label: Mode
    dtype: raw
    default: "'periodic'"
    options: ["'periodic'", "'single'", "'triggered'"]
    option_labels: ['periodic', 'single', 'triggered']
-   id: period
    label: Period (s)
    dtype: raw
    default: 'None'
    hide: ${ 'all' if mode != 'periodic' else 'part' if period is None else 'none' }
-   id: sweeps
    label: Sweeps
    dtype: int
    default: '0'
-   id: closed_loop
    label: Closed loop
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: ['As connected', 'Yes', 'No']
    hide: ${ 'none' if closed_loop is not None else 'part' }
-   id: check
    label: Check beams
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: ['On hardware', 'Yes', 'No']
    hide: ${ 'none' if check is not None else 'part' }
-   id: low_latency
    label: Low latency
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if low_latency else 'part' }
-   id: show
    label: More ports
    dtype: enum
    default: 'none'
    options: ['none', 'driver', 'probes', 'all']
    option_labels: ['None', 'Driver (ack)', 'Probing and tracking', 'All']
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex
    multiplicity: ${ nfba.plan.as_plan(plan).chains }
-   domain: message
    id: estimate
    optional: ${ not closed_loop }
-   domain: message
    id: probe
    optional: true
    hide: ${ show not in ('probes', 'all') }
-   domain: message
    id: ack
    optional: true
    hide: ${ show not in ('driver', 'all') }
-   domain: message
    id: trigger
    optional: true
    hide: ${ mode == 'periodic' and show != 'all' }

outputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams }
-   label: payload
    domain: stream
    dtype: complex
    optional: true
-   domain: message
    id: beams
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: measurement
    optional: true
    hide: ${ show not in ('probes', 'all') }
-   domain: message
    id: samples
    optional: true
    hide: ${ show != 'all' }
-   domain: message
    id: held
    optional: true

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ mode in ('periodic', 'single', 'triggered') or not "Mode must be one from the list" }
- >-
    ${ not period or period >= nfba.plan.as_plan(plan).duration * (1 - 1e-9)
    or not "Period must be 0, None, or at least as long as a sweep" }
- ${ sweeps >= 0 or not "Sweeps must be 0 for no end, or more" }
# This one adds messages of its own, which name the blocks.
- ${ nfba.blocks._companion.check_loop() }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.sweep_scheduler(${plan}, ${mode}, ${period}, ${sweeps}, ${closed_loop}, ${check},
            ${low_latency})
    callbacks:
    - offer('mode', ${mode})
    - offer('period', ${period})

documentation: |-
    Commands the array's beams ahead of time, and cuts its IQ by the same timetable. Between
    sweeps it holds the last detected user's focused beam. Slot, guard, lead, pilot, sector and RF
    chains are set in a Sweep Plan block. This block turns red if another has a different array or
    plan, or if a message goes to the wrong port.

    Input:
        iq: One stream for each RF chain.
        estimate: From the aligner.
        probe: From an aligner with a budget of probes.
        ack: From the array's driver.
        trigger: Any message starts a sweep; a dict with the key time (s) starts it then.

    Output:
        sweeps: One value for each beam.
        payload: The first chain's samples between sweeps.
        beams: For the array or its driver.
        held: Each estimate again, for the beam that the array then holds.
        status: Dropped sweeps with their reason and count, and beams that fail their check.
        measurement: What probes measured, for the aligner or the tracker.
        samples: The IQ of each sweep, as a PDU.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Mode: periodic; triggered; or single, which triggers itself once.
        Period (s): From start to start. 0 is back to back, and None is 10 ms or what the sweep
            needs.
        Sweeps: End the flowgraph after this many; 0 for never.
        Closed loop: Whether estimates come back. Choose Yes if they come from another process.
        Check beams: Measure each new beam beside the strongest swept one and the held one, and hold
            the best. On hardware means a mirrored or untimed plan, a driver's ack, or probes.
        Low latency: Wait for samples without sleeping, and run an Aligner that has no probes in
            this block's thread. It takes a core, and samples wait while a sweep is aligned.
        More ports: Which of the optional ports to show.

file_format: 1

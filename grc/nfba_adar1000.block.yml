# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_adar1000
label: NFBA ADAR1000 Driver
category: '[NFBA]/Hardware'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: 'nfba.SweepPlan(nfba.Array(8, 10.5e9, 0.014, phase_bits=7), sample_rate=1e6, slot_samples=1000, lead=0.02, timed=False)'
-   id: board
    label: Board
    dtype: enum
    default: 'cn0566'
    options: ['cn0566', 'other']
    option_labels: ['CN0566', 'Other']
-   id: uri
    label: URI
    dtype: string
    default: ''
    hide: ${ 'none' if board == 'cn0566' else 'all' }
-   id: device
    label: Device
    dtype: raw
    default: 'None'
    hide: ${ 'all' if board == 'cn0566' else 'none' }
-   id: gain
    label: Element gain
    dtype: int
    default: '127'
    hide: part
-   id: calibration
    label: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'none' if calibration else 'part' }

inputs:
-   domain: message
    id: beams
    optional: false

outputs:
-   domain: message
    id: ack
    optional: false

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- ${ isinstance(plan, nfba.SweepPlan) or not "Plan must be the id of a Sweep Plan block" }
- >-
    ${ calibration is None or isinstance(calibration, nfba.Calibration)
    or not "Calibration must be None or the id of a Calibration block" }
- ${ not plan.timed or not "the plan's Timed array must be No" }
- >-
    ${ 0 < (plan.array.phase_bits or 0) <= 7
    or not "the array's Phase bits must be 7, or fewer" }
- ${ 0 <= gain <= 127 or not "Element gain must be from 0 to 127" }

templates:
    imports: import nfba
    make: |-
        nfba.hardware.array_driver(${plan},
            nfba.hardware.Adar1000${ '.cn0566' if board == 'cn0566' else '' }(${ uri if board == 'cn0566' else device },
            ${gain}), ${calibration})

documentation: |-
    Sets the phases of Analog Devices' ADAR1000 beamformers through pyadi-iio, one beam at a time,
    and acknowledges each.

    Input:
        beams: From the scheduler.

    Output:
        ack: For the scheduler. There, set More ports to "Driver (ack)".

    Parameters:
        Plan: The id of a Sweep Plan block, untimed. Its Lead (s) must cover the samples in the
            receiver's buffers.
        Board: A CN0566 is opened and set to receive. For another, make the object yourself.
        URI: The CN0566's, such as ip:phaser.local.
        Device: An adi.adar1000_array that is set to receive.
        Element gain: From 0 to 127.
        Calibration: The id of a Calibration block, or None.

file_format: 1

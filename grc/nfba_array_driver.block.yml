# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_array_driver
label: NFBA Python Driver
category: '[NFBA]/Hardware'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: 'nfba.SweepPlan(nfba.Array(), timed=False)'
-   id: driver
    label: Driver
    dtype: raw
    default: 'nfba.hardware.Driver()'
-   id: calibration
    label: Calibration
    dtype: raw
    default: 'None'
    hide: ${ 'none' if calibration else 'part' }
-   id: stored
    label: More stored beams
    dtype: raw
    default: 'None'
    hide: part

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
- >-
    ${ isinstance(driver, nfba.hardware.Driver)
    or not "Driver must be an object of a subclass of nfba.hardware.Driver" }
- >-
    ${ plan.timed == driver.capabilities.timed
    or not "the plan's Timed array must match the driver's capabilities" }

templates:
    imports: import nfba
    make: |-
        nfba.hardware.array_driver(${plan}, ${driver}, ${calibration}, ${stored})

documentation: |-
    Carries out the scheduler's commands on an array of your own. Write a subclass of
    nfba.hardware.Driver in a Python Module block.

    Input:
        beams: From the scheduler.

    Output:
        ack: For the scheduler. There, set More ports to "Driver (ack)".

    Parameters:
        Plan: The id of a Sweep Plan block. For an untimed array, its Lead (s) must cover the
            samples in flight.
        Driver: An object of your class.
        Calibration: The id of a Calibration block, or None.
        More stored beams: For an array that takes no weights, beams to choose the held one from;
            for example nfba.polar_codebook(array, 4).beams.

file_format: 1

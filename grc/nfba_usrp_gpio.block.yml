# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_usrp_gpio
label: NFBA USRP GPIO Driver
category: '[NFBA]/Hardware'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: 'nfba.hardware.usrp_plan(nfba.Array())'
-   id: source
    label: USRP Source id
    dtype: name
    default: 'uhd_usrp_source_0'
-   id: pins
    label: Pin map
    dtype: raw
    default: "'x3x0'"
-   id: loader
    label: Table loader
    dtype: raw
    default: 'None'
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
-   id: table_size
    label: Table size
    dtype: raw
    default: 'None'
    hide: part
-   id: decimation
    label: Decimation
    dtype: int
    default: '1'
    hide: part

inputs:
-   label: iq
    domain: stream
    dtype: complex
-   domain: message
    id: beams
    optional: false

outputs:
-   domain: message
    id: command
    optional: false
-   domain: message
    id: ack
    optional: false

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- ${ isinstance(plan, nfba.SweepPlan) or not "Plan must be the id of a Sweep Plan block" }
- >-
    ${ calibration is None or isinstance(calibration, nfba.Calibration)
    or not "Calibration must be None or the id of a Calibration block" }
- ${ plan.timed and plan.chains == 1 or not "the plan must be timed, with one RF chain" }
- >-
    ${ plan.slot_samples + 1e-6 >= nfba.hardware.pin_map(pins).shortest_slot * plan.sample_rate
    or not "the plan's slots are too short for this USRP's command queue" }
- >-
    ${ plan.lead >= 2 * nfba.hardware.pin_map(pins).latency
    or not "the plan's Lead must be at least twice the pin map's Latency" }
- >-
    ${ plan.beams + bool(loader) <= nfba.hardware.pin_map(pins).entries
    or not "too few pins for the plan's beams and the focused one" }

templates:
    imports: import nfba
    make: |-
        nfba.hardware.usrp_gpio(${plan}, self.${source}, ${pins}, ${loader}, ${calibration},
            ${stored}, ${table_size}, ${decimation})

documentation: |-
    Selects the array's beams by timed writes to a USRP's GPIO pins, no faster than its command
    queue drains. In the scheduler, set More ports to "Driver (ack)".

    Input:
        iq: From the USRP Source. It gives the driver the time.
        beams: From the scheduler.

    Output:
        command: For the USRP Source.
        ack: For the scheduler.

    Parameters:
        Plan: The id of a Sweep Plan block.
        Pin map: The id of a Pin Map block, or a family's name.
        USRP Source id: That block's id. The driver checks its banks and rate, and sets the pins
            to outputs.
        Table loader: An nfba.hardware.Driver that loads the array's table over its own link, or a
            Virtual USRP's id. With None, load the table beforehand; the array then holds the best
            stored beam.
        Calibration: The id of a Calibration block, or None.
        More stored beams: For an array that takes no weights, beams to choose the held one from;
            for example nfba.polar_codebook(array, 4).beams.
        Table size: Entries in the array's table, if fewer than the pins can reach.
        Decimation: Of any filter between the USRP Source and the scheduler.

file_format: 1

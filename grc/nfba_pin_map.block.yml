# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_pin_map
label: NFBA Pin Map
category: '[NFBA]/Hardware'
flags: [show_id, python]

parameters:
-   id: preset
    label: USRP family
    dtype: raw
    default: "'x3x0'"
    options: ["'x3x0'", "'n3x0'", "'x4x0'", "'b2xx'", "'n300'", "'n320'", "'e320'", "'e31x'"]
    option_labels: ['x3x0', 'n3x0', 'x4x0 (3.3 V pins)', 'b2xx', 'n300', 'n320', 'e320', 'e31x']
-   id: bank
    label: Bank
    dtype: string
    default: ''
    hide: ${ 'none' if bank else 'part' }
-   id: index
    label: Index pins
    dtype: raw
    default: 'None'
    hide: ${ 'all' if step is not None else 'none' if index else 'part' }
-   id: step
    label: Step pin
    dtype: raw
    default: 'None'
    hide: ${ 'none' if step is not None else 'part' }
-   id: reset
    label: Reset pin
    dtype: raw
    default: 'None'
    hide: ${ 'none' if reset is not None else 'part' }
-   id: latch
    label: Latch pin
    dtype: raw
    default: 'None'
    hide: ${ 'none' if latch is not None else 'part' }
-   id: queue_depth
    label: Queue depth
    dtype: raw
    default: 'None'
    hide: ${ 'none' if queue_depth else 'part' }
-   id: latency
    label: Latency (s)
    dtype: real
    default: '2e-3'
    hide: part
-   id: mboard
    label: Motherboard
    dtype: int
    default: '0'
    hide: part

value: >-
    ${ nfba.hardware.pin_map(preset, bank=bank or None, index=index, step=step, reset=reset,
    queue_depth=queue_depth, latency=latency, mboard=mboard, latch=latch) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.hardware.pin_map(${preset}, bank=${bank} or None, index=${index}, step=${step},
            reset=${reset}, queue_depth=${queue_depth}, latency=${latency}, mboard=${mboard},
            latch=${latch})

documentation: |-
    How the array hangs on a USRP's GPIO pins. What is left empty or None comes from the family's
    preset. Pins are the bank's data bits, counted from 0, not the connector's pin numbers.

    Each time that an X4x0 is opened, UHD sets its pins to 3.3 V, and undoes a setting of 1.8 V. An
    array with 1.8 V inputs needs a level shifter. The pins must also be routed after each power-up:
    see docs/hardware.md.

    Parameters:
        USRP family: Sets the bank, its width and the queue's depth.
        Bank: As the USRP names it, such as FP0A.
        Index pins: A list of the pins that carry the beam's number, lowest bit first.
        Step pin, Reset pin: For an array that steps through its table, in place of index pins.
        Latch pin: For an array that takes the index at a pulse on this pin.
        Queue depth: Timed writes that the USRP can have outstanding without blocking.
        Latency (s): The longest from a sample at the antenna to a command back at the USRP. With
            the depth, it sets the shortest slot.
        Motherboard: Of several.

file_format: 1

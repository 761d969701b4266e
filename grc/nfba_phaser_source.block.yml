# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_phaser_source
label: NFBA Phaser Source
category: '[NFBA]/Hardware'
flags: [python, throttle]

parameters:
-   id: kit
    label: Phaser Kit
    dtype: raw
    default: 'None'

inputs:
-   domain: message
    id: beams
    optional: false

outputs:
-   label: amplitude
    domain: stream
    dtype: complex
-   domain: message
    id: ack
    optional: false

templates:
    imports: import nfba
    make: nfba.hardware.phaser_source(${kit})

documentation: |-
    Sets the Phaser's beams, and reads the source's amplitude from each of the Pluto's buffers.

    Input:
        beams: From the scheduler.

    Output:
        amplitude: For the scheduler. An HB100 keeps no phase from one buffer to the next.
        ack: For the scheduler. There, set More ports to "Driver (ack)".

    Parameters:
        Phaser Kit: That block's id.

file_format: 1

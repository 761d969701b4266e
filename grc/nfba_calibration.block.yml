# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_calibration
label: NFBA Calibration
category: '[NFBA]/Hardware'
flags: [show_id, python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'nfba.Array()'
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: order
    label: Element order
    dtype: raw
    default: "'normal'"
    options: ["'normal'", "'reversed'", "'columns'", "'serpentine'", "'serpentine-columns'"]
    option_labels: ['normal', 'reversed', 'columns', 'serpentine', 'serpentine-columns']
    hide: ${ 'all' if path else 'none' }
-   id: phase_sign
    label: Phase sign
    dtype: int
    default: '1'
    options: ['1', '-1']
    option_labels: ['+1', '-1']
    hide: ${ 'all' if path else 'none' }

value: >-
    ${ nfba.calibration.as_calibration(path or nfba.Calibration(array, order, phase_sign),
    array) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.calibration.as_calibration(${path} or nfba.Calibration(${array}, ${order},
            ${phase_sign}), ${array})

documentation: |-
    How the real array differs from the model. Give its id to the driver. With the id cal, use
    cal.delay_samples(rate) as the plan's Delay, cal.applied(plan.matrix) as the Aligner's
    codebook, cal.link(plan) as its Link, and cal.conjugate as its Receiver inverts Q.

    Parameters:
        Array: The id of an Array block.
        File: From nfba calibrate. Without one, the elements are taken to be alike.
        Element order: normal, reversed, or a list of the element at each port, counted from 0.
            A plane may also have rows, columns, serpentine or serpentine-columns, with -flip-x,
            -flip-y or -flip-xy to start at another corner.
        Phase sign: +1 if a larger setting advances the phase, -1 if it delays it.

file_format: 1

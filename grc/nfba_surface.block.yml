# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_surface
label: NFBA Surface
category: '[NFBA]/Surfaces'
flags: [show_id, python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'nfba.Array.planar(16, 16, 5.5e9)'
-   id: states
    label: States
    dtype: raw
    default: '(1, -1)'
-   id: feed
    label: Feed (m)
    dtype: raw
    default: 'None'

value: >-
    ${ nfba.Surface(array, states, feed) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.Surface(${array}, ${states}, ${feed})

documentation: |-
    A reconfigurable surface. Other blocks refer to it by its id.

    Parameters:
        Array: The id of an Array block, which says where the elements are.
        States: From 2 to 16 complex factors. Two need not be known well.
        Feed (m): (x, y, z), or None if unknown. The search then gives no position.

file_format: 1

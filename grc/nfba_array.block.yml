# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_array
label: NFBA Array
category: '[NFBA]'
flags: [show_id, python]

parameters:
-   id: layout
    label: Layout
    dtype: enum
    default: line
    options: [line, plane, positions]
    option_labels: [Line, Plane, Positions]
    hide: part
-   id: elements
    label: Elements
    dtype: int
    default: '256'
    hide: ${ 'none' if layout == 'line' else 'all' }
-   id: columns
    label: Columns
    dtype: int
    default: '32'
    hide: ${ 'none' if layout == 'plane' else 'all' }
-   id: rows
    label: Rows
    dtype: int
    default: '32'
    hide: ${ 'none' if layout == 'plane' else 'all' }
-   id: positions
    label: Positions (m)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if layout == 'positions' else 'all' }
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '28e9'
-   id: spacing
    label: Spacing (m)
    dtype: raw
    default: 'None'
    hide: ${ 'all' if layout == 'positions' else 'none' if spacing else 'part' }
-   id: phase_bits
    label: Phase bits
    dtype: raw
    default: 'None'
    hide: ${ 'none' if phase_bits else 'part' }
-   id: speed
    label: Wave speed (m/s)
    dtype: real
    default: '299792458'
    hide: part

value: >-
    ${ nfba.Array(elements, frequency, spacing, speed, phase_bits) if layout == 'line' else
    nfba.Array.planar(columns, rows, frequency, spacing, speed, phase_bits) if layout == 'plane' else
    nfba.Array.from_positions(positions, frequency, speed, phase_bits) }

templates:
    imports: import nfba
    var_make: |-
        % if layout == 'line':
        self.${id} = ${id} = nfba.Array(${elements}, ${frequency}, ${spacing}, ${speed}, ${phase_bits})
        % elif layout == 'plane':
        self.${id} = ${id} = nfba.Array.planar(${columns}, ${rows}, ${frequency}, ${spacing}, ${speed}, ${phase_bits})
        % else:
        self.${id} = ${id} = nfba.Array.from_positions(${positions}, ${frequency}, ${speed}, ${phase_bits})
        % endif

documentation: |-
    Where the elements are. Other NFBA blocks refer to it by its id. It cannot change while the
    flowgraph runs.

    Parameters:
        Layout: A line along x, a grid in the x-y plane, or any positions. Users are toward +z.
        Elements: From 4 to 4096, in any layout.
        Columns: Along x. Element n is row * columns + column.
        Rows: Along y.
        Positions (m): (x, y) or (x, y, z) of each element, or the name of a file of them in quotes.
        Frequency (Hz): The carrier at the antennas, not the radio's intermediate frequency.
        Spacing (m): None for half a wavelength. A plane may have (dx, dy).
        Phase bits: Resolution of the phase shifters; None for continuous phase.
        Wave speed (m/s): That of light, or about 343 for sound.

file_format: 1

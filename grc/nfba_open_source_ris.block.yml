# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_open_source_ris
label: NFBA OpenSourceRIS
category: '[NFBA]/Surfaces'
flags: [show_id, python]

parameters:
-   id: ports
    label: Ports
    dtype: string
    default: ''
-   id: columns
    label: Tiles across
    dtype: raw
    default: 'None'
    hide: part
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '5.53e9'
-   id: feed
    label: Feed (m)
    dtype: raw
    default: 'None'
-   id: spacing
    label: Spacing (m)
    dtype: raw
    default: '(0.020, 0.013)'
    hide: part
-   id: gap
    label: Gap (m)
    dtype: raw
    default: '(0, 0)'
    hide: part

value: >-
    ${ nfba.focusing.OpenSourceRis(ports, columns, frequency, spacing, gap, feed) if ports else None }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.focusing.OpenSourceRis(${ports}, ${columns}, ${frequency}, ${spacing}, ${gap}, ${feed}) if ${ports} else None

documentation: |-
    OpenSourceRIS tiles on serial ports, which open when the search starts. Give Focus Search its id
    as the device, and ID.surface as the surface. Without ports its value is None.

    Parameters:
        Ports: Such as /dev/ttyUSB0, /dev/ttyUSB1, in reading order from the front.
        Tiles across: Side by side; None for all.
        Frequency (Hz): The carrier.
        Feed (m): (x, y, z) from the centre, with x to the right and y upward as seen from the
            front; None if unknown.
        Spacing (m): (dx, dy) between elements.
        Gap (m): (dx, dy) added between tiles.

file_format: 1

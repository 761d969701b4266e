# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_focus_display
label: NFBA Focus Display
category: '[NFBA]/Surfaces'
flags: [python, need_qt_gui]

parameters:
-   id: target
    label: Surface or array
    dtype: raw
    default: 'nfba.Surface(nfba.Array.planar(16, 16, 5.5e9))'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: reading
    optional: false
-   domain: message
    id: estimate
    optional: false

templates:
    imports: import nfba
    make: |-
        <% win = 'self.%s.widget' % id %>\
        nfba.gui.focus_display(${target})
        ${gui_hint() % win}

documentation: |-
    Shows the pattern that is set, and the power of each reading.

    Input:
        reading, estimate: From Focus Search.

    Parameters:
        Surface or array: As for Focus Search.

file_format: 1

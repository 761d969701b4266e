# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_dashboard
label: NFBA Dashboard
category: '[NFBA]'
flags: [python, need_qt_gui]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: history
    label: History (s)
    dtype: real
    default: '10'
-   id: frame_rate
    label: Frame rate (Hz)
    dtype: real
    default: '15'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ nfba.plan.as_plan(plan).beams }
-   domain: message
    id: estimate
    optional: false
-   domain: message
    id: status
    optional: true
-   domain: message
    id: truth
    optional: true

asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ 1e-3 <= history <= 1e6 or not "History must be from 0.001 to 1e6 seconds" }
- ${ 0.1 <= frame_rate <= 120 or not "Frame rate must be from 0.1 to 120" }

templates:
    imports: import nfba
    make: |-
        <% win = 'self.%s.widget' % id %>\
        nfba.gui.dashboard(${plan}, ${history}, ${frame_rate})
        ${gui_hint() % win}

documentation: |-
    Shows the sweep with its window, the focused beam's footprint, the position with its
    uncertainty, the gain beside that of the strongest DFT beam, and the dropped sweeps. A slow
    display skips estimates, and never holds up the radio. Off a line, it shows the sweep as an
    image, and the focus from above and from the front.

    Input:
        sweeps: From the scheduler.
        status: From the scheduler, for the count of dropped sweeps.
        estimate: The scheduler's held; or from an aligner or the tracker, which is before any check.
        truth: From the simulated array. Without it, the gains are those that the estimate implies.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        History (s): How much of the gain to show.
        Frame rate (Hz): Redraws a second.

file_format: 1

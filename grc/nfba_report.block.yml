# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_report
label: NFBA Report
category: '[NFBA]'
flags: [python]

parameters:
-   id: truth
    label: With truth
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: message
    id: estimate
    optional: false
-   domain: message
    id: truth
    optional: ${ not truth }
    hide: ${ not truth }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.report(${truth})

documentation: |-
    Prints one line for each estimate.

    Input:
        estimate: The scheduler's held; or from an aligner or the tracker, which is before any check.
        truth: From the simulated array.

    Parameters:
        With truth: Also print the true position (deg, m), the gain of the beam that the array
            holds, and that of the strongest DFT beam.

file_format: 1

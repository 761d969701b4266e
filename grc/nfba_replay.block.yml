# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_replay
label: NFBA Replay
category: '[NFBA]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: method
    label: Method
    dtype: raw
    default: 'None'
    options: ['None', "'auto'", "'ml'", "'ml-amplitude'", "'multipath'", "'coarse'", "'fine'", "'coarse-paper'", "'fine-paper'"]
    option_labels: ['as recorded', 'auto', 'ml', 'ml-amplitude', 'multipath', 'coarse', 'fine', 'coarse-paper', 'fine-paper']
-   id: link
    label: Link
    dtype: raw
    default: 'None'
    hide: ${ 'part' if link is None else 'none' }
-   id: array
    label: Array
    dtype: raw
    default: 'None'
    hide: ${ 'part' if array is None else 'none' }
-   id: options
    label: Layout
    dtype: raw
    default: '{}'
    hide: ${ 'none' if options else 'part' }
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

outputs:
-   domain: message
    id: estimate
    optional: false

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ array is None or isinstance(array, nfba.Array)
    or not "Array must be None or the id of an Array block" }
- ${ isinstance(options, dict) or not "Layout must be a dict" }
- >-
    ${ link is None or isinstance(link, nfba.Link)
    or not "Link must be None or the id of a Link block" }

templates:
    imports: import nfba.resources
    make: |-
        nfba.blocks.replay(${path} or nfba.resources.example_recording(), ${method}, array=${array}, link=${link}, repeat=${repeat}, **${options})

documentation: |-
    Aligns the sweeps of a file. A recording from the Recorder block or `nfba record` needs only its
    name, and gives the estimates of the live run.

    Output:
        estimate: One dict for each sweep, as from the aligner.

    Parameters:
        File: Any file that `nfba align` reads. Empty plays the example recording.
        Array: The id of an Array block, for a file that nfba did not record.
        Layout: Flags of `nfba align` as a dict, such as dict(dtype="sc16", samples_per_beam=16).
        Repeat: Start again at the end.
        Method: In place of the recorded one; auto for other files.
        Link: The id of a Link block, in place of the recorded link.

file_format: 1

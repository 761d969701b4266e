# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_replay_source
label: NFBA Replay Source
category: '[NFBA]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: beams
    label: Beams
    dtype: int
    default: '256'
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
-   label: sweeps
    domain: stream
    dtype: complex
    vlen: ${ beams }

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ array is None or isinstance(array, nfba.Array)
    or not "Array must be None or the id of an Array block" }
- ${ isinstance(options, dict) or not "Layout must be a dict" }
- ${ beams >= 4 or not "Beams must be at least 4" }

templates:
    imports: import nfba.resources
    make: |-
        nfba.blocks.replay_source(${path} or nfba.resources.example_recording(), array=${array}, repeat=${repeat}, **${options})

documentation: |-
    Plays the sweeps of a file, in place of the scheduler, as fast as they are taken. IQ is cut into
    sweeps as the scheduler cuts it. For the recorded aligner as well, use the Replay block.

    Output:
        sweeps: One complex value for each beam, tagged `sweep` with the live run's number and time.

    Parameters:
        File: Any file that `nfba align` reads. Empty plays the example recording.
        Array: The id of an Array block, for a file that nfba did not record.
        Layout: Flags of `nfba align` as a dict, such as dict(dtype="sc16", samples_per_beam=16).
        Repeat: Start again at the end.
        Beams: The length of the file's sweeps, which GRC needs for the port.

file_format: 1

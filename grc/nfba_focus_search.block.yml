# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_focus_search
label: NFBA Focus Search
category: '[NFBA]/Surfaces'
flags: [python]

parameters:
-   id: target
    label: Surface or array
    dtype: raw
    default: 'nfba.Surface(nfba.Array.planar(16, 16, 5.5e9))'
-   id: device
    label: Device
    dtype: raw
    default: 'nfba.focusing.Simulated(nfba.Surface(nfba.Array.planar(16, 16, 5.5e9)), (0.3, 0.1, 1.0))'
-   id: source
    label: Readings from
    dtype: enum
    default: stream
    options: [stream, meter]
    option_labels: [The input stream, A meter]
-   id: meter
    label: Meter
    dtype: raw
    default: 'None'
    hide: ${ 'none' if source == 'meter' else 'all' }
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1e6'
    hide: ${ 'none' if source == 'stream' else 'all' }
-   id: average
    label: Average (s)
    dtype: real
    default: '0.01'
    hide: ${ 'part' if source == 'stream' else 'all' }
-   id: settle
    label: Settle (s)
    dtype: real
    default: '0.02'
    hide: ${ 'part' if source == 'stream' else 'all' }
-   id: budget
    label: Budget
    dtype: int
    default: '256'
-   id: tolerance
    label: Tolerance
    dtype: real
    default: '0.005'
    hide: part
-   id: ranges
    label: Ranges (m)
    dtype: raw
    default: 'None'
    hide: part
-   id: sector_deg
    label: Sector (deg)
    dtype: raw
    default: '(-60, 60)'
    hide: part
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    default: 'None'
    hide: part
-   id: stay
    label: When done
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Wait for a restart, End]
    hide: part
-   id: interval
    label: Interval (s)
    dtype: real
    default: '0'
    hide: part
-   id: log
    label: Log
    dtype: file_save
    default: ''
    hide: ${ 'none' if log else 'part' }

inputs:
-   domain: stream
    dtype: complex
    optional: ${ source != 'stream' }
    hide: ${ source != 'stream' }
-   domain: message
    id: restart
    optional: true

outputs:
-   domain: message
    id: reading
    optional: true
-   domain: message
    id: estimate
    optional: true

asserts:
- >-
    ${ isinstance(target, (nfba.Surface, nfba.Array))
    or not "Surface or array must be the id of a Surface or an Array block" }
- ${ hasattr(device, 'set') or not "Device must be a simulated surface, or a real one with its ports" }
- >-
    ${ source == 'stream' or hasattr(meter, 'read')
    or not "Meter must be a simulated surface, or a SCPI Meter with its resource" }
- ${ budget >= 1 or not "Budget must be at least 1" }

templates:
    imports: import nfba
    make: |-
        nfba.blocks.focus_search(${target}, ${device}, ${ meter if source == 'meter' else None },
            ${budget}, ${stay}, ${interval}, ${log}, ${sample_rate}, ${average}, ${settle},
            ranges=${ranges}, sector_deg=${sector_deg}, elevation_deg=${elevation_deg},
            tolerance=${tolerance})
    callbacks:
    - set_devices(${device}, ${ meter if source == 'meter' else None })

documentation: |-
    Focuses a surface or a phased array from readings of power, and leaves the best pattern set.

    Input:
        in: Samples from any source, if the readings come from it.
        restart: Any message starts a new search.

    Output:
        reading: Each pattern with its power, or the error that ended a search.
        estimate: The result of each search.

    Parameters:
        Surface or array: The id of a Surface block, or of an Array block.
        Device: The id of a Simulated Surface or an OpenSourceRIS block, or any object with a method
            set(setting).
        Meter: The id of a Simulated Surface or a SCPI Meter block, or any object with a method
            read().
        Average (s): Of the stream, in one reading.
        Settle (s): Skipped before that. It must cover the source's buffers.
        Budget: The most readings in one search.
        Tolerance: It stops within this share of the best power; 0 for never.
        Ranges (m), Sector (deg), Elevation (deg): Where the user is expected.
        When done: A flowgraph with no window should end.
        Interval (s): The least time for a reading, to make a simulation slow enough to watch.
        Log: A file for the readings, which `nfba align` and `nfba focus --resume` read.

file_format: 1

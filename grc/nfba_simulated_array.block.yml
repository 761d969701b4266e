# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_simulated_array
label: NFBA Simulated Array
category: '[NFBA]'
flags: [python, throttle]

parameters:
-   id: plan
    label: Array or plan
    dtype: raw
    default: 'nfba.Array()'
-   id: link
    label: Link
    dtype: raw
    default: 'nfba.Link(10)'
-   id: angle_deg
    label: Angle (deg)
    dtype: raw
    default: '20'
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    default: '0'
    hide: ${ 'part' if str(elevation_deg) == '0' else 'none' }
-   id: range_m
    label: Range (m)
    dtype: raw
    default: '10'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: pace
    label: Pace
    dtype: real
    default: '0'
    hide: ${ 'none' if pace else 'part' }
-   id: digital
    label: Digital array
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if digital else 'part' }
-   id: transmit
    label: Transmit input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if transmit else 'part' }
-   id: speed
    label: Speed (m/s)
    category: Channel
    dtype: real
    default: '0'
    hide: ${ 'none' if speed else 'part' }
-   id: paths
    label: Extra paths
    category: Channel
    dtype: raw
    default: '[]'
    hide: ${ 'none' if paths else 'part' }
-   id: blockages
    label: Blockages (s)
    category: Channel
    dtype: raw
    default: '[]'
    hide: ${ 'none' if blockages else 'part' }
-   id: channels
    label: Channel file
    category: Channel
    dtype: file_open
    default: ''
    hide: ${ 'none' if channels else 'part' }
-   id: carrier_offset
    label: Carrier offset (Hz)
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if carrier_offset else 'part' }
-   id: linewidth
    label: Linewidth (Hz)
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if linewidth else 'part' }
-   id: gain_error_db
    label: Gain error (dB)
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if gain_error_db else 'part' }
-   id: phase_error_deg
    label: Phase error (deg)
    category: Impairments
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_error_deg else 'part' }
-   id: settling_samples
    label: Settling (samples)
    category: Impairments
    dtype: int
    default: '0'
    hide: ${ 'none' if settling_samples else 'part' }
-   id: pilot_offset
    label: Pilot offset (samples)
    category: Impairments
    dtype: int
    default: '0'
    hide: ${ 'none' if pilot_offset else 'part' }
-   id: dc_db
    label: DC offset (dB)
    category: Receiver
    dtype: raw
    default: 'None'
    hide: ${ 'none' if dc_db is not None else 'part' }
-   id: carriers
    label: Carriers (Hz, dB)
    category: Receiver
    dtype: raw
    default: '[]'
    hide: ${ 'none' if carriers else 'part' }
-   id: bursts
    label: Bursts (1/s, dB, samples)
    category: Receiver
    dtype: raw
    default: 'None'
    hide: ${ 'none' if bursts is not None else 'part' }
-   id: clip_db
    label: Clipping (dB)
    category: Receiver
    dtype: raw
    default: 'None'
    hide: ${ 'none' if clip_db is not None else 'part' }
-   id: dc_removal
    label: DC removal (s)
    category: Receiver
    dtype: real
    default: '0'
    hide: ${ 'none' if dc_removal else 'part' }
-   id: agc
    label: AGC (s)
    category: Receiver
    dtype: real
    default: '0'
    hide: ${ 'none' if agc else 'part' }
-   id: stream_delay
    label: Delay (samples)
    category: Receiver
    dtype: int
    default: '0'
    hide: ${ 'none' if stream_delay else 'part' }
-   id: losses
    label: Losses (s, samples)
    category: Receiver
    dtype: raw
    default: '[]'
    hide: ${ 'none' if losses else 'part' }
-   id: clock_ppm
    label: Clock error (ppm)
    category: Receiver
    dtype: real
    default: '0'
    hide: ${ 'none' if clock_ppm else 'part' }
-   id: conjugate
    label: Inverts Q
    category: Receiver
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if conjugate else 'part' }
-   id: index_bits
    label: Index bits
    category: Receiver
    dtype: raw
    default: '[]'
    hide: ${ 'none' if index_bits else 'part' }

inputs:
-   label: transmit
    domain: stream
    dtype: complex
    optional: ${ not transmit }
    hide: ${ not transmit }
-   domain: message
    id: beams
    optional: ${ digital }
    hide: ${ digital }

outputs:
-   label: iq
    domain: stream
    dtype: complex
    multiplicity: ${ nfba.plan.as_plan(plan).array.elements if digital else nfba.plan.as_plan(plan).chains }
-   domain: message
    id: truth
    optional: true
    hide: ${ digital }
-   domain: message
    id: ack
    optional: true
    hide: ${ nfba.plan.as_plan(plan).timed }

# GRC shows an assertion that fails, so each carries its own explanation.
asserts:
- >-
    ${ isinstance(plan, (nfba.Array, nfba.SweepPlan))
    or not "Array or plan must be the id of an Array or a Sweep Plan block" }
- ${ isinstance(link, nfba.Link) or not "Link must be the id of a Link block" }
- >-
    ${ not transmit or not digital and nfba.plan.as_plan(plan).timed
    or not "Transmit input needs an analog array and a timed plan" }
- ${ numpy.all(numpy.abs(angle_deg) <= 90) or not "Angle must be from -90 to 90" }
- ${ numpy.all(numpy.greater(range_m, 0)) or not "Range must be above 0" }
- >-
    ${ speed == 0 or speed > 0 and max(map(numpy.size, (angle_deg, range_m, elevation_deg))) > 1
    or not "Speed needs a list of positions to walk between" }
- >-
    ${ min(pace, seed, linewidth, gain_error_db, phase_error_deg, settling_samples, pilot_offset) >= 0
    or not "Pace, Seed and the impairments but Carrier offset cannot be negative" }

templates:
    imports: |-
        import nfba
        import numpy
    make: |-
        nfba.blocks.simulated_array(${plan}, ${link}, ${angle_deg}, ${range_m}, seed=${seed},
            pace=${pace}, digital=${digital}, speed=${speed}, paths=${paths},
            blockages=${blockages}, channels=${channels} or None,
            carrier_offset=${carrier_offset}, linewidth=${linewidth},
            gain_error_db=${gain_error_db}, phase_error_deg=${phase_error_deg},
            settling_samples=${settling_samples}, pilot_offset=${pilot_offset},
            elevation_deg=${elevation_deg}, dc_db=${dc_db}, carriers=${carriers}, bursts=${bursts},
            clip_db=${clip_db}, dc_removal=${dc_removal}, agc=${agc}, stream_delay=${stream_delay},
            losses=${losses}, clock_ppm=${clock_ppm}, index_bits=${index_bits},
            conjugate=${conjugate})
    callbacks:
    - offer('link', ${link})
    - offer('angle_deg', ${angle_deg})
    - offer('elevation_deg', ${elevation_deg})
    - offer('range_m', ${range_m})
    - |-
        change(**{'carrier_offset': ${carrier_offset}, 'linewidth': ${linewidth}, 'paths': ${paths}})

documentation: |-
    An array with a user in front of it. It runs only as far as the scheduler's commands reach, so
    it needs no Throttle, and a seed repeats a run exactly.

    Input:
        transmit: What the user sends between sweeps, with 1 as the link's power. It waits during
            sweeps, so the scheduler's payload is this stream, whole.
        beams: From the scheduler.

    Output:
        iq: One stream for each RF chain, tagged with rx_time.
        truth: For each sweep, the user's position, the gain of the beam that the array then
            holds, and that of the strongest DFT beam.
        ack: For the scheduler, with an untimed plan.

    Parameters:
        Array or plan: The id of an Array block, or of a Sweep Plan block.
        Link: The id of a Link block.
        Angle (deg), Range (m): Where the user is. Lists give one user for each sweep, in turn.
        Elevation (deg): Toward y, as Angle is toward x.
        Pace: At most this many simulated seconds each second; 0 for as fast as can be.
        Digital array: One output for each element, and no beams. Follow it with a Digital
            Combiner.
        Transmit input: Shows that port. Without it, the user sends the pilot all the time.
        Speed (m/s): Above 0, one user walks through the listed positions, there and back.
        Extra paths: A list of (angle in degrees, range in metres, amplitude relative to the
            direct path).
        Blockages (s): A list of (start, end), during which no signal arrives.
        Channel file: Per-element channels (users, elements) in a .npy file, or under the key h of
            a .npz file, played one for each sweep.
        Seed: For the noise and the element errors.
        Carrier offset (Hz), Linewidth (Hz): Of the user's oscillator against the array's.
        Gain error (dB), Phase error (deg): Standard deviations of fixed errors at each element.
        Settling (samples): Over which one beam gives way to the next.
        Pilot offset (samples): By which the user's pilot lags the array's clock.
        DC offset, Carriers, Bursts, Clipping: Levels are over the noise in one sample. Bursts are
            noise at random times; of one sample, they are impulses.
        DC removal (s), AGC (s): Time constants; 0 for none.
        Delay (samples): By which the stream lags the beams.
        Losses: A list of (time, samples) that are lost with no tag.
        Clock error (ppm): By how much the user's sample clock runs fast.
        Inverts Q: As behind a high-side oscillator.
        Index bits: Miswired pins. For each bit that the array sees, the bit that was sent, or None.

file_format: 1

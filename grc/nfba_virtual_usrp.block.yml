# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_virtual_usrp
label: NFBA Virtual USRP
category: '[NFBA]/Hardware'
flags: [show_id, python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: 'nfba.hardware.usrp_plan(nfba.Array())'
-   id: pins
    label: Pin map
    dtype: raw
    default: "'x3x0'"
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
-   id: lockstep
    label: Lockstep
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: wiring
    label: True wiring
    category: Array
    dtype: raw
    default: 'None'
    hide: part
-   id: table_size
    label: Table size
    category: Array
    dtype: int
    default: '1024'
    hide: part
-   id: weights
    label: Takes weights
    category: Array
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: filter_delay
    label: Filter delay (samples)
    category: Array
    dtype: int
    default: '20'
    hide: part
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
-   id: tune_phases
    label: Phases change at a tune
    category: Impairments
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: faults
    label: Faults
    category: Impairments
    dtype: raw
    default: '[]'
    hide: part

value: >-
    ${ nfba.hardware.VirtualUsrp(plan, nfba.Scene(link, angle_deg, range_m, seed=seed,
    carrier_offset=carrier_offset, linewidth=linewidth, gain_error_db=gain_error_db,
    phase_error_deg=phase_error_deg, settling_samples=settling_samples,
    pilot_offset=pilot_offset, elevation_deg=elevation_deg), pins, pace=pace, digital=digital, lockstep=lockstep,
    wiring=wiring, table_size=table_size, weights=weights, filter_delay=filter_delay,
    faults=faults, tune_phases=tune_phases) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.hardware.VirtualUsrp(${plan}, nfba.Scene(${link}, ${angle_deg}, ${range_m},
            seed=${seed}, carrier_offset=${carrier_offset}, linewidth=${linewidth},
            gain_error_db=${gain_error_db}, phase_error_deg=${phase_error_deg},
            settling_samples=${settling_samples}, pilot_offset=${pilot_offset},
            elevation_deg=${elevation_deg}), ${pins},
            pace=${pace}, digital=${digital}, lockstep=${lockstep}, wiring=${wiring},
            table_size=${table_size}, weights=${weights}, filter_delay=${filter_delay},
            faults=${faults}, tune_phases=${tune_phases})
    callbacks:
    - |-
        self.${id}.change(**{'link': ${link}, 'angle_deg': ${angle_deg}, 'range_m': ${range_m}, 'elevation_deg': ${elevation_deg}})

documentation: |-
    A USRP in software, with the simulated array on its pins. With the id virtual, give
    virtual.args to the stock USRP Source as its Device Address, and virtual to the GPIO Driver as
    its Table loader.

    Parameters:
        Plan: The id of a Sweep Plan block.
        Pin map: The id of a Pin Map block, or a family's name.
        Link, Angle (deg), Elevation (deg), Range (m): The user's. They can change at any time.
        Pace: At most this many seconds of samples each second; 0 for no limit.
        Digital array: One channel for each element.
        Lockstep: Stream only as far as the GPIO Driver has promised. Without that block, choose
            No.
        True wiring: A Calibration that says how the array really is; None for ideal.
        Table size, Takes weights: The entries in the array's table, and whether one can be
            rewritten.
        Filter delay (samples): By which the IQ lags the pins.
        Seed: For the noise and the element errors.
        Carrier offset (Hz), Linewidth (Hz): Of the user's oscillator against the array's.
        Gain error (dB), Phase error (deg): Standard deviations of fixed errors at each element.
        Settling (samples): Over which one beam gives way to the next.
        Pilot offset (samples): By which the user's pilot lags the array's clock.
        Phases change at a tune: Each channel is left at a phase of its own, as on most USRPs.
        Faults: A list of nfba.hardware.Fault: overflows, late commands, retunes and clock jumps.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_sweep_plan
label: NFBA Sweep Plan
category: '[NFBA]'
flags: [show_id, python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'nfba.Array()'
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1 / 1.04e-6'
-   id: slot_samples
    label: Slot (samples)
    dtype: int
    default: '1'
-   id: guard_samples
    label: Guard (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if guard_samples else 'part' }
-   id: delay_samples
    label: Delay (samples)
    dtype: int
    default: '0'
    hide: ${ 'none' if delay_samples else 'part' }
-   id: lead
    label: Lead (s)
    dtype: real
    default: '1e-4'
-   id: chains
    label: RF chains
    dtype: int
    default: '1'
    hide: ${ 'none' if chains != 1 else 'part' }
-   id: sector_deg
    label: Sector (deg)
    category: Beams
    dtype: raw
    default: 'None'
    hide: ${ 'none' if sector_deg else 'part' }
-   id: elevation_deg
    label: Elevation (deg)
    category: Beams
    dtype: raw
    default: 'None'
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: codebook
    label: Codebook
    category: Beams
    dtype: raw
    default: 'None'
    hide: part
-   id: mirror
    label: Mirror
    category: Beams
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if mirror else 'part' }
-   id: timed
    label: Timed array
    category: Beams
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: pilot
    label: Pilot
    category: Pilot
    dtype: raw
    default: 'None'
    hide: part
-   id: acquire
    label: Acquire timing
    category: Pilot
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if acquire else 'part' }
-   id: max_offset
    label: Largest offset (Hz)
    category: Pilot
    dtype: real
    default: '10e3'
    hide: part
-   id: reference_every
    label: Reference every
    category: Pilot
    dtype: int
    default: '0'
    hide: ${ 'none' if reference_every else 'part' }

value: >-
    ${ nfba.SweepPlan(array, sample_rate=sample_rate, slot_samples=slot_samples,
    guard_samples=guard_samples, delay_samples=delay_samples, lead=lead, chains=chains,
    sector_deg=sector_deg, codebook=codebook, mirror=mirror, timed=timed, pilot=pilot,
    acquire=acquire, max_offset=max_offset, reference_every=reference_every,
    elevation_deg=elevation_deg) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.SweepPlan(${array}, sample_rate=${sample_rate}, slot_samples=${slot_samples},
            guard_samples=${guard_samples}, delay_samples=${delay_samples}, lead=${lead},
            chains=${chains}, sector_deg=${sector_deg}, codebook=${codebook}, mirror=${mirror},
            timed=${timed}, pilot=${pilot}, acquire=${acquire}, max_offset=${max_offset},
            reference_every=${reference_every}, elevation_deg=${elevation_deg})

documentation: |-
    How a sweep is laid out in time. Give its id to the scheduler, the array or its driver, and
    the aligner. An Array's id stands for this block's defaults, which are the paper's: one sample
    of 1.04 us on each DFT beam. It cannot change while the flowgraph runs.

    Parameters:
        Array: The id of an Array block.
        Sample rate (Hz): That of the IQ.
        Slot (samples): Spent on each beam, guard included.
        Guard (samples): Discarded at the start of each slot, while the beam settles.
        Delay (samples): From a beam's command time until it shows in the samples.
        Lead (s): How far ahead of the samples commands are sent. A USRP needs about 0.02.
        RF chains: From 1 to 16. Each measures its own beam in a slot.
        Sector (deg): (min, max), to sweep only the DFT beams that cover these angles.
        Elevation (deg): The same, for the rows of a plane's beams.
        Codebook: Any unit-norm beams, of shape (beams, elements), in place of the DFT's.
        Mirror: Measure the beams forth and back, and drop the sweep if the passes disagree. This
            catches late commands.
        Timed array: No for an array that changes beam when told to, and acknowledges.
        Pilot: The samples that the user repeats, with a mean power of 1; None for a plain
            carrier.
        Acquire timing: Search each sweep for the pilot's timing.
        Largest offset (Hz): The carrier offset to look for and remove; 0 to leave it in.
        Reference every: Add a slot on the held beam for every so many, to find the offset when
            slots are one sample long.

file_format: 1

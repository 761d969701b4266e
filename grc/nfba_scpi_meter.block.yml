# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_scpi_meter
label: NFBA SCPI Meter
category: '[NFBA]/Surfaces'
flags: [show_id, python]

parameters:
-   id: resource
    label: Resource
    dtype: string
    default: ''
-   id: preset
    label: Preset
    dtype: raw
    default: 'None'
    options: ['None', "'keysight'", "'rohde-schwarz'"]
    option_labels: [None, Keysight, Rohde & Schwarz NRP]
-   id: query
    label: Query
    dtype: string
    default: 'READ?'
-   id: unit
    label: Unit
    dtype: raw
    default: "'dbm'"
    options: ["'dbm'", "'watt'"]
    option_labels: [dBm, Watt]
    hide: ${ 'all' if preset else 'none' }
-   id: setup
    label: Set-up commands
    dtype: raw
    default: '()'
    hide: part
-   id: library
    label: VISA library
    dtype: string
    default: ''
    hide: part

value: >-
    ${ nfba.focusing.ScpiMeter(resource, query, unit, setup, library, preset=preset) if resource else None }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.focusing.ScpiMeter(${resource}, ${query}, ${unit}, ${setup}, ${library}, preset=${preset}) if ${resource} else None

documentation: |-
    A power meter or an analyser, through PyVISA. Give its id to Focus Search as the meter. Without
    a resource its value is None.

    Parameters:
        Resource: The VISA name, such as TCPIP::192.168.1.5::INSTR.
        Preset: Sets up a family of power meters or sensors, and chooses its query and unit.
        Query: Must start a new measurement, wait for it, and give one number.
        Unit: Of that number.
        Set-up commands: A list, which is sent once. One that the instrument refuses is an error.
        VISA library: PyVISA's backend, such as @py; empty for its default.

file_format: 1

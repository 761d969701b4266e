# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_phaser
label: NFBA Phaser Kit
category: '[NFBA]/Hardware'
flags: [show_id, python]

parameters:
-   id: uri
    label: URI
    dtype: string
    default: ''
-   id: pluto_uri
    label: Pluto's URI
    dtype: string
    default: ''
    hide: ${ 'none' if pluto_uri else 'part' }
-   id: frequency
    label: Source near (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if frequency else 'part' }
-   id: rx_gain
    label: Pluto's gain (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if rx_gain is None else 'none' }
-   id: calibration
    label: Calibration file
    dtype: file_open
    default: ''

value: ${ nfba.hardware.phaser.preview() }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = (nfba.hardware.Phaser(${uri}, ${pluto_uri} or None, ${frequency}, ${rx_gain}, ${calibration})
            if ${uri} else nfba.hardware.VirtualPhaser().open(rx_gain=${rx_gain}, calibration=${calibration}))

documentation: |-
    Analog Devices' Phaser (CN0566). As the flowgraph starts, it finds the source from 10.0 to
    10.7 GHz, sets the oscillator and the Pluto, and measures the phase between the two channels. The
    source must be on by then. The kit's near field ends within a metre.

    With the id kit, give kit to a Phaser Source, kit.plan to the other blocks, and kit.codebook to
    the Aligner.

    Parameters:
        URI: The Raspberry Pi's, such as ip:phaser.local. Empty: the virtual Phaser.
        Pluto's URI: By default the Pi's port 50901.
        Source near (Hz): Look here before searching the band.
        Pluto's gain (dB): None to choose it.
        Calibration file: From nfba calibrate --radio phaser.

file_format: 1

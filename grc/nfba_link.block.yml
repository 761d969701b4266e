# SPDX-License-Identifier: GPL-3.0-or-later
id: nfba_link
label: NFBA Link
category: '[NFBA]'
flags: [show_id, python]

parameters:
-   id: tx_power_dbm
    label: Transmit power (dBm)
    dtype: real
    default: '10'
-   id: noise_dbm
    label: Noise (dBm)
    dtype: real
    default: '-84.7058'

value: >-
    ${ nfba.Link(tx_power_dbm, noise_dbm) }

templates:
    imports: import nfba
    var_make: |-
        self.${id} = ${id} = nfba.Link(${tx_power_dbm}, ${noise_dbm})
    callbacks:
    - self.set_${id}(nfba.Link(${tx_power_dbm}, ${noise_dbm}))

documentation: |-
    Absolute levels. With a link, the squared magnitude of a sweep is in milliwatts. Other NFBA
    blocks refer to it by its id, and follow it when it changes.

    Parameters:
        Transmit power (dBm): The user's.
        Noise (dBm): In one beam's value, after the slot has been averaged.

file_format: 1

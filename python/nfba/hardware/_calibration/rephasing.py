# SPDX-License-Identifier: GPL-3.0-or-later
"""A digital array's channel phases, which change at every tune, measured after the last one."""

import dataclasses
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from nfba._calibration.calibration import Calibration
from nfba.blocks import running
from nfba.hardware._calibration.wiring import check_position

# Enough for a source 10 dB below each channel's noise. The first ones may precede a timed tune.
_SAMPLES, _SETTLING_SECONDS = 1 << 16, 0.2
# The source's eigenvalue must stand this far above the next: noise alone gives about 1.02.
_LEAST_LEAD = 1.5


def rephase(
    source: Any,
    calibration: Calibration,
    angle_deg: float,
    range_m: float,
    elevation_deg: float = 0.0,
) -> Calibration:
    """The calibration with new responses, from a transmitter that stands at this position now.

    `source` is the tuned USRP, not yet running, with one output for each element. Do not tune it
    again afterwards.
    """
    array = calibration.array
    angle, far, up = check_position(angle_deg, range_m, elevation_deg)
    top_block, skip = gr.top_block(), round(_SETTLING_SECONDS * source.get_samp_rate())
    sinks = [stock.vector_sink_c() for _ in range(array.elements)]
    for channel, sink in enumerate(sinks):
        head = stock.head(gr.sizeof_gr_complex, _SAMPLES)
        top_block.connect((source, channel), stock.skiphead(gr.sizeof_gr_complex, skip), head, sink)
    try:
        running.run(top_block)
    finally:
        top_block.disconnect_all()
    x = np.array([sink.data() for sink in sinks])
    x = x.conj() if calibration.conjugate else x
    x -= x.mean(1, keepdims=True)  # A DC offset is no source.
    powers, vectors = np.linalg.eigh(x @ x.conj().T)
    if not powers[-1] > _LEAST_LEAD * powers[-2]:
        raise ValueError(
            "no single source stands out, to measure the channels' phases by: switch the "
            "transmitter on at the reference position, or raise its power"
        )
    wave = array.steering(np.sin(np.radians(angle)), far, np.sin(np.radians(up)))
    response = vectors[np.argsort(calibration.order), -1] / wave
    return dataclasses.replace(calibration, response=response)

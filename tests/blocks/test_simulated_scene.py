# SPDX-License-Identifier: GPL-3.0-or-later
"""Each effect of a scene has the size that was asked for, in the samples themselves."""

import numpy as np
import pytest

import bounds
import nfba
from blocks.flowgraphs import Loop

RATE = 1e6
PLAN = nfba.SweepPlan(nfba.Array(16, 3.5e9), sample_rate=RATE)


def held_samples(power_dbm=100, **scene):
    """Some samples through one beam. At the default power the noise does not count."""
    schedule = {"sweeps": 1, "period": 0.02}
    loop = Loop(PLAN, None, schedule, True, link=nfba.Link(power_dbm), **scene).run()
    return np.array(loop.payload.data())[-15_000:]


def turns(samples):
    return np.angle(samples[1:] / samples[:-1])


@pytest.mark.parametrize("ranges", [(6, 3), (3, 6)], ids=["towards", "away"])
def test_a_walk_gives_its_doppler_shift(ranges):
    hertz = turns(held_samples(range_m=ranges, speed=2)) * RATE / (2 * np.pi)
    expected = 2 * np.sign(ranges[0] - ranges[1]) / PLAN.array.wavelength
    # The mean comes from the channel's updates, and the median from the turns between them.
    assert [hertz.mean(), np.median(hertz)] == pytest.approx([expected] * 2, rel=0.02)


def test_phase_noise_has_its_linewidth():
    step = np.sqrt(2 * np.pi * 50 / RATE)
    bounds.errors_within_db(turns(held_samples(linewidth=50)) / step, 0.01, worse=0.5)


def test_the_receivers_faults_are_stated_against_a_samples_noise():
    noise = nfba.Link().noise_power
    samples = held_samples(-200, dc_db=10, carriers=[(RATE / 8, 20)])
    carrier = np.exp(2j * np.pi * np.arange(len(samples)) / 8)
    dc, tone = samples.mean(), np.mean(samples * carrier.conj())
    assert np.abs([dc, tone]) ** 2 / noise == pytest.approx([10, 100], rel=0.03)
    bounds.errors_within_db((samples - dc - tone * carrier) / noise**0.5, 0.01, worse=0.4)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the sweep reader carries from one sweep to the next, and faults that barely show."""

import numpy as np
import pytest

import nfba
from nfba import simulate

ARRAY, RATE, SLOT = nfba.Array(64), 1e6, 100
PLAIN = nfba.SweepPlan(ARRAY, sample_rate=RATE, slot_samples=SLOT)
MIRRORED = nfba.SweepPlan(ARRAY, sample_rate=RATE, slot_samples=SLOT, mirror=True)
VALUES = ARRAY.dft_codebook().conj() @ ARRAY.steering(0.3, 2)
PEAK = int(np.abs(VALUES).argmax())


def sweep(rng, offset_hz=0, noise=1e-3, beams=slice(None)):
    iq = np.repeat(VALUES[beams], SLOT)
    iq = iq * np.exp(2j * np.pi * offset_hz / RATE * np.arange(len(iq)))
    return iq + simulate.noise(rng, iq.shape, noise)


@pytest.mark.parametrize(
    ("seconds", "offset_hz", "forgets"),
    [(0.01, 3000, False), (0.01, 6000, True), (1e5, 3000, True)],
)
def test_an_offset_is_averaged_until_it_jumps_or_grows_old(rng, seconds, offset_hz, forgets):
    reader = PLAIN.reader()
    precise = reader.measure(sweep(rng, 3000, noise=1e-6)).carrier_offset_hz
    rough = sweep(rng, offset_hz, noise=0.03)  # Its standard error is about 70 Hz.
    alone = PLAIN.reader().measure(rough).carrier_offset_hz
    found = reader.measure(rough, int(seconds * RATE)).carrier_offset_hz
    assert found == pytest.approx(alone if forgets else precise, abs=0.01 * abs(alone - precise))


def test_clipping_by_two_decibels_is_named(rng):
    iq, rail = sweep(rng, 9e3, noise=1e-5), np.abs(VALUES).max() * 10 ** (-2 / 20)
    clipped = np.clip(iq.real, -rail, rail) + 1j * np.clip(iq.imag, -rail, rail)
    assert PLAIN.reader().measure(clipped).fault == "clipped: lower the gain"


@pytest.mark.parametrize("clean_sweeps", [0, 3])
def test_a_burst_on_the_user_spoils_the_sweep_even_after_clean_ones(rng, clean_sweeps):
    reader = PLAIN.reader()
    for number in range(clean_sweeps):
        assert reader.measure(sweep(rng), number * 10_000).fault is None
    iq = sweep(rng)
    iq[PEAK * SLOT :][:SLOT] += simulate.noise(rng, (SLOT,), 100)
    assert reader.measure(iq, 50_000).fault == "burst of interference"


def test_an_array_that_stalls_around_the_turn_is_named(rng):
    """Both passes agree, since the stall is as long in each."""
    beams = np.minimum(MIRRORED.layout[:, 0], PEAK - 1)
    assert MIRRORED.reader().measure(sweep(rng, beams=beams)).fault == "beam did not switch"

# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import bounds
import nfba
import seeds
from nfba import simulate

RATE, OFFSET = 1e6, 7e3


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    elements=st.integers(4, 70),
    usable=st.integers(1, 12) | st.integers(13, 70),
    guard=st.integers(0, 3),
    chains=st.integers(1, 3),
    start=st.integers(0, 2**40),
)
# The guard is as long as what the last part lacks.
@example(elements=4, usable=5, guard=1, chains=1, start=0)
@example(elements=20, usable=9, guard=3, chains=1, start=0)
def test_any_slot_layout_gives_the_values_that_were_sent(
    simd_target, elements, usable, guard, chains, start
):
    slot = usable + guard
    plan = nfba.SweepPlan(
        nfba.Array(elements),
        sample_rate=RATE,
        slot_samples=slot,
        guard_samples=guard,
        chains=chains,
    )
    sent = simulate.noise(seeds.rng(start), (elements,), 1)
    offset = OFFSET if usable > 1 else 0  # One sample cannot show it.
    time = np.arange(plan.sweep_samples)
    iq = np.repeat(sent[plan.layout.T], slot, axis=1) * np.exp(2j * np.pi * offset / RATE * time)
    iq[:, time % slot < guard] = 1e3

    reading = plan.reader().measure(iq, start)
    assert reading.carrier_offset_hz == pytest.approx(offset, abs=1)
    # Each part is averaged before it is turned back, which costs a little amplitude.
    np.testing.assert_allclose(reading.values, sent, rtol=0.06)
    np.testing.assert_allclose(np.angle(reading.values / sent), 0, atol=0.01)


def test_a_near_user_who_fills_a_narrow_sector_is_no_fault(rng):
    array = nfba.Array(128)
    plan = nfba.SweepPlan(array, slot_samples=20, guard_samples=4, mirror=True, sector_deg=(-8, 8))
    dropped = []
    for _ in range(30):
        h, reader = array.steering(rng.uniform(-0.7, 0.7), rng.uniform(1, 5)), plan.reader()
        iq = np.repeat((plan.codebook.conj() @ h)[plan.layout[:, 0]], 20)
        for sweep in range(20):
            noise = simulate.noise(rng, iq.shape, 32 / 10**4.5)
            dropped.append(reader.read(iq + noise, sweep * 10**5) is None)
    bounds.share_at_most(dropped, 0.001, worse=0.02)


@given(
    elements=st.sampled_from([8, 32, 100]),
    usable=st.integers(4, 60),
    snr_db=st.floats(0, 70),
    mirror=st.booleans(),
    compressive=st.booleans(),
    offset=st.sampled_from([0, 300, 7e3]),
)
def test_a_clean_sweep_needs_no_repair(elements, usable, snr_db, mirror, compressive, offset):
    array, rng = nfba.Array(elements), seeds.rng(usable)
    codebook = nfba.compressive_codebook(array, elements) if compressive else None
    plan = nfba.SweepPlan(
        array,
        sample_rate=RATE,
        slot_samples=usable + 2,
        guard_samples=2,
        mirror=mirror,
        codebook=codebook,
    )
    h = array.steering(rng.uniform(-0.85, 0.85), rng.uniform(2, 40) * array.aperture)
    iq = np.repeat((plan.matrix.conj() @ h)[plan.layout[:, 0]], plan.slot_samples)
    iq = iq * np.exp(2j * np.pi * offset / RATE * np.arange(len(iq)))
    reading = plan.reader().measure(
        iq + simulate.noise(rng, iq.shape, plan.averaged_samples / 10 ** (snr_db / 10))
    )
    assert (reading.fault, reading.repairs, reading.delay_samples) == (None, (), 0)


@given(
    elements=st.integers(4, 80),
    beams=st.integers(1, 12),
    spacing=st.floats(0.1, 3),
    slot=st.integers(1, 12),
    level=st.sampled_from([0, 1e-30, 1e-6, 1, 1e12, 1e30, np.nan]),
)
def test_a_mirrored_sweep_of_any_shape_and_level_is_read_or_dropped(
    elements, beams, spacing, slot, level
):
    array, rng = nfba.Array(elements, 3e8, spacing=spacing), seeds.rng(elements)
    codebook = array.focus(rng.uniform(-1, 1, beams), np.inf)
    plan = nfba.SweepPlan(array, slot_samples=slot, mirror=True, codebook=codebook)
    sent = simulate.noise(rng, (beams,), 1)
    reading = plan.reader().measure(np.repeat(sent[plan.layout[:, 0]], slot) * np.float32(level))
    if 1e-6 <= level <= 1e12:
        assert reading.fault is None
        np.testing.assert_allclose(reading.values / level, sent, rtol=1e-3)
    else:
        assert reading.values.shape == (beams,)

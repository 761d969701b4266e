# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import nfba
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
    sent = simulate.noise(np.random.default_rng(start), (elements,), 1)
    offset = OFFSET if usable > 1 else 0  # One sample cannot show it.
    time = np.arange(plan.sweep_samples)
    iq = np.repeat(sent[plan.layout.T], slot, axis=1) * np.exp(2j * np.pi * offset / RATE * time)
    iq[:, time % slot < guard] = 1e3

    reading = plan.reader().measure(iq, start)
    assert reading.carrier_offset_hz == pytest.approx(offset, abs=1)
    # Each part is averaged before it is turned back, which costs a little amplitude.
    np.testing.assert_allclose(reading.values, sent, rtol=0.06)
    np.testing.assert_allclose(np.angle(reading.values / sent), 0, atol=0.01)


def mirrored_runs(rng, snr_db, fault, sector_deg=None):
    """(Gain, confidence) of each sweep that passed, with `fault` in every sixth; and the drops of
    clean sweeps. `fault` moves each sample's place in the timetable."""
    array, slot = nfba.Array(128), 20
    plan = nfba.SweepPlan(
        array, slot_samples=slot, guard_samples=4, mirror=True, sector_deg=sector_deg
    )
    beams = array.dft_codebook() if sector_deg is None else plan.codebook
    aligner, time = nfba.Aligner(array, codebook=beams), np.arange(plan.sweep_samples)
    passed, false_drops = [], 0
    for _ in range(30):
        h, reader = array.steering(rng.uniform(-0.7, 0.7), rng.uniform(1, 5)), plan.reader()
        values = (beams.conj() @ h)[plan.layout[:, 0]]
        for sweep in range(1, 25):
            place = time if sweep % 6 else fault(time, slot)
            iq = values[np.maximum(place // slot, 0)]
            iq = iq + simulate.noise(rng, iq.shape, 32 / 10 ** (snr_db / 10))
            if (read := reader.read(iq, sweep * 10**5)) is None:
                false_drops += sweep % 6 > 0
            elif sweep % 6 == 0:
                result = aligner.align(read)
                passed.append((nfba.gain(result.weights, h), result.detected * result.confidence))
    return np.reshape(passed, (-1, 2)), false_drops


@pytest.mark.parametrize("snr_db", [24, 30])
@pytest.mark.parametrize("kind", ["late", "late from midway", "stall across the turn"])
def test_faults_in_a_weak_mirrored_sweep_seldom_mislead(rng, snr_db, kind):
    def fault(time, slot):
        begin = rng.integers(len(time) // 2)
        if kind.startswith("stall"):
            return np.where((time > begin) & (time < len(time) - begin), begin, time)
        late = time - int(rng.uniform(0.5, 4) * slot)
        return late if kind == "late" else np.where(time > len(time) // 2, late, time)

    passed, false_drops = mirrored_runs(rng, snr_db, fault)
    assert np.sum((passed[:, 0] < 0.7) & (passed[:, 1] > 0.5)) <= 2  # Of 120.
    assert false_drops <= 12  # Of 600.


def test_a_near_user_who_fills_a_narrow_sector_is_no_fault(rng):
    assert mirrored_runs(rng, 45, lambda time, _: time, (-8, 8))[1] <= 2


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
    array, rng = nfba.Array(elements, 3e8, spacing=spacing), np.random.default_rng(elements)
    codebook = array.focus(rng.uniform(-1, 1, beams), np.inf)
    plan = nfba.SweepPlan(array, slot_samples=slot, mirror=True, codebook=codebook)
    sent = simulate.noise(rng, (beams,), 1)
    reading = plan.reader().measure(np.repeat(sent[plan.layout[:, 0]], slot) * np.float32(level))
    if 1e-6 <= level <= 1e12:
        assert reading.fault is None
        np.testing.assert_allclose(reading.values / level, sent, rtol=1e-3)
    else:
        assert reading.values.shape == (beams,)

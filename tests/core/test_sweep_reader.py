# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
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

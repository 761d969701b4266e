# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pmt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nfba
import seeds
from blocks.flowgraphs import column, cut, rx_time, tag
from nfba import blocks, simulate

SMALL = nfba.Array(8)
LEAD = 10


def small_plan(**changes):
    defaults = {"sample_rate": 1000, "lead": LEAD / 1000, "slot_samples": 4, "max_offset": 0}
    return nfba.SweepPlan(SMALL, **{**defaults, **changes})


@settings(max_examples=25)
@given(
    slot=st.integers(1, 60),
    guard_share=st.floats(0, 0.99),
    chains=st.integers(1, 5),
    gap=st.integers(0, 50),
    delay=st.integers(0, 9),
    pilot_length=st.integers(1, 7),
    chunk=st.integers(1, 300),
)
def test_each_value_is_the_despread_mean_of_its_slot(
    slot, guard_share, chains, gap, delay, pilot_length, chunk
):
    rng, guard = seeds.rng(slot), int(guard_share * slot)
    pilot = np.exp(2j * np.pi * rng.random(pilot_length))
    plan = small_plan(
        slot_samples=slot, guard_samples=guard, chains=chains, delay_samples=delay, pilot=pilot
    )
    period, first = plan.sweep_samples + gap, LEAD + delay
    iq = simulate.noise(rng, (chains, first + 3 * period), 1)
    run = cut(plan, iq, chunk=chunk, period=period / 1000)

    despread = iq * np.resize(pilot, iq.shape[1]).conj()
    frames = despread[:, first:].reshape(chains, 3, period)[..., : plan.sweep_samples]
    means = frames.reshape(chains, 3, -1, slot)[..., guard:].mean(-1)
    np.testing.assert_allclose(
        run.sweeps, means.transpose(1, 2, 0).reshape(3, -1)[:, :8], atol=1e-5
    )
    assert column(run.facts, "offset").tolist() == [first + k * period for k in range(3)]
    between = iq[0, first:].reshape(3, period)[:, plan.sweep_samples + guard :]
    np.testing.assert_array_equal(run.payload, np.concatenate([iq[0, :first], *between]))


def test_chunks_change_no_bit_and_the_reader_gives_the_same(rng):
    plan = small_plan(slot_samples=50, guard_samples=3, max_offset=100)
    iq = simulate.noise(rng, (4000,), 0.01) + np.exp(0.2j * np.arange(4000)).astype(np.complex64)
    whole = cut(plan, iq, period=0.5)
    for chunk in (1, 7, 333):
        np.testing.assert_array_equal(cut(plan, iq, chunk=chunk, period=0.5).sweeps, whole.sweeps)
    stored = json.loads(json.dumps(plan.to_dict()))
    reader = nfba.SweepPlan.from_dict(SMALL, stored).reader()
    for sweep, facts in zip(whole.sweeps, whole.facts, strict=True):
        samples = iq[facts["offset"] :][: plan.sweep_samples]
        np.testing.assert_array_equal(reader.read(samples, facts["start"]), sweep)
        assert facts["carrier_offset_hz"] == pytest.approx(200 / (2 * np.pi), rel=0.01)


def test_a_single_sweep_is_followed_by_payload_alone():
    run = cut(small_plan(), np.arange(9000), mode="single")
    assert len(run.sweeps) == 1
    assert run.payload.real.tolist() == [*range(LEAD), *range(LEAD + 32, 9000)]


def test_sweeps_ends_an_endless_stream_early():
    assert len(cut(small_plan(), np.ones(9000), period=0.1, sweeps=3).sweeps) == 3


@pytest.mark.parametrize(
    ("tags", "reason", "starts"),
    [
        ([rx_time(120, 5.125)], "samples lost", [5010, 5210, 5310]),
        ([rx_time(120, 1.0)], "clock reset", [5010, 1011, 1111]),
        ([tag(120, "rx_freq", pmt.from_double(2e9))], "retuned", [5010, 5210, 5310]),
    ],
)
def test_a_damaged_sweep_is_dropped_and_reported(tags, reason, starts):
    first = [rx_time(0, 5.0), tag(0, "rx_freq", pmt.from_double(1e9))]
    run = cut(small_plan(), np.ones(900), first + tags, period=0.1, sweeps=4)
    assert column(run.facts, "sweep").tolist() == [0, 2, 3]
    assert column(run.facts, "start").tolist() == starts
    assert [(s["sweep"], s["reason"], s["dropped"]) for s in run.status] == [(1, reason, 1)]
    assert run.scheduler.dropped() == 1


def test_a_retune_forgets_the_carrier_offset(rng):
    time = np.arange(2000)
    iq = (np.exp(0.2j * time) + simulate.noise(rng, time.shape, 0.01)) * (time < 450)
    tags = [tag(at, "rx_freq", pmt.from_double(hertz)) for at, hertz in ((0, 1e9), (950, 2e9))]
    plan = small_plan(sample_rate=1e5, lead=LEAD / 1e5, slot_samples=50, max_offset=1e4)
    found = column(cut(plan, iq, tags, period=5e-3).facts, "carrier_offset_hz")
    assert found == pytest.approx([3183, 3183, 0, 0], abs=50)


def test_a_gap_between_sweeps_costs_none_even_at_a_large_epoch():
    tags = [rx_time(0, 1.7e9), rx_time(60, 1.7e9 + 0.08), rx_time(100, 1.7e9 + 0.12)]
    run = cut(small_plan(), np.arange(300), tags, period=0.1, sweeps=3)
    assert column(run.facts, "offset").tolist() == [10, 90, 190]
    assert run.sweeps[:, 0].real.tolist() == [11.5, 91.5, 191.5]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (tag(0, "rx_rate", pmt.from_double(2000)), "sample_rate"),
        (tag(0, "rx_time", pmt.PMT_T), "rx_time"),
    ],
)
def test_a_source_that_does_not_fit_ends_the_run_with_the_cause(bad, cause):
    run = cut(small_plan(), np.ones(900), [bad], period=0.1)
    assert len(run.sweeps) == 0
    assert cause in run.scheduler.error()


@pytest.mark.parametrize("late", [0, 0.5, 1, 3, -2])
def test_a_mirrored_sweep_shows_late_commands(rng, late):
    array = nfba.Array(64)
    plan = nfba.SweepPlan(array, slot_samples=40, guard_samples=4, mirror=True)
    values = array.dft_codebook().conj() @ array.steering(0.3, 3)
    iq = np.roll(np.repeat(values[plan.layout[:, 0]], 40), int(late * 40))
    reading = plan.reader().measure(iq + simulate.noise(rng, iq.shape, 0.01))
    assert reading.fault == ("passes disagree" if late else None)
    assert late or nfba.gain(values, reading.values) > 0.99


@pytest.mark.parametrize("sector_deg", [None, (-15, 15)], ids=str)
def test_a_mirrored_sweep_shows_an_array_that_did_not_switch(rng, sector_deg):
    plan = nfba.SweepPlan(nfba.Array(64), slot_samples=40, mirror=True, sector_deg=sector_deg)
    noise = simulate.noise(rng, (plan.sweep_samples,), 0.01)
    assert plan.reader().measure(1 + noise).fault == "beam did not switch"
    for no_user in (noise, 0 * noise, np.nan * noise):
        assert plan.reader().measure(no_user).fault is None


@pytest.mark.parametrize(
    "wrong",
    [
        {"slot_samples": 0},
        {"slot_samples": 2**25},
        {"guard_samples": 4},
        {"chains": 17},
        {"lead": -1},
        {"sample_rate": np.nan},
        {"pilot": [2, 2]},
        {"pilot": []},
        {"acquire": True},
        {"codebook": np.ones((3, 8))},
        {"sector_deg": (10, -10)},
        {"mirror": "yes"},
        {"max_offset": -1},
    ],
    ids=str,
)
def test_a_bad_plan_names_its_cause(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        small_plan(**wrong)


@pytest.mark.parametrize("wrong", [{"mode": "once"}, {"period": 0.01}, {"sweeps": -1}], ids=str)
def test_a_bad_schedule_names_its_cause(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        blocks.sweep_scheduler(small_plan(), **wrong)

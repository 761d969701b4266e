# SPDX-License-Identifier: GPL-3.0-or-later
"""What real receivers do to the samples is removed, or named."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, gr
from gnuradio import filter as filters

import nfba
from blocks.flowgraphs import Loop, column, cut, listen, tag, users
from nfba import blocks, hardware, simulate

ARRAY = nfba.Array(64)
NEAR = users(8, ranges=(1, 4))
LINK = nfba.Link(0)  # One sample of the strongest beam is about 15 dB over the noise.
PLANS = {
    "plain": nfba.SweepPlan(ARRAY, sample_rate=1e6, slot_samples=32, guard_samples=8, lead=1e-3),
    "tone": hardware.usrp_plan(ARRAY, lead=2e-3, pilot=None),
    "sequence": hardware.usrp_plan(ARRAY, lead=2e-3),
}
each_plan = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)


def run(plan, between=(), link=LINK, sweeps=8, **scene):
    scene = {"carrier_offset": 3e3, **NEAR, **scene}
    return Loop(plan, None, {"sweeps": sweeps}, True, between, link=link, **scene).run()


def repairs(loop):
    return {
        name for tag in loop.sweeps.tags() for name in pmt.to_python(tag.value).get("repairs", ())
    }


def assert_never_misled(loop):
    gains = dict(zip(column(loop.truth, "sweep"), loop.gains, strict=True))
    assert [
        h["sweep"] for h in loop.held if h["confidence"] > 0.8 and gains[h["sweep"]] < 0.7
    ] == []


@each_plan
@pytest.mark.parametrize(
    "fault, names",
    [
        ({}, set()),
        ({"dc_db": 5}, {"DC offset"}),
        ({"dc_db": 30}, {"DC offset"}),
        ({"dc_db": 10, "carrier_offset": 0}, {"DC offset"}),
        ({"carriers": [(4.1e3, 20)]}, {"carrier"}),
        ({"carriers": [(-2.2e5, 25), (7e3, 5)], "dc_db": 5}, ["DC offset", "carrier"]),
        ({"bursts": (2000, 40, 1)}, {"impulses"}),
    ],
    ids=str,
)
def test_what_can_be_removed_costs_no_sweep(plan, fault, names):
    loop = run(plan, **fault)
    assert loop.reasons == set()
    assert loop.gains.min() > 0.93 and loop.gains.mean() > 0.985
    assert repairs(loop) == set(names)


@each_plan
@pytest.mark.parametrize("fault", [{"dc_db": -8}, {"dc_db": 10, "carrier_offset": 400}], ids=str)
def test_what_is_too_slight_to_be_found_costs_little(plan, fault):
    """The plain plan often leaves this DC offset in, and this carrier offset."""
    loop = run(plan, **fault)
    assert loop.reasons == set()
    assert loop.gains.min() > 0.85 and loop.gains.mean() > 0.94


@each_plan
@pytest.mark.parametrize(
    "fault, reason",
    [
        ({"clip_db": 10, "link": nfba.Link(25)}, "clipped: lower the gain"),
        ({"agc": 2e-5, "link": nfba.Link(15)}, "gain changed: turn AGC off"),
        ({"agc": 1e-3, "link": nfba.Link(15)}, "gain changed: turn AGC off"),
        ({"bursts": (2000, 35, 200)}, "burst of interference"),
    ],
    ids=str,
)
def test_what_cannot_be_removed_is_named(plan, fault, reason):
    loop = run(plan, **fault)
    assert sum(status["reason"] == reason for status in loop.status) >= 4
    assert_never_misled(loop)


def test_a_burst_away_from_the_user_is_left_out(rng):
    plan, h = PLANS["plain"], ARRAY.steering(0.3, 2)
    iq = np.repeat(plan.matrix.conj() @ h, 32) + simulate.noise(rng, (2048,), 1e-3)
    iq[200:300] += simulate.noise(rng, (100,), 20)
    reading = plan.reader().measure(iq)
    assert reading.fault is None and "burst" in reading.repairs
    assert nfba.gain(nfba.Aligner(ARRAY).align(reading.values).weights, h) > 0.99


@pytest.mark.parametrize("seconds", [3e-5, 1e-3])
def test_a_receiver_that_removes_dc_needs_a_pilot_off_centre(seconds):
    strong = {"link": nfba.Link(15), "dc_removal": seconds, "angle_deg": 20, "range_m": 2}
    centred = run(PLANS["tone"], carrier_offset=0, **strong)
    assert "receiver removes DC: move the pilot off centre" in centred.reasons
    assert_never_misled(centred)
    assert run(PLANS["sequence"], **strong).gains.min() > 0.97


def test_a_focused_beam_that_clips_is_still_held():
    loop = run(PLANS["sequence"], link=nfba.Link(10), clip_db=25, angle_deg=0, range_m=0.5)
    assert loop.reasons == set()
    assert loop.gains.min() > 0.99 and column(loop.held, "confidence").min() > 0.9


@each_plan
@pytest.mark.parametrize("slots", [0.6, 1, 2.4])
def test_a_delay_is_measured_named_and_allowed_for(plan, slots):
    delay = round(slots * plan.slot_samples)
    loop = run(plan, [stock.copy(8)], stream_delay=delay)
    (reason,) = (reason for reason in loop.reasons if "delay_samples" in reason)
    assert int(reason.split()[-1]) == pytest.approx(delay, abs=2)
    assert loop.gains[1:].min() > 0.95
    assert_never_misled(loop)


@each_plan
def test_samples_lost_with_no_tag_cost_a_few_sweeps(plan):
    period = blocks.sweep_scheduler(plan).interval
    lost = round(1.5 * plan.slot_samples)
    loop = run(plan, losses=[(1.99 * period, lost)])
    told = [reason for reason in loop.reasons if "now allowed for" in reason]
    assert int(told[0].split()[-1]) == pytest.approx(-lost, abs=2)
    assert loop.gains[[0, 1, 4, 5, 6, 7]].min() > 0.95
    assert_never_misled(loop)


def test_edges_off_the_grid_are_named_without_a_mirror(rng):
    plan = PLANS["plain"]
    iq = np.roll(np.repeat(plan.matrix.conj() @ ARRAY.steering(0.3, 2), 32), 16)
    iq = np.concatenate([np.zeros(1000), iq, np.zeros(50)])
    (status,) = cut(plan, iq + simulate.noise(rng, iq.shape, 1e-3), sweeps=1).status
    assert (
        status["reason"]
        == "edges off the slot grid: set delay_samples to 16, give or take whole slots"
    )


@pytest.mark.parametrize("ppm", [-20, 10, 20])
@pytest.mark.parametrize("power_dbm", [5, 30])
def test_two_sample_clocks_lose_no_sweep(array, ppm, power_dbm):
    loop = run(
        hardware.usrp_plan(array),
        link=nfba.Link(power_dbm),
        sweeps=12,
        clock_ppm=ppm,
        **users(12, ranges=(4, 25)),
    )
    assert loop.reasons == set()
    assert loop.gains.min() > 0.95


STOCK = {
    "channel model": lambda: [channels.channel_model(0, 0, 1.0, [1.0], 0, False)],
    "FFT filter": lambda: [filters.fft_filter_ccf(1, [1.0] + [0.0] * 30)],
    "long FFT filter": lambda: [filters.fft_filter_ccf(1, [0.0] * 70 + [1.0] + [0.0] * 3000)],
    "resamplers": lambda: [
        filters.rational_resampler_ccc(2, 1),
        filters.rational_resampler_ccc(1, 2),
    ],
    "vectors": lambda: [stock.stream_to_vector(8, 512), stock.vector_to_stream(8, 512)],
}


@each_plan
@pytest.mark.parametrize("name", STOCK)
def test_stock_blocks_in_the_loop_just_work(plan, name):
    loop = run(plan, STOCK[name](), sweeps=4)
    assert len(loop.estimates) == 4
    assert loop.gains.min() > 0.95


@pytest.mark.parametrize("name", ["channel model", "FFT filter"])
def test_they_work_with_the_papers_one_sample_slots(array, name):
    loop = run(nfba.SweepPlan(array), STOCK[name](), nfba.Link(10), carrier_offset=0, range_m=9)
    assert loop.gains.min() > 0.99


@pytest.mark.parametrize("decimation, fits", [(4, True), (2, False)])
def test_a_decimator_may_leave_the_rate_stale(rng, decimation, fits):
    plan = PLANS["plain"]
    source = stock.vector_source_c(
        simulate.noise(rng, (100_000,), 1), False, 1, [tag(0, "rx_rate", pmt.from_double(4e6))]
    )
    top, scheduler, sink = (
        gr.top_block(),
        blocks.sweep_scheduler(plan, sweeps=2),
        stock.vector_sink_c(64),
    )
    top.connect(source, filters.fir_filter_ccf(decimation, [1.0]), scheduler, sink)
    listen(top, scheduler, "status")
    top.run()
    assert len(sink.data()) == 128 * fits
    assert ("resampling" in scheduler.error()) != fits


@pytest.mark.parametrize(
    "wrong",
    [
        {"dc_db": "x"},
        {"carriers": [1]},
        {"bursts": (1, 2)},
        {"agc": -1},
        {"stream_delay": -1},
        {"losses": [(-1, 2)]},
        {"clock_ppm": 1e6},
        {"index_bits": [40]},
    ],
    ids=str,
)
def test_a_bad_fault_names_its_cause(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        blocks.simulated_array(ARRAY, **wrong)


def test_a_burst_in_the_check_does_not_pass_for_a_strong_beam():
    many = users(200, ranges=(1, 4))
    loop = run(PLANS["tone"], sweeps=200, link=nfba.Link(-5), bursts=(60, 40, 300), **many)
    assert "check lost: burst of interference" in loop.reasons
    assert_never_misled(loop)

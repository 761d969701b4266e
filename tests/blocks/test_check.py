# SPDX-License-Identifier: GPL-3.0-or-later
"""The check on the air, and the rest of what `status` can say."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import bounds
import faults
import nfba
import seeds
from blocks.flowgraphs import Loop, column, cut, listen, users
from nfba import blocks, simulate

ARRAY = nfba.Array(64)
MIRRORED = nfba.SweepPlan(ARRAY, sample_rate=1e6, slot_samples=20, guard_samples=4, mirror=True)
NEAR = users(12, ranges=(0.5, 3))


@pytest.mark.parametrize("method", ["auto", "ml-amplitude", "coarse"])
def test_a_sound_beam_is_held_with_its_measured_advantage(array, method):
    link = nfba.Link(15)
    aligner = blocks.aligner(array, method, link)
    loop = Loop(
        array, aligner, {"sweeps": 30, "check": True}, link=link, **users(30, ranges=(4, 30))
    ).run()
    assert column(loop.held, "sweep").tolist() == list(range(30))
    assert column(loop.held, "checked").all()
    assert (column(loop.held, "pilots") > column(loop.estimates, "pilots")).all()
    assert loop.estimates[0].keys() < loop.held[0].keys()
    channels = array.channel(column(loop.truth, "theta"), column(loop.truth, "range_m"))
    np.testing.assert_allclose(
        nfba.gain(column(loop.held, "weights"), channels), loop.gains, atol=1e-4
    )
    bounds.share_at_least(column(loop.held, "confidence") < loop.gains + 0.06, 0.99, worse=0.65)
    if method != "coarse":
        assert loop.reasons == set() and set(column(loop.held, "beam")) == {"proposed"}
        assert column(loop.held, "confidence").mean() > 0.96
        true_db = 20 * np.log10(loop.gains / column(loop.truth, "dft_gain"))
        np.testing.assert_allclose(column(loop.held, "advantage_db"), true_db, atol=1.2)


@pytest.mark.parametrize(
    "plan, check, expected",
    [
        (ARRAY, None, False),
        (MIRRORED, None, True),
        (MIRRORED, False, False),
        (nfba.SweepPlan(ARRAY, timed=False, lead=1e-5), None, True),
    ],
)
def test_it_is_the_default_for_hardware_plans(plan, check, expected):
    loop = Loop(plan, schedule={"sweeps": 3, "check": check}, **NEAR).run()
    assert column(loop.held, "checked").tolist() == [expected] * 3
    np.testing.assert_array_equal(column(loop.held, "weights"), column(loop.estimates, "weights"))


@pytest.mark.parametrize(
    "bits", [(1, 2, 3, 4, 5), (5, 4, 3, 2, 1, 0), (0, 1, 2, 3, 5, 4), (None, 0, 1, 2, 3, 4)]
)
def test_miswired_pins_are_reported_and_never_trusted(bits):
    loop = Loop(MIRRORED, schedule={"sweeps": 12}, index_bits=bits, **NEAR).run()
    assert "beam failed its check" in loop.reasons
    gains = loop.gains[column(loop.held, "sweep")]
    assert not np.any((column(loop.held, "confidence") > 0.8) & (gains < 0.7))
    assert any("beam failed its check" in held["notes"] for held in loop.held)


def test_the_conjugate_wins_once_and_is_carried_on_with():
    loop = Loop(MIRRORED, schedule={"sweeps": 12}, between=[stock.conjugate_cc()], **NEAR).run()
    assert column(loop.status, "reason").tolist() == ["conjugate won: the receiver inverts Q"]
    # The first beam comes from the mirrored wave, whose cubic term is wrong so near the array.
    assert loop.gains[0] > 0.9 and loop.gains[1:].min() > 0.99
    assert column(loop.held, "confidence")[1:].min() > 0.9
    assert [estimate["notes"] for estimate in loop.estimates[1:]] == [[]] * 11
    np.testing.assert_allclose(column(loop.held, "range_m")[1:], NEAR["range_m"][1:], rtol=0.05)


def test_a_wave_that_really_converges_is_not_conjugated():
    lens = ARRAY.channel(0.2, 0.7).conj()
    loop = Loop(MIRRORED, schedule={"sweeps": 4}, channels=lens).run()
    assert loop.gains.min() > 0.98 and loop.reasons == set()


def test_noise_does_not_move_the_held_beam(array):
    loop = Loop(
        array, schedule={"sweeps": 60, "check": True, "period": 1e-3}, blockages=[(2e-3, 58e-3)]
    ).run()
    assert loop.gains.min() > 0.99
    blocked = column(loop.truth, "blocked")
    assert not column(loop.held, "detected")[blocked].any()
    assert set(column(loop.held, "beam")[blocked]) == {"previous"}


def test_a_wrong_estimate_loses_to_the_held_beam():
    schedule = {"sweeps": 4, "closed_loop": True}
    loop = Loop(MIRRORED, schedule=schedule, angle_deg=10, range_m=0.6)
    loop.top_block.msg_disconnect(loop.aligner, "estimate", loop.scheduler, "estimate")

    def spoil(estimate):
        if estimate["sweep"] == 2:
            estimate |= {"weights": ARRAY.focus(-0.5, 3), "angle_deg": -30.0}
        loop.scheduler._post(pmt.intern("estimate"), pmt.to_pmt(estimate))

    listen(loop.top_block, loop.aligner, "estimate", spoil)
    assert loop.run().gains.min() > 0.99
    assert [(s["sweep"], s["reason"], s["dropped"]) for s in loop.status] == [
        (2, "beam failed its check", 0)
    ]
    held = loop.held[2]
    assert (held["beam"], round(held["angle_deg"])) == ("previous", 10) and held["confidence"] > 0.9


@pytest.mark.parametrize(("snr_db", "claim", "worse"), [(17, 0.003, 0.03), (23, 0.0004, 0.017)])
def test_late_sweeps_seldom_mislead(snr_db, claim, worse):
    """The claims are those of docs/faults.md."""
    runs = [
        faults.run(n, snr_db, kind, seeds.moved()) for n in faults.SIZES for kind in faults.LATE
    ]
    total = faults.Outcome(*np.sum(runs, axis=0))
    bounds.share_at_most(np.arange(total.sweeps) < total.misled, claim, worse=worse)


@pytest.mark.parametrize("elements", faults.SIZES)
def test_clean_weak_sweeps_are_seldom_dropped(elements):
    dropped = faults.run(elements, 17, "none", seeds.moved(), 300).dropped
    bounds.share_at_most(np.arange(300) < dropped, 0.002, worse=0.04)


def test_a_phase_that_jumps_costs_one_sweep(rng):
    plan = nfba.SweepPlan(ARRAY, sample_rate=1e6, slot_samples=20, mirror=True, lead=1e-5)
    values = (ARRAY.dft_codebook().conj() @ ARRAY.steering(0.3, 0.6))[plan.layout[:, 0]]
    sweeps = [values, *(values * np.exp(2j * np.pi * rng.random((2, 128))))]
    iq = np.pad(np.repeat(sweeps, 20), 10)
    run = cut(plan, iq + simulate.noise(rng, iq.shape, 1e-3), period=0, sweeps=3)
    assert [(status["sweep"], status["reason"]) for status in run.status] == [(1, "phase jumped")]
    assert not run.sweeps[1].imag.any()


def radio_loop(plan, aligner, samples, sweeps=2):
    """A source that waits for nothing, and an array that does nothing."""
    top, scheduler = gr.top_block(), blocks.sweep_scheduler(plan, sweeps=sweeps, closed_loop=True)
    top.connect(stock.vector_source_c(samples, True), scheduler, aligner)
    listen(top, scheduler, "beams")
    status = listen(top, scheduler, "status")
    top.run()
    return column(status, "reason").tolist()


def test_an_estimate_that_never_comes_is_reported(rng):
    plan = nfba.SweepPlan(nfba.Array(8), sample_rate=1e3, lead=0.01)
    noise = simulate.noise(rng, (999,), 1)
    assert radio_loop(plan, stock.null_sink(64), noise) == ["no estimate"] * 2


@pytest.mark.parametrize("block", ["probes", "tracker"])
def test_a_missing_measurement_connection_is_refused(array, block):
    aligner = blocks.tracker(array) if block == "tracker" else blocks.aligner(array, probes=8)
    loop = Loop(array, aligner, {"sweeps": 3})
    loop.top_block.msg_disconnect(loop.scheduler, "measurement", aligner, "measurement")
    assert "'measurement'" in loop.run().scheduler.error()
    assert loop.estimates == []


def test_a_new_period_does_not_wait_out_the_old(array):
    loop, second = Loop(array, schedule={"period": 3000}), threading.Event()
    times = []

    def watch(estimate):
        times.append(estimate["time"])
        second.set() if estimate["sweep"] else loop.scheduler.set_period(0.01)

    listen(loop.top_block, loop.aligner, "estimate", watch)
    loop.top_block.start()
    arrived = second.wait(100)
    loop.top_block.stop()
    loop.top_block.wait()
    assert arrived and times[1] < 1000

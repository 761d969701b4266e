# SPDX-License-Identifier: GPL-3.0-or-later
import threading

import numpy as np
import pmt
import pytest

import nfba
import seeds
from blocks.flowgraphs import Loop, column, listen, users
from nfba import blocks

LINK = nfba.Link(10)
FAST = {"period": 1e-3}


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"chains": 16},
        {"chains": 3, "slot_samples": 5, "guard_samples": 2, "delay_samples": 7, "mirror": True},
        {"sector_deg": (-62, 62)},
        {"timed": False, "chains": 16, "lead": 1e-5},
    ],
    ids=str,
)
def test_the_loop_focuses_on_each_user_and_loses_none(array, layout):
    plan = nfba.SweepPlan(array, **layout)
    loop = Loop(plan, schedule={"sweeps": 20}, **users(20)).run()
    assert column(loop.estimates, "sweep").tolist() == list(range(20))
    assert column(loop.truth, "sweep").tolist() == list(range(20))
    assert loop.gains.mean() > 0.99
    truth = column(loop.truth, "theta"), column(loop.truth, "range_m")
    held = nfba.gain(column(loop.estimates, "weights"), array.channel(*truth))
    np.testing.assert_allclose(loop.gains, held, atol=1e-4)
    best = nfba.gain(array.dft_codebook()[:, None], array.channel(*truth)).max(0)
    np.testing.assert_allclose(column(loop.truth, "dft_gain"), best, atol=1e-4)


@pytest.mark.parametrize("period", [0, 3e-4, 3.8e-4, 1e-3])
def test_a_seed_repeats_the_run_and_its_payload_exactly(array, period):
    def run(seed, chunk):
        scene = {"speed": 3, "linewidth": 10, "carrier_offset": 200, "seed": seeds.moved(seed)}
        scene |= {"angle_deg": [10, 30], "range_m": [12, 20]}
        loop = Loop(array, None, {"sweeps": 40, "period": period}, True, **scene).run(chunk)
        assert len(loop.estimates) == 40
        return loop.sweeps.data(), loop.payload.data(), loop.gains.tolist()

    first = run(1, 100_000)
    assert run(1, 37) == first
    assert run(2, 100_000)[0] != first[0]
    assert first[2][-1] > 0.9


@pytest.mark.parametrize(("period", "probes"), [(0, 0), (1e-3, 0), (2e-3, 16)])
def test_low_latency_changes_no_result(array, period, probes):
    def run(low_latency):
        # Back to back, more sweeps than the scheduler's own queue of estimates holds.
        schedule = {"sweeps": 20 if period else 600, "period": period, "low_latency": low_latency}
        loop = Loop(array, blocks.aligner(array, probes=probes), schedule, **users(7)).run()
        assert column(loop.estimates, "sweep").tolist() == list(range(schedule["sweeps"]))
        return column(loop.estimates, "weights"), column(loop.estimates, "time"), loop.gains

    np.testing.assert_equal(run(True), run(False))


def test_back_to_back_sweeps_leave_no_gap(array):
    loop = Loop(array, schedule={"sweeps": 200, "period": 0}).run()
    np.testing.assert_allclose(np.diff(column(loop.estimates, "time")), 256 * 1.04e-6)


def test_the_payload_comes_through_the_focused_beam_with_the_links_noise(array):
    loop = Loop(array, None, {"sweeps": 1}, True, link=LINK, angle_deg=10, range_m=8).run()
    payload = np.array(loop.payload.data())[-9000:]
    focused = LINK.tx_power * np.linalg.norm(array.channel(0, 8)) ** 2
    assert abs(payload.mean()) ** 2 == pytest.approx(focused, rel=0.01)
    assert payload.var() == pytest.approx(LINK.noise_power, rel=0.05)


def test_the_last_good_beam_stays_while_nothing_is_detected(array):
    loop = Loop(array, schedule={"sweeps": 6, **FAST}, blockages=[(2e-3, 4e-3)]).run()
    assert column(loop.estimates, "detected").tolist() == [True, True, False, False, True, True]
    assert column(loop.truth, "blocked").tolist() == [False, False, True, True, False, False]
    assert loop.gains[1] == loop.gains[2] == loop.gains[3] > 0.99


def test_triggers_start_sweeps_and_malformed_messages_are_survived(array):
    loop = Loop(array, schedule={"mode": "triggered", "sweeps": 3})
    for junk in (pmt.PMT_T, pmt.to_pmt({"beams": 1, "sweep": "x", "id": 1.5, "weights": 3})):
        for port in ("estimate", "probe", "ack"):
            loop.scheduler._post(pmt.intern(port), junk)
        loop.source._post(pmt.intern("beams"), junk)
        loop.aligner._post(pmt.intern("measurement"), junk)
    loop.scheduler.trigger()
    for time in (0.02, 0.05):
        loop.scheduler._post(pmt.intern("trigger"), pmt.to_pmt({"time": time}))
    times = column(loop.run().estimates, "time")
    np.testing.assert_allclose(times, [1e-4, 0.02, 0.05], atol=2e-6)
    assert loop.gains.min() > 0.99


def test_user_power_and_period_change_while_the_loop_runs(array):
    loop, done = Loop(array, schedule=FAST), threading.Event()

    def watch(estimate):
        times = column(loop.estimates[-2:], "time")
        moved = abs(estimate["angle_deg"] + 35) < 0.1 and abs(estimate["range_m"] - 6) < 0.1
        if estimate["sweep"] == 3:
            loop.source.set_angle_deg(-35)
            loop.source.set_range_m(6)
            loop.source.set_link(nfba.Link(30))
            loop.scheduler.set_period(0)
        elif moved and estimate["snr_db"] > 55 and 0 < np.ptp(times) < 3e-4:
            done.set()

    listen(loop.top_block, loop.aligner, "estimate", watch)
    loop.top_block.start()
    arrived = done.wait(60)
    loop.top_block.stop()
    loop.top_block.wait()
    assert arrived
    assert not loop.status


@pytest.mark.parametrize(("period", "probes"), [(0, 0), (1e-3, 0), (2e-3, 16)])
@pytest.mark.parametrize("low_latency", [False, True])
def test_the_loop_goes_on_after_lock_and_unlock(array, period, probes, low_latency):
    schedule = {"period": period, "low_latency": low_latency}
    loop = Loop(array, blocks.aligner(array, probes=probes), schedule)
    answered = threading.Semaphore(0)
    listen(loop.top_block, loop.aligner, "estimate", lambda _: answered.release())
    loop.top_block.start()
    try:
        for _ in range(5):
            loop.top_block.lock()
            loop.top_block.unlock()
            while answered.acquire(blocking=False):
                pass
            assert all(answered.acquire(timeout=60) for _ in range(40))
    finally:
        loop.top_block.stop()
        loop.top_block.wait()
    np.testing.assert_allclose(column(loop.estimates, "angle_deg"), 20, atol=0.1)
    assert np.all(np.diff(column(loop.estimates, "sweep")) > 0)


def test_a_guard_covers_the_settling_time(array):
    def error(guard):
        plan = nfba.SweepPlan(array, slot_samples=8, guard_samples=guard, max_offset=0)
        loop = Loop(plan, None, {"sweeps": 1}, True, link=nfba.Link(60), settling_samples=4).run()
        clean = array.dft_codebook().conj() @ array.channel(np.sin(np.radians(20)), 10) * 1e3
        return np.linalg.norm(loop.sweeps.data() - clean) / np.linalg.norm(clean)

    assert error(4) < 0.01 < error(0)


@pytest.mark.parametrize(
    ("bits", "scene", "expected"),
    [
        (2, {}, np.sinc(1 / 4)),
        (None, {"phase_error_deg": 30}, np.exp(-(np.radians(30) ** 2) / 2)),
        (None, {"paths": [(-30, 20, 0.5j)]}, 1 / np.sqrt(1.25)),
    ],
)
def test_impairments_cost_the_gain_that_theory_gives(bits, scene, expected):
    array = nfba.Array(phase_bits=bits)
    loop = Loop(array, blocks.aligner(array, "ml"), {"sweeps": 1}, **scene).run()
    assert loop.gains[0] == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize(("method", "least"), [("coarse", 0.65), ("ml", 0.86), ("auto", 0.92)])
def test_street_users(array, shared_data, method, least):
    aligner = blocks.aligner(array, method, LINK if method == "coarse" else None)
    channels = shared_data / "street_ula256.npz"
    loop = Loop(array, aligner, {"sweeps": 150, **FAST}, link=LINK, channels=channels).run()
    print(f"{method}: {loop.gains.mean():.3f}, DFT {column(loop.truth, 'dft_gain').mean():.3f}")
    assert len(loop.gains) == 150
    assert loop.gains.mean() > least


@pytest.mark.parametrize(
    "wrong",
    [
        {"angle_deg": 91},
        {"range_m": 0},
        {"range_m": [1, 2], "angle_deg": [1, 2, 3]},
        {"speed": 1},
        {"link": 10},
        {"channels": np.ones((2, 5))},
        {"channels": "no-such-file.npz"},
        {"paths": [(1, 2)]},
        {"blockages": [(2, 1)]},
        {"linewidth": -1},
        {"pace": -1},
        {"seed": -1},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_a_bad_scene_names_its_cause(array, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        blocks.simulated_array(array, **wrong)

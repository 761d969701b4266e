# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

import bounds
import nfba
from blocks.flowgraphs import Loop, column, users
from nfba import blocks


def ml_loop(plan, sweeps, period=None, probes=0, link=nfba.Link(10), **scene):  # noqa: B008
    aligner = blocks.aligner(plan, "ml", link, probes=probes)
    return Loop(plan, aligner, {"sweeps": sweeps, "period": period}, link=link, **scene).run()


@pytest.mark.parametrize(("slot", "offset"), [(16, 9e3), (100, -2e3), (400, 7e3)])
def test_the_offset_is_removed_within_slots(array, slot, offset):
    scene = {"carrier_offset": offset, **users(20, ranges=(4, 7))}
    loop = ml_loop(nfba.SweepPlan(array, slot_samples=slot), 20, **scene)
    left_in = ml_loop(nfba.SweepPlan(array, slot_samples=slot, max_offset=0), 20, **scene)
    # In the shortest slots, the standard error is by then 40 Hz.
    assert loop.estimates[-1]["carrier_offset_hz"] == pytest.approx(offset, rel=0.03)
    assert left_in.gains.mean() < 0.8
    assert loop.gains[10:].mean() > 0.98


def test_the_offset_is_removed_by_reference_slots(array):
    plan = nfba.SweepPlan(array, reference_every=8, max_offset=200e3)
    radian_a_slot = plan.sample_rate / (2 * np.pi)
    loop = Loop(plan, schedule={"sweeps": 6}, carrier_offset=radian_a_slot).run()
    assert loop.estimates[-1]["carrier_offset_hz"] == pytest.approx(radian_a_slot, rel=1e-3)
    assert loop.gains[1:].min() > 0.998


def test_looking_for_an_offset_that_is_not_there_costs_nothing(array):
    def gains(**layout):
        plan = nfba.SweepPlan(array, slot_samples=8, **layout)
        return ml_loop(plan, 300, 3e-3, link=nfba.Link(0), **users(300)).gains

    bounds.share_at_most(gains() < gains(max_offset=0) - 0.02, 0.01, worse=0.07)


def test_probes_are_spent_live_in_four_rounds(array):
    scene = {"link": nfba.Link(-5), **users(500)}
    probed, swept = (ml_loop(array, 500, 2e-3, probes, **scene) for probes in (32, 0))
    assert set(column(probed.estimates, "pilots")) == {288}
    np.testing.assert_allclose(np.diff(column(probed.estimates, "time")), 2e-3, rtol=1e-3)

    def offered(loop):
        channels = array.channel(column(loop.truth, "theta"), column(loop.truth, "range_m"))
        return nfba.gain(column(loop.estimates, "weights"), channels)

    print(f"offered {offered(probed).mean():.3f}, {offered(swept).mean():.3f}")
    print(f"held {probed.gains.mean():.3f}")
    bounds.mean_at_least(probed.gains, 0.89, worse=0.79)
    bounds.mean_at_least(probed.gains - offered(probed), -0.01, worse=-0.05)
    bounds.mean_at_least(offered(probed) - offered(swept), 0.17, worse=0.04)


def test_probes_keep_the_sweeps_phase_under_an_offset(array):
    plan = nfba.SweepPlan(array, slot_samples=16, lead=5e-3)
    loop = ml_loop(plan, 10, 0.04, 16, carrier_offset=3e3, **users(10, ranges=(4, 30)))
    assert loop.gains.mean() > 0.995


def test_probes_give_way_when_sweeps_are_back_to_back(array):
    loop = ml_loop(array, 40, 0, 32)
    assert column(loop.estimates, "sweep").tolist() == list(range(40))
    assert loop.estimates[0]["pilots"] == 256


def test_a_compressive_sweep(array):
    plan = nfba.SweepPlan(array, codebook=nfba.compressive_codebook(array, 64))
    loop = ml_loop(plan, 60, 1e-3, **users(60, ranges=(4, 40)))
    bounds.mean_at_least(loop.gains, 0.99, worse=0.97)


def test_the_tracker_states_its_errors(array):
    link, schedule = nfba.Link(5), {"sweeps": 1500, "period": 2e-3}
    scene = {"link": link, "angle_deg": 10, "range_m": 20}
    # Frames share their errors, so only one in fifteen counts.
    found = Loop(array, blocks.tracker(array, link=link), schedule, **scene).run().estimates[::15]
    error = np.abs(column(found, "theta") - np.sin(np.radians(10))) / column(found, "theta_std")
    bounds.share_at_most(error > 2, 0.06, worse=0.3)
    bounds.share_at_least(error > 0.5, 0.5, worse=0.2)


def gains_while_held(array, loop):
    """Each frame's mean gain, as the user walks on from one report to the next."""
    weights = column(loop.estimates, "weights")[:-1]
    path = np.array([column(loop.truth, "theta"), column(loop.truth, "range_m")])
    places = (path[:, :-1] + share * np.diff(path) for share in np.linspace(0.05, 0.95, 10))
    return np.mean([nfba.gain(weights, array.channel(*place)) for place in places], axis=0)


@pytest.mark.parametrize("lead", [1e-4, 5e-3])
@pytest.mark.parametrize(
    "walk",
    [
        {"angle_deg": [-40, 45], "range_m": [7, 7.5]},
        {"angle_deg": [10, 15], "range_m": [30, 5]},
        {"angle_deg": [-10, 20], "range_m": [30, 30]},
    ],
    ids=["across-near", "towards", "across-far"],
)
def test_the_tracker_follows_a_walk_and_returns_after_a_blockage(array, walk, lead):
    plan, link = nfba.SweepPlan(array, lead=lead), nfba.Link(5)
    scene = {"link": link, "speed": 1.5, "blockages": [(3, 3.2)], **walk}
    schedule = {"sweeps": 600, "period": 0.01}
    loop = Loop(plan, blocks.tracker(plan, link=link), schedule, **scene).run()
    pilots, clear = column(loop.estimates, "pilots"), ~column(loop.truth, "blocked")
    held = gains_while_held(array, loop)[clear[:-1]].mean()
    back = np.flatnonzero(loop.gains[320:] > 0.9)[0] + 1
    print(f"gain {held:.4f}, pilots {pilots[clear].mean():.2f}, back in {back}")
    assert held >= 0.97
    assert loop.gains[clear].mean() >= 0.97
    assert loop.gains[clear].mean() == pytest.approx(held, abs=0.005)
    assert column(loop.estimates, "confidence")[clear].mean() == pytest.approx(held, abs=0.01)
    assert pilots[clear].mean() <= 8
    assert back <= 3

# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd

import bounds
import nfba
import seeds
from blocks.flowgraphs import column, listen
from hardware.rig import Rig, open_source
from nfba import blocks, hardware
from nfba.hardware import Fault

ARRAY = nfba.Array(32, 3.5e9)
# Of the clock, in seconds. Long jumps back have tests of their own.
JUMPS = (-6e-4, 0.2, 6e-4, 50)


def fast_plan(pins):
    return hardware.usrp_plan(ARRAY, pins, sample_rate=1e5, pilot=None, max_offset=5e3, lead=0.01)


def random_faults(rng, plan, period, sweeps, jumps):
    """Every kind and every jump, in a random order."""
    slot, faults, jumps = plan.slot_samples / plan.sample_rate, [], itertools.cycle(jumps)
    times = np.cumsum(rng.uniform(2, 6, sweeps // 4)) * period
    for at, kind in zip(times, itertools.cycle(rng.permutation(5))):
        span = rng.uniform(0.02, 1) * plan.duration
        faults.append(
            [
                Fault("overflow", at, span),
                Fault("stall", at, span),
                Fault("late", at, 3 * span, rng.uniform(0.5, 6) * slot),
                Fault("retune", at, 0, rng.uniform(-300, 300)),
                Fault("clock", at, 0, next(jumps) if kind == 4 else 0),
            ][kind]
        )
    return faults


def faulty_run(seed, depth, powers, jumps=JUMPS):
    rng, pins = seeds.rng(seed), hardware.pin_map(queue_depth=depth)
    plan, theta, range_m = fast_plan(pins), rng.uniform(-0.8, 0.8), rng.uniform(1.5, 12)
    scene = nfba.Scene(nfba.Link(rng.uniform(*powers)), np.degrees(np.arcsin(theta)), range_m)
    faults = random_faults(rng, plan, blocks.sweep_scheduler(plan).interval, 92, jumps)
    device = {"faults": faults, "dwell": 0, "filter_delay": 2}
    return Rig(plan, scene, 100, pins, device).run(), ARRAY.channel(theta, range_m)


def test_six_hundred_sweeps_with_faults_give_no_confident_wrong_beam():
    reasons, sure_gains = set(), []
    cases = itertools.product([100, 100, 3], [(0, 20), (-20, 0)])
    for seed, (depth, powers) in enumerate(cases):
        rig, channel = faulty_run(seed, depth, powers)
        gains = nfba.gain(column(rig.held, "weights"), channel)
        confident = column(rig.held, "detected") & (column(rig.held, "confidence") > 0.5)
        counts = column(rig.status, "dropped")
        dropped = column(rig.status, "sweep")[np.diff(counts, prepend=0) > 0]
        assert sorted([*column(rig.held, "sweep"), *dropped]) == list(range(100))
        assert counts[-1] == len(dropped) == rig.scheduler.dropped()
        assert rig.virtual.counts.blocked == 0
        np.testing.assert_allclose(rig.virtual.truth()["gain"], gains[-1], atol=1e-3)
        reasons.update(column(rig.status, "reason"))
        sure_gains.extend(gains[confident])
    assert len(sure_gains) > 300 and np.median(sure_gains) > 0.98
    bounds.share_at_most(np.less(sure_gains, 0.8), 0.001, worse=0.03)
    assert {"samples lost", "passes disagree", "clock reset"} <= reasons
    assert not any("DC" in reason for reason in reasons)


def test_a_clock_that_is_set_far_back_gives_no_confident_wrong_beam():
    rig, channel = faulty_run(0, 100, (0, 20), jumps=[-0.2, -50])
    sure = column(rig.held, "confidence") > 0.5
    assert "clock reset" in column(rig.status, "reason") and sure.sum() > 50
    assert nfba.gain(column(rig.held, "weights")[sure], channel).min() > 0.8


def test_the_faults_repeat_exactly():
    """But for a jump back by over a second, which the driver undoes at no fixed sample."""
    first, second = (faulty_run(1, 100, (0, 20), (-0.2, *JUMPS))[0] for _ in range(2))
    np.testing.assert_array_equal(column(first.status, "sweep"), column(second.status, "sweep"))
    np.testing.assert_array_equal(column(first.held, "weights"), column(second.held, "weights"))


@pytest.mark.parametrize("action", ["call", "message", "clock"])
def test_a_user_who_retunes_or_sets_the_clock_costs_a_few_sweeps(action):
    """Another thread does this, so it lands at no fixed sample."""
    rig = Rig(
        fast_plan("x3x0"),
        nfba.Scene(nfba.Link(0), -25, 3),
        0,
        device={"dwell": 0, "filter_delay": 2},
    )
    recovered = threading.Event()

    def meddle(held):
        if rig.status:
            if held["sweep"] > rig.status[-1]["sweep"] + 3:
                recovered.set()
        elif action == "clock":
            rig.source.set_time_now(uhd.time_spec(0.0))
        elif action == "call":
            rig.source.set_center_freq(3e9 + 10 * (held["sweep"] % 2))
        else:
            rig.source._post(
                pmt.intern("command"), pmt.to_pmt({"freq": 3e9 + 10 * (held["sweep"] % 2)})
            )

    listen(rig.top_block, rig.scheduler, "held", meddle)
    rig.top_block.start()
    in_time = recovered.wait(100)
    rig.top_block.stop()
    rig.top_block.wait()
    assert in_time
    sure = column(rig.held, "confidence") > 0.5
    assert (
        nfba.gain(
            column(rig.held, "weights")[sure], ARRAY.channel(np.sin(np.radians(-25)), 3)
        ).min()
        > 0.8
    )


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (("overflow", 0.002), "samples lost"),
        (("stall", 0.008), "passes disagree"),
        (("late", 0.03, 4e-4), "passes disagree"),
        (("clock", 0, 30), "samples lost"),
        (("clock", 0, -30), "clock reset"),
    ],
    ids=str,
)
def test_the_damaged_sweep_is_dropped_and_the_next_clean_one_is_right(fault, reason):
    plan = fast_plan("x3x0")
    second_sweep = blocks.sweep_scheduler(plan).interval + plan.lead
    device = {"faults": [Fault(fault[0], second_sweep + 2e-4, *fault[1:])], "filter_delay": 2}
    rig = Rig(plan, nfba.Scene(nfba.Link(-10), -25, 3), 12, device=device).run()
    assert rig.status[0]["sweep"] == 1
    # The driver may be the first to see a jump in time.
    assert rig.status[0]["reason"] in (reason, "late commands" if fault[0] == "clock" else reason)
    assert len(rig.estimates) == 12 - rig.scheduler.dropped() >= (3 if fault[0] == "clock" else 11)
    np.testing.assert_allclose(column(rig.estimates, "angle_deg"), -25, atol=0.2)


def test_the_virtual_usrp_runs_late_commands_at_once_and_blocks_on_a_full_queue():
    plan = fast_plan("b2xx")
    pins = hardware.pin_map("b2xx", queue_depth=3)
    virtual = hardware.VirtualUsrp(plan, nfba.Scene(nfba.Link(60), 0), pins, lockstep=False)
    virtual.load_table(np.zeros((1, 32)) + [[0], [np.pi]])
    source = open_source(virtual, plan)
    source.set_gpio_attr("FP0", "DDR", 255, 255)
    source.set_time_now(uhd.time_spec(1.0))
    for time, entry in [(0.5, 1), (1.01, 0), (1.02, 1), (1.03, 0)]:
        source.set_command_time(uhd.time_spec(time))
        source.set_gpio_attr("FP0", "OUT", entry, 255)
    assert virtual.counts == (4, 1, 0, 0)

    top_block, sink = gr.top_block(), stock.vector_sink_c()
    top_block.connect(source, stock.head(8, 4000), sink)
    top_block.run()
    iq = np.array(sink.data())
    edges = np.flatnonzero((iq[1:] * iq[:-1].conj()).real < 0) + 1
    assert edges.tolist() == [20, 1020, 2020, 3020]

    source.set_command_time(uhd.time_spec(1e6))
    with pytest.raises(RuntimeError, match="queue"):
        for _ in range(4):
            source.set_gpio_attr("FP0", "OUT", 0, 255)
    assert virtual.counts.blocked == 1

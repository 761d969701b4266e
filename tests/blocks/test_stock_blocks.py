# SPDX-License-Identifier: GPL-3.0-or-later
"""Stock blocks before the scheduler, and flowgraphs that are locked while they run."""

import threading

import numpy as np
import pytest
from gnuradio import analog, gr
from gnuradio import blocks as stock
from gnuradio import filter as filters

import nfba
import seeds
from blocks.flowgraphs import Loop, column, listen
from nfba import blocks, hardware

ARRAY, LINK = nfba.Array(64), nfba.Link(10)
USER = {"link": LINK, "angle_deg": 20, "range_m": 2, "seed": seeds.moved()}
CHANNEL = ARRAY.channel(np.sin(np.radians(20)), 2)
PLANS = {
    "one sample": nfba.SweepPlan(ARRAY),
    "long slots": nfba.SweepPlan(ARRAY, slot_samples=13, guard_samples=3),
    "mirrored": nfba.SweepPlan(ARRAY, slot_samples=13, guard_samples=3, mirror=True),
}
each_plan = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)


def misled(messages, channel=CHANNEL):
    return [m for m in messages if m["confidence"] > 0.8 and nfba.gain(m["weights"], channel) < 0.7]


def noise():
    return analog.noise_source_c(analog.GR_GAUSSIAN, LINK.noise_power**0.5, seeds.moved(1))


@each_plan
@pytest.mark.parametrize(
    ("block", "other"),
    [
        (stock.add_cc, noise),
        (stock.sub_cc, noise),
        (stock.multiply_cc, lambda: stock.vector_source_c([1j], True)),
        (stock.divide_cc, lambda: stock.vector_source_c([2], True)),
        (stock.multiply_conjugate_cc, lambda: stock.vector_source_c([1j], True)),
    ],
)
def test_a_block_with_two_inputs_does_not_stall_the_loop(capfd, plan, block, other):
    loop = Loop(plan, None, {"sweeps": 4}, between=[joint := block()], **USER)
    loop.top_block.connect(other(), (joint, 1))
    assert len(loop.run().gains) == 4 and loop.gains.min() > 0.95
    assert "warning" not in "".join(capfd.readouterr())


def test_a_second_simulated_array_is_an_interferer_with_a_pilot_of_its_own():
    plan, add = nfba.SweepPlan(ARRAY, slot_samples=16), stock.add_cc()
    loop = Loop(plan, None, {"sweeps": 3}, between=[add], **USER)
    its_plan = nfba.SweepPlan(ARRAY, slot_samples=16, pilot=[1, -1])
    loop.top_block.connect(
        other := blocks.simulated_array(its_plan, nfba.Link(0), -30, 3), (add, 1)
    )
    loop.top_block.msg_connect(loop.scheduler, "beams", other, "beams")
    assert len(loop.run().gains) == 3 and loop.gains.min() > 0.95


class Hoarder(gr.basic_block):
    """Passes samples on 500 at a time, and does not say so."""

    def __init__(self):
        super().__init__("hoarder", [np.complex64], [np.complex64])

    def forecast(self, noutput_items, ninputs):
        return [500]

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]) - 499, len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count


def test_samples_that_a_block_holds_back_in_secret_are_released():
    loop = Loop(ARRAY, None, {"sweeps": 3}, between=(between := [Hoarder()]), **USER).run()
    assert between and len(loop.gains) == 3 and loop.gains.min() > 0.95


AGCS = {
    "agc": lambda rate: analog.agc_cc(rate, 1, 1),
    "agc2": lambda rate: analog.agc2_cc(rate, rate / 10, 1, 1),
    "agc3": lambda rate: analog.agc3_cc(rate, rate / 10, 1, 1, 1),
}


@pytest.mark.parametrize("slot", [1, 2, 8])
@pytest.mark.parametrize("agc", AGCS.values(), ids=AGCS)
def test_an_agc_is_not_taken_for_a_delay(array, agc, slot):
    plan, channel = nfba.SweepPlan(array, slot_samples=slot), array.channel(np.sin(0.35), 8)
    user = USER | {"angle_deg": np.degrees(0.35), "range_m": 8}
    for scale, rate in ((1, 1e-4), (1, 1e-1), (1e4, 1e-3), (1e4, 1e-2)):
        between = [stock.multiply_const_cc(scale), agc(rate)]
        loop = Loop(plan, None, {"sweeps": 3}, between=between, **user).run()
        assert not any("now allowed for" in reason for reason in loop.reasons)
        assert misled(loop.held, channel) == misled(loop.estimates, channel) == []
        assert loop.gains[-1] > 0.6 or any("AGC" in reason for reason in loop.reasons)


def delayed(samples):
    return filters.fir_filter_ccf(1, [0] * samples + [1])


@pytest.mark.parametrize("delay", [1, 9, 30])
def test_a_delay_is_confirmed_without_the_loss_of_a_sweep(delay):
    loop = Loop(ARRAY, None, {"sweeps": 3}, between=[delayed(delay)], **USER).run()
    assert [reason.split()[-1] for reason in loop.reasons] == [str(delay)]
    assert len(loop.gains) == 3 and loop.gains.min() > 0.95


def test_a_delay_that_does_not_show_again_is_not_kept():
    # The stream is late for the first sweep alone, since it then loses as many samples.
    plan, gap = nfba.SweepPlan(ARRAY, sample_rate=1e6), 260e-6
    faults = {"stream_delay": 9, "losses": [(gap, 9)]}
    loop = Loop(plan, None, {"sweeps": 3}, between=[stock.copy(8)], **USER, **faults).run()
    assert [(s["sweep"], s["reason"][:19]) for s in loop.status] == [(0, "delay not confirmed")]
    assert loop.gains[1:].min() > 0.95


def test_a_delay_too_long_to_measure_is_doubted():
    loop = Loop(ARRAY, None, {"sweeps": 3}, between=[delayed(130)], **USER).run()
    assert all("delay not measured" in str(e["notes"]) for e in loop.estimates)
    assert loop.estimates and column(loop.estimates, "confidence").max() <= 0.5


def test_edges_off_the_grid_are_placed_in_whole_slots_before_a_beam_is_made():
    plan = nfba.SweepPlan(ARRAY, slot_samples=32)
    loop = Loop(plan, None, {"sweeps": 2}, stream_delay=32 + 9, **USER).run()
    assert loop.gains.min() > 0.95


def transmitting():
    loop = Loop(ARRAY, **USER)
    loop.top_block.connect(stock.vector_source_c([1, 1j, -1], True), loop.source)
    return loop.top_block, loop.scheduler, loop


def behind(*between):
    loop = Loop(ARRAY, between=between, **USER)
    return loop.top_block, loop.scheduler, loop


def tracking():
    loop = Loop(ARRAY, blocks.tracker(ARRAY), **USER)
    return loop.top_block, loop.scheduler, loop


def combining(tagged):
    top, combiner = gr.top_block(), hardware.digital_combiner(ARRAY)
    scheduler, aligner = blocks.sweep_scheduler(ARRAY, period=1e-3), blocks.aligner(ARRAY)
    simulated = blocks.simulated_array(ARRAY, digital=True, **USER)
    for n, value in enumerate(CHANNEL):
        top.connect(
            (simulated, n) if tagged else stock.vector_source_c([value], True), (combiner, n)
        )
    top.connect(combiner, scheduler, aligner)
    top.msg_connect(scheduler, "beams", combiner, "beams")
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    return top, scheduler, aligner


LOCKED = {
    "transmit input": transmitting,
    "filter": lambda: behind(delayed(9)),
    "vectors": lambda: behind(stock.stream_to_vector(8, 64), stock.vector_to_stream(8, 64)),
    "tracker": tracking,
    "combiner": lambda: combining(True),
    "combiner without tags": lambda: combining(False),
}


@pytest.mark.parametrize("make", LOCKED.values(), ids=LOCKED)
def test_the_loop_goes_on_after_lock_and_unlock(make):
    top, scheduler, *_ = make()
    answered = threading.Semaphore(0)
    held = listen(top, scheduler, "held")
    listen(top, scheduler, "held", lambda beam: beam["confidence"] > 0.9 and answered.release())
    top.start()
    try:
        for _ in range(20):
            top.lock()
            top.unlock()
            while answered.acquire(blocking=False):
                pass
            assert all(answered.acquire(timeout=60) for _ in range(4))
    finally:
        top.stop()
        top.wait()
    assert misled(held) == [] and not scheduler.error()

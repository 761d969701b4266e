# SPDX-License-Identifier: GPL-3.0-or-later

import numpy as np
import pmt
import pytest
from gnuradio import gr

import nfba
from blocks.flowgraphs import column, listen
from hardware.rig import open_source
from nfba import blocks, hardware

PHASER = nfba.Array(8, 10.5e9, 0.014, phase_bits=7)
UNTIMED = {"slot_samples": 20, "guard_samples": 2, "timed": False}


def run_untimed(plan, driver, connect_air, sweeps=2, **more):
    """A loop in which the driver alone can steer the simulated array."""
    top = gr.top_block()
    source = blocks.simulated_array(plan, nfba.Link(0), -17, 2)
    scheduler, aligner = blocks.sweep_scheduler(plan, sweeps=sweeps), blocks.aligner(plan, **more)
    block = hardware.array_driver(plan, driver)

    def tell(**command):
        source._post(pmt.intern("beams"), pmt.to_pmt(command))

    connect_air(lambda phases: tell(hold=(np.exp(-1j * phases) / 8**0.5).astype(np.complex64)))
    listen(top, scheduler, "beams", lambda c: "until" in c and tell(until=c["until"]))
    top.connect(source, scheduler, aligner)
    top.msg_connect(scheduler, "beams", block, "beams")
    top.msg_connect(block, "ack", scheduler, "ack")
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    top.msg_connect(aligner, "probe", scheduler, "probe")
    top.msg_connect(scheduler, "measurement", aligner, "measurement")
    estimates, status = listen(top, aligner, "estimate"), listen(top, scheduler, "status")
    top.run()
    return estimates, status


def held_gain(phases):
    return nfba.gain(np.exp(-1j * phases) / 8**0.5, PHASER.channel(np.sin(np.radians(-17)), 2))


class Flaky(hardware.Driver):
    """A user's own class: it has a table, and a select in its second sweep fails."""

    capabilities = hardware.Capabilities(table_size=9)
    calls = 0

    def load_table(self, phases):
        self.table = dict(enumerate(phases))

    def set_weights(self, phases, index):
        self.table[index] = phases

    def select(self, index, time):
        self.calls += 1
        if self.calls == 18:
            raise OSError("the cable fell out")
        self.phases = self.table[index]
        self.steer(self.phases)


def test_a_driver_that_raises_costs_one_sweep():
    driver = Flaky()
    plan = nfba.SweepPlan(PHASER, **UNTIMED)
    estimates, status = run_untimed(plan, driver, lambda s: setattr(driver, "steer", s), 3)
    assert column(estimates, "sweep").tolist() == [0, 2]
    assert [(s["sweep"], s["reason"]) for s in status] == [(1, "driver failed")]
    assert held_gain(driver.phases) > 0.99


def test_an_untimed_plan_without_acknowledgements_ends_with_the_cause():
    plan, top = nfba.SweepPlan(PHASER, **UNTIMED), gr.top_block()
    source, scheduler = blocks.simulated_array(plan), blocks.sweep_scheduler(plan)
    aligner = blocks.aligner(plan)
    top.connect(source, scheduler, aligner)
    top.msg_connect(scheduler, "beams", source, "beams")
    top.run()
    assert "'ack'" in scheduler.error()


@pytest.mark.parametrize("radio", ["simulated", "virtual"])
def test_the_digital_combiner_closes_the_loop(rng, radio):
    array = nfba.Array(8, 3.5e9)
    plan = nfba.SweepPlan(array, sample_rate=1e6, slot_samples=10, chains=2)
    scene, wiring = nfba.Scene(nfba.Link(0), 33, 1), None
    if radio == "simulated":
        source = blocks.simulated_array(plan, **vars(scene), digital=True)
    else:
        response = rng.uniform(0.5, 2, 8) * np.exp(2j * np.pi * rng.random(8))
        wiring = nfba.Calibration(array, rng.permutation(8), response=response)
        faults = [("overflow", 0.01011, 0.003), ("clock", 0.03, 0, -5), ("overflow", 0.035, 1e-3)]
        virtual = hardware.VirtualUsrp(plan, scene, wiring=wiring, digital=True, faults=faults)
        source = open_source(virtual, plan, 8)
    top, combiner = gr.top_block(), hardware.digital_combiner(plan, wiring)
    scheduler, aligner = blocks.sweep_scheduler(plan, sweeps=8), blocks.aligner(plan)
    for channel in range(8):
        top.connect((source, channel), (combiner, channel))
    top.connect(combiner, scheduler, aligner)
    top.connect((combiner, 1), (scheduler, 1))
    top.msg_connect(scheduler, "beams", combiner, "beams")
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    estimates, status = listen(top, aligner, "estimate"), listen(top, scheduler, "status")
    top.run()
    expected = [] if radio == "simulated" else ["samples lost", "clock reset"]
    assert column(status, "reason").tolist() == expected
    assert len(estimates) == 8 - len(expected)
    np.testing.assert_allclose(column(estimates, "angle_deg"), 33, atol=0.1)
    np.testing.assert_allclose(column(estimates, "range_m"), 1, rtol=0.1)

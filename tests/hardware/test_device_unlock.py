# SPDX-License-Identifier: GPL-3.0-or-later
"""`lock()` and `unlock()` stop every block and start it again. Those with a device must go on."""

import queue
import threading

import numpy as np
import pytest
from gnuradio import gr

import nfba
import seeds
from hardware.rig import Inbox, open_source
from nfba import blocks, hardware
from nfba.hardware._usrp.loading import BackgroundLoader

ARRAY = nfba.Array(16, 3.5e9)
SCENE = nfba.Scene(nfba.Link(20), 20, 2, seed=seeds.moved())
LOCKS = 5


def beams_across_locks(plan, front):
    """Those that the scheduler held, with two sweeps or more after each lock."""
    top, inbox, held = gr.top_block(), Inbox(), []
    scheduler = blocks.sweep_scheduler(plan)
    aligner = blocks.aligner(plan.array, codebook=front.codebook)
    front.connect(top, scheduler)
    top.connect(scheduler, aligner)
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    top.msg_connect(scheduler, "held", inbox, "in")
    top.start()
    try:
        for _ in range(LOCKS):
            held += [inbox.messages.get(timeout=60) for _ in range(inbox.messages.qsize() + 3)]
            top.lock(), top.unlock()
        held += [inbox.messages.get(timeout=60) for _ in range(inbox.messages.qsize() + 3)]
    finally:
        top.stop(), top.wait()
    assert held[-1]["detected"]
    return np.array([one["weights"] for one in held if one["detected"]])


@pytest.mark.parametrize("model", [None, "x3x0"])
@pytest.mark.parametrize("kind", ["pins", "slow loader", "untimed", "digital"])
def test_a_usrp_goes_on(kind, model):
    plan = hardware.usrp_plan(ARRAY, timed=kind != "untimed")
    more = {"digital": kind == "digital", "load_time": 0.03 * (kind == "slow loader")}
    virtual = hardware.VirtualUsrp(plan, SCENE, model=model, **more)
    source = open_source(virtual, plan, 16 if kind == "digital" else 1)
    array = {"untimed": (virtual.untimed(),), "digital": ()}.get(kind, (virtual, "x3x0"))
    beams = beams_across_locks(plan, hardware.Station(source, *array).front(plan))
    assert nfba.gain(beams, ARRAY.channel(np.sin(np.radians(20)), 2)).min() > 0.95


def test_a_phaser_goes_on():
    pytest.importorskip("adi")
    virtual = hardware.VirtualPhaser(nfba.Scene(nfba.Link(10), 20, 0.5, seed=seeds.moved()))
    kit = virtual.open()
    source = hardware.phaser_source(kit)
    beams = beams_across_locks(kit.plan, hardware.front.Front(source, source, source, kit.codebook))
    assert nfba.gain(beams, kit.array.channel(np.sin(np.radians(20)), 0.5)).min() > 0.95


def test_entries_that_waited_to_be_loaded_are_loaded_after_the_lock():
    loaded, begun, gate = queue.Queue(), threading.Event(), threading.Event()

    class Slow(hardware.Driver):
        def set_weights(self, phases, index):
            begun.set()
            assert gate.wait(60)
            loaded.put(index)

    loader = BackgroundLoader(Slow())
    loader.start(lambda: begun.is_set() and gate.set())  # The first call to end is a cancelled one.
    for index in range(3):
        loader.load(np.zeros(16), index)
    assert begun.wait(60)
    loader.stop()
    loader.start(lambda: None)
    assert [loaded.get(timeout=60) for _ in range(3)] == [0, 1, 2]
    loader.stop()

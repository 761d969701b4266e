# SPDX-License-Identifier: GPL-3.0-or-later
"""What ADI's examples say of a real Phaser: a restless source, unequal and slow elements."""

import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr

import nfba
import seeds
from blocks.flowgraphs import column, listen
from nfba import blocks, hardware
from nfba.hardware.front import Front

pytest.importorskip("adi")


def make(angle_deg=20, range_m=0.5, seed=0, **more):
    scene = nfba.Scene(nfba.Link(10), angle_deg, range_m, seed=seeds.moved(seed))
    return hardware.VirtualPhaser(scene, 10.4e9, **more)


def loop(virtual, kit, sweeps):
    """The held beams, and the truth about each."""
    source, top = hardware.virtual_phaser_source(virtual, kit), gr.top_block()
    scheduler = blocks.sweep_scheduler(kit.plan, sweeps=sweeps)
    aligner = blocks.aligner(kit.array, codebook=kit.codebook, ranges=(0.1, 10))
    Front(source, source, source, kit.codebook).connect(top, scheduler)
    top.connect(scheduler, aligner)
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    held, truths = listen(top, scheduler, "held"), listen(top, source, "truth")
    top.run()
    return held, {truth["sweep"]: truth for truth in truths}


@pytest.mark.parametrize("jump", [1.5e6, -3e6, 5e6, -60e6])
def test_a_source_that_jumps_is_found_again(jump):
    virtual = make([20, -30, 40])
    kit = virtual.open()
    virtual.frequency += jump
    held, truths = loop(virtual, kit, 5)
    assert held[-1]["detected"] and truths[held[-1]["sweep"]]["gain"] > 0.95
    assert all(truths[one["sweep"]]["gain"] > 0.9 for one in held if one["confidence"] > 0.9)


def test_a_source_that_is_switched_off_and_on_is_found_again():
    virtual = make()
    kit = virtual.open()
    virtual.change(link=nfba.Link(-100))
    assert not column(loop(virtual, kit, 3)[0], "detected").any()
    virtual.change(link=nfba.Link(10))
    virtual.frequency += 20e6
    held, truths = loop(virtual, kit, 5)
    assert held[-1]["detected"] and truths[held[-1]["sweep"]]["gain"] > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_kit_that_was_never_calibrated_still_makes_good_beams(seed):
    steps = seeds.rng(seed).permutation(np.radians([79, -79, 70, -60, 50, -65, 30]))
    errors = np.exp(1j * np.r_[0, steps.cumsum()])
    wiring = nfba.Calibration(hardware.phaser_array(10.4e9), response=errors)
    virtual = make([0, -35, 25], [0.5, 0.3, 0.8], seed, wiring=wiring)
    with pytest.warns(UserWarning, match="nfba calibrate"):
        _, truths = loop(virtual, virtual.open(), 3)
    assert column(list(truths.values()), "gain").min() > 0.95


def test_elements_are_measured_only_once_they_have_settled():
    virtual = make(range_m=2)
    virtual.change(link=nfba.Link(40))  # So that noise is nothing, and only leakage is left
    sizes = np.abs(virtual.open().survey().ports)
    assert sizes.min() > 0.9 * sizes.max()


def test_the_manual_starts_from_a_host_and_a_calibration():
    text = (Path(__file__).resolve().parents[2] / "docs/phaser.md").read_text()
    steps = text.partition("## With your kit")[2].partition("```")[0]
    assert "32-bit" in steps and re.search("Calibrate", steps)
    assert "On the Pi itself" not in text + hardware.Phaser.__doc__

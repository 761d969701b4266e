# SPDX-License-Identifier: GPL-3.0-or-later
"""Trains a neural rival to name the best polar codeword, on fresh users at every step."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from nfba import models, simulate
from nfba._arrays.array import Complexes, Link
from nfba.evaluation.neural import inputs, networks
from nfba.evaluation.scenario import Scenario
from nfba.training.examples import default_tx_powers

BATCH = 128
WARM_UP_STEPS = 10
# Keeps the training users apart from those of any evaluation seed.
_STREAM = 0x7261696E


def training_scenario(scenario: Scenario) -> Scenario:
    """Like the fine network, a rival learns from line-of-sight users on a faultless array."""
    array = dataclasses.replace(scenario.array, phase_bits=None)
    return Scenario(array, scenario.ranges, scenario.sector_deg, scenario.noise_dbm, scenario.rings)


def default_sweeps(name: str, scenario: Scenario) -> int:
    """Up to about a quarter of an hour on one core."""
    flops = networks.count_flops(name, scenario.array.elements, scenario.rings)
    return int(min(200_000, max(1000, round(6e12 / flops, -3))))


def train(
    name: str, scenario: Scenario, sweeps: int, report: Callable[[int, int], None]
) -> tuple[torch.nn.Module, dict[str, Any]]:
    """The network and its training record. `report` gets the steps done and their total."""
    started = time.process_time()
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = networks.build(name, scenario.array.elements, scenario.rings)
    optimiser = torch.optim.Adam(network.learning_rates(), fused=True)
    steps = math.ceil(sweeps / BATCH)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser,
        lambda step: min(1, (step + 1) / WARM_UP_STEPS)
        * (1 + math.cos(math.pi * step / steps))
        / 2,
    )
    rng = np.random.default_rng(_STREAM)
    beams = inputs.sweep_beams(name, scenario)
    conjugate_polar = scenario.polar.beams.conj().T
    norms = [layer for layer in network.modules() if hasattr(layer, "running_mean")]
    losses = []
    report(0, steps)
    for step in range(steps):
        for layer in norms:  # Else a short run would end with the initial statistics.
            layer.momentum = max(0.1, 1 / (step + 1))
        h, y = _examples(rng, scenario, beams)
        best = torch.from_numpy(np.abs(h @ conjugate_polar).argmax(axis=1))
        scores = network(torch.from_numpy(inputs.features(name, scenario, y)))
        loss = torch.nn.functional.cross_entropy(scores, best)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        report(step + 1, steps)
    optimiser.zero_grad()
    record = {
        "sweeps": steps * BATCH,
        "cpu_s": round(time.process_time() - started, 1),
        # Every sweep is new, so these are losses on unseen data: one mean for each tenth.
        "losses": [round(float(p.mean()), 3) for p in np.array_split(losses, min(10, steps))],
    }
    return network.eval(), record


def _examples(
    rng: np.random.Generator, scenario: Scenario, beams: Complexes
) -> tuple[Complexes, Complexes]:
    """Channels, and their sweeps over the transmit amplitude, at the fine network's powers."""
    array, ranges, sector = scenario.array, scenario.ranges, scenario.sector_deg
    powers = default_tx_powers(
        models.Setting(array, "fine", ranges, sector, epsilon=0.1), scenario.noise_dbm
    )
    h = array.channel(*simulate.draw_users(rng, BATCH, ranges, sector))
    amplitude = 10 ** (rng.uniform(*powers, (BATCH, 1)).astype(np.float32) / 20)
    y = simulate.measure(rng, h * amplitude, beams, Link(0, scenario.noise_dbm))
    return h, y / amplitude

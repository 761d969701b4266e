# SPDX-License-Identifier: GPL-3.0-or-later
"""The beams that each neural rival sweeps, and its network's input. Needs no torch."""

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Complexes
from nfba.evaluation.scenario import Scenario


def wide_beam_count(elements: int) -> int:
    return max(2, elements // 4)


def sampled_codewords(elements: int, rings: int) -> NDArray[np.int64]:
    """DNBT's indices into the polar codebook: every chi-th angle, shifted by 2 for each ring."""
    stride = min(rings, elements)  # The paper's chi = Q = 16, which makes the sweep N pilots long.
    ring = np.arange(rings)
    angle = (2 * ring + stride * np.arange(elements // stride)[:, None]) % elements
    return np.sort((angle * rings + ring).ravel())


def sweep_beams(name: str, scenario: Scenario) -> Complexes:
    """Shape (pilots, N), read-only."""
    array = scenario.array
    if name == "dnbt":
        beams = scenario.polar.beams[sampled_codewords(array.elements, scenario.rings)]
    else:  # A small DFT on the middle quarter of the array, with the other elements off.
        count = wide_beam_count(array.elements)
        beams = array.steering((2 * np.arange(count) - count + 1) / count, np.inf)
        first = (array.elements - count) // 2
        beams[:, :first] = beams[:, first + count :] = 0
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    beams.flags.writeable = False
    return beams


def features(name: str, scenario: Scenario, y: Complexes) -> NDArray[np.float32]:
    """The input for sweeps (users, pilots) that were divided by the transmit amplitude."""
    array = scenario.array
    # The level stays in, since path loss tells range, and the paper's own method reads it.
    farthest = np.linalg.norm(array.channel(0, scenario.ranges[1]))
    size = np.log1p(np.abs(y) / farthest)
    if name == "dnbt":
        grid = np.zeros((len(y), array.elements * scenario.rings), np.float32)
        grid[:, sampled_codewords(array.elements, scenario.rings)] = size
        return grid.reshape(len(y), 1, array.elements, scenario.rings)
    phase = np.angle(y)
    phase -= np.take_along_axis(phase, size.argmax(axis=1)[:, None], axis=1)
    return np.stack([size * np.cos(phase), size * np.sin(phase)], axis=1).astype(np.float32)

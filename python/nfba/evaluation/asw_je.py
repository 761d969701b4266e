# SPDX-License-Identifier: GPL-3.0-or-later
"""ASW-JE: the angle from the middle of the sweep's support, and the range from its width."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import fresnel

from nfba._arrays.array import Reals
from nfba.evaluation import complexity
from nfba.evaluation.method import Method
from nfba.evaluation.rivals import frozen, strongest
from nfba.evaluation.scenario import Scenario
from nfba.evaluation.sounder import Answer, Sounder

SUPPORT_POWER = 0.5  # of the peak's
EDGE_RATIO = 0.5  # A Fresnel pattern has half its central amplitude at its geometric edge.
GRID_STEP = 0.1
MAX_GRID_POINTS = 20_000

Indices = NDArray[np.int64]


class AswJe:
    """With `probes`, tests that many angles around the middle, each at its own range."""

    def __init__(self, scenario: Scenario, probes: int) -> None:
        self._array, self._ranges, self._probes = scenario.array, scenario.ranges, probes
        self._beams = frozen(self._array.dft_codebook())
        widest = np.abs(np.sin(np.radians(scenario.sector_deg))).max()
        widest = min(widest, self._array.dft_thetas[-1])
        # The paper's varpi = sqrt(r / (d (1 - theta^2))).
        low = math.sqrt(self._ranges[0] / self._array.spacing)
        high = math.sqrt(self._ranges[1] / self._array.spacing / (1 - widest**2))
        step = max(GRID_STEP, (high - low) / MAX_GRID_POINTS)
        self.grid = low + step * np.arange(int((high - low) / step), -1, -1)
        self._model_ratios = functools.cache(self._ratios_on_grid)

    def __call__(self, sounder: Sounder) -> Answer:
        size = np.abs(sounder.measure(self._beams))
        support = size**2 >= SUPPORT_POWER * size.max(axis=1, keepdims=True) ** 2
        rank = np.cumsum(support, axis=1)
        total = rank[:, -1:]
        first, lower, upper, last = (
            (rank >= nth).argmax(axis=1) for nth in (1, (total + 1) // 2, total // 2 + 1, total)
        )
        count = max(self._probes, 1)
        centres = ((lower + upper) // 2)[:, None] + np.arange(count) - (count - 1) // 2
        centres = centres.clip(0, self._array.elements - 1)
        theta = self._array.dft_thetas[centres]
        varpi = np.stack([self._varpi(size, centre, first, last) for centre in centres.T], axis=1)
        range_m = (varpi**2 * self._array.spacing * (1 - theta**2)).clip(*self._ranges)
        candidates = (self._array.focus(theta, range_m), theta, range_m)
        if not self._probes:
            return Answer(*(values[:, 0] for values in candidates))
        y = sounder.measure(candidates[0])
        return Answer(*(strongest(y, values) for values in candidates))

    def _varpi(self, size: Reals, centre: Indices, first: Indices, last: Indices) -> Reals:
        users, beam = np.arange(len(size)), np.arange(size.shape[1])
        ratios = size / np.maximum(size[users, centre], 1e-30)[:, None]
        near = (beam >= first[:, None] - 1) & (beam <= last[:, None] + 1)
        near &= beam != centre[:, None]
        edge = np.where(near, np.abs(ratios - EDGE_RATIO), np.inf).argmin(axis=1)
        model = np.stack([self._model_ratios(offset) for offset in np.abs(edge - centre).tolist()])
        return self.grid[np.abs(model - ratios[users, edge, None]).argmin(axis=1)]

    def _ratios_on_grid(self, offset: int) -> NDArray[np.float32]:
        ratios = self._correlation(offset) / self._correlation(0)
        # Ripple gives one ratio at several ranges. The farthest is the one at the pattern's edge.
        return np.maximum.accumulate(ratios).astype(np.float32)

    def _correlation(self, offset: int) -> Reals:
        """The paper's Fresnel approximation for the beam `offset` from the user's, unscaled."""
        elements, pitch = self._array.elements, 2 * self._array.spacing / self._array.wavelength
        s = pitch / (2 * self.grid**2)
        ends = pitch * offset / (elements * s) + np.array([[-elements], [elements]]) / 2
        sine, cosine = fresnel(np.sqrt(2 * s) * ends)
        return np.hypot(sine[1] - sine[0], cosine[1] - cosine[0])


def asw_je(scenario: Scenario, probes: int = 0) -> Method:
    rival = AswJe(scenario, probes)
    return Method(rival, complexity.asw_je(scenario.array.elements, probes or 1, len(rival.grid)))

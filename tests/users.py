# SPDX-License-Identifier: GPL-3.0-or-later
"""Random users with their sweeps, for tests."""

from typing import NamedTuple

import numpy as np

import nfba
from nfba import simulate


class Users(NamedTuple):
    link: nfba.Link
    theta: np.ndarray
    range_m: np.ndarray
    h: np.ndarray
    y: np.ndarray

    def gains(self, result):
        return nfba.gain(result.weights, self.h)

    def gain(self, result):
        return self.gains(result).mean()


def draw(rng, array, tx_power_dbm, count, ranges=(4, 80), codebook=None):
    link = nfba.Link(tx_power_dbm)
    theta, range_m = simulate.draw_users(rng, count, ranges)
    h = array.channel(theta, range_m)
    beams = array.dft_codebook() if codebook is None else codebook
    return Users(link, theta, range_m, h, simulate.measure(rng, h, beams, link))


def scramble(rng, values):
    return values * np.exp(2j * np.pi * rng.random(values.shape))

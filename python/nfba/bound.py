# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér-Rao bound on position."""

import numpy as np
from numpy.typing import ArrayLike

from nfba.array import Array, Link, Reals


def cramer_rao_bound(
    array: Array, theta: ArrayLike, range_m: ArrayLike, link: Link
) -> tuple[Reals, Reals]:
    """The least standard deviations of theta and of range, from one full DFT sweep.

    The path's complex amplitude counts as unknown, so range comes from curvature alone.
    """
    sine, r = (np.asarray(value, float)[..., None] for value in (theta, range_m))
    x = array.positions
    distance = np.sqrt(r**2 + x**2 - 2 * r * x * sine)
    by_theta, by_range = (
        slope - slope.mean(axis=-1, keepdims=True)
        for slope in (-r * x / distance, (r - x * sine) / distance)
    )
    tt, tr, rr = (np.sum(p, -1) for p in (by_theta**2, by_theta * by_range, by_range**2))
    # 2 SNR k^2, with the SNR of one element: (lambda / 4 pi r)^2 P / sigma^2.
    scale = link.tx_power / (2 * link.noise_power * r[..., 0] ** 2) * (tt * rr - tr**2)
    return np.sqrt(rr / scale), np.sqrt(tt / scale)

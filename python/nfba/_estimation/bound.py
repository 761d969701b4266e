# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér-Rao bound on position."""

import numpy as np
from numpy.typing import ArrayLike

from nfba._arrays.array import Array, Link, Reals

_CHUNK = 2**21  # users times elements


def cramer_rao_bound(
    array: Array, theta: ArrayLike, range_m: ArrayLike, link: Link, theta_y: ArrayLike | None = None
) -> tuple[Reals, ...]:
    """The least standard deviations of theta and of range, from one sweep of orthogonal beams.

    With `theta_y`, its own bound comes third. Without it the user is at theta_y = 0, which an array
    that sees elevation does not know. The path's complex amplitude counts as unknown, so range
    comes from curvature alone.
    """
    given = (theta, range_m, 0 if theta_y is None else theta_y)
    users = np.stack(np.broadcast_arrays(*(np.asarray(value, float) for value in given)), -1)
    flat = users.reshape(-1, 3)
    parts = np.array_split(flat, 1 + len(flat) * array.elements // _CHUNK)
    variances = np.concatenate([_variances(array, *part.T[..., None]) for part in parts])
    # 2 SNR k^2, with the SNR of one element: (lambda / 4 pi r)^2 P / sigma^2.
    scale = link.tx_power / (2 * link.noise_power * flat[:, 1:2] ** 2)
    bounds = np.moveaxis(np.sqrt(variances / scale).reshape(users.shape), -1, 0)
    return tuple(bounds[: 2 if theta_y is None else 3])


def _variances(array: Array, theta: Reals, r: Reals, theta_y: Reals) -> Reals:
    """The diagonal of the inverse scatter matrix of the slopes of the distances to the elements."""
    x, y, z = (array.xyz - array.centre).T
    theta_z = np.sqrt(np.maximum(1 - theta**2 - theta_y**2, 1e-12))
    ahead = x * theta + y * theta_y + z * theta_z
    distance = np.sqrt(r**2 + x**2 + y**2 + z**2 - 2 * r * ahead)
    slopes = [-r * (x - z * theta / theta_z), r - ahead, -r * (y - z * theta_y / theta_z)]
    stacked = np.stack(slopes[: 2 + array.sees_elevation], 1) / distance[:, None]
    stacked -= stacked.mean(axis=-1, keepdims=True)
    # At unit norm, only a coordinate that the layout cannot see makes the matrix singular.
    norms = np.linalg.norm(stacked, axis=-1)
    unit = stacked / np.maximum(norms, 1e-300)[..., None]
    inverse = np.linalg.inv(unit @ unit.swapaxes(1, 2) + 1e-14 * np.eye(unit.shape[1]))
    with np.errstate(divide="ignore"):
        seen = np.diagonal(inverse, axis1=1, axis2=2) / norms**2
    return np.pad(seen, ((0, 0), (0, 3 - seen.shape[1])), constant_values=np.inf)

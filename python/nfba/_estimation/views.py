# SPDX-License-Identifier: GPL-3.0-or-later
"""What the dashboard and `--plot` draw off a line: the sweep as an image, and the focus."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals, gain
from nfba._arrays.codebooks import orthogonal_codebook
from nfba._estimation.settings import native_codebook

_CHUNK = 1 << 17  # points times elements
# A swept beam stands for one of the grid's if they share more than half of their power.
_SAME_BEAM = 0.72


class View(NamedTuple):
    gain: Reals  # (len(up), len(across))
    across: Reals
    up: Reals


def grid_places(array: Array, codebook: ArrayLike | None) -> NDArray[np.intp] | None:
    """Where each swept beam lies in a plane's grid of beams; None if they make no such image."""
    if array.layout != "plane":
        return None
    beams = native_codebook(array, codebook)
    if beams.dft_indices:
        return np.array(beams.dft_indices)
    matrix = beams.matrix()
    for make in (Array.dft_codebook, orthogonal_codebook):
        grid = make(array)
        if np.abs(grid @ matrix[0].conj()).max() > _SAME_BEAM:
            overlap = np.abs(matrix.conj() @ grid.T)
            if overlap.max(axis=1).min() > _SAME_BEAM:
                return overlap.argmax(axis=1)
    return None


def power_db(sweep: NDArray[Any]) -> Reals:
    """Finite, whatever the sweep holds."""
    return 20 * np.log10(np.nan_to_num(np.abs(sweep), posinf=0) + 1e-30)


def sweep_image(array: Array, places: NDArray[np.intp], sweep: NDArray[Any]) -> Reals:
    """Power in dB, shape (rows, columns), with NaN where no beam was swept."""
    image = np.full(array.elements, np.nan)
    image[places] = power_db(sweep)
    return image.reshape(array.rows, array.columns)


def levels(image: Reals) -> tuple[float, float]:
    """A colour scale that leaves the noise dark, and spans 10 to 40 dB."""
    top = float(np.nanmax(image))
    return float(np.clip(np.nanmedian(image), top - 40, top - 10)), top


def shown_point(array: Array, position_m: ArrayLike) -> Reals:
    """The position, brought in to where the wavefront is as good as flat."""
    offset = np.asarray(position_m, float) - array.centre
    share = 2 * array.rayleigh_distance / float(np.linalg.norm(offset))
    return array.centre + offset * min(1, share)


def focus_width(array: Array, point: Reals) -> float:
    """Roughly, across the beam, in metres."""
    return array.wavelength * max(float(np.linalg.norm(point - array.centre)) / array.aperture, 0.5)


def _gains(array: Array, weights: Any, points: Reals) -> Reals:
    flat = points.reshape(-1, 3)
    parts = np.array_split(flat, 1 + len(flat) * array.elements // _CHUNK)
    gains = [gain(weights, array.channel_at(part)) for part in parts]
    return np.concatenate(gains).reshape(points.shape[:2])


def from_above(array: Array, weights: Any, point: Reals, anchor: Reals, pixels: int) -> View:
    """Over x and z, in the tilted plane through the array's centre and `point`.

    The view holds the array and `anchor`, which may lag `point` so that it stays still.
    """
    reach = array.centre + 1.6 * (anchor - array.centre)
    held = np.vstack([array.xyz, reach])[:, ::2]
    middle, half = (held.max(0) + held.min(0)) / 2, 0.55 * np.ptp(held, axis=0).max()
    x, z = (centre + half * np.linspace(-1, 1, pixels) for centre in middle)
    dx, dz = np.meshgrid(x - array.centre[0], z - array.centre[2])
    toward = point - array.centre
    along = (dx * toward[0] + dz * toward[2]) / max(toward[0] ** 2 + toward[2] ** 2, 1e-12)
    points = array.centre + np.stack([dx, along * toward[1] + 1e-9, dz], -1)
    return View(_gains(array, weights, points), x, z)


def from_the_front(array: Array, weights: Any, point: Reals, anchor: Reals, pixels: int) -> View:
    """Over x and y around `anchor`, at the z of `point`."""
    steps = 6 * focus_width(array, anchor) * np.linspace(-1, 1, pixels)
    x, y = anchor[0] + steps, anchor[1] + steps
    points = np.stack(np.broadcast_arrays(x, y[:, None], point[2]), -1)
    return View(_gains(array, weights, points), x, y)

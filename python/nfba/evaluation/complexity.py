# SPDX-License-Identifier: GPL-3.0-or-later
"""FLOPs of one alignment, by the paper's rule: every real operation counts one."""

import math

from nfba._arrays.array import Array


def search(beams: int) -> int:
    """Finding the strongest of some measurements."""
    return max(4 * beams - 1, 0)


def least_squares(elements: int) -> int:
    return 8 * elements**2 - 2 * elements


def dictionary(words: int, beams: int) -> int:
    """One inner product with each word, and the search among them."""
    return words * (8 * beams - 2) + search(words)


def asw_je(elements: int, candidates: int, grid_points: int) -> int:
    """With the paper's 694 operations for the Fresnel integrals at each point of the grid."""
    return 6 * elements - 1 + candidates * (5 * elements + 694 * grid_points + 7)


def coarse(elements: int) -> int:
    return 17 * elements + 7


def fine(elements: int, window_size: int) -> int:
    """The coarse stage, and the paper's count for each layer of the network."""
    first = (window_size + 1) // 2
    second = (first + 1) // 2
    third = (second + 1) // 2
    convolutions = 224 * first + 16_320 * second + (65_408 + 155 + 128) * third
    return coarse(elements) + convolutions + 2 * 32_640 + 255 * window_size


def ml(array: Array, nearest_m: float) -> int:
    """An estimate for a DFT sweep, since the number of Newton steps depends on the data."""
    elements, bins = array.elements, 2 * array.elements
    # The grid's rings are 2 rad apart at the ends of the aperture.
    edge_phase = math.pi * (elements * array.spacing / 2) ** 2 / (array.wavelength * nearest_m)
    ring = 6 * elements + _fft(bins) + 35 * bins  # De-chirp, transform, and score each cell.
    newton_step = 120 * elements
    count = _fft(elements) + math.ceil(edge_phase / 2 + 0.2) * ring + 8 * newton_step
    return int(float(f"{count:.1e}"))


def _fft(size: int) -> float:
    return 5 * size * math.log2(size)

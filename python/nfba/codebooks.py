# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebooks beside the DFT's."""

from typing import NamedTuple

import numpy as np

from nfba import _core, checks
from nfba.array import Array, Complexes, Reals
from nfba.settings import PAPER_SECTOR_DEG

# The paper's beta_Delta, which sets the coherence of neighbouring rings.
_RING_COHERENCE = 1.2


class PolarCodebook(NamedTuple):
    beams: Complexes  # (N * rings, N): each angle's rings in turn
    theta: Reals  # (N * rings,)
    range_m: Reals  # (N * rings,), infinite on ring 0


def _check_size(array: Array, name: str, beams: int) -> None:
    if beams * array.elements > _core.max_codebook_entries:
        raise ValueError(
            f"{name} asks for {beams} beams of {array.elements} weights, and a codebook holds at "
            f"most {_core.max_codebook_entries} weights"
        )


def orthogonal_codebook(array: Array) -> Complexes:
    """N orthogonal beams at any spacing, as the phase shifters set them; shape (N, N).

    At half-wave spacing they are the DFT beams. Above it they lie closer in angle, and their
    grating lobes cover the rest, where the DFT beams would leave holes.
    """
    checks.instance("array", array, Array)
    return Array(array.elements, phase_bits=array.phase_bits).dft_codebook()


def covering(array: Array, beams: Complexes, sector_deg: tuple[float, float] | None) -> Complexes:
    """Those of `beams` that are the strongest for some direction in the sector; all for None."""
    if sector_deg is None:
        return beams
    _core.Region(1, 2, *checks.pair("sector_deg", sector_deg))
    steps = int(8 * array.aperture / array.wavelength) + 2
    low, high = np.sin(np.radians(sector_deg))
    waves = array.steering(np.linspace(low, high, steps), np.inf)
    return beams[np.unique(np.abs(waves @ beams.conj().T).argmax(axis=1))]


def polar_codebook(array: Array, rings: int = 16) -> PolarCodebook:
    """Beams focused at each DFT angle and at ranges Z (1 - theta^2) / s, s = 0 ... rings - 1."""
    rings = checks.integer("rings", rings, 1, _core.max_beams)
    _check_size(array, "rings", array.elements * rings)
    outermost = (array.elements * array.spacing / _RING_COHERENCE) ** 2 / (2 * array.wavelength)
    theta = np.repeat(array.dft_thetas, rings)
    with np.errstate(divide="ignore"):
        range_m = outermost * (1 - theta**2) / np.tile(np.arange(rings), array.elements)
    return PolarCodebook(array.focus(theta, range_m), theta, range_m)


def compressive_codebook(
    array: Array, beams: int, sector_deg: tuple[float, float] = PAPER_SECTOR_DEG, seed: int = 0
) -> Complexes:
    """Pseudo-random beams, each covering the whole sector, for sweeps shorter than N.

    The shape is (beams, N). Sweeps need a stable phase, and lose 10 log10(N / beams) dB.
    """
    beams = checks.integer("beams", beams, 4, _core.max_beams)
    _check_size(array, "beams", beams)
    sector = checks.pair("sector_deg", sector_deg)
    _core.Region(1, 2, *sector)
    rng = np.random.default_rng(checks.integer("seed", seed))
    size = 2 * array.elements
    pitch = 2 * array.spacing / array.wavelength
    low, high = np.sin(np.radians(sector)) * pitch
    # Phase steps between elements, in half turns, with a margin for the near field's spread.
    margin = 0.02 + 4 / array.elements
    inside = (2 * np.fft.fftfreq(size, 1) - low + margin) % 2 <= high - low + 2 * margin

    # Alternate between a flat pattern over the sector and constant modulus at the elements.
    weights = np.exp(2j * np.pi * rng.random((beams, array.elements)))
    for _ in range(20):
        pattern = np.fft.fft(weights, size)
        pattern *= inside / np.maximum(np.abs(pattern), 1e-12)
        weights = np.exp(1j * np.angle(np.fft.ifft(pattern)[:, : array.elements]))
    return array.quantise(weights)

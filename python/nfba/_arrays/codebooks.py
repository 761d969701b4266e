# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebooks beside the DFT's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array, Complexes, Reals
from nfba._support import checks

Span = tuple[float, float]

PAPER_SECTOR_DEG = (-60.0, 60.0)
DEFAULT_ELEVATION_DEG = (-60.0, 60.0)
# The paper's beta_Delta, which sets the coherence of neighbouring rings.
_RING_COHERENCE = 1.2


class _Polar(NamedTuple):
    beams: Complexes  # (directions * rings, N): each direction's rings in turn
    theta: Reals  # (directions * rings,)
    range_m: Reals  # (directions * rings,), infinite on ring 0


class PolarCodebook(_Polar):
    """It unpacks as (beams, theta, range_m), and also has `theta_y`."""

    theta_y: Any = 0.0


def native_codebook(array: Array, codebook: ArrayLike | None) -> Any:
    """The C++ codebook for beams of shape (beams, N); the array's DFT beams for None."""
    if codebook is None:
        return _core.Codebook(array.native)
    rows = checks.numeric("codebook", codebook)
    if rows.ndim != 2 or rows.shape[1] != array.elements:
        raise ValueError(f"codebook must have shape (beams, {array.elements}), not {rows.shape}")
    return _core.Codebook(array.native, rows)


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
    return Array.planar(array.columns, array.rows, phase_bits=array.phase_bits).dft_codebook()


def steering_codebook(
    array: Array, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0
) -> Complexes:
    """Far-field beams toward these directions, as the phase shifters set them; shape (beams, N).

    The two angles broadcast, and each sets the step of phase along its own axis.
    """
    checks.instance("array", array, Array)
    named = {"angle_deg": angle_deg, "elevation_deg": elevation_deg}
    for name, given in named.items():
        angles = checks.numeric(name, given)
        if angles.dtype.kind == "c" or not np.all(np.abs(angles) <= 90):
            raise ValueError(f"{name} must be from -90 to 90")
    return plane_waves(array, *(np.sin(np.radians(angles)) for angles in named.values()))


def plane_waves(
    array: Array, theta: ArrayLike, theta_y: ArrayLike, reference: int | None = None
) -> Complexes:
    """The same from the sines. Like a plane's corner beams, they may point nowhere real.

    Each has zero phase at the element `reference`, or else at the array's centre.
    """
    across, upward = (sines.ravel() for sines in np.broadcast_arrays(theta, theta_y))
    _check_size(array, "the sweep", len(across))
    ahead = np.sqrt(np.maximum(1 - across**2 - upward**2, 0))
    offsets = array.xyz - (array.centre if reference is None else array.xyz[reference])
    turns = np.column_stack([across, upward, ahead]) @ (offsets.T / array.wavelength)
    return array.quantise(np.exp(2j * np.pi * turns.astype(np.float32)))


def _sines(name: str, angles_deg: Span) -> Reals:
    low, high = checks.pair(name, angles_deg)
    if not -90 <= low < high <= 90:
        raise ValueError(
            f"{name} must be (min, max) with -90 <= min < max <= 90, not ({low:g}, {high:g})"
        )
    return np.sin(np.radians([low, high]))


def in_sector(
    array: Array,
    sector_deg: Span | None,
    elevation_deg: Span | None = None,
    orthogonal: bool = False,
) -> Complexes:
    """The DFT beams, or the orthogonal ones, that cover these angles. None stands for all."""
    if array.layout == "scattered":
        raise ValueError(
            "sector_deg needs a line or a plane: scattered elements need a short sweep"
        )
    keep = np.ones(array.elements, bool)
    for name, angles, sines, count, spacing in (
        ("sector_deg", sector_deg, array.dft_thetas, array.columns, array.spacing),
        ("elevation_deg", elevation_deg, array.dft_thetas_y, array.rows, array.row_spacing),
    ):
        low, high = _sines(name, (-90, 90) if angles is None else angles)
        if orthogonal and count > 1:  # Any of a beam's grating lobes serves.
            low, high = np.array([low, high]) * 2 * spacing / array.wavelength
            keep &= (sines - low + 1 / count) % 2 <= high - low + 2 / count
        else:
            keep &= (sines >= low - 1 / count) & (sines <= high + 1 / count)
    return (orthogonal_codebook(array) if orthogonal else array.dft_codebook())[keep]


def outermost_ring(array: Array) -> float:
    """The paper's Z, in metres, for the array's longer side."""
    side = np.ptp(array.xyz, axis=0).max() + array.spacing
    length = array.elements * array.spacing if array.layout == "line" else side
    return float((length / _RING_COHERENCE) ** 2 / (2 * array.wavelength))


def polar_directions(array: Array) -> tuple[Reals, Reals]:
    """(theta, theta_y) of the real DFT directions, or of a half-wave grid as large as the array."""
    if array.layout == "scattered":
        counts = (1 + np.rint(2 * np.ptp(array.xyz[:, :2], axis=0) / array.wavelength)).astype(int)
        _check_size(array, "the polar codebook", int(counts.prod()) // 2)
        grids = np.meshgrid(*((2 * np.arange(count) - count + 1) / count for count in counts))
        theta, theta_y = (grid.ravel() for grid in grids)
    else:
        theta, theta_y = array.dft_thetas, array.dft_thetas_y
    real = theta**2 + theta_y**2 < 1
    return theta[real], theta_y[real]


def polar_codebook(array: Array, rings: int = 16) -> PolarCodebook:
    """Beams focused at each DFT angle and at ranges Z (1 - theta^2) / s, s = 0 ... rings - 1.

    Off a line, the mean of theta^2 and theta_y^2 takes the place of theta^2.
    """
    rings = checks.integer("rings", rings, 1, _core.max_beams)
    directions = polar_directions(array)
    _check_size(array, "rings", len(directions[0]) * rings)
    theta, theta_y = np.repeat(directions, rings, axis=1)
    flatness = 1 - (theta**2 + theta_y**2) / (1 + array.sees_elevation)
    with np.errstate(divide="ignore"):
        range_m = outermost_ring(array) * flatness / np.tile(np.arange(rings), len(directions[0]))
    codebook = PolarCodebook(array.focus(theta, range_m, theta_y), theta, range_m)
    codebook.theta_y = theta_y
    return codebook


def compressive_codebook(
    array: Array,
    beams: int,
    sector_deg: Span = PAPER_SECTOR_DEG,
    seed: int = 0,
    elevation_deg: Span | None = None,
) -> Complexes:
    """Pseudo-random beams, each covering the whole sector, for sweeps shorter than N.

    The shape is (beams, N). Sweeps need a stable phase, and lose 10 log10(N / beams) dB. Scattered
    elements get random phases, which cover every direction.
    """
    beams = checks.integer("beams", beams, 4, _core.max_beams)
    _check_size(array, "beams", beams)
    across = _passband(array, _sines("sector_deg", sector_deg), array.columns, array.spacing)
    upward = _sines(
        "elevation_deg", DEFAULT_ELEVATION_DEG if elevation_deg is None else elevation_deg
    )
    inside = np.outer(_passband(array, upward, array.rows, array.row_spacing), across)
    rng = np.random.default_rng(checks.integer("seed", seed))

    # Alternate between a flat pattern over the sector and constant modulus at the elements.
    weights = np.exp(2j * np.pi * rng.random((beams, array.rows, array.columns)))
    for _ in range(0 if array.layout == "scattered" else 20):
        pattern = np.fft.fft2(weights, inside.shape)
        pattern *= inside / np.maximum(np.abs(pattern), 1e-12)
        weights = np.exp(1j * np.angle(np.fft.ifft2(pattern)[:, : array.rows, : array.columns]))
    return array.quantise(weights.reshape(beams, -1))


def _passband(array: Array, sines: Reals, count: int, spacing: float) -> NDArray[np.bool_]:
    """The bins of an FFT along one side that hold these directions."""
    if count == 1:
        return np.ones(1, bool)
    low, high = sines * (2 * spacing / array.wavelength)
    # Phase steps between elements, in half turns, with a margin for the near field's spread.
    margin = 0.02 + 4 / count
    return (2 * np.fft.fftfreq(2 * count, 1) - low + margin) % 2 <= high - low + 2 * margin

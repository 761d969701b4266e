# SPDX-License-Identifier: GPL-3.0-or-later
"""The beams that were swept: from a file of them, a name, or their directions."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array, Complexes, Reals
from nfba._arrays.codebooks import orthogonal_codebook, plane_waves
from nfba._estimation.aligner import Aligner
from nfba.io import _account, formats
from nfba.io.arrays.choice import load_codebook, unit_norm
from nfba.io.layout import Layout, reading
from nfba.io.tables import codebook as table_codebook

NAMES = ("dft", "orthogonal")
# An end must leave under this share of the centre's misfit. Noise alone leaves them alike.
_BETTER_REFERENCE = 0.9


def given(codebook: Any, array: Array, layout: Layout, notes: list[str]) -> Any:
    """Those of `--codebook`; None for the DFT beams."""
    if not isinstance(codebook, str | os.PathLike):
        return codebook
    if codebook in NAMES and not Path(codebook).is_file():
        return None if codebook == "dft" else orthogonal(array, layout.per_element)
    with reading(codebook), _account.of(notes).within(codebook):
        return _from_file(Path(codebook), array, layout, notes)


def orthogonal(array: Array, exact: bool) -> Complexes | None:
    """None if the DFT beams are those. `exact` beams are computed, and so are not quantised."""
    rounded = exact and array.phase_bits is not None
    steps = np.array([array.spacing, array.row_spacing or array.spacing]) / array.wavelength
    if not rounded and (array.layout == "scattered" or np.allclose(steps, 0.5, 1e-6, 0)):
        return None
    return orthogonal_codebook(dataclasses.replace(array, phase_bits=None) if exact else array)


def steered(array: Array, directions: Reals, reference: int | None = None) -> Complexes:
    """Plane waves toward each (theta, theta_y)."""
    theta, theta_y = directions.T
    if not array.sees_elevation and np.ptp(theta_y) > 0:
        raise ValueError(
            "the beams were steered in elevation too, which a line cannot do: give the plane "
            "with `shape=(COLUMNS, ROWS)`"
        )
    return plane_waves(array, theta, theta_y, reference)


def phase_reference(
    array: Array, directions: Reals, codebook: NDArray[Any], sweeps: NDArray[Any]
) -> int | None:
    """The element whose phase stays while the beam is steered; None for the centre.

    Makers differ in this, and a complex sweep shows it: one path explains the most of it.
    `codebook` has the beams about the centre.
    """
    sweeps = sweeps[np.isfinite(sweeps).all(axis=1) & sweeps.any(axis=1)].astype(complex)
    if not len(sweeps):
        return None
    last = array.elements - 1
    ends = [None, *sorted({0, array.columns - 1, last - array.columns + 1, last})]
    exact = dataclasses.replace(array, phase_bits=None)
    centred = plane_waves(exact, *directions.T) * array.elements**0.5
    with warnings.catch_warnings():  # The aligner that counts gives its own.
        warnings.simplefilter("ignore")
        aligner = Aligner(array, "ml", codebook=codebook)
    shares = []
    for end in ends:
        turned = sweeps if end is None else sweeps * centred[:, end].conj()
        found = aligner.align(turned)
        models = array.steering(found.theta, found.range_m, found.theta_y) @ codebook.conj().T
        models /= np.linalg.norm(models, axis=1, keepdims=True)
        explained = np.abs(np.sum(models.conj() * turned, axis=1)) ** 2
        shares.append(explained.sum() / np.sum(np.abs(turned) ** 2))
    best = int(np.argmax(shares))
    return ends[best] if 1 - shares[best] < _BETTER_REFERENCE * (1 - shares[0]) else None


def _from_file(path: Path, array: Array, layout: Layout, notes: list[str]) -> NDArray[Any]:
    if formats.kind(path, Layout()) == "table":
        return unit_norm(table_codebook.read(path, array, layout, notes))
    beams = load_codebook(path, array.elements, notes)
    if not beams.imag.any() and (layout.phase_unit or _are_phases(beams.real)):
        if not layout.phase_unit:
            raise ValueError(
                "it is real-valued, and looks like phases: give `phase_unit='deg' or 'rad'`, or "
                "save complex weights of unit norm"
            )
        turns = np.radians(beams.real) if layout.phase_unit == "deg" else beams.real
        beams = np.exp(-1j * (layout.phase_sign or 1) * turns)
        notes += [table_codebook.SIGN_ASSUMED] * (layout.phase_sign is None)
    return unit_norm(beams)


def _are_phases(values: NDArray[Any]) -> bool:
    """Real weights seldom pass 1, or are signs times a taper that all beams share."""
    sizes = np.abs(values.astype(float))
    return bool(sizes.max() > 2 and np.ptp(sizes, axis=0).max() > 1)

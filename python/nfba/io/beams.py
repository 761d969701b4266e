# SPDX-License-Identifier: GPL-3.0-or-later
"""The beams that were swept: from a file of them, a name, or their directions."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.array import Array, Complexes, Reals
from nfba.codebooks import orthogonal_codebook, plane_waves
from nfba.io import arrays, formats
from nfba.io.arrays.choice import unit_norm
from nfba.io.layout import Layout, reading
from nfba.io.tables import codebook as table_codebook

NAMES = ("dft", "orthogonal")


def given(codebook: Any, array: Array, layout: Layout, notes: list[str]) -> Any:
    """Those of `--codebook`; None for the DFT beams."""
    if not isinstance(codebook, str | os.PathLike):
        return codebook
    if codebook in NAMES and not Path(codebook).is_file():
        return None if codebook == "dft" else orthogonal(array, layout.per_element)
    with reading(codebook):
        return _from_file(Path(codebook), array, layout, notes)


def orthogonal(array: Array, exact: bool) -> Complexes | None:
    """None if the DFT beams are those. `exact` beams are computed, and so are not quantised."""
    rounded = exact and array.phase_bits is not None
    steps = np.array([array.spacing, array.row_spacing or array.spacing]) / array.wavelength
    if not rounded and (array.layout == "scattered" or np.allclose(steps, 0.5, 1e-6, 0)):
        return None
    return orthogonal_codebook(dataclasses.replace(array, phase_bits=None) if exact else array)


def steered(array: Array, directions: Reals) -> Complexes:
    """Plane waves toward each (theta, theta_y)."""
    theta, theta_y = directions.T
    if not array.sees_elevation and np.ptp(theta_y) > 0:
        raise ValueError(
            "the beams were steered in elevation too, which a line cannot do: give the plane "
            "with --shape COLUMNS ROWS"
        )
    return plane_waves(array, theta, theta_y)


def _from_file(path: Path, array: Array, layout: Layout, notes: list[str]) -> NDArray[Any]:
    if formats.kind(path, Layout()) == "table":
        return unit_norm(table_codebook.read(path, array, layout, notes))
    beams = arrays.read_codebook(path, array.elements)
    # Real weights are signs or tapers, which all beams share. Phases differ from beam to beam.
    if not beams.imag.any() and np.ptp(np.abs(beams), axis=0).mean() > 0.3 / array.elements**0.5:
        notes.append(
            f"the codebook in {path.name} is real-valued, and is taken as weights: if it holds "
            "phases, save exp(-1j * radians), or a CSV file of them"
        )
    return beams

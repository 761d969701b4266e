# SPDX-License-Identifier: GPL-3.0-or-later
"""Saves beams: as an array of weights, or as phases for an array's table."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._calibration.beam_table import export_table
from nfba._support.files import PathLike, atomic_path, check_writable
from nfba.io import limits

SUFFIXES = (".npy", ".mat", ".csv")
_MOST_HELD_BYTES = 2**28  # of weights for a format that is written at once


def check_path(name: PathLike) -> Path:
    path = check_writable(name)
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"weights are saved in a .npy, .mat or .csv file, not in {path}")
    return path


@contextlib.contextmanager
def saving(
    path: Path, shape: tuple[int, int], phase_sign: int = 1
) -> Iterator[Callable[[NDArray[Any]], object]]:
    """Gives a function that takes the rows a batch at a time. The file appears whole, or never."""
    if (suffix := path.suffix.lower()) == ".npy":
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            yield lambda rows: file.write(rows.astype("<c8").tobytes())
        return
    limits.check("the weights", 8 * shape[0] * shape[1], _MOST_HELD_BYTES, "save them as .npy")
    batches: list[NDArray[Any]] = []
    yield batches.append
    weights = np.concatenate(batches)
    if suffix == ".csv":
        # Rounded first, so that no phase is written as 360 degrees.
        degrees = np.round(-phase_sign * np.angle(weights.astype(complex), deg=True), 4) % 360
        export_table(path, np.radians(degrees))
    else:
        import scipy.io

        with atomic_path(path) as temporary:
            scipy.io.savemat(temporary, {"weights": weights}, appendmat=False)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the sweeps in an array of any shape, whichever way round it lies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import _account
from nfba.io.layout import Layout, Stream, whole_sweeps
from nfba.io.samples import CHUNK, amplitudes, check_complex


def pieces(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """An array in C order, a little at a time, since it may be mapped from disk."""
    if values.ndim > 1 and values[0].size > CHUNK:
        for part in values:
            yield from pieces(part)
        return
    step = CHUNK // values[0].size
    for start in range(0, len(values), step):
        yield np.array(values[start : start + step], order="C").ravel()


def stream(
    matrix: NDArray[Any],
    width: int,
    layout: Layout,
    notes: list[str],
    values: str | None,
    sweeps_in: str | None,
) -> Stream:
    """`values` and `sweeps_in` are the layout's, or what the file itself says."""
    if matrix.dtype.kind == "c":
        check_complex(values)
    elif values == "iq":
        matrix = _pair_up(matrix)
    elif layout.per_element:
        raise ValueError(
            "it is real-valued, but `per_element` needs complex channels: for pairs of I and Q "
            "give `values='iq'`"
        )
    ordered, way = _orient(matrix, width, layout.samples_per_beam, sweeps_in)
    book = _account.of(notes)
    book.order.append(
        f"shape {matrix.shape}, with "
        + (f"a sweep in each of its {way}" if way else "one sweep after another")
    )
    book.options["sweeps_in"] = way
    length = width * layout.samples_per_beam
    sweeps = whole_sweeps(ordered.size, length, notes)
    flat = ordered if ordered.ndim == 1 else None
    grouped = ordered.ndim == 3 and ordered.shape[2] == length
    if flat is not None:
        ordered = ordered[: sweeps * length]
    if ordered.dtype.kind != "c":
        for piece in pieces(ordered):  # Refuse now, and not after half of the results.
            amplitudes(piece, values)
    return Stream(
        lambda: (amplitudes(piece, values) for piece in pieces(ordered)),
        sweeps,
        unmarked=None if flat is None else lambda: (amplitudes(p, values) for p in pieces(flat)),
        saved_whole=True,
        snapshots=ordered.shape[1] if grouped else None,
    )


def _pair_up(matrix: NDArray[Any]) -> NDArray[Any]:
    matrix = np.squeeze(matrix)
    if matrix.ndim > 1 and matrix.shape[-1] != 2 and matrix.shape[0] == 2:
        matrix = np.moveaxis(matrix, 0, -1)
    if not matrix.ndim or matrix.shape[-1] % 2:
        raise ValueError(f"`values='iq'` needs pairs of numbers, but its shape is {matrix.shape}")
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(matrix, np.float32).view(np.complex64)


def _orient(
    matrix: NDArray[Any], width: int, slot: int, sweeps_in: str | None
) -> tuple[NDArray[Any], str | None]:
    """A view whose C order is the order of measurement, and the `sweeps_in` that gives it."""
    shape, matrix = matrix.shape, np.squeeze(matrix)
    if matrix.ndim <= 1 or not matrix.size:
        return matrix.reshape(-1), None
    tails = [(width * slot,)] + [(width, slot)] * (slot > 1)
    # MATLAB users put the sweeps last, which is NumPy's order reversed.
    views = {"rows": matrix, "columns": matrix.T}
    fits = [way for way, view in views.items() if any(view.shape[-len(t) :] == t for t in tails)]
    if sweeps_in in fits or (len(fits) == 1 and not sweeps_in):
        return views[sweeps_in or fits[0]], sweeps_in or fits[0]
    if len(fits) == 2:
        raise ValueError(
            f"it is a square matrix, of shape {shape}, so it is ambiguous whether its rows or its "
            "columns are the sweeps: give `sweeps_in='rows'` or `sweeps_in='columns'`"
        )
    where = f"`sweeps_in='{sweeps_in}'` does not find" if sweeps_in else "neither end has"
    raise ValueError(
        f"its shape is {shape}, and {where} the {width * slot} values of a sweep: check "
        "`elements` and `samples_per_beam`, or give the beams with `angles` or `codebook`"
    )

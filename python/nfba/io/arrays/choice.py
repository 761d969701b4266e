# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the variable that holds the sweeps, or the codebook, in a NumPy or MATLAB file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.arrays import matrices, variables
from nfba.io.arrays.variables import Variable
from nfba.io.layout import COMMON, Layout, Stream, listing
from nfba.io.samples import join
from nfba.io.tables import headings

_SWEEPS = ("y", "sweep", "sweeps")
_CHANNELS = ("h", "channel", "channels")
_CODEBOOKS = ("codebook", "w", "weights")


def _leaf(name: str) -> str:
    return re.split("[./]", name)[-1].lower()


def _describe(found: dict[str, Variable], names: list[str]) -> str:
    return listing(f"{name} {found[name].shape}".strip() for name in names)


def read(path: Path, width: int, layout: Layout, notes: list[str], has_codebook: bool) -> Stream:
    layout.allow_only("an array file", *COMMON, "select", "sweeps_in")
    found = _with_joined_parts(variables.find(path, notes))
    name = _choose(found, width, layout, notes)
    if not layout.per_element and _leaf(name) in _CHANNELS and layout.select is None:
        raise ValueError(
            f"the name {name} suggests per-element channels: give --per-element if so, or "
            f"--select {name} if it holds sweeps"
        )
    if not layout.per_element and _leaf(name) in _CHANNELS:
        notes.append(f"{name} is read as sweeps: for per-element channels give --per-element")
    if not has_codebook and any(_leaf(other) == "codebook" for other in found):
        notes.append(f"the DFT beams are assumed: to use the file's own, give --codebook {path}")
    values = layout.values
    if values is None and not found[name].is_complex:
        role, rank, unit = headings.classify(_leaf(name))
        if unit in ("db", "dbm") or (role == "power" and not rank):
            values = "db" if unit in ("db", "dbm") else "power"
            notes.append(f"{name} is read as with --values {values}, going by its name")
    return matrices.stream(found[name].load(), width, layout, notes, values, layout.sweeps_in)


def _with_joined_parts(found: dict[str, Variable]) -> dict[str, Variable]:
    """Variables such as I and Q, as one complex variable."""
    real = [n for n, v in found.items() if not v.is_complex and math.prod(v.shape) >= 4]
    i, q = ([n for n in real if headings.classify(_leaf(n)).role == role] for role in "iq")
    if len(i) != 1 or len(q) != 1 or found[i[0]].shape != found[q[0]].shape:
        return found
    first, second = found[i[0]], found[q[0]]
    joined = Variable(first.shape, True, lambda: join(first.load(), second.load()))
    return found | {f"{i[0]}+{q[0]}": joined}


def _choose(found: dict[str, Variable], width: int, layout: Layout, notes: list[str]) -> str:
    if not found:
        raise ValueError("it holds no array of numbers")
    if layout.select is not None:
        if layout.select not in found:
            raise ValueError(
                f"it has no variable {layout.select!r}, only {_describe(found, list(found))}"
            )
        return layout.select
    if len(found) == 1:
        return next(iter(found))
    length = width * layout.samples_per_beam

    def could_be(shape: tuple[int, ...]) -> bool:
        size = math.prod(shape)
        return size >= length and (size in shape or width in shape or length in shape)

    fitting = [n for n, v in found.items() if could_be(v.shape) and _leaf(n) not in _CODEBOOKS]
    if not fitting:
        raise ValueError(
            f"none of its variables, {_describe(found, list(found))}, has the {length} values of "
            "a sweep: check --elements, or choose one with --select"
        )
    usual = _CHANNELS if layout.per_element else _SWEEPS
    best = (
        [name for name in fitting if _leaf(name) in usual]
        or [name for name in fitting if found[name].is_complex]
        or [n for n in fitting if headings.classify(_leaf(n)).role not in ("beam", "angle")]
        or fitting
    )
    if len(best) > 1:
        raise ValueError(
            f"several variables could hold the sweeps, {_describe(found, best)}: choose one "
            "with --select, and add --per-element if it holds channels"
        )
    if len(fitting) > 1:
        notes.append(f"reading the variable {best[0]}: --select chooses another")
    return best[0]


def read_codebook(path: Path, elements: int) -> NDArray[Any]:
    """Beams of shape (beams, N), scaled to unit norm. A square matrix has a beam in each row."""
    found = variables.find(path)
    names = [n for n, v in found.items() if len(v.shape) == 2 and elements in v.shape]
    names = [name for name in names if _leaf(name) in _CODEBOOKS] or names
    if len(names) != 1:
        raise ValueError(
            f"it must hold one matrix of shape (beams, {elements}), or one named codebook, "
            f"not {_describe(found, list(found)) or 'none'}"
        )
    beams = found[names[0]].load()
    beams = beams if beams.shape[1] == elements else beams.T
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(beams, axis=1, keepdims=True)
        return (beams / np.where(np.abs(norms - 1) < 1e-4, 1, norms)).astype(np.complex64)

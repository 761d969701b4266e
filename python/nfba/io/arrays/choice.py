# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the variable that holds the sweeps, or the codebook, in a NumPy or MATLAB file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import steering
from nfba.io.arrays import matrices, variables
from nfba.io.arrays.variables import Variable
from nfba.io.layout import COMMON, Layout, Stream, listing
from nfba.io.samples import join
from nfba.io.steering import Angles
from nfba.io.tables import headings

_SWEEPS = ("y", "sweep", "sweeps")
CHANNELS = ("h", "channel", "channels", "s21")
_MOST_BEAMS = 2**16
_CODEBOOKS = ("codebook", "w", "weights")


def leaf(name: str) -> str:
    """A variable's name without its struct or group."""
    return re.split("[./]", name)[-1].lower()


def _describe(found: dict[str, Variable], names: list[str]) -> str:
    return listing(f"{name} {found[name].shape}".strip() for name in names)


def read(
    path: Path,
    width: int,
    layout: Layout,
    notes: list[str],
    has_codebook: bool,
    thetas: NDArray[Any] | None = None,
) -> Stream:
    """`thetas` are the directions of a line's DFT beams."""
    layout.allow_only("an array file", *COMMON, "select", "sweeps_in")
    found = with_joined_parts(variables.find(path, notes))
    steered = None if has_codebook or layout.per_element else _steered(found, width, layout, notes)
    name = steered[0] if steered else _choose(found, width, layout, notes)
    if not layout.per_element and leaf(name) in CHANNELS and layout.select is None and not steered:
        raise ValueError(
            f"the name {name} suggests per-element channels: give `per_element=True` if so, or "
            f"`select='{name}'` if it holds sweeps"
        )
    if not layout.per_element and leaf(name) in CHANNELS and not steered:
        notes.append(f"{name} is read as sweeps: for per-element channels give `per_element=True`")
    if not (has_codebook or steered) and any(leaf(other) == "codebook" for other in found):
        notes.append(f"the DFT beams are assumed: to use the file's own, give `codebook='{path}'`")
    if not layout.per_element and (places := [n for n in found if _is_place(leaf(n))]):
        notes.append(f"{places[0]} is not used: if {name} holds a scan, give `per_element=True`")
    matrix, values, sweeps_in = found[name].load(), layout.values, layout.sweeps_in
    if values is None and not found[name].is_complex:
        role, rank, unit = headings.classify(leaf(name))
        if unit in ("db", "dbm") or (role == "power" and not rank):
            below_zero = np.mean(matrix.flat[:_MOST_BEAMS] < 0) > 0.5
            values = "db" if unit in ("db", "dbm") or (below_zero and not unit) else "power"
            notes.append(f"{name} is read as with `values='{values}'`, going by its name")
    if not steered:
        stream = matrices.stream(matrix, width, layout, notes, values, sweeps_in)
        if layout.angles is not None and (own := _steered(found, width, layout, [])):
            stream.overruled = own[1]
        return stream
    directions = steering.sines(steered[1], steered[2], layout, notes, thetas)
    if matrix.size == len(directions) or (steered[2] and len(directions) not in matrix.shape):
        matrix, sweeps_in = matrix.reshape(-1, len(directions)), "rows"
    stream = matrices.stream(matrix, len(directions), layout, notes, values, sweeps_in)
    stream.directions = directions
    return stream


def _is_place(name: str) -> bool:
    """With no unit, x and y may be anything."""
    place = headings.coordinate(name)
    return bool(place and place.sure and place.unit)


def _steered(
    found: dict[str, Variable], width: int, layout: Layout, notes: list[str]
) -> tuple[str, Angles, Angles | None] | None:
    """The sweeps' variable and their angles, if other variables hold each beam's direction."""
    roles = {
        name: "elevation" if headings.is_phi(leaf(name)) else headings.classify(leaf(name)).role
        for name, variable in found.items()
        if not variable.is_complex and 0 < math.prod(variable.shape) <= _MOST_BEAMS
        if name != layout.select
    }
    rest = {n: v for n, v in found.items() if roles.get(n) not in ("angle", "elevation")}
    across, upward = (
        [Angles.named(n, found[n].load()) for n in roles if roles[n] == role]
        for role in ("angle", "elevation")
    )
    slot = layout.samples_per_beam
    for angles in sorted(across, key=lambda angles: angles.unit is None):
        count, told = len(angles.values), list[str]()
        try:
            name = _choose(rest, count, layout, told)
        except ValueError:
            continue
        shape = tuple(side for side in found[name].shape if side > 1)
        stepped = steering.is_grid(angles.values)
        paired = _paired(angles, upward[0] if upward else None, shape, layout, told)
        count = len(paired[0].values)
        fits = count * slot in (*shape, math.prod(shape), math.prod(shape[-2:]))
        fits |= slot > 1 and (count, slot) in (shape[-2:], shape[1::-1])
        if count < 4 or not (
            fits or (len(shape) == 1 and stepped and shape[0] % (count * slot) == 0)
        ):
            continue
        # With a number for each sweep of the DFT beams, it is where the users were.
        either = len(shape) == 2 and sorted(shape) == sorted((count, width * slot))
        if either and (not stepped or (count != width and not _is_beam_axis(shape, count, layout))):
            if stepped and not layout.sweeps_in:
                raise ValueError(
                    f"{angles.name} may hold the beams' directions, or a user's for each sweep "
                    f"of the DFT beams: give `sweeps_in='rows'` or `sweeps_in='columns'`"
                )
            continue
        if (
            headings.is_direction(leaf(angles.name))
            or found[name].is_complex
            or steering.are_directions(angles)
        ):
            notes += told
            return name, *paired
    return None


def _is_beam_axis(shape: tuple[int, ...], count: int, layout: Layout) -> bool:
    return layout.sweeps_in == ("rows" if shape[1] == count else "columns")


def _paired(
    across: Angles, upward: Angles | None, shape: tuple[int, ...], layout: Layout, notes: list[str]
) -> tuple[Angles, Angles | None]:
    """Both angles for each beam, where they are the two sides of a grid."""
    if upward is None:
        return across, None
    sides = (len(upward.values), len(across.values))
    if sides[0] == 1:
        return across, upward._replace(values=upward.values.repeat(sides[1]))
    if sides[0] == sides[1] and shape[-2:] != sides and math.prod(sides) not in shape:
        return across, upward
    by_columns = shape[-2:] == sides[::-1] and (
        sides[0] != sides[1] or layout.sweeps_in == "columns"
    )
    if sides[0] == sides[1] and not layout.sweeps_in:
        notes.append(
            "each row is taken as one elevation: if each column is, give `sweeps_in='columns'`"
        )
    first, second = np.meshgrid(across.values, upward.values, indexing="ij" if by_columns else "xy")
    return across._replace(values=first.ravel()), upward._replace(values=second.ravel())


def with_joined_parts(found: dict[str, Variable]) -> dict[str, Variable]:
    """Variables such as I and Q, as one complex variable."""
    real = [n for n, v in found.items() if not v.is_complex and math.prod(v.shape) >= 4]
    i, q = ([n for n in real if headings.classify(leaf(n)).role == role] for role in "iq")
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

    fitting = [n for n, v in found.items() if could_be(v.shape) and leaf(n) not in _CODEBOOKS]
    if not fitting:
        raise ValueError(
            f"none of its variables, {_describe(found, list(found))}, has the {length} values of "
            "a sweep: check `elements`, or choose one with `select`"
        )
    usual = CHANNELS if layout.per_element else _SWEEPS
    best = (
        [name for name in fitting if leaf(name) in usual]
        or [name for name in fitting if found[name].is_complex]
        or [n for n in fitting if headings.classify(leaf(n)).role not in ("beam", "angle")]
        or fitting
    )
    if len(best) > 1:
        raise ValueError(
            f"several variables could hold the sweeps, {_describe(found, best)}: choose one "
            "with `select`, and add `per_element=True` if it holds channels"
        )
    if len(fitting) > 1:
        notes.append(f"reading the variable {best[0]}: `select` chooses another")
    return best[0]


def read_codebook(path: Path, elements: int) -> NDArray[Any]:
    """Beams of shape (beams, N), scaled to unit norm. A square matrix has a beam in each row."""
    return unit_norm(load_codebook(path, elements))


def load_codebook(path: Path, elements: int) -> NDArray[Any]:
    found = variables.find(path)
    names = [n for n, v in found.items() if len(v.shape) == 2 and elements in v.shape]
    names = [name for name in names if leaf(name) in _CODEBOOKS] or names
    if len(names) != 1:
        raise ValueError(
            f"it must hold one matrix of shape (beams, {elements}), or one named codebook, "
            f"not {_describe(found, list(found)) or 'none'}"
        )
    beams = found[names[0]].load()
    return beams if beams.shape[1] == elements else beams.T


def unit_norm(beams: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(beams, axis=1, keepdims=True)
        return (beams / np.where(np.abs(norms - 1) < 1e-4, 1, norms)).astype(np.complex64)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the variable that holds the sweeps, or the codebook, in a NumPy or MATLAB file."""

import contextlib
import functools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import _account, steering
from nfba.io.arrays import _scope, matrices, variables
from nfba.io.arrays.variables import Variable
from nfba.io.layout import COMMON, Layout, Stream, listing
from nfba.io.samples import amplitudes, join
from nfba.io.steering import Angles
from nfba.io.tables import headings
from nfba.io.tables._measurements import kind_of, unit_for

_SWEEPS = ("y", "sweep", "sweeps")
CHANNELS = ("h", "channel", "channels", "s21")
_SIZES = (("magnitude", 0), ("power", 0), ("loss", 0))  # with the surest of their words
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
    found = variables.find(path, notes)
    _account.of(notes).offer(filter(None, found))
    found = with_joined_parts(found)
    steered = None if has_codebook or layout.per_element else _steered(found, width, layout, notes)
    name = steered[0] if steered else _choose(found, width, layout)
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
    matrix, sweeps_in = found[name].load(), layout.sweeps_in
    values = _values(name, matrix, layout, notes)
    if not steered:
        stream = matrices.stream(matrix, width, layout, notes, values, sweeps_in)
        if layout.angles is not None and (own := _steered(found, width, layout, [])):
            stream.overruled = own[1]
            _scope.use(notes, own[1].name, "angle", own[1].unit)
        return stream
    for role, angles in zip(("angle", "elevation"), filter(None, steered[1:]), strict=False):
        is_phi = role == "elevation" and headings.is_phi(leaf(angles.name))
        _scope.use(notes, angles.name, "phi" if is_phi else role, angles.unit)
        _scope.check_home(notes, name, angles.name)
        if not layout.angle_unit:
            headings.check_unit(leaf(angles.name), role, steering.STATE_THE_UNIT)
    directions = steering.sines(steered[1], steered[2], layout, notes, thetas)
    times = None
    if runs := _own_runs(matrix, found[steered[1].name].shape, directions, steered[2]):
        matrix, directions, times, sweeps_in = *runs, "rows"
    if matrix.size == len(directions) or (steered[2] and len(directions) not in matrix.shape):
        matrix, sweeps_in = matrix.reshape(-1, len(directions)), "rows"
    stream = matrices.stream(matrix, len(directions), layout, notes, values, sweeps_in)
    stream.directions, stream.times = directions, times
    return stream


def _values(name: str, matrix: NDArray[Any], layout: Layout, notes: list[str]) -> str | None:
    """What real numbers are: magnitudes, unless the flags or their name say otherwise."""
    values, (role, rank, unit) = layout.values, headings.classify(leaf(name))
    if matrix.dtype.kind != "c" and values in (None, "db"):
        if values is None:
            headings.check_unit(leaf(name), role, "convert it, or say what it holds with `values`")
        some = matrix.flat[:_MOST_BEAMS]
        if role == "loss" or (values is None and headings.kind_of(role, unit)):
            values = kind_of(leaf(name), role, unit, some, values, notes)
        elif values is None and role == "power" and not rank:
            values = "db" if np.mean(some < 0) > 0.5 else "power"
        if values != layout.values:
            notes.append(f"{name} is read as with `values='{values}'`, going by its name")
    kind = "iq" if matrix.dtype.kind == "c" else values or "magnitude"
    _scope.use(notes, name, kind, unit_for(kind, unit))
    _account.of(notes).remedy = ": `select` chooses what is read"
    options = _account.of(notes).options
    options |= {"select": name or None, "values": None if matrix.dtype.kind == "c" else kind}
    return values


def _own_runs(
    matrix: NDArray[Any], shape: tuple[int, ...], directions: NDArray[Any], upward: Angles | None
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None:
    """The sweeps of a struct array, each of which has its own angles, in the first one's order.

    Also gives their directions, and where each value stood.
    """
    if upward or len(shape) != 2 or min(shape) < 2 or matrix.shape != shape:
        return None
    runs, thetas = (
        a if shape[0] < shape[1] else a.T for a in (matrix, directions[:, 0].reshape(shape))
    )
    order = np.argsort(thetas, axis=1, kind="stable")
    if np.ptp(np.take_along_axis(thetas, order, 1), axis=0).max() > 1e-9:
        raise ValueError(
            "its runs were steered to different angles: save each in a file of its own"
        )
    order = order[:, np.argsort(order[0])]
    return np.take_along_axis(runs, order, 1), np.column_stack([thetas[0], 0 * thetas[0]]), order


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
    across, upwards = (
        {
            n: Angles.named(leaf(n), found[n].load())._replace(name=n)
            for n in roles
            if roles[n] == role
        }
        for role in ("angle", "elevation")
    )
    slot, candidates = layout.samples_per_beam, []
    for angles in across.values():
        with contextlib.suppress(ValueError):
            name = _choose(rest, len(angles.values), layout)
            near = [other for other in _scope.beside(found, name) if other in across]
            # Where its own struct has angles, those of no other can stand in.
            if angles.name in near and _scope.parent(angles.name) == _scope.parent(near[0]):
                candidates.append((name, angles))
    for name, angles in sorted(candidates, key=lambda pair: pair[1].unit is None):
        told: list[str] = []
        upward = [upwards[other] for other in _scope.beside(found, name) if other in upwards]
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
    """Variables such as I and Q, or a magnitude and a phase, as one complex variable."""
    real = [n for n, v in found.items() if not v.is_complex and math.prod(v.shape) >= 4]
    joined: dict[str, Variable] = {}
    for home in dict.fromkeys(map(_scope.parent, real)):
        own = [name for name in real if _scope.parent(name) == home]
        for roles in (("i", "q"), ("magnitude", "phase"), ("power", "phase")):
            pair = [n for role in roles for n in own if _is_part(n, role)]
            if len(pair) == 2 and _is_part(pair[0], roles[0]) and _is_part(pair[1], roles[1]):
                first, second = (found[name] for name in pair)
                load = functools.partial(_load_both, found, *pair)
                joined |= (
                    {"+".join(pair): Variable(first.shape, True, load)}
                    if first.shape == second.shape
                    else {}
                )
    return found | joined


def _is_part(name: str, role: str) -> bool:
    """A power or a phase must state its unit."""
    found, _, unit = headings.classify(leaf(name))
    return found == role and (role not in ("power", "phase") or unit is not None)


def _load_both(found: dict[str, Variable], first: str, second: str) -> NDArray[Any]:
    (role, _, unit), turn = headings.classify(leaf(first)), headings.classify(leaf(second)).unit
    values, others = found[first].load(), found[second].load()
    if role == "i":
        return join(values, others)
    sizes = amplitudes(values, headings.kind_of(role, unit))
    with np.errstate(all="ignore"):
        return sizes * np.exp(1j * (np.radians(others) if turn == "deg" else others))


def _choose(found: dict[str, Variable], width: int, layout: Layout) -> str:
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
        or [n for n in fitting if headings.classify(leaf(n))[:2] in _SIZES]
        or [n for n in fitting if headings.classify(leaf(n)).role not in ("beam", "angle", "phase")]
        or fitting
    )
    if len(best) > 1:
        raise ValueError(
            f"several variables could hold the sweeps, {_describe(found, best)}: choose one "
            "with `select`, and add `per_element=True` if it holds channels"
        )
    return best[0]


def read_codebook(path: Path, elements: int) -> NDArray[Any]:
    """Beams of shape (beams, N), scaled to unit norm. A square matrix has a beam in each row."""
    return unit_norm(load_codebook(path, elements))


def load_codebook(path: Path, elements: int, notes: list[str] | None = None) -> NDArray[Any]:
    found = variables.find(path)
    names = [n for n, v in found.items() if len(v.shape) == 2 and elements in v.shape]
    names = [name for name in names if leaf(name) in _CODEBOOKS] or names
    if len(names) != 1:
        raise ValueError(
            f"it must hold one matrix of shape (beams, {elements}), or one named codebook, "
            f"not {_describe(found, list(found)) or 'none'}"
        )
    _account.of(notes).offer(filter(None, found))
    _account.of(notes).use(names[0] or "the array", "weights")
    beams = found[names[0]].load()
    return beams if beams.shape[1] == elements else beams.T


def unit_norm(beams: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(beams, axis=1, keepdims=True)
        return (beams / np.where(np.abs(norms - 1) < 1e-4, 1, norms)).astype(np.complex64)

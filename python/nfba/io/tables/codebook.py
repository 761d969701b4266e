# SPDX-License-Identifier: GPL-3.0-or-later
"""A codebook in a table: a beam in each row, as weights or as the settings of phase shifters."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba._arrays.codebooks import plane_waves
from nfba.io import _account, steering
from nfba.io.layout import Layout
from nfba.io.samples import join
from nfba.io.tables import files, headings
from nfba.io.tables.rows import Block, Rows
from nfba.io.tables.table import Table

_OURS = re.compile(r"gr-nfba beam table,? ?version (\d+)")
_LISTED = ("element", "antenna", "port", "channel")
SIGN_ASSUMED = (
    "the codebook's phases are taken as settings that advance each element's signal: if they delay "
    "it, or are the angles of the weights w, the user is mirrored until you give `phase_sign=-1`"
)


def read(path: Path, array: Array, layout: Layout, notes: list[str]) -> NDArray[Any]:
    """Beams of shape (beams, N), at any scale."""
    left_out: list[str] = []
    table = files.open_table(path, left_out, layout.decimal, remedy="correct it")
    notes += [f"in {path.name}, {note}" for note in left_out]
    names = (table.names or []) + [""] * (table.numeric[-1] + 1)
    book = _account.of(notes)
    parts = _long(table, names, array.elements)
    if not parts:
        _sort_by_beam(table, names, book)
        parts = _wide(table, names, array.elements, book)
    if "i" in parts and "q" in parts:
        return join(parts["i"][1], parts["q"][1])
    size_unit, sizes = parts.get("magnitude") or parts.get("power") or (None, np.ones(1))
    if (
        len(rest := [part for role, part in parts.items() if role not in ("magnitude", "power")])
        != 1
    ):
        raise ValueError("it must hold complex weights, their real and imaginary parts, or phases")
    unit, values = rest[0]
    if values.dtype.kind == "c":
        return values
    version = _OURS.search(" ".join(cell for row in table.above for cell in row.cells))
    if version and version[1] != "1":
        raise ValueError(f"it is a beam table of version {version[1]}: upgrade gr-nfba")
    ours = bool(version) or names[1] == "port_0"
    if not (unit or ours or "phase" in parts) and np.isin(values, (-1, 0, 1)).all():
        return values.astype(complex)
    turns = np.exp(1j * _radians(values, "deg" if ours else unit or layout.phase_unit, notes))
    sign = layout.phase_sign or (1 if ours else _sign(table, names, turns, array, notes))
    with np.errstate(all="ignore"):
        gains = 10 ** (sizes / 20) if size_unit in headings.DECIBELS else sizes
        return gains * (turns.conj() if sign == 1 else turns)


Parts = dict[str | None, tuple[str | None, NDArray[Any]]]  # role: (unit, (beams, N))


def _role(name: str) -> tuple[str | None, str | None]:
    role, _, unit = headings.classify(re.sub(r"\d+", " ", name))
    unit = None if unit == "w" else unit  # As in w0, and no watt
    known = role in ("i", "q", "phase", "magnitude") or (
        role == "power" and (unit or "gain" in name)
    )
    return (role if known else "phase" if role == "angle" else None), unit


def _sort_by_beam(table: Table, names: list[str], book: _account.Account) -> None:
    """A sweep lists the beams by their numbers, wherever their rows stand."""
    found = [
        c for c in table.numeric if names[c].lower() in ("beam", "beam_index", "index", "codeword")
    ]
    for column in found[:1]:
        (numbers,) = table.numbers([column])
        if len(np.unique(numbers)) < len(numbers):
            raise ValueError(f"its column {names[column]!r} has a number twice")
        table.rows = Rows([Block.of(table.rows[row] for row in np.argsort(numbers).tolist())])
        book.use(table.label(column), "beam")


def _wide(table: Table, names: list[str], elements: int, book: _account.Account) -> Parts:
    groups: dict[str, list[int]] = {}
    for column in table.numeric:
        groups.setdefault(re.sub(r"\d+", "", names[column].lower()), []).append(column)
    whole = [columns for columns in groups.values() if len(columns) == elements]
    if whole and table.names:
        parts: Parts = {}
        book.offer(map(table.label, sorted({*table.offered()}.difference(*whole))))
        for columns in whole:
            role, unit = _role(names[columns[0]])
            if role in parts:
                raise ValueError("its headings must say which columns are re, im, gain or phase")
            parts[role] = unit or table.unit(columns[0]), table.matrix(columns).T
            book.use(f"{names[columns[0]]!r} to {names[columns[-1]]!r}", role or "weights", unit)
        return parts
    values = table.matrix(table.numeric).T
    counts = [np.arange(first, first + elements) for first in (0, 1)]
    if any(np.array_equal(values[0, -elements:], count) for count in counts):
        values = values[1:]  # pandas heads the columns with their numbers.
    if values.shape[1] in (elements + 1, 2 * elements + 1):
        if not np.all(np.diff(values[:, 0]) == 1) and not steering.is_grid(values[:, 0].real):
            raise ValueError(f"its rows hold {values.shape[1]} numbers for {elements} elements")
        values = values[:, 1:]
    if values.shape[1] == 2 * elements and values.dtype.kind != "c":
        return _pairs(values)
    if elements not in values.shape:
        raise ValueError(
            f"it has {len(values)} rows of {values.shape[1]} numbers, and needs a weight or a "
            f"phase for each of {elements} elements in a row: check `elements`"
        )
    return {
        None: (table.unit(table.numeric[-1]), values if len(values.T) == elements else values.T)
    }


def _pairs(values: NDArray[Any]) -> Parts:
    """Real and imaginary parts, in turn or in halves. Phase shifters keep the modulus even."""
    for real, imaginary in ((values[:, ::2], values[:, 1::2]), np.split(values, 2, axis=1)):
        sizes = np.hypot(real, imaginary)
        if np.all(np.ptp(sizes, axis=1) <= 0.05 * sizes.max(axis=1)):
            return {"i": (None, real), "q": (None, imaginary)}
    raise ValueError(
        "it has two numbers for each element: head them, as re_0,im_0 or gain_0,phase_0_deg, or "
        "check `elements`"
    )


def _long(table: Table, names: list[str], elements: int) -> Parts:
    """A row for each beam and element."""
    listed = [c for c in table.numeric if any(word in names[c].lower() for word in _LISTED)]
    others = [c for c in table.numeric if c not in listed]
    beam = [c for c in others if headings.classify(names[c]).role == "beam"]
    if len(listed) != 1 or len(beam) != 1 or len(others) > 4:
        return {}
    beams, ports = (np.unique(v.real, return_inverse=True)[1] for v in table.numbers(beam + listed))
    places = beams * elements + ports
    if not np.array_equal(np.sort(places), np.arange((beams.max() + 1) * elements)):
        raise ValueError(f"each beam must list each of {elements} elements once: check `elements`")
    rest = [column for column in others if column not in beam]
    order = np.argsort(places)
    return {
        _role(names[column])[0]: (_role(names[column])[1], values[order].reshape(-1, elements))
        for column, values in zip(rest, table.numbers(rest) if rest else [], strict=True)
    }


def _radians(phases: NDArray[Any], unit: str | None, notes: list[str]) -> NDArray[Any]:
    if unit not in ("deg", "rad"):
        widest, whole = np.abs(phases).max(), np.array_equal(phases, phases.round())
        if not (2 < widest < 6.3 or 130 < widest <= 360) or (whole and widest in (3, 255)):
            raise ValueError(
                "its numbers are not complex weights, and may be degrees, radians or a phase "
                "shifter's codes: give `phase_unit='deg' or 'rad'`, or convert the codes"
            )
        unit = "rad" if widest < 6.3 else "deg"
        notes.append(f"the codebook's phases have no unit, and are taken as {unit} by their span")
    return np.radians(phases) if unit == "deg" else phases


def _sign(
    table: Table, names: list[str], turns: NDArray[Any], array: Array, notes: list[str]
) -> int:
    """The wrong sign gives a mirror image, which only a column of directions shows."""
    roles = [headings.classify(names[column]).role for column in table.numeric]
    if roles.count("angle") == 1 and len(turns) == len(table.rows):
        (degrees,) = table.numbers([table.numeric[roles.index("angle")]])
        if np.all(np.abs(degrees) <= 90):
            waves = plane_waves(array, np.sin(np.radians(degrees.real)), 0)
            delays, advances = (np.abs(np.sum(turns * w, 1)).sum() for w in (waves.conj(), waves))
            if max(delays, advances) > 2 * min(delays, advances):
                column = table.numeric[roles.index("angle")]
                _account.of(notes).use(table.label(column), "angle", "deg")
                return 1 if advances > delays else -1
    notes.append(SIGN_ASSUMED)
    return 1

# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which columns of a table hold the measurement, and in which unit."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.layout import Layout, listing
from nfba.io.samples import amplitudes, check_complex, join
from nfba.io.tables import headings
from nfba.io.tables.headings import DECIBELS, Heading
from nfba.io.tables.table import Table
from nfba.io.tables.text import is_number

_NAME_THEM = (
    "name them in order with --columns, such as beam,i,q or beam,magnitude,phase_deg or "
    "beam,power_dbm (_ skips one)"
)
_MEASURED = ("i", "q", "magnitude", "power", "phase", "value")


class Columns:
    def __init__(self, table: Table, width: int, layout: Layout, notes: list[str]) -> None:
        self.table, self.layout, self.notes = table, layout, notes
        names = layout.columns.split(",") if layout.columns else table.names
        self.names = [name.strip() for name in names or self._guess_names(width)]
        self.headings = [headings.classify(name) for name in self.names]
        if layout.columns:
            self._check_given_names()
        self._check_row_lengths()
        if not layout.columns:
            self._settle_unclear_names(width)

    def _check_given_names(self) -> None:
        for name, heading in zip(self.names, self.headings, strict=True):
            if heading.role is None and name not in ("", "_", "-"):
                raise ValueError(f"--columns has the unknown name {name!r}: {_NAME_THEM}")
        if len(self.names) <= self.table.numeric[-1]:
            raise ValueError(
                f"--columns has {len(self.names)} names, but the table has "
                f"{self.table.numeric[-1] + 1} columns (_ skips one)"
            )

    def _check_row_lengths(self) -> None:
        """A decimal comma in a comma-separated row would shift the columns after it."""
        known = len(self.names)
        for row in self.table.rows:
            if any(map(is_number, row.cells[known:])):
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} values for {known} columns: with "
                    "decimal commas, save the file with semicolons or tabs between the values"
                )

    def _guess_names(self, width: int) -> list[str]:
        """Without headings, take only what can be read in one way."""
        numeric = self.table.numeric
        data = dict(zip(numeric, self.table.numbers(numeric), strict=True))
        names = [""] * (numeric[-1] + 1)
        beam = next((c for c in numeric if counts_beams(data[c], width)), None)
        if beam is not None and len(numeric) > 1:
            names[beam] = "beam"
        rest = [column for column in numeric if not names[column]]
        values = [data[column] for column in rest]
        paired = self.layout.values == "iq" or (not self.layout.values and _look_like_iq(values))
        if len(rest) == 2 and paired:
            names[rest[0]], names[rest[1]] = "i", "q"
            if not self.layout.values:
                self.notes.append("it has no headings: two columns are taken as I and Q")
        elif len(rest) == 1 or self.layout.values or all(v.dtype.kind == "c" for v in values):
            for column in rest:
                names[column] = f"value {column}"
        else:
            raise ValueError(
                f"it has {len(numeric)} columns and no headings: {_NAME_THEM}. If each row is "
                f"one sweep, it needs {width} values: check --elements"
            )
        return names

    def _settle_unclear_names(self, width: int) -> None:
        for column, heading in enumerate(self.headings):
            if column not in self.table.numeric and heading.role not in (*_MEASURED, "beam"):
                self.headings[column] = Heading(None)
        unknown = [c for c in self.table.numeric if self.names[c] and not self.headings[c].role]
        if not any(heading.role in _MEASURED for heading in self.headings) and len(unknown) == 1:
            self.headings[unknown.pop()] = Heading("value")
        if self.find("beam"):
            return
        # Under a heading that is not known, the numbers 0 or 1 to N are the beams'.
        unknown = [column for column in self.table.numeric if not self.headings[column].role]
        fitting = [c for c in unknown if counts_beams(self.table.numbers([c])[0], width)]
        if len(fitting) > 1:
            names = listing(repr(self.names[column]) for column in fitting)
            raise ValueError(f"the columns {names} could each be the beam: {_NAME_THEM}")
        for column in fitting:
            self.headings[column] = Heading("beam", 1)
            if self.names[column]:
                self.notes.append(f"the column {self.names[column]!r} is taken as the beam")

    def find(self, role: str) -> list[int]:
        """The columns of a role: several only if they are numbered, one for each sweep."""
        found = [c for c, heading in enumerate(self.headings) if heading.role == role]
        found = [c for c in found if c in self.table.numeric] or found
        best = min((self.headings[c].rank for c in found), default=0)
        found = [c for c in found if self.headings[c].rank == best]
        if len({re.sub(r"[\d\W_]+", "", self.names[c].lower()) for c in found}) > 1:
            units = [self.headings[c].unit for c in found]
            if role in ("magnitude", "power", "phase") and len(set(units)) == len(units):
                return [next(c for c in found if self.headings[c].unit)]  # one thing, two units
            if role != "angle":
                names = listing(repr(self.names[c]) for c in found)
                raise ValueError(f"the columns {names} could each be the {role}: {_NAME_THEM}")
        return found

    def index(self, role: str) -> NDArray[Any] | None:
        """The first column of a role, as real numbers."""
        found = self.find(role)
        if not found:
            return None
        (values,) = self.table.numbers(found[:1])
        if values.dtype.kind == "c":
            raise ValueError(f"the {role} column holds complex numbers: {_NAME_THEM}")
        return values

    def measurements(self, beams: NDArray[Any] | None) -> NDArray[Any]:
        """Complex values or magnitudes, shape (sweeps side by side, rows)."""
        i, q, value = self.find("i"), self.find("q"), self.find("value")
        if i and q:
            check_complex(self.layout.values)
            return np.array([join(a, b) for a, b in self._pairs(i, q)])
        if value and any(v.dtype.kind == "c" for v in self.table.numbers(value)):
            check_complex(self.layout.values)
            return np.array(self.table.numbers(value))
        size = self.find("magnitude") or self.find("power")
        if not size and (i or q):
            have, lack = ("I", "Q") if i else ("Q", "I")
            raise ValueError(
                f"it has a column for {have} and none for {lack}, so its samples are "
                f"real-valued: if that is not so, {_NAME_THEM}"
            )
        if not (size := size or value):
            raise ValueError(
                f"none of its columns ({listing(filter(None, self.names))}) is known to hold the "
                f"measurement: {_NAME_THEM}"
            )
        phase = self.find("phase") or self._phase_headed_angle(beams)
        if not phase:
            read = self.table.numbers(size)
            return np.array([self._magnitudes(c, v) for c, v in zip(size, read, strict=True)])
        with np.errstate(all="ignore"):
            return np.array(
                [
                    self._magnitudes(a, sizes) * np.exp(1j * self._radians(b, phases))
                    for a, b, (sizes, phases) in zip(
                        size, phase, self._pairs(size, phase), strict=True
                    )
                ]
            )

    def _pairs(self, first: list[int], second: list[int]) -> list[tuple[Any, Any]]:
        values = self.table.numbers(first + second)
        if len(first) != len(second) or any(v.dtype.kind == "c" for v in values):
            names = listing(repr(self.names[c]) for c in first + second)
            raise ValueError(f"the columns {names} are not pairs of real numbers: {_NAME_THEM}")
        return list(zip(values[: len(first)], values[len(first) :], strict=True))

    def _phase_headed_angle(self, beams: NDArray[Any] | None) -> list[int]:
        """An `angle` is the beam's direction if it rises or falls with the beam, or stays."""
        for column in self.find("angle"):
            (angles,) = self.table.numbers([column])
            if angles.dtype.kind == "c" or len(angles) < 2:
                continue
            with np.errstate(invalid="ignore"):
                steps = np.diff(angles if beams is None else angles[np.argsort(beams)])
            if min(np.mean(steps > 0), np.mean(steps < 0)) <= 0.15:
                continue
            if beams is None:
                raise ValueError(
                    f"the column {self.names[column]!r} may hold phases or the beams' "
                    f"directions: {_NAME_THEM}"
                )
            return [column]
        return []

    def _unit(self, column: int) -> str | None:
        return self.headings[column].unit or self.table.unit(column)

    def _magnitudes(self, column: int, values: NDArray[Any]) -> NDArray[Any]:
        unit, role = self._unit(column), self.headings[column].role
        if values.dtype.kind == "c":
            return values
        if self.layout.values == "iq":
            raise ValueError(f"--values iq needs a column each for I and Q: {_NAME_THEM}")
        if self.layout.values:
            kind = self.layout.values
        elif unit in DECIBELS:
            kind = "db"
        elif unit in ("mw", "w") or (unit == "linear" and role == "power"):
            kind = "power"
        else:
            name = repr(self.names[column]) if self.table.names else f"column {column + 1}"
            kind = unstated_unit(name, role, values, self.notes)
        return amplitudes(values, kind) * (1000**0.5 if unit in ("dbw", "w") else 1)

    def _radians(self, column: int, phases: NDArray[Any]) -> NDArray[Any]:
        unit = self.layout.phase_unit or self._unit(column)
        if unit not in ("deg", "rad"):
            finite = phases[np.isfinite(phases)]
            unit = "rad" if np.all(np.abs(finite) < 6.3) else "deg"
            # Wrapped degrees jump; unwrapped radians may cover the same span without a jump.
            if unit == "deg" and (
                np.abs(finite).max() > 360.5 or np.abs(np.diff(finite)).max(initial=0) < 6.3
            ):
                raise ValueError(
                    f"the phases in {self.names[column]!r} may be degrees or unwrapped radians: "
                    "give --phase-unit deg or --phase-unit rad"
                )
            self.notes.append(f"the phases have no unit, and are taken as {unit} by their span")
        return np.radians(phases) if unit == "deg" else phases


def unstated_unit(name: str, role: str | None, values: NDArray[Any], notes: list[str]) -> str:
    """The `--values` that real numbers with no unit can only be."""
    finite = values[np.isfinite(values)]
    if finite.size and np.mean(finite < 0) > (0.5 if role == "power" else 0.9):
        notes.append(f"{name} has no unit, and is taken as dB since it is below zero")
        return "db"
    if role == "power" and np.any(finite < 0):
        notes.append(f"{name} has no unit, and is taken as dB since it goes below zero")
        return "db"
    if role == "magnitude" and not np.any(finite < 0):
        return "magnitude"
    if role == "power" and not 1 < finite.max(initial=0) < 400:
        return "power"
    raise ValueError(
        f"{name} is real-valued and has no unit: say what it holds with --values magnitude, "
        "--values power (linear) or --values db"
    )


def counts_beams(values: NDArray[Any], width: int) -> bool:
    """Whether a column looks like the numbers of (most of) `width` beams."""
    if values.dtype.kind == "c" or not np.all(np.isin(values, np.arange(width + 1))):
        return False
    counts = np.unique(values, return_counts=True)[1]
    return len(counts) > width / 2 and counts.max() - counts.min() <= 1


def _look_like_iq(columns: list[NDArray[Any]]) -> bool:
    """Two columns about zero, of one size; a magnitude or a level beside a phase is neither."""
    if len(columns) != 2 or any(c.dtype.kind == "c" or not np.isfinite(c).any() for c in columns):
        return False
    first, second = (c[np.isfinite(c)] for c in columns)
    sizes = [np.median(np.abs(c)) for c in (first, second)]
    mixed = all(0.1 < np.mean(c < 0) < 0.9 for c in (first, second))
    return bool(mixed and max(sizes) / 3 <= min(sizes))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides what each column of a table holds, from its heading or its numbers."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import steering
from nfba.io.layout import Layout, listing
from nfba.io.tables import headings
from nfba.io.tables.headings import Heading
from nfba.io.tables.table import Table
from nfba.io.tables.text import is_number

NAME_THEM = (
    "name them in order with `columns`, such as beam,i,q or beam,magnitude,phase_deg or "
    "angle_deg,power_dbm (_ skips one)"
)
_MEASURED = ("i", "q", "magnitude", "power", "phase", "value")


class Roles:
    """A `width` of 0 stands for a scan, whose rows are no beams.

    Attributes:
        coordinates: The column of each axis, with its unit.
    """

    def __init__(self, table: Table, width: int, layout: Layout, notes: list[str]) -> None:
        self.table, self.layout, self.notes = table, layout, notes
        names = layout.columns.split(",") if layout.columns else table.names
        self.names = [name.strip() for name in names or self._guess_names(width)]
        self.headings = [headings.classify(name) for name in self.names]
        self._keep_one_parameter()
        self.coordinates = self._mark_places()
        if layout.columns:
            self._check_given_names()
        self._check_row_lengths()
        if not layout.columns:
            self._settle_unclear_names(width)

    def _keep_one_parameter(self) -> None:
        """Of several S-parameters, the transmission."""
        named = [headings.parameter(name) for name in self.names]
        # Names such as s11 to s40 are only numbered.
        present = {name for name in named if name}
        wanted = headings.parameter(self.layout.select or "")
        if not wanted and (len(present) < 2 or any(set(name) - set("S1234") for name in present)):
            return
        if (wanted := wanted or "S21") not in present:
            raise ValueError(
                f"it has no columns for {wanted}: choose among "
                f"{listing(sorted(present)) or 'none'} with `select`"
            )
        for column, name in enumerate(named):
            if name not in (None, wanted):
                self.names[column], self.headings[column] = "", Heading(None)

    def _mark_places(self) -> dict[str, tuple[int, str | None]]:
        """Gives the columns of frequencies and of positions their roles."""
        numeric = [column for column in self.table.numeric if column < len(self.names)]
        for column in numeric:
            if (unit := headings.frequency(self.names[column])) is not None:
                self.headings[column] = Heading("frequency", 0, unit or None)
        found = coordinates(self.table, self.names)
        taken = [column for column, _ in found.values()]
        others = [c for c in numeric if c not in taken and self.headings[c].role != "frequency"]
        if not any(unit for _, unit in found.values()):
            # Without a unit, y may be the sweep and x the beam's number.
            measured = [c for c in others if self.headings[c].role not in ("beam", "sweep")]
            if "x" not in found or not measured or self._only_counts(taken):
                return {}
        for axis, (column, unit) in found.items():
            self.headings[column] = Heading(axis, 0, unit)
        return found

    def _only_counts(self, columns: list[int]) -> bool:
        if len(columns) > 1 or self.layout.position_unit:
            return False
        distinct = np.unique(self.table.numbers(columns)[0])
        return bool(distinct[0] in (0, 1) and np.all(np.diff(distinct) == 1))

    def _check_given_names(self) -> None:
        for name, heading in zip(self.names, self.headings, strict=True):
            if heading.role is None and name not in ("", "_", "-") and not headings.is_known(name):
                raise ValueError(f"`columns` has the unknown name {name!r}: {NAME_THEM}")
        if len(self.names) <= self.table.numeric[-1]:
            raise ValueError(
                f"`columns` has {len(self.names)} names, but the table has "
                f"{self.table.numeric[-1] + 1} columns (_ skips one)"
            )

    def _check_row_lengths(self) -> None:
        """A decimal comma in a comma-separated row would shift the columns after it."""
        known = len(self.names)
        for row in self.table.rows.wider_than(known):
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
        stepped = [c for c in numeric if c != beam and steering.looks_like_angles(data[c], width)]
        if len(stepped) == 1 and len(numeric) > 1 and not self.layout.per_element:
            names[stepped[0]] = "steering_deg"
            self.notes.append(f"it has no headings: column {stepped[0] + 1} is taken as degrees")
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
                f"it has {len(numeric)} columns and no headings: {NAME_THEM}. If each row is "
                f"one sweep, it needs {width} values: check `elements`"
            )
        return names

    def _settle_unclear_names(self, width: int) -> None:
        for column, heading in enumerate(self.headings):
            if column not in self.table.numeric and heading.role not in (*_MEASURED, "beam"):
                self.headings[column] = Heading(None)
        unknown = [c for c in self.table.numeric if self.names[c] and not self.headings[c].role]
        if width and not self.layout.per_element and not self.find("angle"):
            self._find_unnamed_angle(unknown, width)
        if not any(heading.role in _MEASURED for heading in self.headings) and len(unknown) == 1:
            self.headings[unknown.pop()] = Heading("value")
        if not width or self.find("beam"):
            return
        # Under a heading that is not known, the numbers 0 or 1 to N are the beams'.
        unknown = [column for column in self.table.numeric if not self.headings[column].role]
        fitting = [c for c in unknown if counts_beams(self.table.numbers([c])[0], width)]
        if len(fitting) > 1:
            names = listing(repr(self.names[column]) for column in fitting)
            raise ValueError(f"the columns {names} could each be the beam: {NAME_THEM}")
        for column in fitting:
            self.headings[column] = Heading("beam", 1)
            if self.names[column]:
                self.notes.append(f"the column {self.names[column]!r} is taken as the beam")

    def _find_unnamed_angle(self, unknown: list[int], width: int) -> None:
        """Steps through broadside under a heading that is not known, as in another language."""
        for column in unknown:
            if steering.looks_like_angles(self.table.numbers([column])[0], width):
                self.headings[column] = Heading("angle", 0, "deg")
                self.notes.append(
                    f"the column {self.names[column]!r} is taken as degrees of steering"
                )
                return unknown.remove(column)
        return None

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
            if role not in ("angle", "elevation"):
                names = listing(repr(self.names[c]) for c in found)
                raise ValueError(f"the columns {names} could each be the {role}: {NAME_THEM}")
        return found

    def index(self, role: str) -> NDArray[Any] | None:
        """The first column of a role, as real numbers."""
        found = self.find(role)
        if not found:
            return None
        (values,) = self.table.numbers(found[:1])
        if values.dtype.kind == "c":
            raise ValueError(f"the {role} column holds complex numbers: {NAME_THEM}")
        return values

    def unit(self, column: int) -> str | None:
        return self.headings[column].unit or self.table.unit(column)


def coordinates(table: Table, names: list[str]) -> dict[str, tuple[int, str | None]]:
    """The column of each axis, with its unit. Surer headings come first."""
    found = [
        (column, place)
        for column in table.numeric
        if column < len(names) and (place := headings.coordinate(names[column]))
    ]
    found = [(column, place) for column, place in found if place.sure] or found
    if len({place.axis for _, place in found}) < len(found):  # A `position` may count the points.
        found = [(c, place) for c, place in found if place.unit or place.axis in names[c].lower()]
    if len({place.axis for _, place in found}) < len(found):
        if not found[0][1].sure:
            return {}
        listed = listing(repr(names[column]) for column, _ in found)
        raise ValueError(f"the columns {listed} name an axis twice: {NAME_THEM}")
    return {place.axis: (column, place.unit or table.unit(column)) for column, place in found}


def counts_beams(values: NDArray[Any], width: int) -> bool:
    """Whether a column looks like the numbers of (most of) `width` beams."""
    if values.dtype.kind == "c" or not np.all(
        (values >= 0) & (values <= width) & (values == np.rint(values))
    ):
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides what each column of a table holds, from its heading or its numbers."""

import re
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import units
from nfba.io import _account, steering
from nfba.io.layout import Layout, listing
from nfba.io.tables import _blocks, headings
from nfba.io.tables.headings import Heading
from nfba.io.tables.table import Table

NAME_THEM = (
    "name them in order with `columns`, such as beam,i,q or beam,magnitude,phase_deg or "
    "angle_deg,power_dbm (_ skips one)"
)
_MEASURED = ("i", "q", "magnitude", "power", "loss", "phase", "value")
# What `columns` calls a role, where that is another word.
_WORDS = {"angle": "steering", "db": "power", "count": "_", "element": "element"}


class Roles:
    """A `width` of 0 stands for a scan, whose rows are no beams.

    Attributes:
        coordinates: The column of each axis, with its unit.
    """

    def __init__(self, table: Table, width: int, layout: Layout, notes: list[str]) -> None:
        self.table, self.layout, self.notes = table, layout, notes
        names = layout.columns.split(",") if layout.columns else table.names
        self.names = [name.strip() for name in names or self._guess_names(width)]
        self._offered = {column: table.label(column) for column in table.offered()}
        self._uses: dict[int, _account.Use] = {}
        self._frequencies, self._hertz_unit = self._headed_frequencies()
        self._blocks = self._stack_blocks()
        self.headings = [headings.classify(name) for name in self.names]
        self._keep_one_parameter()
        self.coordinates = self._mark_places()
        if layout.columns:
            self._check_given_names()
        table.check_width(len(self.names))
        if not layout.columns:
            self._settle_unclear_names(width)

    def _headed_frequencies(self) -> tuple[dict[int, float], str | None]:
        """That of each column which has its own, and their unit."""
        if row := self.table.frequency_row:
            return row.values, row.unit
        names = (enumerate(names or ()) for names in (self.table.names, self.names))
        stated = ((c, headings.stated_frequency(name)) for listed in names for c, name in listed)
        return {column: hertz for column, hertz in stated if hertz}, "hz"

    def _stack_blocks(self) -> list[list[int]]:
        """Tables side by side become one, with a column that says which each row is from."""
        chosen = self.layout.select if (self.layout.select or "").isdigit() else None
        if not (blocks := _blocks.find(self.names)):
            return []
        if chosen and not 0 < int(chosen) <= len(blocks):
            raise ValueError(f"`select` must be one of its tables, from 1 to {len(blocks)}")
        hertz = [max(self._frequencies.get(column, 0) for column in block) for block in blocks]
        band = min(hertz) > 0 and len(set(hertz)) > 1
        labels = [repr(label) for label in (hertz if band else range(len(blocks)))]
        self._frequencies = {}
        _blocks.stack(self.table, blocks, labels, len(self.names))
        for column in (column for block in blocks[1:] for column in block):
            self.names[column] = ""
        self.names.append(f"frequency {self._hertz_unit or ''}" if band else "sweep")
        if chosen:
            kept = np.array(self.table.cells(len(self.names) - 1)) == labels[int(chosen) - 1]
            self.table.rows = self.table.rows.where(kept)
        _account.of(self.notes).order.append(f"it holds {len(blocks)} tables side by side")
        return blocks

    def use(self, columns: list[int], role: str, unit: str | None = None) -> None:
        self._uses |= dict.fromkeys(columns, _account.Use(role, unit))

    def disuse(self, *roles: str) -> None:
        self._uses = {column: use for column, use in self._uses.items() if use.role not in roles}

    def account(self) -> None:
        """Call this last, to enter each column as used or left out."""
        uses, account = dict(self._uses), _account.of(self.notes)
        for block in self._blocks:
            uses |= {c: uses[a] for a, c in zip(self._blocks[0], block, strict=True) if a in uses}
        account.offer(self._offered.values())
        account.remedy = ": `columns` says what each column holds"
        for column, label in self._offered.items():
            if column in uses:
                account.use(label, *uses[column])
            elif self.layout.columns and not "".join(self.names[column : column + 1]).strip("_-"):
                account.use(label, "skipped")
        names = [_name(uses.get(column)) for column in range(max(self._offered) + 1)]
        account.options["columns"] = self.layout.columns or ",".join(names)
        if headings.parameter(self.layout.select or "") and not self.layout.columns:
            account.options["select"] = None

    def side_by_side_frequencies(self, radio: bool = True) -> NDArray[Any] | None:
        """Those of the measurements in Hz, if their headings or a row above them state them."""
        stated = [self._frequencies.get(column) for column in self.measured()]
        if not stated or None in stated:
            return None
        return in_hertz(
            "the row of frequencies", np.array(stated), self._hertz_unit, radio, self.notes
        )

    def keep_measured(self, kept: NDArray[np.bool_]) -> None:
        """Leaves only the columns at the frequencies of these measurements."""
        wanted = {self._frequencies[c] for c, on in zip(self.measured(), kept, strict=True) if on}
        for column, frequency in self._frequencies.items():
            if frequency not in wanted:
                self.headings[column] = Heading(None)

    def measured(self) -> list[int]:
        """The first column of each measurement."""
        return (self.find("q") and self.find("i")) or self.sizes() or self.find("value")

    def sizes(self) -> list[int]:
        """A loss beside a power is a cable's or an attenuator's, unless only a unit names that."""
        found, losses = self.find("magnitude") or self.find("power"), self.find("loss")
        if not (found and losses):
            return found or losses
        vague = headings.is_only_a_unit(self.names[found[0]]) or self._stays(found[0])
        return losses if vague and not self._stays(losses[0]) else found

    def _stays(self, column: int) -> bool:
        (values,) = self.table.numbers([column])
        return bool(np.all(values == values[0]))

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
            elif re.match(r"(?i)freq", name := self.names[column]):
                headings.check_unit(name, None, f"give it in Hz, or {NAME_THEM}")
        found = coordinates(self.table, self.names)
        if not any(headings.is_direction(n) or "beam" in n.lower() for n in self.names):
            check_coordinates([self.names[column] for column in numeric], found)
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

    def _guess_names(self, width: int) -> list[str]:
        """Without headings, take only what can be read in one way."""
        numeric = self.table.numeric
        if above := self.table.frequency_row:
            return self._names_beside(above.row.cells, sorted(above.values))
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

    def _names_beside(self, cells: list[str], paired: list[int]) -> list[str]:
        """From a row that heads the first columns with words, and each pair with its frequency."""
        parts = [self.table.matrix(paired[first::2]).ravel() for first in (0, 1)]
        # A phase that hardly turns leaves a part of one sign, but neither lies far below zero.
        if max(np.nanmax(np.abs(part)) for part in parts) > 2 and not _look_like_iq(parts):
            raise ValueError(f"it has two columns with no heading at each frequency: {NAME_THEM}")
        self.notes.append("the two columns at each frequency are taken as real and imaginary parts")
        words = ["" if headings.frequency(c) is not None else c for c in cells[: paired[0]]]
        return [*words, *["re", "im"] * (len(paired) // 2)]

    def _settle_unclear_names(self, width: int) -> None:
        # Past an empty heading, words with no numbers under them are notes beside the table.
        gaps = [c for c, name in enumerate(self.names) if not name and c > self.table.numeric[-1]]
        if self._blocks == [] and gaps:
            self.headings[gaps[0] :] = [Heading(None)] * (len(self.names) - gaps[0])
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
            if role in ("magnitude", "power", "loss", "phase") and len(set(units)) == len(units):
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


def _name(use: _account.Use | None) -> str:
    """What `columns` calls it."""
    if use is None:
        return "_"
    word = _WORDS.get(use.role, use.role)
    return f"{word}_{use.unit}" if use.unit else word


def in_hertz(
    name: str, values: NDArray[Any], unit: str | None, radio: bool, notes: list[str]
) -> NDArray[Any]:
    """Frequencies with no unit are in the one that makes radio waves of them."""
    if not np.all((values > 0) & np.isfinite(values)):
        raise ValueError(f"the frequencies in {name} must be above zero")
    if unit is None and radio and values.max() < units.LEAST_RADIO_HZ:
        unit = units.likely_unit(values.max()).lower()
        notes.append(f"{name} has no unit, and is taken as {units.likely_unit(values.max())}")
    return values * units.HERTZ[unit or "hz"]


def check_coordinates(names: Iterable[str], found: Container[str]) -> None:
    """Refuses a position in a unit that is not known, unless its axis was `found` in another."""
    for name in names:
        odd = headings.odd_coordinate(name)
        if odd and odd[0] not in found and (odd[0] == "x" or "x" in found):
            raise ValueError(
                f"the unit {odd[1]!r} of {name[:60]!r} is not known: give positions in "
                f"{listing([*units.METRES, 'lambda'], 'or')}"
            )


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which columns of a table hold the measurement, and in which unit."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import steering
from nfba.io.layout import Layout, listing
from nfba.io.samples import CHUNK, amplitudes, check_complex, join
from nfba.io.steering import Angles
from nfba.io.tables import headings
from nfba.io.tables.headings import Heading
from nfba.io.tables.table import Table
from nfba.io.tables.text import is_number

_NAME_THEM = (
    "name them in order with `columns`, such as beam,i,q or beam,magnitude,phase_deg or "
    "angle_deg,power_dbm (_ skips one)"
)
_MEASURED = ("i", "q", "magnitude", "power", "phase", "value")
# Instruments write 9.9e37 for a reading that they lack, and programs 999 or -999 for decibels.
_NO_READING, _NO_DECIBELS = 9e37, 900


class Columns:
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
                raise ValueError(f"`columns` has the unknown name {name!r}: {_NAME_THEM}")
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
                f"it has {len(numeric)} columns and no headings: {_NAME_THEM}. If each row is "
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
            raise ValueError(f"the columns {names} could each be the beam: {_NAME_THEM}")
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

    def angles(self, beams: NDArray[Any] | None) -> tuple[Angles, Angles | None] | None:
        """The two angles of each row's beam, if it has any. Call this before `measurements`."""
        phased = self.find("i") or self.find("value") or self.find("phase")
        across = [
            (column, angles)
            for column in self.find("angle")
            if (angles := self._angles(column)) and np.ptp(angles.values)
            if phased
            or headings.is_direction(angles.name)
            or steering.are_directions(_by_beam(angles, beams))
        ]
        upward = [angles for column in self.find("elevation") if (angles := self._angles(column))]
        for column in [c for c, name in enumerate(self.names) if headings.is_phi(name)]:
            phi = self._angles(column) if column in self.table.numeric else None
            # Beside theta, a phi that takes few values is a direction too.
            if phi and across and len(np.unique(phi.values)) <= len(phi.values) / 3:
                self.headings[column], upward = Heading(None), [phi]
            elif phi and not across and steering.is_stepped(phi.values):
                across = [(column, phi)]
        for column, _ in across:
            self.headings[column] = Heading(None)
        named = [angles for _, angles in across]
        named = [angles for angles in named if headings.is_direction(angles.name)] or named
        if (
            any(abs(np.corrcoef(named[0].values, a.values)[0, 1]) < 0.9 for a in named[1:])
            or upward[1:]
        ):
            names = listing(angles.name for angles in (upward if upward[1:] else named))
            raise ValueError(f"the columns {names} could each be the direction: {_NAME_THEM}")
        if named:
            return next((a for a in named if a.unit), named[0]), next(iter(upward), None)
        if upward and np.ptp(upward[0].values):
            level = [angles for column in self.find("angle") if (angles := self._angles(column))]
            return (level or [Angles("", 0 * upward[0].values)])[0], upward[0]
        return None

    def _angles(self, column: int) -> Angles | None:
        (values,) = self.table.numbers([column])
        if values.dtype.kind == "c" and values.imag.any():
            return None
        if (lacking := ~np.isfinite(values)).any():
            if not headings.is_direction(self.names[column]) and lacking.mean() > 0.5:
                return None
            line = self.table.rows[int(lacking.argmax())].line
            raise ValueError(
                f"line {line} has no {self.names[column]}: correct it, or delete the row"
            )
        return Angles.named(repr(self.names[column]), values.real, self._unit(column))

    def side_by_side_frequencies(self) -> NDArray[Any] | None:
        """Those of the measurements, if their headings state them."""
        first = self.find("i") or self.find("magnitude") or self.find("power") or self.find("value")
        stated = [headings.stated_frequency(self.names[column]) for column in first]
        return np.array(stated) if stated and None not in stated else None

    def measurements(self, beams: NDArray[Any] | None, steered: bool = True) -> NDArray[Any]:
        """Complex values or magnitudes, shape (sweeps side by side, rows). Junk becomes NaN.

        With `steered` False, an `angle` can only be a phase.
        """
        i, q, value = self.find("i"), self.find("q"), self.find("value")
        if i and q:
            check_complex(self.layout.values)
            return _stack([join(without_junk(a), without_junk(b)) for a, b in self._pairs(i, q)])
        if value and any(v.dtype.kind == "c" for v in self.table.numbers(value)):
            check_complex(self.layout.values)
            return without_junk(self.table.matrix(value))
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
        phase = self.find("phase") or (
            self._phase_headed_angle(beams) if steered else self.find("angle")
        )
        if steered and phase and not (self.layout.columns or self.layout.phase_unit):
            self._check_measured(phase[0])
        if not phase:
            read = self.table.numbers(size)
            return _stack([self._magnitudes(c, v) for c, v in zip(size, read, strict=True)])
        with np.errstate(all="ignore"):
            return _stack(
                [
                    self._magnitudes(a, sizes) * np.exp(1j * self._radians(b, without_junk(phases)))
                    for a, b, (sizes, phases) in zip(
                        size, phase, self._pairs(size, phase), strict=True
                    )
                ]
            )

    def _check_measured(self, phase: int) -> None:
        """Some programs log the step of phase between elements, whose sign is their own."""
        if steering.is_stepped(self.table.numbers([phase])[0]):
            raise ValueError(
                f"the column {self.names[phase]!r} steps evenly, as a setting does and a measured "
                "phase does not: give each beam's direction in a column, or if it is measured, "
                "`phase_unit='deg' or 'rad'`"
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
            raise ValueError(f"`values='iq'` needs a column each for I and Q: {_NAME_THEM}")
        if not (kind := self.layout.values or headings.kind_of(role, unit)):
            name = repr(self.names[column]) if self.table.names else f"column {column + 1}"
            kind = unstated_unit(name, role, without_junk(values), self.notes)
        sizes, scale = without_junk(values, kind), 1000**0.5 if unit in ("dbw", "w") else 1
        for start in range(0, len(sizes), CHUNK):  # In place, since a column may be long.
            sizes[start : start + CHUNK] = scale * amplitudes(sizes[start : start + CHUNK], kind)
        return sizes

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
                    "give `phase_unit='deg'` or `phase_unit='rad'`"
                )
            self.notes.append(f"the phases have no unit, and are taken as {unit} by their span")
        return np.radians(phases) if unit == "deg" else phases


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
        raise ValueError(f"the columns {listed} name an axis twice: {_NAME_THEM}")
    return {place.axis: (column, place.unit or table.unit(column)) for column, place in found}


def without_junk(values: NDArray[Any], kind: str | None = None) -> NDArray[Any]:
    """With NaN in place of the numbers that stand for no reading."""
    if values.dtype.kind == "c":
        return np.where(np.abs(values) < _NO_READING, values, np.nan)
    most = _NO_DECIBELS if kind == "db" else _NO_READING
    junk = (values >= most) | ((values <= -most) & (values > -np.inf))
    if kind in ("magnitude", "power") and np.mean(negative := values <= -1) < 0.04:
        junk |= negative
    return np.where(junk, np.nan, values) if junk.any() else values


def _stack(rows: list[NDArray[Any]]) -> NDArray[Any]:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def _by_beam(angles: Angles, beams: NDArray[Any] | None) -> Angles:
    if beams is None:
        return angles
    return angles._replace(values=angles.values[np.argsort(beams, kind="stable")])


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
        f"{name} is real-valued and has no unit: say what it holds with `values='magnitude'`, "
        "`values='power'` (linear) or `values='db'`"
    )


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

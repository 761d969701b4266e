# SPDX-License-Identifier: GPL-3.0-or-later
"""The measured values in a table's columns, in whichever unit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import steering
from nfba.io.layout import listing
from nfba.io.samples import CHUNK, amplitudes, check_complex, join
from nfba.io.tables import headings
from nfba.io.tables._roles import NAME_THEM, Roles

# Instruments write 9.9e37 for a reading that they lack, and programs 999 or -999 for decibels.
_NO_READING, _NO_DECIBELS = 9e37, 900
_SAY_WHAT = "say what it holds with `values='magnitude', 'power', 'db' or 'loss'`"


def measurements(columns: Roles, beams: NDArray[Any] | None, steered: bool = True) -> NDArray[Any]:
    i, q, value = columns.find("i"), columns.find("q"), columns.find("value")
    if first := columns.measured():
        _check_trace(columns, first)
    if i and q:
        columns.use(i, "i")
        columns.use(q, "q")
        check_complex(columns.layout.values)
        return _stack([join(without_junk(a), without_junk(b)) for a, b in _pairs(columns, i, q)])
    if value and any(v.dtype.kind == "c" for v in columns.table.numbers(value)):
        check_complex(columns.layout.values)
        columns.use(value, "iq")
        return without_junk(columns.table.matrix(value))
    size = columns.sizes()
    if not size and (i or q):
        have, lack = ("I", "Q") if i else ("Q", "I")
        raise ValueError(
            f"it has a column for {have} and none for {lack}, so its samples are "
            f"real-valued: if that is not so, {NAME_THEM}"
        )
    if not (size := size or value):
        raise ValueError(
            f"none of its columns ({listing(filter(None, columns.names))}) is known to hold the "
            f"measurement: {NAME_THEM}"
        )
    phase = columns.find("phase") or (
        _phase_headed_angle(columns, beams) if steered else columns.find("angle")
    )
    if steered and phase and not (columns.layout.columns or columns.layout.phase_unit):
        _check_measured(columns, phase[0])
    if not phase:
        read = columns.table.numbers(size)
        return _stack([_magnitudes(columns, c, v) for c, v in zip(size, read, strict=True)])
    with np.errstate(all="ignore"):
        return _stack(
            [
                _magnitudes(columns, a, sizes)
                * np.exp(1j * _radians(columns, b, without_junk(phases)))
                for a, b, (sizes, phases) in zip(
                    size, phase, _pairs(columns, size, phase), strict=True
                )
            ]
        )


def _check_trace(columns: Roles, measured: list[int]) -> None:
    """Says what a heading leaves in doubt. Names such as s11 to s40 are only numbered."""
    name = columns.names[measured[0]]
    if (
        all(headings.is_reflection(columns.names[c]) for c in measured)
        and not columns.layout.select
    ):
        columns.notes.append(f"{name!r} names a reflection, but is taken as the transmission")


def _check_measured(columns: Roles, phase: int) -> None:
    """Some programs log the step of phase between elements, whose sign is their own."""
    if steering.is_stepped(columns.table.numbers([phase])[0]):
        raise ValueError(
            f"the column {columns.names[phase]!r} steps evenly, as a setting does and a measured "
            "phase does not: give each beam's direction in a column, or if it is measured, "
            "`phase_unit='deg' or 'rad'`"
        )


def _pairs(columns: Roles, first: list[int], second: list[int]) -> list[tuple[Any, Any]]:
    values = columns.table.numbers(first + second)
    if len(first) != len(second) or any(v.dtype.kind == "c" for v in values):
        names = listing(repr(columns.names[c]) for c in first + second)
        raise ValueError(f"the columns {names} are not pairs of real numbers: {NAME_THEM}")
    return list(zip(values[: len(first)], values[len(first) :], strict=True))


def _phase_headed_angle(columns: Roles, beams: NDArray[Any] | None) -> list[int]:
    """An `angle` is the beam's direction if it rises or falls with the beam, or stays."""
    for column in columns.find("angle"):
        (angles,) = columns.table.numbers([column])
        if angles.dtype.kind == "c" or len(angles) < 2:
            continue
        with np.errstate(invalid="ignore"):
            steps = np.diff(angles if beams is None else angles[np.argsort(beams)])
        if min(np.mean(steps > 0), np.mean(steps < 0)) <= 0.15:
            continue
        if beams is None:
            raise ValueError(
                f"the column {columns.names[column]!r} may hold phases or the beams' "
                f"directions: {NAME_THEM}"
            )
        return [column]
    return []


def _magnitudes(columns: Roles, column: int, values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "c":
        columns.use([column], "iq")
        return values
    if columns.layout.values == "iq":
        raise ValueError(f"`values='iq'` needs a column each for I and Q: {NAME_THEM}")
    unit, role = columns.unit(column), columns.headings[column].role
    named = columns.table.names or columns.layout.columns
    name = columns.names[column] if named else f"column {column + 1}"
    kind = kind_of(name, role, unit, values, columns.layout.values, columns.notes)
    columns.use([column], kind, unit_for(kind, unit))
    sizes, scale = without_junk(values, kind), headings.MILLIWATTS.get(unit or "", 1) ** 0.5
    for start in range(0, len(sizes), CHUNK):  # In place, since a column may be long.
        sizes[start : start + CHUNK] = scale * amplitudes(sizes[start : start + CHUNK], kind)
    return sizes


def _radians(columns: Roles, column: int, phases: NDArray[Any]) -> NDArray[Any]:
    unit = columns.layout.phase_unit or columns.unit(column)
    if unit not in ("deg", "rad"):
        headings.check_unit(columns.names[column], "phase", "give `phase_unit='deg' or 'rad'`")
        finite = phases[np.isfinite(phases)]
        unit = "rad" if np.all(np.abs(finite) < 6.3) else "deg"
        # Wrapped degrees jump; unwrapped radians may cover the same span without a jump.
        if unit == "deg" and (
            np.abs(finite).max() > 360.5 or np.abs(np.diff(finite)).max(initial=0) < 6.3
        ):
            raise ValueError(
                f"the phases in {columns.names[column]!r} may be degrees or unwrapped radians: "
                "give `phase_unit='deg'` or `phase_unit='rad'`"
            )
        columns.notes.append(f"the phases have no unit, and are taken as {unit} by their span")
    columns.use([column], "phase", unit)
    return np.radians(phases) if unit == "deg" else phases


def without_junk(values: NDArray[Any], kind: str | None = None) -> NDArray[Any]:
    """With NaN in place of the numbers that stand for no reading."""
    if values.dtype.kind == "c":
        return np.where(np.abs(values) < _NO_READING, values, np.nan)
    most = _NO_DECIBELS if kind in ("db", "loss") else _NO_READING
    junk = (values >= most) | ((values <= -most) & (values > -np.inf))
    if kind in ("magnitude", "power") and np.mean(negative := values <= -1) < 0.04:
        junk |= negative
    return np.where(junk, np.nan, values) if junk.any() else values


def _stack(rows: list[NDArray[Any]]) -> NDArray[Any]:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def kind_of(
    name: str,
    role: str | None,
    unit: str | None,
    values: NDArray[Any],
    stated: str | None,
    notes: list[str],
) -> str:
    """The `values` that real numbers are, from what is `stated`, their name, or else themselves."""
    if stated and not (stated == "db" and role == "loss"):  # That states only a loss's unit.
        return stated
    if not stated:
        headings.check_unit(name, role, f"convert it, or {_SAY_WHAT}")
    label, kind = (
        name if name.startswith(("column ", "the ")) else repr(name),
        headings.kind_of(role, unit),
    )
    if role == "loss" and not (kind or stated):
        raise ValueError(f"{label} is a loss, which must be in dB: convert it, or {_SAY_WHAT}")
    if role == "loss":
        # Analysers show an insertion loss as S21, below zero.
        below_zero = np.mean(np.ravel(values)[:CHUNK] < 0) > 0.5
        if not stated and (below_zero or not unit):
            reading = "a level in dB, since it is below zero" if below_zero else "a loss in dB"
            notes.append(
                f"{label} is taken as {reading}: `columns` can name it power_db or loss_db"
            )
        return "db" if below_zero else "loss"
    # A level far above 0 dB, under a heading that is not known, may be a loss in another language.
    if (
        kind == "db"
        and headings.is_only_a_unit(name)
        and np.nanmedian(np.ravel(values)[:CHUNK]) > 0
    ):
        notes.append(f"{label} is taken as a level: if it is a loss, give `values='loss'`")
    return kind or unstated_unit(label, role, without_junk(values), notes)


def unit_for(kind: str, unit: str | None) -> str | None:
    """The unit that states a kind of value outright: the file's own, if that does."""
    usual = {"db": "db", "loss": "db", "power": "linear"}.get(kind)
    return unit if unit and headings.kind_of("power", unit) == kind else usual


def unstated_unit(name: str, role: str | None, values: NDArray[Any], notes: list[str]) -> str:
    """The `values` that real numbers with no unit can only be."""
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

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


def measurements(columns: Roles, beams: NDArray[Any] | None, steered: bool = True) -> NDArray[Any]:
    i, q, value = columns.find("i"), columns.find("q"), columns.find("value")
    if i and q:
        check_complex(columns.layout.values)
        return _stack([join(without_junk(a), without_junk(b)) for a, b in _pairs(columns, i, q)])
    if value and any(v.dtype.kind == "c" for v in columns.table.numbers(value)):
        check_complex(columns.layout.values)
        return without_junk(columns.table.matrix(value))
    size = columns.find("magnitude") or columns.find("power")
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
    unit, role = columns.unit(column), columns.headings[column].role
    if values.dtype.kind == "c":
        return values
    if columns.layout.values == "iq":
        raise ValueError(f"`values='iq'` needs a column each for I and Q: {NAME_THEM}")
    if not (kind := columns.layout.values or headings.kind_of(role, unit)):
        name = repr(columns.names[column]) if columns.table.names else f"column {column + 1}"
        kind = unstated_unit(name, role, without_junk(values), columns.notes)
    sizes, scale = without_junk(values, kind), 1000**0.5 if unit in ("dbw", "w") else 1
    for start in range(0, len(sizes), CHUNK):  # In place, since a column may be long.
        sizes[start : start + CHUNK] = scale * amplitudes(sizes[start : start + CHUNK], kind)
    return sizes


def _radians(columns: Roles, column: int, phases: NDArray[Any]) -> NDArray[Any]:
    unit = columns.layout.phase_unit or columns.unit(column)
    if unit not in ("deg", "rad"):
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
    return np.radians(phases) if unit == "deg" else phases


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

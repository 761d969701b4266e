# SPDX-License-Identifier: GPL-3.0-or-later
"""The direction of each row's beam, from a table's columns of angles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import steering
from nfba.io.layout import listing
from nfba.io.samples import CHUNK
from nfba.io.steering import Angles
from nfba.io.tables import headings
from nfba.io.tables._roles import _MEASURED, NAME_THEM, Roles
from nfba.io.tables.headings import Heading


def directions(columns: Roles, beams: NDArray[Any] | None) -> tuple[Angles, Angles | None] | None:
    """Takes their columns' roles away, so that none is read as a phase."""
    phased = columns.find("i") or columns.find("value") or columns.find("phase")
    across = [
        (column, angles)
        for column in columns.find("angle")
        if (angles := _angles(columns, column)) and np.ptp(angles.values)
        if phased
        or headings.is_direction(angles.name)
        or steering.are_directions(_by_beam(angles, beams))
    ]
    upward = [(c, angles) for c in columns.find("elevation") if (angles := _angles(columns, c))]
    for column in [c for c, name in enumerate(columns.names) if headings.is_phi(name)]:
        phi = _angles(columns, column) if column in columns.table.numeric else None
        # Beside theta, a phi that takes few values is a direction too.
        if phi and across and len(np.unique(phi.values)) <= len(phi.values) / 3:
            columns.headings[column], upward = Heading(None), [(column, phi)]
        elif phi and not across and steering.is_stepped(phi.values):
            across = [(column, phi)]
    for column, _ in across:
        columns.headings[column] = Heading(None)
    across = _of_this_table(columns, across)
    named = [one for one in across if headings.is_direction(one[1].name)] or across
    if upward[1:] or any(
        np.corrcoef(named[0][1].values, a.values)[0, 1] < 0.9 for _, a in named[1:]
    ):
        names = listing(angles.name for _, angles in (upward if upward[1:] else named))
        raise ValueError(f"the columns {names} could each be the direction: {NAME_THEM}")
    if not named and not (upward and np.ptp(upward[0][1].values)):
        return None
    named = named or [(c, angles) for c in columns.find("angle") if (angles := _angles(columns, c))]
    first = next((one for one in named if one[1].unit), next(iter(named), None))
    for role, (column, angles) in zip(
        ("elevation", "angle")[:: -1 if first else 1], filter(None, (first, *upward)), strict=False
    ):
        is_phi = role == "elevation" and headings.is_phi(angles.name)
        columns.use([column], "phi" if is_phi else role, angles.unit)
        if not columns.layout.angle_unit:
            headings.check_unit(columns.names[column], role, steering.STATE_THE_UNIT)
    second = upward[0][1] if upward else None
    return first[1] if first else Angles("", 0 * upward[0][1].values), second


def _of_this_table(columns: Roles, across: list[tuple[int, Angles]]) -> list[tuple[int, Angles]]:
    """Without a flag such as the way of travel, and without the angles of a table beside it."""
    across = [one for one in across if len(np.unique(one[1].values[:CHUNK])) > 2] or across
    held = [c for c, heading in enumerate(columns.headings) if heading.role in _MEASURED]
    if not (across and any(across[0][0] < column < across[-1][0] for column in held)):
        return across
    measured, leading = (columns.measured() or held)[0], across[0][0] < held[0]
    beside = [one for one in across if (one[0] < measured) == leading] or across
    return [min(beside, key=lambda one: abs(one[0] - measured))]


def _angles(columns: Roles, column: int) -> Angles | None:
    (values,) = columns.table.numbers([column])
    if values.dtype.kind == "c" and values.imag.any():
        return None
    if (lacking := ~np.isfinite(values)).any():
        if not headings.is_direction(columns.names[column]) and lacking.mean() > 0.5:
            return None
        line = columns.table.rows[int(lacking.argmax())].line
        raise ValueError(
            f"line {line} has no {columns.names[column]}: correct it, or delete the row"
        )
    return Angles.named(repr(columns.names[column]), values.real, columns.unit(column))


def _by_beam(angles: Angles, beams: NDArray[Any] | None) -> Angles:
    if beams is None:
        return angles
    return angles._replace(values=angles.values[np.argsort(beams, kind="stable")])

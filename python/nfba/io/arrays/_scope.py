# SPDX-License-Identifier: GPL-3.0-or-later
"""Which variables belong together: those of one struct, group or cell."""

import math
import os
import re

from nfba.io import _account
from nfba.io.arrays.variables import Variable
from nfba.io.tables import headings


def parent(name: str) -> tuple[str, ...]:
    """The structs that hold a variable. MATLAB 7.3 puts a struct's number after the field."""
    *outer, own = re.split("[./]", name.partition("+")[0])
    return (*outer, *re.findall(r"\{\d+\}", own))


def beside(found: dict[str, Variable], name: str) -> dict[str, Variable]:
    """The variables that may describe this one, the nearest first.

    Another struct counts only if it holds no measurement itself, as one of axes or settings does.
    """
    home = parent(name)
    rivals = {parent(other) for other, variable in found.items() if _is_measured(other, variable)}

    def shared(other: str) -> int:
        return len(os.path.commonprefix([home, parent(other)]))  # type: ignore[arg-type]

    def is_open(other: str) -> bool:
        """Whether neither its struct, nor one that leads to it from here, is another run's."""
        place = parent(other)
        on_the_way = (place[:depth] for depth in range(shared(other) + 1, len(place)))
        return place == home or rivals.isdisjoint([place, *on_the_way])

    others = [other for other in found if other != name and is_open(other)]
    others.sort(key=lambda other: (-shared(other), len(parent(other))))
    return {other: found[other] for other in others}


def _is_measured(name: str, variable: Variable) -> bool:
    role = headings.classify(re.split("[./]", name)[-1]).role
    is_place = headings.coordinate(re.split("[./]", name)[-1]) is not None
    measured = role in ("i", "magnitude", "power", "loss", "value") and not is_place
    return math.prod(variable.shape) >= 4 and (variable.is_complex or measured)


def use(notes: list[str], name: str, role: str, unit: str | None = None) -> None:
    """Enters a variable in the account, or the two that were joined into it."""
    if role != "iq" or "+" not in name:
        return _account.of(notes).use(name or "the array", role, unit)
    for part in name.split("+"):
        own, _, unit = headings.classify(re.split("[./]", part)[-1])
        _account.of(notes).use(part, own or role, unit)
    return None


def check_home(notes: list[str], name: str, other: str) -> None:
    if parent(name) != parent(other)[: len(parent(name))]:
        notes.append(f"{other} is taken to go with {name}, although it is in another struct")

# SPDX-License-Identifier: GPL-3.0-or-later
"""The usual ways in which an array's ports run over its elements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import checks

_WALKS = ("rows", "columns", "serpentine", "serpentine-columns")
# The corner at which port 0 lies, as steps along y and x.
_CORNERS = {"": (1, 1), "-flip-x": (1, -1), "-flip-y": (-1, 1), "-flip-xy": (-1, -1)}


def _named(count: int, rows: int) -> dict[str, NDArray[np.int_]]:
    each = np.arange(count)
    orders = {"normal": each, "reversed": each[::-1]}
    for walk in _WALKS:
        for corner, (up, across) in _CORNERS.items():
            grid = each.reshape(rows, -1)[::up, ::across]
            lines = (grid.T if walk.endswith("columns") else grid).copy()
            if walk.startswith("serpentine"):
                lines[1::2] = lines[1::2, ::-1]
            orders[walk + corner] = lines.ravel()
    return orders


def usual_orders(count: int, rows: int = 1) -> dict[str, NDArray[np.int_]]:
    """Each distinct order that has a name, under its first name."""
    named = _named(count, rows)
    names = {tuple(order): name for name, order in reversed(named.items())}
    return {name: order for name, order in named.items() if name in names.values()}


def element_order(order: Any, count: int, rows: int = 1) -> NDArray[np.int_]:
    """The element at each port, from a list of them or from a name.

    A name is normal or reversed. For a plane it may be rows, columns, serpentine or
    serpentine-columns, with -flip-x, -flip-y or -flip-xy to start at the far end of those axes.
    """
    if isinstance(order, str):
        named = _named(count, rows)
        if order in (named if rows > 1 else ("normal", "reversed")):
            return named[order]
    elif np.array_equal(np.sort(np.atleast_1d(checks.numeric("order", order))), np.arange(count)):
        return np.real(order).astype(int)
    walks = f"; one of {', '.join(_WALKS)}, to which -flip-x, -flip-y or -flip-xy may be added"
    raise ValueError(
        f"order must be normal or reversed{walks * (rows > 1)}, or list each element from 0 to "
        f"{count - 1} once"
    )

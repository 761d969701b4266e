# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables side by side, each with its own angles, beams or positions."""

import itertools
from collections.abc import Iterator

from nfba.io.tables import headings
from nfba.io.tables.rows import Block, Row, Rows
from nfba.io.tables.table import Table

_KEYS = {"angle", "beam", "x"}
_MEASURED = {"i", "q", "magnitude", "power", "loss", "value"}


def find(names: list[str]) -> list[list[int]]:
    """The columns of each table, matched by their meaning; none if there is only one table."""
    columns: dict[tuple[str, str | None], list[int]] = {}
    for column, name in enumerate(names):
        place, heading = headings.coordinate(name), headings.classify(name)
        if place and place.sure:
            columns.setdefault((place.axis, place.unit), []).append(column)
        elif (unit := headings.frequency(name)) is not None:
            columns.setdefault(("frequency", unit), []).append(column)
        elif heading.role:
            columns.setdefault((heading.role, heading.unit), []).append(column)
    count = min((len(c) for (role, _), c in columns.items() if role in _KEYS and c[1:]), default=0)
    repeated = {key: found for key, found in columns.items() if count and not len(found) % count}
    if not any(role in _MEASURED for role, _ in repeated):
        return []
    blocks = [
        [
            c
            for found in repeated.values()
            for c in found[n * len(found) // count : (n + 1) * len(found) // count]
        ]
        for n in range(count)
    ]
    apart = all(max(left) < min(right) for left, right in itertools.pairwise(blocks))
    return blocks if apart else []


def stack(table: Table, blocks: list[list[int]], labels: list[str], width: int) -> None:
    """Moves each table's rows below the first one's, with its label in a column after `width`."""
    others = [column for block in blocks[1:] for column in block]

    def moved(rows: Iterator[Row], block: list[int], label: str) -> Iterator[Row]:
        for row in rows:
            cells = (row.cells + [""] * width)[:width]
            if any(own := [cells[column] for column in block]):
                for column, cell in [
                    *zip(others, itertools.repeat("")),
                    *zip(blocks[0], own, strict=True),
                ]:
                    cells[column] = cell
                yield row._replace(cells=[*cells, label])

    table.rows = Rows(
        Block.of(moved(part.rows(), block, label), part.plain)
        for block, label in zip(blocks, labels, strict=True)
        for part in table.rows.blocks
    )
    table.numeric = sorted({*table.numeric, *blocks[0], width} - {*others})

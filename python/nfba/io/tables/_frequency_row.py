# SPDX-License-Identifier: GPL-3.0-or-later
"""A row of frequencies above a table, each over the columns that were measured at it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfba._support import units
from nfba.io.tables import headings, text
from nfba.io.tables.rows import Row


class FrequencyRow(NamedTuple):
    row: Row
    values: dict[int, float]  # by column
    unit: str | None


def find(rows: Sequence[Row], numeric: list[int], headed: bool) -> FrequencyRow | None:
    """The last of these rows that is one. Unless the table is `headed`, each must stand twice."""
    for row in reversed(rows):
        stated = {c: headings.stated_frequency(cell) for c, cell in enumerate(row.cells)}
        values = {c: hertz for c, hertz in stated.items() if hertz and row.cells[c][0].isdigit()}
        unit: str | None = "hz" if values else None
        if not values:
            parsed = {c: text.parse(cell, ".") for c, cell in enumerate(row.cells)}
            values = {c: number for c, number in parsed.items() if isinstance(number, float)}
        if len(set(values.values())) < 2 or min(values.values()) <= 0 or values.keys() - {*numeric}:
            continue
        first = min(values)
        named = [u for u in map(headings.frequency, row.cells[:first]) if u is not None]
        if first <= numeric[0]:
            continue
        # A merged cell has its number in its first column.
        columns = [column for column in numeric if column >= first]
        filled = {c: values[max(at for at in values if at <= c)] for c in columns}
        distinct, counts = np.unique(list(filled.values()), return_counts=True)
        stated_so = unit or named or distinct[0] >= units.LEAST_RADIO_HZ
        # With no word for it, a row that counts from 1 numbers the runs.
        paired = np.all(counts == 2) and (stated_so or distinct[0] > 1)
        if paired or (headed and stated_so):
            return FrequencyRow(row, filled, unit or next(filter(None, named), None))
    return None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the table in a text file: its headings, its rows, and the numbers of a column."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.tables import headings, text
from nfba.io.tables.text import Row

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|median)\b", re.IGNORECASE)
_PARTIAL = "correct it, or delete the row and give --partial"
_MISSING = frozenset({"", "-", "na", "n/a", "null", "none"})


def _pattern(row: Row) -> tuple[bool, ...]:
    return tuple(map(text.is_number, row.cells))


def _is_wordy(row: Row) -> bool:
    return not any(map(text.is_number, row.cells))


class Table:
    """The rows of numbers, without the title above them or the totals below.

    Attributes:
        names: The headings, with a row of units joined to them; None if there are none.
        numeric: The columns that hold numbers.
        above: The rows that were passed over before the first.
    """

    def __init__(
        self, content: bytes, decimal: str | None, notes: list[str], remedy: str = _PARTIAL
    ) -> None:
        self._remedy = remedy
        rows, self._separator = text.split(content)
        self._decimal = {"point": ".", "comma": ",", None: None}[decimal]
        plain = [row for row in rows if not row.comment]
        patterns = Counter(p for p in map(_pattern, plain[:: len(plain) // 100 + 1]) if any(p))
        if not patterns:
            raise ValueError("it holds no rows of numbers")
        usual = max(patterns, key=lambda pattern: (patterns[pattern] * sum(pattern), sum(pattern)))
        self.numeric = [column for column, is_number in enumerate(usual) if is_number]
        start = next(n for n, row in enumerate(rows) if not row.comment and _pattern(row) == usual)
        self.names: list[str] | None = None
        start = self._read_headings(rows, start)
        self.above = rows[:start]
        self.rows = self._body(rows[start:], self.above, notes)

    def _read_headings(self, rows: list[Row], start: int) -> int:
        """Sets `names`, and returns the index of the first row of data."""
        best = 0.0
        for index in range(max(start - 50, 0), start):
            cells = rows[index].cells
            if not _is_wordy(rows[index]):
                continue
            # R leaves out the heading of its row names, and pandas leaves it empty.
            if len(cells) == self.numeric[-1] > 1:
                cells = ["", *cells]
            known = sum(headings.classify(c).role is not None for c in cells if not _is_unit(c))
            score = known + (0 if rows[index].comment else 0.5)
            if len(cells) <= self.numeric[-1] or not all(cells[c] for c in self.numeric if c):
                score = 0.25 if known > 1 and index == start - 1 else 0  # likelier a title
            if score and score >= best:
                best, self.names, found = score, list(cells), index
        if self.names is None:
            # A row of the same shape above the first good one is data with a bad cell.
            width = len(rows[start].cells)
            while start and len(rows[start - 1].cells) == width and _has_data(rows[start - 1]):
                start -= 1
            return start
        following = rows[found + 1]
        if _is_wordy(following) and all(_is_unit(c) or len(c) < 6 for c in following.cells):
            for column, unit in enumerate(following.cells[: len(self.names)]):
                self.names[column] += f" ({unit})" if _is_unit(unit) else ""
            found += 1
        while found + 1 < start and _is_wordy(rows[found + 1]) and not _is_gap(rows[found + 1]):
            found += 1
        return found + 1

    def _body(self, rows: list[Row], above: list[Row], notes: list[str]) -> list[Row]:
        repeated = {tuple(row.cells) for row in above if _is_wordy(row)}  # from joined files
        rows = [
            row
            for row in rows
            if (not row.comment or _is_error(row)) and tuple(row.cells) not in repeated
        ]
        while rows and (_is_footer(rows[-1]) or _SUMMARY.match(rows[-1].cells[0])):
            notes.append(f"line {rows.pop().line} is not data and is left out")
        if not rows:
            raise ValueError("it holds no rows of numbers")
        return rows

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def unit(self, column: int) -> str | None:
        """The unit that is typed in a column's cells."""
        cells = [cell for cell in self.cells(column) if cell[-1:].isalpha() or cell[-1:] == "°"]
        units = {headings.unit_named(unit) for unit in map(text.unit_of, cells) if unit}
        if len(units) > 1:
            raise ValueError(f"column {column + 1} mixes units: give all its values in one")
        return units.pop() if units else None

    def numbers(self, columns: list[int]) -> list[NDArray[Any]]:
        """Each column as real or complex numbers. They share one decimal mark."""
        cells = [self.cells(column) for column in columns]
        decimal = self._decimal or text.decimal_mark(cells, self._separator)
        return [self._parse(c, one, decimal) for c, one in zip(columns, cells, strict=True)]

    def _parse(self, column: int, cells: list[str], decimal: str) -> NDArray[Any]:
        if decimal == "." and not any("_" in cell for cell in cells):
            try:
                return np.array(list(map(float, cells)))
            except ValueError:
                pass
        values = [text.parse(cell, decimal) for cell in cells]
        if None in values:
            index = values.index(None)
            name = f" ({self.names[column][:40]})" if self.names and self.names[column:] else ""
            fault = f"holds {cells[index][:40]!r}, not a number" if cells[index] else "is empty"
            raise ValueError(
                f"line {self.rows[index].line}, column {column + 1}{name} {fault}: {self._remedy}"
            )
        parsed = np.array(values)
        # NumPy writes the beams' numbers as complex, beside a complex column.
        counts = parsed.any() and np.all(parsed == np.floor(np.abs(parsed)))
        return parsed.real if counts else parsed


def _is_unit(cell: str) -> bool:
    return headings.unit_named(cell) is not None


def _is_error(row: Row) -> bool:
    """A spreadsheet's #DIV/0! in the first column is no comment."""
    return bool(re.fullmatch(r"DIV/0!|N/A|NUM!|VALUE!|REF!|NAME\?", row.cells[0]))


def _is_gap(row: Row) -> bool:
    return row.cells[0].lower() in _MISSING or _is_error(row)


def _is_footer(row: Row) -> bool:
    return _is_wordy(row) and not _is_gap(row)


def _has_data(row: Row) -> bool:
    return not row.comment and text.is_number(row.cells[0])

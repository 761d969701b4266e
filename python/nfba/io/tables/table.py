# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the table in a text file: its headings, its rows, and the numbers of a column."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import units
from nfba.io.tables import _frequency_row, headings, text
from nfba.io.tables.rows import Row, Rows

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|median)\b", re.IGNORECASE)
PARTIAL = "correct it, or delete the row and give `partial=True`"
_FEW = 50_000  # rows, among which comments may outnumber the data
_DENSE = 0.75  # Columns that stand apart, with numbers in fewer of the rows, are not the table's.
_MISSING = frozenset({"", "-", "na", "n/a", "null", "none"})


def _pattern(row: Row) -> tuple[bool, ...]:
    return tuple(map(text.is_number, row.cells))


def _usual_pattern(rows: list[Row]) -> list[bool]:
    """Which cells of a row of data hold numbers, without those of notes beside the table."""
    patterns = Counter(pattern for pattern in map(_pattern, rows) if any(pattern))
    if not patterns:
        raise ValueError("it holds no rows of numbers")
    usual = max(patterns, key=lambda pattern: (patterns[pattern] * sum(pattern), sum(pattern)))
    body = list(itertools.dropwhile(usual.__ne__, map(_pattern, rows)))
    runs = [list(run) for on, run in itertools.groupby(range(len(usual)), usual.__getitem__) if on]
    filled = [sum(any(pattern[run[0] : run[-1] + 1]) for pattern in body) for run in runs]
    kept = [
        c for run, n in zip(runs, filled, strict=True) if n >= _DENSE * max(filled) for c in run
    ]
    return [column in kept for column in range(kept[-1] + 1)]


class Table:
    """The rows of numbers, without the title above them or the totals below.

    Attributes:
        names: The headings, with a row of units joined to them; None if there are none.
        numeric: The columns that hold numbers.
        above: The rows that were passed over before the first.
        frequency_row: A row of frequencies over the columns, if there is one.
    """

    def __init__(
        self, content: bytes, decimal: str | None, notes: list[str], remedy: str = PARTIAL
    ) -> None:
        self._remedy = remedy
        rows, self._separator = text.split(content)
        self._decimal = {"point": ".", "comma": ",", None: None}[decimal]
        plain = rows.without(lambda row: row.comment) if len(rows) < _FEW else rows
        usual = _usual_pattern([r for r in plain[:: len(plain) // 100 + 1] if not r.comment])
        self.numeric = [column for column, is_number in enumerate(usual) if is_number]
        span = slice(self.numeric[0], self.numeric[-1] + 1)
        self._span = span
        # One more cell, since a row of more numbers is no row of this table.
        shapes = (tuple(usual[span]), (*usual[span], False))
        start = next(
            n
            for n, row in enumerate(rows)
            if not row.comment and _pattern(row)[span.start : span.stop + 1] in shapes
            if not span.start or not text.is_number(row.cells[span.start - 1])
        )
        self.names: list[str] | None = None
        first, start = start, self._read_headings(rows, start)
        near = rows[max(first - 3, 0) : first]
        self.frequency_row = _frequency_row.find(near, self.numeric, self.names is not None)
        if self.frequency_row:
            self.names = None if self.names == self.frequency_row.row.cells else self.names
            start = max(start, first - len(near) + near.index(self.frequency_row.row) + 1)
        self.above = rows[:start]
        below = np.repeat([False, True], [start, len(rows) - start])
        self.rows = self._body(rows.where(below), self.above, notes)

    def _is_wordy(self, row: Row) -> bool:
        return not any(map(text.is_number, row.cells[self._span]))

    def _is_aside(self, row: Row) -> bool:
        """Whether it is words, or only a note beside the table, and not a row that lacks data."""
        return self._is_wordy(row) and not (_is_gap(row) and any(row.cells[: self._span.stop]))

    def label(self, column: int) -> str:
        """What messages call a column."""
        name = "".join((self.names or [])[column : column + 1])
        unique = name and self.names and self.names.count(name) == 1
        return repr(name) if unique else f"column {column + 1}" + f" ({name})" * bool(name)

    def offered(self) -> list[int]:
        """Each column that holds a number, also where it is only a note beside the table."""
        found = set(self.numeric)
        for block in self.rows.blocks:
            if not (block.plain and 0 < block.width <= len(self.numeric)):
                found |= {
                    column
                    for row in itertools.islice(block.rows(), _FEW // len(self.rows.blocks) + 1)
                    for column, cell in enumerate(row.cells)
                    if column not in found and text.is_number(cell)
                }
        return sorted(found)

    def _read_headings(self, rows: Rows, start: int) -> int:
        """Sets `names`, and returns the index of the first row of data."""
        best = 0.0
        for index in range(max(start - 50, 0), start):
            cells = rows[index].cells
            if not self._is_wordy(rows[index]):
                continue
            # R leaves out the heading of its row names, and pandas leaves it empty. A short row
            # further up is a title.
            if len(cells) == self.numeric[-1] > 1 and index == start - 1:
                cells = ["", *cells]
            known = sum(headings.is_known(c) for c in cells if not _is_unit(c))
            score = known + (0 if rows[index].comment else 0.5)
            if best and all(_is_unit(c) or c in ("", "-") for c in cells):
                continue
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
        cells = following.cells[: self._span.stop]
        if self._is_wordy(following) and all(_is_unit(c) or len(c) < 6 for c in cells):
            for column, unit in enumerate(following.cells[: len(self.names)]):
                odd = headings.odd_unit(f"{self.names[column]} ({unit.strip('()[] ')})")
                if _is_unit(unit) or (odd and unit.lower() not in _MISSING):
                    self.names[column] += f" ({unit.strip('()[] ')})"
            found += 1
        while found + 1 < start and self._is_aside(rows[found + 1]):
            found += 1
        return found + 1

    def _body(self, rows: Rows, above: list[Row], notes: list[str]) -> Rows:
        repeated = {tuple(row.cells) for row in above if self._is_wordy(row)}  # from joined files
        rows = rows.without(
            lambda row: (row.comment and not _is_error(row)) or tuple(row.cells) in repeated
        )
        while rows and (self._is_aside(rows[-1]) or _SUMMARY.match(rows[-1].cells[0])):
            notes.append(f"line {rows.pop().line} is not data and is left out")
        if not rows:
            raise ValueError("it holds no rows of numbers")
        return rows

    def check_width(self, known: int) -> None:
        """A decimal comma in a comma-separated row would shift the columns after it."""
        for row in self.rows.wider_than(known):
            if text.is_number(row.cells[known]) and self._separator in (",", " "):
                advice = "with decimal commas, save the file with semicolons or tabs between them"
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} values for {known} columns: {advice}"
                )

    def cells(self, column: int) -> list[str]:
        return [cell for block in self.rows.blocks for cell in block.columns([column])[0]]

    def unit(self, column: int) -> str | None:
        """The unit that is typed in a column's cells."""
        typed = {
            text.unit_of(cell)
            for block in self.rows.blocks
            if not block.plain
            for cell in block.columns([column])[0]
            if cell[-1:].isalpha() or cell[-1:] == "°"
        }
        found = {headings.unit_named(unit) or unit for unit in typed if unit}
        if len(found) > 1:
            raise ValueError(f"column {column + 1} mixes units: give all its values in one")
        return found.pop() if found else None

    def numbers(self, columns: list[int]) -> list[NDArray[Any]]:
        """Each column as real or complex numbers. They share one decimal mark."""
        values, written_complex = self._read(columns)
        return [
            column if is_complex and not _are_counts(column) else column.real
            for column, is_complex in zip(values, written_complex, strict=True)
        ]

    def matrix(self, columns: list[int]) -> NDArray[Any]:
        """The same as one array, shape (columns, rows)."""
        return self._read(columns)[0]

    def _read(self, columns: list[int]) -> tuple[NDArray[Any], list[bool]]:
        values: Any = np.empty((len(columns), len(self.rows)))
        written_complex, done = [False] * len(columns), 0
        decimal = self._decimal or self._decimal_mark(columns)
        for block in self.rows.blocks if columns else ():
            for index, cells in enumerate(block.columns(columns)):
                parsed = self._parse(columns[index], cells, decimal, block.lines)
                if parsed.dtype.kind == "c":
                    values, written_complex[index] = values.astype(complex, copy=False), True
                values[index, done : done + len(cells)] = parsed
            done += len(block.lines)
        return values, written_complex

    def _decimal_mark(self, columns: list[int]) -> str:
        if self._separator != ";" and not any("," in block.text for block in self.rows.blocks):
            return "."
        # The other columns come last, and settle a 1,005 that these leave in doubt.
        groups = filter(None, (columns, [c for c in self.numeric if c not in columns]))
        parts = (block.columns(group) for group in groups for block in self.rows.blocks)
        marked = (part for part in parts if any(re.search("[.,]", "".join(c)) for c in part))
        rows = (row for part in marked for row in zip(*part, strict=True))
        return text.decimal_mark_in(rows, self._separator)

    def _parse(self, column: int, cells: list[str], decimal: str, lines: Any) -> NDArray[Any]:
        joined = "\n".join(cells)
        if "_" not in joined and (decimal == "." or "." not in joined):
            try:
                plain = cells if decimal == "." else joined.replace(",", ".").split("\n")
                return np.fromiter(map(float, plain), float, len(cells))
            except ValueError:
                pass
        values = [text.parse(cell, decimal) for cell in cells]
        if None in values:
            index = values.index(None)
            name = f" ({self.names[column][:40]})" if self.names and self.names[column:] else ""
            fault = f"holds {cells[index][:40]!r}, not a number" if cells[index] else "is empty"
            raise ValueError(
                f"line {lines[index]}, column {column + 1}{name} {fault}: {self._remedy}"
            )
        return np.array(values)


def _are_counts(values: NDArray[Any]) -> bool:
    """NumPy writes the beams' numbers and angles as complex, beside a complex column."""
    return bool(
        values.any() and not values.imag.any() and np.all(values.real == values.real.round(3))
    )


def _is_unit(cell: str) -> bool:
    plain = cell.strip("()[] ").lower()
    bracketed = cell[:1] in "([" and cell[-1:] in ")]" and plain.isalpha()
    known = plain in (*units.METRES, *units.HERTZ, "lambda")
    return headings.unit_named(cell) is not None or known or bracketed


def _is_error(row: Row) -> bool:
    """A spreadsheet's #DIV/0! in the first column is no comment."""
    return bool(re.fullmatch(r"DIV/0!|N/A|NUM!|VALUE!|REF!|NAME\?", row.cells[0]))


def _is_gap(row: Row) -> bool:
    return row.cells[0].lower() in _MISSING or _is_error(row)


def _has_data(row: Row) -> bool:
    return not row.comment and text.is_number(row.cells[0])

# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a file of text, or a sheet of a workbook, as a table."""

import contextlib
import csv
import io
import itertools
import zipfile
from pathlib import Path
from typing import Any

from nfba.io import limits
from nfba.io.layout import library_errors, listing
from nfba.io.tables import text
from nfba.io.tables.table import PARTIAL, Table

WORKBOOKS = (".xlsx", ".xlsm")
_GLANCE_BYTES, _GLANCE_ROWS = 2**17, 100
_LEAST_NUMBERS = 8  # in a sheet of data, and not of settings


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS


def open_table(
    path: Path,
    notes: list[str],
    decimal: str | None = None,
    sheet: str | None = None,
    remedy: str = PARTIAL,
) -> Table:
    limits.check("the table", path.stat().st_size, limits.TEXT_BYTES, limits.STREAM_IT)
    if is_workbook(path):
        return Table(_sheet_as_text(path, sheet, None), decimal or "point", notes, remedy)
    return Table(path.read_bytes(), decimal, notes, remedy)


def glance(path: Path, decimal: str | None, sheet: str | None) -> Table | None:
    """The first rows alone; None if they make no table, and more may follow."""
    if is_workbook(path):
        head, decimal = _sheet_as_text(path, sheet, _GLANCE_ROWS), decimal or "point"
    elif path.stat().st_size <= _GLANCE_BYTES:
        return open_table(path, [], decimal)
    else:
        with path.open("rb") as file:
            head = file.read(_GLANCE_BYTES)
    with contextlib.suppress(ValueError):
        table = Table(head, decimal, [])
        if len(head) == _GLANCE_BYTES and len(table.rows) > 1:
            table.rows.pop()
        return table
    return None


def _sheet_as_text(path: Path, name: str | None, most_rows: int | None) -> bytes:
    """With a line for each row, so that messages count rows as the spreadsheet does."""
    import openpyxl

    with library_errors(), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check("the workbook's content", unpacked, limits.WORKBOOK_BYTES, limits.STREAM_IT)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose(book.worksheets, name)
        sheet.reset_dimensions()  # Some programs state them wrongly.
        content = io.StringIO()
        writer = csv.writer(content, delimiter="\t", lineterminator="\n")
        for row in itertools.islice(sheet.iter_rows(values_only=True), most_rows):
            writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
            limits.check("the sheet", content.tell(), limits.TEXT_BYTES, limits.STREAM_IT)
    return content.getvalue().encode()


def _choose(sheets: list[Any], name: str | None) -> Any:
    titles = listing(repr(sheet.title) for sheet in sheets)
    if name is not None:
        sheets = [sheet for sheet in sheets if sheet.title == name] or (
            # An S-parameter names columns, and a number one of the tables side by side.
            sheets if name.lstrip("sS").isdigit() else []
        )
        if not sheets:
            raise ValueError(f"it has no sheet {name!r}, only {titles}")
    filled = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets[:1]
    if len(filled) != 1:
        raise ValueError(
            f"the sheets {listing(repr(sheet.title) for sheet in filled)} could each hold the "
            "data: choose one with `select`"
        )
    return filled[0]


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = itertools.islice(sheet.iter_rows(values_only=True), _GLANCE_ROWS)
    return sum(text.is_number(str(cell)) for row in rows for cell in row) >= _LEAST_NUMBERS

# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as people save it: encodings, separators, and numbers in several spellings."""

import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nfba.io.tables.rows import BETWEEN, Block, Row, Rows

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(#+|%+|//|!)")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINE_END = re.compile(r"\r\n|\r|\n")
_BLOCK = 2**19  # characters
_QUOTED_LINES = 20  # that one cell may span

_REAL = r"(?:(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_UNITS = r"dbfs|dbm|dbw|db|mw|w|degrees|deg|°|radians|rad|mm|cm"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_REAL})(?P<unit>{_UNITS})?|"
    rf"(?:(?P<re>[+-]?{_REAL})(?=[+-]))?(?P<sign>\+?-?)"
    rf"(?:(?P<im>{_REAL})?\*?[ij]|[ij]\*?(?P<after>{_REAL}))",
    re.ASCII,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_PLAIN = re.compile(r"[+-]?\d+")


def decode(content: bytes) -> str:
    """Numbers are ASCII in every code page, so a wrong guess can only garble a title."""
    for bom, encoding in _BOMS:
        if content.startswith(bom):
            return content.decode(encoding, "replace")
    even, odd = content[:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and not letters.count(0):
            return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def is_text(head: bytes, named_so: bool) -> bool:
    """Samples are full of control characters. If the suffix says text, any script will do."""
    text = decode(head)
    controls = len(re.findall(r"[\0-\x08\x0e-\x19]", text))
    plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text)
    return controls < 0.04 * len(text) if named_so else not controls and plain > 0.7 * len(text)


def split(content: bytes) -> tuple[Rows, str]:
    """The rows that are not empty, with trimmed cells, and their separator."""
    blocks, separator, done = [], "", 0
    for piece in _pieces(decode(content)):
        lines = piece.split("\n")
        if '"' in piece:
            _join_quoted(lines)
        separator = separator or _separator(lines)
        blocks.append(_plain(piece, separator, done) or Block.of(_rows(lines, separator, done)))
        done += len(lines)
    return Rows(blocks), separator or ","


def _pieces(text: str) -> Iterator[str]:
    """Some whole lines at a time, in plain characters, with no end to the last."""
    start = 0
    while start < len(text):
        ends = itertools.islice(_LINE_END.finditer(text, start + _BLOCK), _QUOTED_LINES)
        # Not inside a quoted cell, unless the quotes never close.
        cuts = [end.span() for end in ends] or [(len(text), len(text))]
        cut, following = next((c for c in cuts if text.count('"', start, c[0]) % 2 == 0), cuts[0])
        piece = unicodedata.normalize("NFKC", text[start:cut])
        piece = re.sub("[\ufeff\u200b\x1a]", "", re.sub("[\u2212\u2013]", "-", piece))
        yield piece.replace("\r\n", "\n").replace("\r", "\n").replace(BETWEEN, " ")
        start = following


def _separator(lines: list[str]) -> str:
    """Blanks a first line that only names it."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
        return hint[1]
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = filled[:: len(filled) // 24 + 1]
    scores = {mark: _score(sample, mark) for mark in _SEPARATORS}
    # Commas and spaces also occur inside numbers, so the other marks come first.
    sure = [mark for mark in "\t;|" if scores[mark] > 1]
    separator = max(sure or scores, key=scores.__getitem__)
    # `-45,2` under a heading of one word is one number.
    return ";" if separator == "," and _one_heading(filled[:40]) else separator


def _plain(piece: str, separator: str, done: int) -> Block | None:
    """A shortcut for the bulk of a long file: rows of bare numbers, all of one width."""
    if len(piece) < _BLOCK or re.search(f"[^-+.,0-9eE\n{re.escape(separator)}]", piece):
        return None
    cells = piece.replace(separator, BETWEEN)
    marks = np.frombuffer(f"\n{cells}\n".encode(), np.uint8)
    places = np.flatnonzero(marks < ord(" "))
    widths = np.diff(np.flatnonzero(marks[places] == ord("\n")))
    if np.diff(places).min() < 2 or np.ptp(widths):
        return None
    lines = range(done + 1, done + 1 + len(widths))
    return Block(cells, lines, np.broadcast_to(False, len(lines)), int(widths[0]), True)


def _join_quoted(lines: list[str]) -> None:
    """Moves the rest of a quoted cell of several lines up to its first, keeping line numbers."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t|]) *"[^"]*(""[^"]*)*$', line[-4000:]):
            for end in range(start + 1, min(start + _QUOTED_LINES, len(lines))):
                if lines[end].count('"') % 2:
                    lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (
                        end - start
                    )
                    break


def _one_heading(lines: list[str]) -> bool:
    body = [re.fullmatch(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?\s*", line, re.I) for line in lines]
    start = next((index for index, match in enumerate(body) if match), 0)
    if not start or not all(body[start:]) or "," in lines[start - 1]:
        return False
    wholes = [line.split(",")[0] for line in lines[start:]]
    return len(set(wholes)) < len(wholes) or wholes[0].startswith("-")  # not beam numbers


def _score(lines: list[str], separator: str) -> float:
    """How many numbers a typical line falls into; a title has no say."""
    scores = sorted(
        sum(1 if is_number(cell) else -0.01 for cell in row.cells if cell)
        for row in _rows(lines, separator)
    )
    return scores[len(scores) * 2 // 3] if scores else 0


def _rows(lines: Iterable[str], separator: str, done: int = 0) -> Iterator[Row]:
    for number, line in enumerate(lines, done + 1):
        if comment := _COMMENT.match(line):
            # A heading may be the sign alone, as in `#,I,Q`.
            line = line if line[comment.end() :][:1] in tuple(",;") else line[comment.end() :]
        if separator == " ":
            # Keep `power (dBm)` and `1 + 2i` in one cell.
            line = re.sub(r" (?=[(\[][a-zA-Z°]+[)\]])", "", " ".join(line.split()))
            line = re.sub(r"(?<=\d) ([+-]) (?=\d)", r"\1", line)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"line {number} is not CSV ({error})") from None
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, bool(comment))


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 400:
        return None
    text = cell.lower()
    if " " in text:
        text = re.sub(r"(?<=\d) (?=\d{3}(?!\d))|(?<![\d.,]) +| +(?![\d.,])", "", text)
    if text[:1] == "(" and text[-1:] == ")" and text[-2:-1] in ("i", "j"):
        text = text[1:-1]  # as NumPy writes complex numbers
    match = _NUMBER.fullmatch(text)
    # `I` and `I2` are headings.
    return match if match and any(match.group("real", "re", "im")) else None


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def unit_of(cell: str) -> str | None:
    """The unit typed after a number."""
    match = _match(cell)
    return match["unit"] if match else None


def decimal_mark(columns: list[list[str]], separator: str) -> str:
    """The mark that is decimal in a number such as 1,234, judging by the numbers beside it."""
    return decimal_mark_in(zip(*columns, strict=True), separator)


def decimal_mark_in(rows: Iterable[Sequence[str]], separator: str) -> str:
    """The same from rows, of which only as many are read as it takes."""
    doubtful: dict[str, str] = {}
    with_marks, with_wholes = set(), set()
    for row in rows:
        for column, match in enumerate(map(_match, row)):
            for part in filter(None, match.group("real", "re", "im", "after") if match else ()):
                if grouped := _GROUPED.fullmatch(part):
                    if part.count(grouped[1]) > 1:
                        return "," if grouped[1] == "." else "."
                    doubtful.setdefault(grouped[1], row[column])
                    with_marks.add(column)
                elif marks := re.findall("[.,]", part):
                    return marks[-1]
                elif _PLAIN.fullmatch(part) and part.strip("+-0"):
                    with_wholes.add(column)
    if not doubtful or (separator != ";" and "," not in doubtful):
        return "."
    if len(doubtful) > 1 or with_marks & with_wholes:
        raise ValueError(
            f"the mark in {next(iter(doubtful.values()))!r} may be decimal or stand between "
            "thousands: give `decimal='point'` or `decimal='comma'`"
        )
    return next(iter(doubtful))


def parse(cell: str, decimal: str) -> float | complex | None:
    """The number in a cell; None if there is none."""
    if not (match := _match(cell)):
        return None
    try:
        if match["real"]:
            return _real(match["real"], decimal)
        size = _real(match["im"] or match["after"] or "1", decimal)
        return complex(_real(match["re"] or "0", decimal), -size if "-" in match["sign"] else size)
    except ValueError:
        return None


def _real(text: str, decimal: str) -> float:
    other = "," if decimal == "." else "."
    if other in text:
        whole = text.split(decimal)[0]
        if _GROUPED.fullmatch(whole):
            text = whole.replace(other, "") + text[len(whole) :]
    return float(text.replace(",", "."))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as people save it: encodings, separators, and numbers in several spellings."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(#+|%+|//|!)")
_SEPARATORS = ("\t", ";", "|", ",", " ")

_REAL = r"(?:(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_UNITS = r"dbfs|dbm|dbw|db|mw|w|degrees|deg|°|radians|rad"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_REAL})(?P<unit>{_UNITS})?|"
    rf"(?:(?P<re>[+-]?{_REAL})(?=[+-]))?(?P<sign>\+?-?)"
    rf"(?:(?P<im>{_REAL})?\*?[ij]|[ij]\*?(?P<after>{_REAL}))",
    re.ASCII,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_PLAIN = re.compile(r"[+-]?\d+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool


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


def split(content: bytes) -> tuple[list[Row], str]:
    """The rows that are not empty, with trimmed cells, and their separator."""
    text = unicodedata.normalize("NFKC", decode(content))
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("[\u2212\u2013]", "-", text))
    lines = re.split(r"\r\n|\r|\n", text)
    if '"' in text:
        _join_quoted(lines)
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        separator, lines[0] = hint[1], ""
    else:
        filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
        sample = filled[:: len(filled) // 24 + 1]
        scores = {mark: _score(sample, mark) for mark in _SEPARATORS}
        # Commas and spaces also occur inside numbers, so the other marks come first.
        sure = [mark for mark in "\t;|" if scores[mark] > 1]
        separator = max(sure or scores, key=scores.__getitem__)
        # `-45,2` under a heading of one word is one number.
        if separator == "," and _one_heading(filled[:40]):
            separator = ";"
    return list(_rows(lines, separator)), separator


def _join_quoted(lines: list[str]) -> None:
    """Moves the rest of a quoted cell of several lines up to its first, keeping line numbers."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t|]) *"[^"]*(""[^"]*)*$', line[-4000:]):
            for end in range(start + 1, min(start + 20, len(lines))):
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


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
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
    doubtful: dict[str, str] = {}
    with_marks, with_wholes = set(), set()
    for row in zip(*columns, strict=True):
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
            "thousands: give --decimal point or --decimal comma"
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a scan's files in the order of the numbers in their names.

A dash may be a minus or a separator, and a dot a decimal mark or a separator. A stage moves in even
steps, so the reading under which the numbers make an even grid is the right one.
"""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from nfba.io.layout import listing

_Key = tuple[str | float, ...]

# How a name may write signs. Each pattern's group is the minus.
_NONE, _MARKS = "()", r"(?:(?<!\d)(?:(-)|\+))?"  # A dash after a digit parts two numbers.
_LETTERS = r"(?:(?<![a-w])(?:(minus|neg|m|n)|plus|pos|p))?"
_ALONG, _ACROSS = r"(?<![a-z])(x|c|col|column)[\W_]*$", r"(?<![a-z])(y|r|row)[\W_]*$"


def ordered(paths: list[Path], by_rows: bool) -> tuple[list[Path], bool]:
    """The paths, and whether their numbers step evenly.

    With `by_rows`, names that label x and y run with x fastest, whichever they give first.
    """
    stems = [path.stem.lower() for path in paths]
    readings = [
        keys
        for sign, decimal in itertools.product(_signs(stems), (True, False))
        if len(set(keys := [_key(stem, sign, decimal) for stem in stems])) == len(set(stems))
    ] or [[(*_key(stem, _NONE, False), stem) for stem in stems]]
    even = next(filter(_is_even, readings), None)
    orders = [_order(keys, by_rows) for keys in ([even] if even else readings)]
    if other := next((order for order in orders if order != orders[0]), None):
        at = next(n for n, (a, b) in enumerate(zip(orders[0], other, strict=True)) if a != b)
        raise ValueError(
            f"the numbers in its names make no even steps, and "
            f"{listing(paths[order[at]].name for order in (orders[0], other))} may come in either "
            "order: give `positions`, as a table of file names and coordinates"
        )
    return [paths[index] for index in orders[0]], even is not None


def _signs(stems: list[str]) -> tuple[str, ...]:
    """The likelier first. A mark is a sign if the names then differ only in their numbers."""

    def words(sign: str) -> int:
        return len({_key(stem, sign, True)[::2] for stem in stems})

    if signs := [sign for sign in (_MARKS, _LETTERS) if words(sign) == 1 < words(_NONE)]:
        return (signs[0],)
    # If every name has the dash, it is a sign after a separator or an axis, but not in scan-10.
    plain = any(re.search(r"(^|[_ =]|(?<![a-z])[xyz])-\d", stem) for stem in stems)
    return (_MARKS, _NONE) if plain else (_NONE, _MARKS)[: min(words(_NONE), 2)]


def _key(stem: str, sign: str, decimal: bool) -> _Key:
    """Words and numbers in turn."""
    parts = re.split(sign + (r"(\d+(?:[.,p]\d+)?)" if decimal else r"(\d+)"), stem)
    key: list[str | float] = [parts[0]]
    for minus, digits, word in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        key += [float(re.sub("[,p]", ".", digits)) * (-1 if minus else 1), word]
    return tuple(key)


def _is_even(keys: list[_Key]) -> bool:
    if len({len(key) for key in keys}) > 1:
        return False
    fields = [sorted(set(field)) for field in zip(*keys, strict=True)]  # type: ignore[type-var]
    steps = [np.diff(f) for f in fields if len(f) > 1 and isinstance(f[0], float)]  # type: ignore[arg-type]
    # A count may stand beside the coordinates, and so the first field may be enough.
    varying = [len(field) for field in fields if len(field) > 1]
    if varying[:1] == [len(keys)]:
        steps = steps[:1]
    elif math.prod(varying) != len(keys):
        return False
    # Names round a step such as 5.35 to 5 or 6.
    return all(step.max() < 1.5 * step.min() for step in steps)


def _order(keys: list[_Key], by_rows: bool) -> list[int]:
    x, y = (
        next((n + 1 for n, word in enumerate(keys[0][:-1]) if re.search(axis, str(word))), 0)
        for axis in (_ALONG, _ACROSS)
    )
    if by_rows and 0 < x < y and len({len(key) for key in keys}) == 1:
        keys = [(*key[:x], key[y], *key[x:]) for key in keys]
    return sorted(range(len(keys)), key=keys.__getitem__)

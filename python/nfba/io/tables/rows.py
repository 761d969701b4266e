# SPDX-License-Identifier: GPL-3.0-or-later
"""A table's rows, kept as blocks of text. An object for each cell would take 25 times the file."""

import bisect
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BETWEEN = "\x1f"  # the cells of a row


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool


class Block(NamedTuple):
    text: str  # rows of trimmed cells
    lines: NDArray[np.int32] | range
    comments: NDArray[np.bool_]
    width: int  # of every row, or 0 if they differ
    plain: bool  # only digits, signs, marks and exponents

    @classmethod
    def of(cls, rows: Iterable[Row], plain: bool = False) -> "Block":
        rows = list(rows)
        widths = {len(row.cells) for row in rows}
        return cls(
            "\n".join(BETWEEN.join(row.cells) for row in rows),
            np.array([row.line for row in rows], np.int32),
            np.array([row.comment for row in rows], bool),
            widths.pop() if len(widths) == 1 else 0,
            plain,
        )

    def rows(self) -> Iterator[Row]:
        cells = (row.split(BETWEEN) for row in self.text.split("\n"))
        return map(Row, map(int, self.lines), cells, self.comments.tolist())

    def columns(self, wanted: list[int]) -> list[list[str]]:
        if self.width > max(wanted):
            cells = self.text.replace("\n", BETWEEN).split(BETWEEN)
            return [cells[column :: self.width] for column in wanted]
        rows = [row.split(BETWEEN) for row in self.text.split("\n")]
        return [[row[column] if column < len(row) else "" for row in rows] for column in wanted]


class Rows(Sequence[Row]):
    def __init__(self, blocks: Iterable[Block]) -> None:
        self._set(blocks)

    def _set(self, blocks: Iterable[Block]) -> None:
        self.blocks = [block for block in blocks if len(block.lines)]
        self._starts = [0, *itertools.accumulate(len(block.lines) for block in self.blocks)]
        self._open: tuple[int, list[str]] = (-1, [])

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain.from_iterable(block.rows() for block in self.blocks)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        index = range(len(self))[index]
        number = bisect.bisect_right(self._starts, index) - 1
        block, at = self.blocks[number], index - self._starts[number]
        if self._open[0] != number:
            self._open = number, block.text.split("\n")
        return Row(int(block.lines[at]), self._open[1][at].split(BETWEEN), bool(block.comments[at]))

    @property
    def lines(self) -> NDArray[np.int32]:
        parts = [np.asarray(block.lines, np.int32) for block in self.blocks]
        return np.concatenate(parts or [np.zeros(0, np.int32)])

    def where(self, keep: NDArray[np.bool_]) -> "Rows":
        parts = np.split(keep, self._starts[1:-1])
        return Rows(
            block if part.all() else Block.of(itertools.compress(block.rows(), part), block.plain)
            for block, part in zip(self.blocks, parts, strict=False)
        )

    def without(self, unwanted: Callable[[Row], bool]) -> "Rows":
        """`unwanted` never sees the rows of a block of plain numbers."""
        return Rows(
            block if block.plain else Block.of(itertools.filterfalse(unwanted, block.rows()))
            for block in self.blocks
        )

    def wider_than(self, width: int) -> Iterator[Row]:
        blocks = (block for block in self.blocks if not 0 < block.width <= width)
        return (row for block in blocks for row in block.rows() if len(row.cells) > width)

    def clear(self) -> None:
        self._set([])

    def pop(self, index: int = -1) -> Row:
        row, keep = self[index], np.ones(len(self), bool)
        keep[index] = False
        self._set(self.where(keep).blocks)
        return row

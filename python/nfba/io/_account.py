# SPDX-License-Identifier: GPL-3.0-or-later
"""How a file was read. Every reader has one rule: each number is used, or is named as left out.

A reader lists what its file offers, and then what it used. Whatever is left over becomes a note,
so a column cannot be dropped by being overlooked.
"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from nfba._support.files import PathLike
from nfba.io.layout import listing


class Use(NamedTuple):
    """A role of `headings`, or another of `MEANINGS`, and its unit if the file states one."""

    role: str
    unit: str | None = None


MEANINGS = {
    "beam": "the beam's number",
    "element": "the element's number",
    "count": "a count of the rows",
    "sweep": "the sweep or the scan",
    "user": "the user",
    "snapshot": "the snapshot",
    "frequency": "the frequency",
    "angle": "the beam's direction",
    "elevation": "the beam's elevation",
    "phi": "the beam's direction around broadside",
    **{axis: f"the position along {axis}" for axis in "xyz"},
    "xyz": "the positions",
    "sources": "where the sources are",
    "i": "the real part",
    "q": "the imaginary part",
    "iq": "complex values",
    "magnitude": "the magnitude",
    "power": "the power",
    "db": "the level",
    "loss": "the loss, so that the least is the strongest",
    "phase": "the phase",
    "weights": "the beams' weights",
    "skipped": "skipped, as the flags say",
}


class Account:
    """What became of each part of a file.

    Attributes:
        files: For the file itself (None) and each that goes with it: the use of each numeric
            column or variable, which is None if it was left out.
        order: Sentences on how the values were put in order.
        options: Those of `Layout` that would state outright what was found or guessed.
        remedy: What the note on the file's own parts ends with.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.files: dict[Path | None, dict[str, Use | None]] = {None: {}}
        self.order: list[str] = []
        self.options: dict[str, Any] = {}
        self.remedy = ""
        self._path, self._told = path, list[str]()
        self._open = self.files[None]

    @contextlib.contextmanager
    def within(self, path: PathLike) -> Iterator[None]:
        """For reading the positions, the codebook or the sources, which may be in the same file."""
        same = self._path is not None and Path(path).resolve() == self._path.resolve()
        before, self._open = self._open, self.files.setdefault(None if same else Path(path), {})
        try:
            yield
        finally:
            self._open = before

    def offer(self, names: Iterable[str]) -> None:
        for name in names:
            self._open.setdefault(name, None)

    def use(self, name: str, role: str, unit: str | None = None) -> None:
        self._open[name] = Use(role, unit)

    def tell(self, notes: list[str]) -> None:
        """Names what is left out, in place of any earlier telling."""
        notes[:] = [note for note in notes if note not in self._told]
        self._told = [
            f"{f'in {path.name}, ' if path else ''}{listing(unused, most=12)} "
            f"{'are' if len(unused) > 1 else 'is'} left out{self.remedy * (not path)}"
            for path, parts in self.files.items()
            if (unused := [name for name, use in parts.items() if use is None])
        ]
        notes += self._told


class Notes(list[str]):
    """A file's notes. Every reader is given them, so they carry its account too."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__()
        self.account = Account(path)


def of(notes: list[str] | None) -> Account:
    """One that nobody reads, for a plain list."""
    return notes.account if isinstance(notes, Notes) else Account()

# SPDX-License-Identifier: GPL-3.0-or-later
"""The number and start time of each recorded sweep, kept as runs of evenly spaced sweeps.

Runs go to a small journal while a recording grows, since rewriting the metadata for each would
take quadratic time. When it ends they become SigMF captures.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import checks
from nfba.io import limits

JOURNAL = ".nfba-runs"
_MAGIC = b"nfba-runs 1".ljust(32)
_RUN = np.dtype([(name, "<i8") for name in ("index", "sweep", "start", "step")])
_FARTHEST = 2**60


class Timeline:
    """Looks sweeps up by their place in the file."""

    def __init__(self, runs: NDArray[Any]) -> None:
        self._runs = runs
        self._indices = np.array(runs["index"])
        if not len(runs) or self._indices[0] != 0 or np.any(np.diff(self._indices) <= 0):
            raise ValueError("its runs of sweeps do not start at the first, or are out of order")

    @classmethod
    def read(cls, journal: Path, captures: list[dict[str, Any]], length: int) -> "Timeline | None":
        """From the journal if there is one. `length` is a sweep's, in samples of one channel."""
        if journal.is_file() and (count := journal.stat().st_size // _RUN.itemsize - 1) > 0:
            with journal.open("rb") as file:
                if file.read(len(_MAGIC)) != _MAGIC:
                    raise ValueError(f"{journal.name} is damaged, or of a later version than 1")
            return cls(np.memmap(journal, _RUN, "r", len(_MAGIC), (count,)))
        runs = []
        for capture in captures:
            if "nfba:sweep" in capture:
                first, *rest = (
                    checks.integer(key, capture.get(key), -_FARTHEST, _FARTHEST)
                    for key in ("core:sample_start", "nfba:sweep", "nfba:start", "nfba:step")
                )
                runs.append((first // length, *rest))
        return cls(np.array(runs, _RUN)) if runs else None

    def look_up(self, indices: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """(numbers, starts) of the sweeps at these places."""
        runs = self._runs[np.searchsorted(self._indices, indices, "right") - 1]
        later = indices - runs["index"]
        return runs["sweep"] + later, runs["start"] + later * runs["step"]


def with_gaps(
    runs: list[dict[str, int]], sweeps: int, length: int, iq: bool
) -> list[dict[str, int]]:
    """The runs' captures with core:global_index, by which other programs see what is missing.

    In IQ, each sweep that follows a pause starts a capture too, unless those are too many.
    """
    ends = [run["core:sample_start"] for run in runs[1:]] + [sweeps * length]
    captures = []
    for run, end in zip(runs, ends, strict=True):
        first, step = run["core:sample_start"], run["nfba:step"]
        index = run["nfba:start"] if iq else run["nfba:sweep"] * length
        captures.append(run | {"core:global_index": index})
        if iq and step != length and sweeps <= limits.CAPTURES:
            captures += [
                {"core:sample_start": first + n * length, "core:global_index": index + n * step}
                for n in range(1, (end - first) // length)
            ]
    if (least := min(capture["core:global_index"] for capture in captures)) < 0:
        return [c | {"core:global_index": c["core:global_index"] - least} for c in captures]
    return captures


class Journal:
    """Collects the runs of a recording that is being written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._runs: list[list[int]] = []  # All of them, or the last once they are too many.
        self._count = 0

    def add(self, index: int, sweep: int, start: int) -> None:
        """Call this before the sweep is written, so that no sweep is ever without its entry."""
        run = self._runs[-1] if self._runs else None
        if run and index == run[0] + 1 and sweep == run[1] + 1:
            run[3] = start - run[2]
        elif run and (sweep - run[1], start - run[2]) == (
            index - run[0],
            (index - run[0]) * run[3],
        ):
            return
        else:
            self._count += 1
            if self._count > limits.RUNS and self._path.exists():
                self._runs.clear()
            self._runs.append([index, sweep, start, 0])
        self._save()

    def _save(self) -> None:
        if not self._path.exists():
            self._path.write_bytes(_MAGIC + np.array(self._runs, "<i8").tobytes())
            return
        with self._path.open("r+b") as file:
            file.seek(self._count * _RUN.itemsize)
            file.write(np.array(self._runs[-1], "<i8").tobytes())

    def captures(self, length: int) -> list[dict[str, int]] | None:
        """The runs as SigMF captures; None if the metadata cannot hold so many."""
        if self._count > limits.RUNS:
            return None
        keys = ("core:sample_start", "nfba:sweep", "nfba:start", "nfba:step")
        return [dict(zip(keys, (run[0] * length, *run[1:]), strict=True)) for run in self._runs]

    def remove(self) -> None:
        """Once the captures are saved. Another run brings it back."""
        self._path.unlink(missing_ok=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise that the scheduler measured with each recorded sweep.

Like the runs, it goes to its own file while a recording grows, and into the metadata at the end.
"""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals

SUFFIX = ".nfba-noise"
KEY = "nfba:noise_power"
_MAGIC = b"nfba-noise 1".ljust(32)
_VALUE = np.dtype("<f8")


def read(path: Path, fields: dict[str, Any]) -> NDArray[Any]:
    """From the file if there is one. It may be shorter than the recording."""
    if path.is_file() and (count := (path.stat().st_size - len(_MAGIC)) // _VALUE.itemsize) > 0:
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise ValueError(f"{path.name} is damaged, or of a later version than 1")
        return np.memmap(path, _VALUE, "r", len(_MAGIC), (count,))
    try:
        return np.frombuffer(base64.b64decode(fields.get(KEY, ""), validate=True), _VALUE)
    except (TypeError, ValueError):
        raise ValueError(f"{KEY} is not 64-bit floats in base64") from None


def look_up(values: NDArray[Any], first: int, count: int) -> Reals:
    """The noise of these sweeps, with 0 for unknown."""
    found = np.array(values[first : first + count], float)
    if not np.all((found >= 0) & np.isfinite(found)):
        raise ValueError("its noise powers are damaged: some are negative or not finite")
    return np.pad(found, (0, count - len(found)))


class NoiseLog:
    """Collects the noise of a recording that is being written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._merged = b""  # What the metadata holds, and the file no longer does.

    def add(self, first: int, powers: Reals) -> None:
        """Call this before the sweeps are written. Sweeps that are passed over read as unknown."""
        if not powers.any():
            return
        if not self._path.exists():
            self._path.write_bytes(_MAGIC + self._merged)
        with self._path.open("r+b") as file:
            file.seek(len(_MAGIC) + first * _VALUE.itemsize)
            file.write(powers.astype(_VALUE).tobytes())

    def fields(self, room: int) -> dict[str, str] | None:
        """The global keys; None if they would take more than `room` bytes."""
        if self._path.exists():
            if self._path.stat().st_size * 4 / 3 > room:
                return None
            self._merged = self._path.read_bytes()[len(_MAGIC) :]
        return {KEY: base64.b64encode(self._merged).decode()} if self._merged else {}

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

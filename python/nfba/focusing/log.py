# SPDX-License-Identifier: GPL-3.0-or-later
"""The log of a search: JSON lines, of which the first describes it (docs/surfaces.md)."""

import base64
import fcntl
import itertools
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays import array_format
from nfba._arrays.surface import Surface
from nfba._estimation.search import Search
from nfba._support import checks
from nfba._support.files import PathLike, write_atomic

FORMAT, VERSION = "nfba-focus", 1
_SEARCH_KEYS = ("budget", "ranges", "sector_deg", "elevation_deg", "box", "tolerance", "seed")


class Reading(NamedTuple):
    """`round` counts calls of `tell`, `time` is in Unix seconds, and a missing `power` is NaN."""

    round: int
    time: float
    setting: NDArray[Any]
    power: float


def is_log(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(200)


def fresh_path(path: Path) -> Path:
    """`path`, or the first of NAME-2, NAME-3, ... that does not exist."""
    numbered = (path.with_stem(f"{path.stem}-{count}") for count in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not one.exists())


def _describe(search: Search) -> dict[str, Any]:
    surface, known = search.surface, vars(search.settings) | vars(search)
    return {
        "array": array_format.to_dict(search.array),
        "states": surface and [[state.real, state.imag] for state in surface.states],
        "feed": surface and surface.feed,
        "search": {key: np.asarray(known[key]).tolist() for key in _SEARCH_KEYS},
    }


class Log:
    """Reads a log. `Log.create` starts one, and inside `with log:` readings can be appended.

    Attributes:
        header: The first line's values, with the changes that later lines made.
        torn: Whether the last line was cut short, and so left out.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.header: dict[str, Any] = {}
        self.readings: list[Reading] = []
        self.torn = False
        self._file: IO[bytes] | None = None
        try:
            content = self.path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read the log {path}: {error.strerror}") from None
        self._size = self._whole = len(content)
        lines = content.splitlines(keepends=True) or [b""]
        for number, line in enumerate(lines, 1):
            try:
                if line.strip() or number == 1:
                    self._take(json.loads(line))
            except (ValueError, TypeError, KeyError, RecursionError, OverflowError) as error:
                if 1 < number == len(lines) and not line.rstrip().endswith(b"}"):
                    self.torn, self._whole = True, len(content) - len(line)
                    break
                cause = f"it lacks {error}" if isinstance(error, KeyError) else error
                raise ValueError(f"cannot read the log {path}, line {number}: {cause}") from None
        self._unended = not content[: self._whole].endswith(b"\n")

    @staticmethod
    def create(path: PathLike, search: Search, **more: Any) -> "Log":
        """Start a log for a new search. `more` goes into the header."""
        if Path(path).exists():
            raise ValueError(f"the log {path} exists: resume it, or choose another name")
        header = {"format": FORMAT, "version": VERSION, **_describe(search), **more}
        write_atomic(path, json.dumps(header) + "\n")
        return Log(path)

    def search(self, array: Mapping[str, Any] | None = None, **changes: Any) -> Search:
        """The search as it stood after the last reading. `array` holds keys of `array_format`, and
        `changes` arguments of `Search`, that win over the log's."""
        known = {key: self.header["search"][key] for key in _SEARCH_KEYS}
        if "box" in changes:
            known = {key: known[key] for key in ("budget", "tolerance", "seed")}
        search = Search(self._target(array or {}), **known | changes)
        for _, group in itertools.groupby(self.readings, lambda reading: reading.round):
            _, _, settings, powers = zip(*group, strict=True)
            search.ask()
            search.tell(powers, settings)
        return search

    def __enter__(self) -> "Log":
        file = self.path.open("ab", buffering=0)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if self.path.stat().st_size != self._size:
                raise BlockingIOError
        except BlockingIOError:
            file.close()
            raise ValueError(f"another search is writing the log {self.path}") from None
        file.truncate(self._whole)
        file.write(b"\n" * self._unended)
        self._file, self._unended = file, False
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._size = self._whole = os.fstat(self._file.fileno()).st_size
            self._file.close()
        self._file = None

    def append(self, reading: Reading) -> None:
        """The reading is on the disk when this returns."""
        if self.header["states"] is None:
            text = base64.b64encode(reading.setting.astype("<c8").tobytes()).decode()
        else:
            text = "".join(f"{index:x}" for index in reading.setting)
        power = reading.power if math.isfinite(reading.power) else None
        self._write({"round": reading.round, "time": reading.time, "power": power, "setting": text})

    def amend(self, search: Search) -> None:
        """Record that the search goes on with other arguments, such as a larger budget."""
        if (arguments := _describe(search)["search"]) != self.header["search"]:
            self._write({"search": arguments})

    def _write(self, values: dict[str, Any]) -> None:
        if self._file is None:
            raise ValueError("a log takes readings only inside `with log:`")
        line = json.dumps(values).encode() + b"\n"
        if self._file.write(line) != len(line):
            raise OSError(f"cannot write the log {self.path}: the disk is full")
        os.fsync(self._file.fileno())
        self._take(values)

    def _target(self, changes: Mapping[str, Any]) -> Any:
        array = array_format.from_dict(array_format.merge(self.header["array"], changes))
        if self.header["states"] is None:
            return array
        states = checks.numeric("states", self.header["states"]) @ [1, 1j]
        return Surface(array, states, self.header["feed"])

    def _take(self, values: Any) -> None:
        if not isinstance(values, dict) or not (self.header or values.get("format") == FORMAT):
            raise ValueError("it is not a line of a log from `nfba focus`")
        if not self.header:
            if values["version"] != VERSION:
                raise ValueError(
                    f"it has version {values['version']}, and this release reads version {VERSION}"
                )
            self.header = values
            self._elements = array_format.from_dict(values["array"]).elements
            if values["array"].get("frequency") is None:
                raise ValueError("its array has no frequency")
            self._target({})
        elif "search" not in values:
            self.readings.append(self._reading(values))
            return
        self.header["search"] = {key: values["search"][key] for key in _SEARCH_KEYS}

    def _reading(self, values: dict[str, Any]) -> Reading:
        text, states = values["setting"], self.header["states"]
        if states is None:
            setting = np.frombuffer(base64.b64decode(text, validate=True), "<c8")
        else:
            setting = np.array([int(digit, len(states)) for digit in text])
        if len(setting) != self._elements:
            raise ValueError(f"the setting has {len(setting)} values, not {self._elements}")
        if len(self.readings) >= _core.max_readings:
            raise ValueError(f"a search takes at most {_core.max_readings} readings")
        power = math.nan if values["power"] is None else checks.real("power", values["power"], 0)
        turn = checks.integer("round", values["round"])
        return Reading(turn, checks.real("time", values["time"]), setting, power)

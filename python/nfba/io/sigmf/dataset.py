# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of a SigMF recording: datatype, channels and captures."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import checks
from nfba.io import limits
from nfba.io.layout import Layout, Stream, listing, whole_sweeps
from nfba.io.samples import CHUNK, Datatype, amplitudes, read_pieces, read_samples
from nfba.io.sigmf.files import Files


@dataclasses.dataclass
class _Capture:
    start: int  # in the dataset
    index: int  # in the stream that was recorded, which counts lost samples too
    byte: int
    fields: dict[str, Any]
    count: int = 0


class _Hashing:
    def __init__(self, file: IO[bytes], wanted: bool) -> None:
        self.file, self.hash, self.position = file, hashlib.sha512() if wanted else None, 0

    def read(self, size: int) -> bytes:
        data = self.file.read(size)
        self.position += len(data)
        if self.hash:
            self.hash.update(data)
        return data

    def advance_to(self, position: int) -> None:
        for _ in read_pieces(self, position - self.position, CHUNK):
            pass


def _index(fields: dict[str, Any], key: str, default: int = 0) -> int:
    value = fields.get(key)
    return default if value is None else checks.integer(key, value, 0, 2**63 - 1)


class Dataset:
    """Checks what the metadata says of the samples. Keys that do not matter here may be wrong."""

    def __init__(self, files: Files, layout: Layout) -> None:
        self.files, self.layout = files, layout
        self.fields = files.metadata["global"]
        if "core:datatype" not in self.fields:
            raise ValueError("the metadata lacks core:datatype")
        self.datatype = Datatype.parse(self.fields["core:datatype"]).read_as(layout.values)
        self.channels = checks.integer(
            "core:num_channels", _index(self.fields, "core:num_channels", 1), 1, limits.CHANNELS
        )
        self.frame = self.datatype.size * self.channels
        self.captures = self._find_captures()

    def _find_captures(self) -> list[_Capture]:
        listed = self.files.metadata.get("captures") or [{}]
        if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
            raise ValueError('"captures" must be a list of objects')
        listed = sorted(listed, key=lambda fields: _index(fields, "core:sample_start"))
        # Programs differ on whether core:sample_start includes core:offset.
        offset = _index(self.fields, "core:offset")
        if _index(listed[0], "core:sample_start") < offset:
            offset = 0
        end = self.files.size - _index(self.fields, "core:trailing_bytes")
        captures: list[_Capture] = []
        headers = lost = 0
        for fields in listed:
            start = _index(fields, "core:sample_start") - offset
            headers += _index(fields, "core:header_bytes")
            lost = _index(fields, "core:global_index", start + lost) - start
            captures.append(_Capture(start, start + lost, headers + start * self.frame, fields))
        for capture, following in itertools.zip_longest(captures, captures[1:]):
            capture.count = max(end - capture.byte, 0) // self.frame
            if following:
                capture.count = min(capture.count, following.start - capture.start)
        self.loose = max(end - captures[-1].byte, 0) % self.frame
        return [capture for capture in captures if capture.count] or captures[:1]

    def frequency(self) -> float | None:
        """core:frequency, if the captures agree on one."""
        first, *rest = (capture.fields.get("core:frequency") for capture in self.captures)
        usable = type(first) in (int, float) and 0 < (first or 0) < 1e15
        return first if usable and all(other in (first, None) for other in rest) else None

    def stream(self, length: int, notes: list[str], chains: int = 0) -> Stream:
        """Sweeps of `length` values each; with `chains`, that many channels, interleaved."""
        if chains not in (0, self.channels):
            raise ValueError(f"core:num_channels must be {chains}, not {self.channels}")
        channel = None if chains else self._channel(length)
        samples = length // self.channels if channel is None else length
        spans = self._spans(samples, notes)
        if self.loose:
            notes.append(f"the last sample is truncated ({self.loose} of {self.frame} bytes)")
        stated = self.fields.get("core:sha512")

        def chunks() -> Iterator[NDArray[Any]]:
            with self.files.open() as opened:
                file = _Hashing(opened, bool(stated))
                for byte, count in spans:
                    file.advance_to(byte)
                    for piece in read_samples(file, self.datatype, count, self.channels):
                        values = piece.ravel() if channel is None else piece[:, channel]
                        yield amplitudes(np.ascontiguousarray(values), self.layout.values)
                file.advance_to(self.files.size)
            changed = "the samples do not match core:sha512: they were cut, changed or damaged"
            if file.hash and file.hash.hexdigest() != str(stated).lower() and changed not in notes:
                notes.append(changed)

        sweeps, marked = sum(count for _, count in spans) // samples, len(spans) > 1 or chains
        return Stream(chunks, sweeps, unmarked=None if marked else chunks, rail=self.datatype.rail)

    def _channel(self, length: int) -> int | None:
        """The channel to read; None for all."""
        select = None if self.files.selected else self.layout.select
        if select is not None:
            if select not in map(str, range(self.channels)):
                raise ValueError(
                    f"`select` must be a channel from 0 to {self.channels - 1}, not {select!r}"
                )
            return int(select)
        if self.channels == 1:
            return 0
        if self.layout.per_element and self.channels == length:
            return None
        raise ValueError(
            f"it holds {self.channels} channels: choose one with `select`, counted from 0, or "
            f"give `per_element=True` and `elements={self.channels}` if each is one element's"
        )

    def _spans(self, length: int, notes: list[str]) -> list[tuple[int, int]]:
        """(first byte, samples) of each stretch that belongs to a whole sweep."""
        runs = self._runs(length, notes)
        origin = self.captures[0].index + self.layout.skip
        follow = self.layout.captures == "continue"
        spans, dropped = [], 0
        for run in runs:
            total = sum(capture.count for capture in run)
            if follow and run is not runs[0]:
                skip = max(origin - run[0].index, (origin - run[0].index) % length)
            else:
                skip = self.layout.skip
            left = max(total - skip, 0)
            if len(runs) == 1:
                whole_sweeps(left, length, notes)
            dropped += left % length + (min(skip, total) if follow and run is not runs[0] else 0)
            left -= left % length
            for capture in run:
                if (count := min(capture.count - skip, left)) > 0:
                    spans.append((capture.byte + skip * self.frame, count))
                    left -= count
                skip = max(skip - capture.count, 0)
        if not spans:
            raise ValueError(f"none of its captures holds a whole sweep of {length} samples")
        if dropped and len(runs) > 1:
            notes.append(f"{dropped} samples of sweeps that a capture truncates are left out")
        return spans

    def _runs(self, length: int, notes: list[str]) -> list[list[_Capture]]:
        """The captures, in groups within which one sweep follows another."""
        captures, first = self.captures, self.captures[0]
        if self.layout.captures == "restart":
            return [[capture] for capture in captures]
        if self.layout.captures == "continue":
            return [
                list(run) for _, run in itertools.groupby(captures, lambda c: c.index - c.start)
            ]
        origin = first.start + self.layout.skip
        inside = [(a, b) for a, b in itertools.pairwise(captures) if (b.start - origin) % length]
        slot = self.layout.samples_per_beam
        if not inside or all(capture.count == slot for capture in captures[:-1]):
            return [captures]
        broken = [
            b.start
            for a, b in inside
            if b.index - b.start != a.index - a.start
            or b.fields.get("core:frequency") not in (None, a.fields.get("core:frequency"))
        ]
        counted = all("core:global_index" in b.fields for _, b in inside)
        whole = (captures[-1].start + captures[-1].count - origin) % length == 0
        if broken or not (counted or whole):
            raise ValueError(
                "a capture starts inside a sweep, at sample "
                f"{listing(broken or (b.start for _, b in inside), most=3)}: give "
                "`captures='restart'` if each capture begins with the first beam, or "
                "`captures='continue'` if the sweeps run on (samples that core:global_index shows "
                "as lost are counted)"
            )
        if not counted:
            notes.append(
                "a capture starts inside a sweep, and the sweep is taken to run on: give "
                "`captures='restart'` if each capture begins with the first beam"
            )
        return [captures]

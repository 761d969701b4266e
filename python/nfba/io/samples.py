# SPDX-License-Identifier: GPL-3.0-or-later
"""Binary samples, read piece by piece, and the values that they stand for."""

import dataclasses
import re
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

CHUNK = 2**18  # values in memory at a time

_ALIASES = {
    "complex": "cf32",
    "complex64": "cf32",
    "complex128": "cf64",
    "float": "rf32",
    "float32": "rf32",
    "float64": "rf64",
}
_PREFIXES = {"fc": "cf", "sc": "ci", "cs": "ci", "uc": "cu", "f": "rf"}  # UHD's and SoapySDR's
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")

REAL_VALUED = (
    "but a sweep is complex. If they are a detector's readings, say which with "
    "`values='magnitude', 'power' or 'db'`; if I and Q alternate, give `values='iq'`"
)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@dataclasses.dataclass(frozen=True)
class Datatype:
    """A SigMF datatype. Integers are scaled to a full scale of 1, as `sigmf` and UHD do."""

    name: str
    part: np.dtype[Any]
    is_complex: bool

    @classmethod
    def parse(cls, text: Any) -> "Datatype":
        name = str(text).strip().lower()
        name = re.sub(
            r"^(fc|sc|cs|uc|f)(?=\d)", lambda m: _PREFIXES[m[0]], _ALIASES.get(name, name)
        )
        if not (match := _DATATYPE.fullmatch(name)):
            raise ValueError(
                "the datatype must be one of SigMF's, such as cf32_le, ci16_le or cu8, or one of "
                f"UHD's, such as fc32 or sc16, not {str(text)[:40]!r}"
            )
        kind, part, order = match.groups()
        code = f"{'>' if order == 'b' else '<'}{part[0]}{int(part[1:]) // 8}"
        return cls(name, np.dtype(code), kind == "c")

    def read_as(self, values: str | None) -> "Datatype":
        """This type, once `--values` has said what real samples are."""
        if self.is_complex:
            check_complex(values)
        elif values is None:
            raise ValueError(f"it holds real-valued samples ({self.name}), {REAL_VALUED}")
        return dataclasses.replace(self, is_complex=self.is_complex or values == "iq")

    @property
    def size(self) -> int:
        """Of one sample, in bytes."""
        return self.part.itemsize * (2 if self.is_complex else 1)

    @property
    def rail(self) -> float | None:
        """The largest I or Q that integers can hold."""
        whole = self.is_complex and self.part.kind != "f"
        return 1 - 2.0 ** (1 - 8 * self.part.itemsize) if whole else None

    def decode(self, data: bytes) -> NDArray[Any]:
        parts = np.frombuffer(data, self.part)
        if self.part.kind != "f":
            full_scale = 2.0 ** (8 * self.part.itemsize - 1)
            exact: Any = parts.astype(np.float64 if self.part.itemsize == 4 else np.float32)
            if self.part.kind == "u" and self.is_complex:
                exact -= full_scale
            # A detector's readings keep their unit, which may be decibels.
            parts = exact / full_scale if self.is_complex else exact
        with np.errstate(all="ignore"):
            singles = parts.astype(np.float32, copy=False)
        return singles.view(np.complex64) if self.is_complex else singles


def read_pieces(file: Readable, size: int, piece: int) -> Iterator[bytes]:
    """The next `size` bytes, `piece` at a time."""
    while size:
        wanted = min(size, piece)
        data = file.read(wanted)
        if len(data) < wanted:
            raise ValueError("it ended early: it is damaged, or it changed while it was read")
        size -= wanted
        yield data


def read_samples(
    file: Readable, datatype: Datatype, count: int, channels: int = 1
) -> Iterator[NDArray[Any]]:
    """The next `count` samples, in pieces of shape (samples, channels)."""
    frame = datatype.size * channels
    for data in read_pieces(file, count * frame, CHUNK // channels * frame):
        yield datatype.decode(data).reshape(-1, channels)


def regroup(chunks: Iterable[NDArray[Any]], length: int) -> Iterator[NDArray[Any]]:
    """1-D pieces of any size as batches of shape (rows, length). A last partial row is dropped."""
    row: NDArray[Any] | None = None  # the one that straddles pieces
    filled = 0
    for chunk in chunks:
        if row is not None:
            taken = min(length - filled, len(chunk))
            row[filled : filled + taken], chunk, filled = (
                chunk[:taken],
                chunk[taken:],
                filled + taken,
            )
            if filled < length:
                continue
            yield row[None]
            row = None
        filled = len(chunk) % length
        if whole := len(chunk) - filled:
            yield chunk[:whole].reshape(-1, length)
        if filled:
            row = np.empty(length, chunk.dtype)
            row[:filled] = chunk[whole:]


def gather(batches: Iterable[NDArray[Any]], rows: int) -> Iterator[NDArray[Any]]:
    """Batches of any length as batches of so many rows. The last may have fewer."""
    held: list[NDArray[Any]] = []
    count = 0
    try:
        for batch in batches:
            held, count = [*held, batch], count + len(batch)
            if count >= rows:
                joined, count = held[0] if len(held) == 1 else np.concatenate(held), count % rows
                whole = len(joined) - count
                held = [joined[whole:]] * bool(count)
                yield from np.split(joined[:whole], whole // rows)
    except (ValueError, OSError):  # What was read before the damage is still good.
        yield from [np.concatenate(held)] if held else []
        raise
    yield from [np.concatenate(held)] if held else []


def join(real: NDArray[Any], imaginary: NDArray[Any] | None = None) -> NDArray[Any]:
    """One array from its parts, in the aligner's precision."""
    if imaginary is None:
        return real
    values = np.empty(real.shape, np.complex64)
    with np.errstate(all="ignore"):
        values.real, values.imag = real, imaginary
    return values


def check_complex(values: str | None) -> None:
    if values not in (None, "iq"):
        raise ValueError(f"`values='{values}'` is for real numbers, but these are complex")


def amplitudes(readings: NDArray[Any], values: str | None) -> NDArray[Any]:
    """Complex numbers as they are, and real ones, in the unit `values`, as magnitudes."""
    with np.errstate(all="ignore"):
        if readings.dtype.kind == "c":
            return readings.astype(np.complex64, copy=False)
        readings = readings.astype(np.float64)
        if values in ("db", "loss"):
            readings /= 20 if values == "db" else -20
            return np.power(10, readings, out=readings)
        if np.any(negative := (readings < 0) & np.isfinite(readings)):
            raise ValueError(
                f"it holds real values below zero, such as {readings[negative][0]:g}, which a "
                f"{values or 'magnitude'} cannot be. For decibels give `values='db'`; for pairs of "
                "I and Q give `values='iq'`"
            )
        return np.sqrt(readings, out=readings) if values == "power" else readings

# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples with no header, as GNU Radio's File Sink and UHD's examples write them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import _account
from nfba.io.layout import COMMON, Layout, Stream, whole_sweeps
from nfba.io.samples import Datatype, amplitudes, read_samples

# Suffixes that name the type, and those under which a File Sink's complex floats are usual.
TYPED = {".cfile": "cf32", ".c64": "cf32"} | {
    f".{name}": name
    for name in ("cf32", "fc32", "cf64", "fc64", "sc16", "cs16", "ci16", "sc8", "cs8", "ci8", "cu8")
}
UNTYPED = ("", ".dat", ".bin", ".raw", ".iq", ".data")


def read(path: Path, width: int, layout: Layout, notes: list[str]) -> Stream:
    layout.allow_only("a raw file", *COMMON, "dtype", "skip")
    suffix = path.suffix.lower()
    datatype = Datatype.parse(layout.dtype or TYPED.get(suffix, "cf32"))
    if layout.dtype is None:
        if layout.values not in (None, "iq") and suffix not in TYPED:
            datatype = Datatype.parse("rf32")
        with path.open("rb") as file:
            _check_guess(file.read(2**18), datatype, suffix in TYPED)
    _account.of(notes).options["dtype"] = datatype.name
    datatype = datatype.read_as(layout.values)
    count, loose = divmod(path.stat().st_size, datatype.size)
    length = width * layout.samples_per_beam
    sweeps = whole_sweeps(max(count - layout.skip, 0), length, notes)
    if loose:
        notes.append(f"the last sample is truncated ({loose} of {datatype.size} bytes)")

    def chunks(wanted: int = sweeps * length) -> Iterator[NDArray[Any]]:
        with path.open("rb") as file:
            file.seek(layout.skip * datatype.size)
            for samples in read_samples(file, datatype, wanted):
                yield amplitudes(samples[:, 0], layout.values)

    return Stream(chunks, sweeps, unmarked=lambda: chunks(count - layout.skip), rail=datatype.rail)


def _check_guess(head: bytes, datatype: Datatype, typed: bool) -> None:
    """Nothing in the file states its type, so see that the bytes make sense as this one."""
    if b"rx_rate" in head[:200] and b"strt" in head[:200]:
        raise ValueError(
            "it has the headers of GNU Radio's File Meta Sink among its samples: record with "
            "detached headers, or with the plain File Sink"
        )
    if datatype.part != np.float32:
        return
    bits = np.frombuffer(head[: len(head) // 4 * 4], "<u4")
    size = bits & 0x7FFFFFFF
    # Zero, infinity and the usual NaN are honest floats, but tell nothing.
    telling = ~np.isin(size, (0, 0x7F800000, 0x7FC00000))
    if telling.sum() < 8:
        return
    exponents = size[telling] >> 23
    low, high = np.percentile(exponents, (10, 90))
    # Integers and halves of doubles read as floats that are tiny, NaN or of every size.
    if high - low > 64 or np.isin(exponents, (0, 255)).mean() > 0.05 or high > 127 + 60:
        raise ValueError(
            "its bytes make no sense as 32-bit floats: give the type with `dtype`, such as "
            "`dtype='sc16'` for 16-bit integers or `dtype='cf64'` for doubles"
        )
    one_sign = len(np.unique(bits >> 31)) == 1
    if datatype.is_complex and not typed and one_sign and telling.all() and len(bits) >= 32:
        raise ValueError(
            "all its numbers have one sign, so they look real-valued and not like I and Q: give "
            "`values='magnitude', 'power' or 'db'` for real floats, or `dtype='cf32'` for "
            "complex ones"
        )

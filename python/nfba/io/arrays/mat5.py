# SPDX-License-Identifier: GPL-3.0-or-later
"""The numeric arrays of a MATLAB file of versions 5 to 7, also those inside structs and cells.

SciPy's reader of this format crashes the interpreter on some damaged files, and unpacks
variables of any size.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import limits

_MATRIX, _COMPRESSED = 14, 15
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200

_Element = tuple[int, memoryview]


def read(content: bytes) -> Iterator[tuple[str, list[NDArray[Any]]]]:
    """Each variable's name, with its real part and its imaginary part if it has one."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None:
        raise ValueError("its MATLAB header is damaged or cut short")
    unpacked = 0
    for kind, data in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            kind, size = struct.unpack(
                order + "II", zlib.decompressobj().decompress(data[:4096], 8)
            )
            unpacked += size
            limits.check("its content", unpacked, limits.ARRAY_BYTES, limits.STREAM_IT)
            # One byte more than is stated lets zlib reach its checksum.
            stream = zlib.decompressobj()
            data = memoryview(stream.decompress(data, size + 9))[8:]
            if not stream.eof:
                raise ValueError("it is damaged: a variable is not of the size that it states")
        if kind == _MATRIX:
            yield from _matrix(data, order, "")


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share a word pair with their tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data) or not kind:
            raise ValueError("it is damaged or cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, name: str) -> Iterator[tuple[str, list[NDArray[Any]]]]:
    elements = _elements(data, order)

    def numbers() -> NDArray[Any]:
        kind, values = next(elements, (0, data))
        if kind not in _STORED and kind != 16:  # 16 is a name in UTF-8.
            raise ValueError("it is damaged: a variable is incomplete")
        return np.frombuffer(values, order + _STORED.get(kind, "u1"))

    flags = int(numbers()[0]) if data else 0
    if flags & _LOGICAL or flags & 0xFF not in (_CELL, _STRUCT, *_NUMERIC):
        return
    shape: Any = numbers()[:32].tolist()
    own_name = numbers().tobytes().decode("latin-1")
    if not (name := name or own_name):  # MATLAB's own data on objects
        return
    if flags & 0xFF in _NUMERIC:
        parts = range(2 if flags & _COMPLEX else 1)
        yield name, [numbers().reshape(shape, order="F") for _ in parts]
    elif flags & 0xFF == _CELL:
        yield from _gathered([dict(_matrix(cell, order, name)) for _, cell in elements], name)
    else:
        length, names = int(numbers()[0]), numbers().tobytes()
        fields = [
            names[start : start + length].split(b"\0")[0].decode("latin-1")
            for start in range(0, len(names), length or 1)
        ]
        members: list[dict[str, list[NDArray[Any]]]] = []
        for index, (_, field) in enumerate(elements if fields else ()):
            members += [{}] * (index % len(fields) == 0)
            members[-1].update(_matrix(field, order, f"{name}.{fields[index % len(fields)]}"))
        yield from _gathered(members, name)


def stacked_shape(count: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Of the arrays in a cell or struct array, as one with a row for each."""
    return (count, *(side for side in shape if side != 1))


def _gathered(
    members: list[dict[str, list[NDArray[Any]]]], name: str
) -> Iterator[tuple[str, list[NDArray[Any]]]]:
    """Arrays of one shape as one, and others under their numbers, as in c{2}."""
    if len(members) == 1:
        yield from members[0].items()
        return
    for key in dict.fromkeys(key for member in members for key in member):
        held = {n: m[key] for n, m in enumerate(members, 1) if key in m and m[key][0].size}
        shapes = {stacked_shape(len(members), parts[0].shape) for parts in held.values()}
        if len(held) < len(members) or len(shapes) > 1:
            for number, parts in list(held.items())[: limits.MEMBERS // 10]:
                yield f"{name}{{{number}}}{key[len(name) :]}", parts
            continue
        # MATLAB drops an imaginary part that is zero.
        count, shape = max(map(len, held.values())), shapes.pop()
        whole = [[*parts, np.zeros_like(parts[0])][:count] for parts in held.values()]
        yield key, [np.reshape([parts[n].ravel() for parts in whole], shape) for n in range(count)]

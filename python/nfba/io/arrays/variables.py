# SPDX-License-Identifier: GPL-3.0-or-later
"""The named arrays of NumPy, MATLAB and HDF5 files. Pickles are never loaded."""

import dataclasses
import functools
import io
import math
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import limits
from nfba.io.arrays import mat5
from nfba.io.layout import library_errors
from nfba.io.samples import join

SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
MAGICS = (b"\x93NUMPY", b"MATLAB ", b"\x89HDF\r\n")
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q"))
_PICKLE = "it holds Python objects, and pickles are never loaded: save a plain array of numbers"


@dataclasses.dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], NDArray[Any]]


def find(path: Path, notes: list[str] | None = None) -> dict[str, Variable]:
    """The file's arrays of numbers. That of a .npy file has the name ''.

    With `notes` to report it in, a .npy file that was cut short gives the rows that it has.
    """
    with path.open("rb") as file:
        head = file.read(128)
    with library_errors():
        if head.startswith(b"\x93NUMPY"):
            return _npy(path, notes)
        if head.startswith(b"PK"):
            return _npz(path)
        if head.startswith((b"\x89HDF", b"MATLAB 7.3")) or _is_hdf5(path):
            return _hdf5(path, matlab=not head.startswith(b"\x89HDF") or _is_mat(path))
        if head.startswith(b"# Created by Octave"):
            raise ValueError("it is in Octave's text format: write it with `save -v7`")
        if head.startswith(b"MATLAB") or _is_mat(path):
            return _mat(path)
    raise ValueError(_PICKLE if head[:1] == b"\x80" else "it is not a NumPy, MATLAB or HDF5 file")


def _is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(512)
        return file.read(4) == b"\x89HDF"


def _parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a record that stands for a complex number."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pairs = (pair for pair in _PARTS if set(pair) == set(names))
    return next(((names[real], names[imaginary]) for real, imaginary in pairs), None)


def _variable(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[], Any], mapped: bool = False
) -> Variable | None:
    parts = _parts(dtype)
    if dtype.kind not in "iufc" and not parts:
        return None

    def load() -> NDArray[Any]:
        if parts or not mapped:
            size = math.prod(shape) * dtype.itemsize
            limits.check("the array", size, limits.ARRAY_BYTES, limits.STREAM_IT)
        with library_errors():
            values = np.asarray(read())
            return join(values[parts[0]], values[parts[1]]) if parts else values

    return Variable(shape, dtype.kind == "c" or bool(parts), load)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)


def _npy(path: Path, notes: list[str] | None) -> dict[str, Variable]:
    with path.open("rb") as file:
        shape, by_columns, dtype = _header(file)
        start = file.tell()
    if dtype.hasobject:
        raise ValueError(_PICKLE)
    held, size = path.stat().st_size - start, math.prod(shape) * dtype.itemsize
    if held < size:
        rows = held * shape[0] // size if shape else 0
        if notes is None or by_columns or not rows or shape[0] in shape[1:]:
            raise ValueError(f"it is truncated: shape {shape} takes {size} bytes, not {held}")
        notes.append(f"it is truncated: {rows} of its {shape[0]} rows are there")
        shape = (rows, *shape[1:])
    order: Any = "F" if by_columns else "C"
    variable = _variable(
        shape, dtype, lambda: np.memmap(path, dtype, "r", start, shape, order), True
    )
    if variable is None:
        raise ValueError(f"it holds {dtype}, not real or complex numbers")
    return {"": variable}


def _npz(path: Path) -> dict[str, Variable]:
    def read(member: str) -> NDArray[Any]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    found, pickled = {}, False
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        _check_count(len(members))
        for member in members:
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            pickled |= dtype.hasobject
            if variable := _variable(shape, dtype, functools.partial(read, member)):
                found[member.removesuffix(".npy")] = variable
    if pickled and not found:
        raise ValueError(_PICKLE)
    return found


def _check_count(count: int) -> None:
    if count > limits.MEMBERS:
        raise ValueError(f"it holds more than the limit of {limits.MEMBERS} variables")


def _mat(path: Path) -> dict[str, Variable]:
    limits.check("the file", path.stat().st_size, limits.ARRAY_BYTES, limits.STREAM_IT)
    content = path.read_bytes()
    found = {}
    for name, parts in _mat4(content) if 0 in content[:4] else mat5.read(content):
        found[name] = Variable(parts[0].shape, len(parts) == 2, functools.partial(join, *parts))
        _check_count(len(found))
    return found


def _mat4(content: bytes) -> Iterator[tuple[str, list[NDArray[Any]]]]:
    import scipy.io  # Its reader of this oldest version is plain Python, and so cannot crash.

    for name, value in scipy.io.loadmat(io.BytesIO(content)).items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            yield name, [value.real, value.imag] if value.dtype.kind == "c" else [value]


def _hdf5(path: Path, matlab: bool) -> dict[str, Variable]:
    import h5py

    def read(name: str) -> NDArray[Any]:
        with h5py.File(path, "r") as file:
            values = np.asarray(file[name][()])
        return values.T if matlab else values  # MATLAB stores its axes in reverse.

    def gathered(name: str) -> Variable | None:
        """A cell array, or a field of a struct array: references to arrays of one shape."""
        with h5py.File(path, "r") as file:
            _check_count(file[name].size // 10)
            items = [file[reference] for reference in file[name][()].T.ravel("F")]
            members = [plain(item) if isinstance(item, h5py.Dataset) else None for item in items]
        kept = [member for member in members if member]
        if not kept or len(kept) < len(members) or len({member.shape for member in kept}) > 1:
            for number, member in enumerate(members[: limits.MEMBERS // 10], 1):
                found.update({f"{name.replace('/', '.')}{{{number}}}": member} if member else {})
            return None
        shape = mat5.stacked_shape(len(kept), kept[0].shape)
        limits.check("the array", 16 * math.prod(shape), 2 * limits.ARRAY_BYTES, limits.STREAM_IT)
        is_complex = any(member.is_complex for member in kept)
        return Variable(shape, is_complex, lambda: np.reshape([m.load() for m in kept], shape))

    def plain(item: Any) -> Variable | None:
        # Such a dataset would be read from some other file.
        if item.shape is None or item.external or item.is_virtual:
            return None
        if item.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in item.attrs:
            return None
        shape = item.shape[::-1] if matlab else item.shape
        return _variable(shape, item.dtype, functools.partial(read, item.name))

    found: dict[str, Variable] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        refers = matlab and h5py.check_ref_dtype(item.dtype) and item.shape and not item.external
        if variable := gathered(name) if refers else plain(item):
            found[name.replace("/", ".") if matlab else name] = variable
            _check_count(len(found))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return found

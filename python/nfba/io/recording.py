# SPDX-License-Identifier: GPL-3.0-or-later
"""One way in for every kind of file."""

import contextlib
import dataclasses
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import checks
from nfba.aligner import Aligner
from nfba.array import Array, Link
from nfba.files import PathLike
from nfba.io import arrays, delimited, extension, raw, sigmf_files, text, variables
from nfba.io.layout import COMMON, Layout, Stream
from nfba.io.samples import CHUNK, regroup
from nfba.io.sigmf_dataset import Dataset
from nfba.settings import Settings, native_codebook

_DAMAGE = (EOFError, NotImplementedError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError)


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    """Gives every fault as a ValueError that names the file."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except (tarfile.TarError, zipfile.BadZipFile, *_DAMAGE) as error:
        raise ValueError(f"cannot read {path}: it is damaged or cut short ({error})") from None


class Recording:
    """The sweeps in a file of any kind that docs/files.md lists. `len` counts them.

    An argument that is given wins over what the file says. A file that is wrong or ambiguous
    raises ValueError, which names the cause and the option that settles it.

    Args:
        path: The file.
        array: An `Array`, or a dict of some of its arguments. Only nfba's own recordings do
            without `elements` and `frequency`.
        link: A `Link`, or a dict of some of its arguments.
        codebook: The swept beams, shape (beams, N), or a NumPy or MATLAB file of them.
        **layout: The layout flags of `nfba align`, such as `dtype` or `samples_per_beam`.

    Attributes:
        array, link, codebook: As `Aligner` takes them.
        beams: The length of a sweep.
        notes: What was left out or assumed, in sentences for the user.
    """

    def __init__(
        self,
        path: PathLike,
        array: Array | Mapping[str, Any] | None = None,
        link: Link | Mapping[str, Any] | None = None,
        codebook: ArrayLike | PathLike | None = None,
        **layout: Any,
    ) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        if unknown := layout.keys() - {field.name for field in dataclasses.fields(Layout)}:
            raise ValueError(f"{min(unknown)} is not a layout option: docs/files.md lists them")
        self._layout = Layout(**layout)
        with _reading(self.path):
            dataset = self._find_dataset()
            recorded = extension.decode(dataset.fields) if dataset else None
            self._setup = recorded or extension.Setup({})
            arguments = self._array_arguments(array, dataset)
        self.array = Array(**arguments)
        self.link = self._merge_link(link)
        if isinstance(codebook, str | os.PathLike):
            with _reading(codebook):
                codebook = arrays.read_codebook(Path(codebook), self.array.elements)
        self.codebook: Any = self._setup.codebook if codebook is None else codebook
        self.beams: int = native_codebook(self.array, self.codebook).beams
        with _reading(self.path):
            self._stream = self._open(dataset, recorded)
        if (present := self._stream.beams) is not None:
            self.codebook, self.beams = self._matrix()[list(present)], len(present)

    def __len__(self) -> int:
        return self._stream.sweeps

    def settings(self, **changes: Any) -> Settings:
        """The recorded run's settings, or the defaults, with `changes` to `Aligner`'s arguments."""
        arguments = {"link": self.link, "codebook": self.codebook, **self._setup.aligner}
        method = arguments.get("method")
        if changes.get("method", method) != method:
            arguments.pop("asymmetry_weight", None)
        elif self._setup.model:
            arguments["model"] = self.path.with_name(self._setup.model)
        return Settings(self.array, **(arguments | changes))

    def aligner(self, **changes: Any) -> Aligner:
        """An aligner for these sweeps, made from `settings(**changes)`."""
        return Aligner(**vars(self.settings(**changes)))

    def batches(self) -> Iterator[NDArray[Any]]:
        """The sweeps in arrays of shape (sweeps, beams), a few megabytes at a time."""
        # A result holds N weights, however short its sweep.
        most = min(max(CHUNK // max(self.beams, self.array.elements), 1), 1024)
        with _reading(self.path):
            for batch in self._cut(self._stream.chunks()):
                for start in range(0, len(batch), most):
                    yield _single(batch[start : start + most])

    def read(self) -> NDArray[Any]:
        """All sweeps, shape (sweeps, beams): complex, or magnitudes if the file has no phase."""
        return np.concatenate(list(self.batches()))

    def _find_dataset(self) -> Dataset | None:
        name = self.path.name.lower()
        as_raw = self._layout.dtype and not name.endswith((sigmf_files.META, *sigmf_files.ARCHIVES))
        if not as_raw and (files := sigmf_files.find(self.path, self._layout.select)):
            return Dataset(files, self._layout)
        if not self.path.is_file():
            if not self.path.exists():
                raise ValueError("no such file")
            raise ValueError("it is a folder" if self.path.is_dir() else "it is not a regular file")
        if not self.path.stat().st_size:
            raise ValueError("it is empty")
        return None

    def _array_arguments(self, array: Any, dataset: Dataset | None) -> dict[str, Any]:
        if array is not None and not isinstance(array, Mapping):
            array = extension.array_arguments(checks.instance("array", array, Array))
        arguments = {**self._setup.array, **(array or {})}
        if self._setup.array and arguments["elements"] != self._setup.array["elements"]:
            raise ValueError(
                f"it was recorded with {self._setup.array['elements']} elements, not "
                f"{arguments['elements']}: leave out --elements"
            )
        if "frequency" not in arguments and dataset and (frequency := dataset.frequency()):
            arguments["frequency"] = frequency
            self.notes.append(
                f"taking core:frequency, {frequency:g} Hz, as the carrier: if that is an "
                "intermediate frequency, the ranges are wrong until you give --frequency"
            )
        if lacking := [f"--{name}" for name in ("elements", "frequency") if name not in arguments]:
            raise ValueError(f"it does not describe the array: give {' and '.join(lacking)}")
        return arguments

    def _merge_link(self, link: Any) -> Link | None:
        if link is not None and not isinstance(link, Mapping):
            return checks.instance("link", link, Link)
        if not link:
            return self._setup.link
        if not self._setup.link and "tx_power_dbm" not in link:
            self.notes.append("taking the transmit power as 0 dBm: --tx-power-dbm sets it")
        return dataclasses.replace(self._setup.link or Link(), **link)

    def _open(self, dataset: Dataset | None, recorded: extension.Setup | None) -> Stream:
        layout, notes, path = self._layout, self.notes, self.path
        width = self.array.elements if layout.per_element else self.beams
        if dataset and recorded:
            layout.allow_only("a recording that describes itself", "select")
            beams = self.array.elements if recorded.codebook is None else len(recorded.codebook)
            if beams != width:
                raise ValueError(f"its sweeps have {beams} beams, but the codebook has {width}")
        if dataset:
            layout.allow_only("SigMF", *COMMON, "skip", "captures", "select")
            return dataset.stream(width * layout.samples_per_beam, notes)
        with path.open("rb") as file:
            head = file.read(4096)
        suffix = path.suffix.lower()
        # MATLAB's `save -ascii` writes a table, whatever the suffix.
        table = text.is_text(head, suffix in delimited.SUFFIXES)
        table &= not head.startswith((b"MATLAB ", b"# Created by Octave"))
        if head.startswith(variables.MAGICS) or (suffix in variables.SUFFIXES and not table):
            return arrays.read(path, width, layout, notes, self.codebook is not None)
        if suffix in raw.TYPED or (layout.dtype and not (table and suffix in delimited.SUFFIXES)):
            return raw.read(path, width, layout, notes)
        if table and suffix != ".json":
            thetas = self.array.dft_thetas if self.codebook is None else None
            return delimited.read(path, width, layout, notes, thetas)
        if suffix in (".xlsx", ".xls", ".ods") or head.startswith(b"PK\x03\x04"):
            raise ValueError("it is a spreadsheet or a zip file: save the table as CSV")
        if suffix in raw.UNTYPED:
            return raw.read(path, width, layout, notes)
        raise ValueError(
            "it is not SigMF, NumPy, MATLAB or a table of text: if it holds raw samples, give "
            "their type with --dtype"
        )

    def _matrix(self) -> NDArray[Any]:
        return native_codebook(self.array, self.codebook).matrix()

    def _cut(self, chunks: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        layout = self._layout
        if layout.per_element:
            measure = self._matrix().conj().T * (self.link.tx_power**0.5 if self.link else 1)
            return (_product(h, measure) for h in regroup(chunks, self.array.elements))
        if layout.samples_per_beam > 1:
            slots = regroup(chunks, layout.samples_per_beam)
            chunks = (_mean(samples[:, layout.guard :]) for samples in slots)
        return regroup(chunks, self.beams)


# A sweep that is not finite is passed on quietly, and comes out as not detected.
@np.errstate(all="ignore")
def _product(channels: NDArray[Any], measure: NDArray[Any]) -> NDArray[Any]:
    return _single(channels) @ measure


@np.errstate(all="ignore")
def _mean(samples: NDArray[Any]) -> NDArray[Any]:
    return samples.mean(axis=1, dtype=np.result_type(samples, np.float64))


@np.errstate(all="ignore")
def _single(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the kinds of file apart: by their first bytes, and then by their suffix."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from nfba.io import arrays, raw
from nfba.io.arrays import variables
from nfba.io.layout import Layout, Stream
from nfba.io.sigmf import files as sigmf_files
from nfba.io.sigmf.dataset import Dataset
from nfba.io.tables import delimited, text


def find_dataset(path: Path, layout: Layout) -> Dataset | None:
    """The SigMF recording that `path` names; None for a file of another kind."""
    named_so = path.name.lower().endswith((sigmf_files.META, *sigmf_files.ARCHIVES))
    if (named_so or not layout.dtype) and (files := sigmf_files.find(path, layout.select)):
        return Dataset(files, layout)
    if not path.exists():
        raise ValueError("no such file")
    if not path.is_file():
        raise ValueError("it is a folder" if path.is_dir() else "it is not a regular file")
    if not path.stat().st_size:
        raise ValueError("it is empty")
    return None


def read_other(
    path: Path, width: int, layout: Layout, notes: list[str], thetas: NDArray[Any] | None
) -> Stream:
    """Any file but SigMF. `thetas` are the beams' directions, unless a codebook was given."""
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower()
    # MATLAB's `save -ascii` writes a table, whatever the suffix.
    table = text.is_text(head, suffix in delimited.SUFFIXES)
    table &= not head.startswith((b"MATLAB ", b"# Created by Octave"))
    if head.startswith(variables.MAGICS) or (suffix in variables.SUFFIXES and not table):
        return arrays.read(path, width, layout, notes, thetas is None)
    if suffix in raw.TYPED or (layout.dtype and not (table and suffix in delimited.SUFFIXES)):
        return raw.read(path, width, layout, notes)
    if table and suffix != ".json":
        return delimited.read(path, width, layout, notes, thetas)
    if suffix in (".xlsx", ".xls", ".ods") or head.startswith(b"PK\x03\x04"):
        raise ValueError("it is a spreadsheet or a zip file: save the table as CSV")
    if suffix in raw.UNTYPED:
        return raw.read(path, width, layout, notes)
    raise ValueError(
        "it is not SigMF, NumPy, MATLAB or a table of text: if it holds raw samples, give their "
        "type with --dtype"
    )

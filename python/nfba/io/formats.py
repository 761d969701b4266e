# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the kinds of file apart: by their first bytes, and then by their suffix."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from nfba._arrays import array_format
from nfba._support import units
from nfba.io import arrays, raw, wav
from nfba.io.arrays import variables
from nfba.io.layout import Layout, Stream
from nfba.io.scans import arrays as scan_arrays
from nfba.io.scans import table as scan_table
from nfba.io.scans import touchstone
from nfba.io.scans.positions import Positions
from nfba.io.scans.scan import Scan
from nfba.io.sigmf import files as sigmf_files
from nfba.io.sigmf import spatial
from nfba.io.sigmf.dataset import Dataset
from nfba.io.tables import delimited, text
from nfba.io.tables.files import is_workbook


def find_dataset(path: Path, layout: Layout) -> Dataset | None:
    """The SigMF recording that `path` names; None for a file of another kind, or a folder."""
    named_so = path.name.lower().endswith((sigmf_files.META, *sigmf_files.ARCHIVES))
    if (named_so or not layout.dtype) and (files := sigmf_files.find(path, layout.select)):
        return Dataset(files, layout)
    if not path.exists():
        raise ValueError("no such file")
    if path.is_dir():
        return None
    if not path.is_file():
        raise ValueError("it is not a regular file")
    if not path.stat().st_size:
        raise ValueError("it is empty")
    return None


def kind(path: Path, layout: Layout) -> str:
    """Of any file but SigMF: array, table, wav or raw."""
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower()
    # MATLAB's `save -ascii` writes a table, whatever the suffix.
    table = text.is_text(head, suffix in delimited.SUFFIXES)
    table &= not head.startswith((b"MATLAB ", b"# Created by Octave"))
    if head.startswith(variables.MAGICS) or (suffix in variables.SUFFIXES and not table):
        return "array"
    if wav.is_wav(head):
        return "wav"
    if suffix in raw.TYPED or (layout.dtype and not (table and suffix in delimited.SUFFIXES)):
        return "raw"
    if table and touchstone.is_touchstone(path, head):
        raise ValueError(touchstone.ONE_FILE)
    if (table and suffix != ".json") or is_workbook(path):
        return "table"
    if suffix in (".xls", ".ods") or head.startswith(b"PK\x03\x04"):
        raise ValueError("it is a spreadsheet or a zip file: save the table as CSV or .xlsx")
    if suffix in raw.UNTYPED:
        return "raw"
    raise ValueError(
        "it is not SigMF, NumPy, MATLAB, WAV or a table: if it holds raw samples, give their type "
        "with `dtype`"
    )


def find_scan(
    path: Path,
    dataset: Dataset | None,
    array: dict[str, Any],
    positions: Positions | None,
    layout: Layout,
    notes: list[str],
) -> Scan | None:
    """None unless the file holds channels, with their positions or their frequencies.

    `array` has the keys of `array_format` that are known without the file.
    """
    if dataset:
        placed = layout.select is None and spatial.has_geometry(dataset)
        return spatial.read([dataset], layout, notes) if placed else None
    if path.is_dir():
        return touchstone.read(path, positions, layout, notes)
    if path.suffix.lower() == spatial.COLLECTION:
        return spatial.read_collection(path, layout, notes)
    if (found := kind(path, layout)) == "table":
        return scan_table.read(path, layout, units.is_radio(array.get("speed")), notes)
    elements = array_format.count(array) or array.get("elements")
    return scan_arrays.read(path, array, elements, layout, notes) if found == "array" else None


def read_other(
    path: Path,
    width: int,
    layout: Layout,
    notes: list[str],
    thetas: NDArray[Any] | None,
    frequency: float | None = None,
) -> Stream:
    """Sweeps in any file but SigMF. `delimited.read` explains the last two arguments."""
    found = kind(path, layout)
    if found == "array":
        return arrays.read(path, width, layout, notes, thetas is None, thetas)
    if found == "table":
        return delimited.read(path, width, layout, notes, thetas, frequency)
    return (wav if found == "wav" else raw).read(path, width, layout, notes)

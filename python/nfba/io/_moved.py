# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the import paths of released modules that have moved."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    f"nfba.io.{old}": f"nfba.io.{new}"
    for old, new in {
        "beam_order": "tables.beam_order",
        "columns": "tables.columns",
        "delimited": "tables.delimited",
        "extension": "sigmf.extension",
        "headings": "tables.headings",
        "mat5": "arrays.mat5",
        "matrices": "arrays.matrices",
        "sigmf_dataset": "sigmf.dataset",
        "sigmf_files": "sigmf.files",
        "table": "tables.table",
        "text": "tables.text",
        "timeline": "sigmf.timeline",
        "variables": "arrays.variables",
        "writer": "sigmf.writer",
    }.items()
}


class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An old path gives the very module of the new one, so that its state is shared."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

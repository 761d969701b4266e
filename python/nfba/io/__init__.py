# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads sweeps from SigMF, raw, NumPy, MATLAB and text files, and writes SigMF (docs/files.md)."""

import importlib
import sys
from types import ModuleType

from nfba.io import _moved
from nfba.io.recording import Batch, Recording
from nfba.io.sigmf.writer import Writer

__all__ = ["Batch", "Recording", "Writer"]

sys.meta_path.insert(0, _moved.Finder())


def __getattr__(name: str) -> ModuleType:
    if f"{__name__}.{name}" in _moved.MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

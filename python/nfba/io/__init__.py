# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads sweeps from SigMF, raw, NumPy, MATLAB and text files, and writes SigMF (docs/files.md)."""

from types import ModuleType

from nfba import _moved
from nfba.io.recording import Batch, Recording
from nfba.io.sigmf.writer import Writer

__all__ = ["Batch", "Recording", "Writer"]


def __getattr__(name: str) -> ModuleType:
    return _moved.attribute(__name__, name)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads sweeps from SigMF, raw, NumPy, MATLAB and text files, and writes SigMF (docs/files.md)."""

from nfba.io.recording import Batch, Recording
from nfba.io.writer import Writer

__all__ = ["Batch", "Recording", "Writer"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy, MATLAB and HDF5 files."""

from nfba.io.arrays.choice import read, read_codebook

__all__ = ["read", "read_codebook"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The file of phases that is loaded into an array's table."""

import io

import numpy as np
from numpy.typing import ArrayLike

from nfba._support import checks
from nfba._support.files import PathLike, write_atomic


def export_table(path: PathLike, phases: ArrayLike) -> None:
    """Write phases (entries, N), as from `Calibration.phases`, to a CSV file in degrees."""
    degrees = np.degrees(np.atleast_2d(checks.numeric("phases", phases)))
    ports = degrees.shape[1]
    text = io.BytesIO()
    text.write(b"# gr-nfba beam table, version 1: the phase of each port in degrees\n")
    text.write(",".join(["index", *(f"port_{p}" for p in range(ports))]).encode() + b"\n")
    rows = np.column_stack([np.arange(len(degrees)), degrees])
    np.savetxt(text, rows, ["%d"] + ["%.4f"] * ports, delimiter=",")
    write_atomic(path, text.getvalue())

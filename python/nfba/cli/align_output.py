# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows that `nfba align` prints."""

import csv
import math
import sys
from collections.abc import Callable
from typing import Any

from nfba._estimation.result import SCALAR_NAMES

Row = dict[str, Any]

_AXES = ("x_m", "y_m", "z_m")


def csv_writer() -> Callable[[Row], Any]:
    names = ("sweep", *SCALAR_NAMES, *_AXES, "notes")
    writer = csv.DictWriter(sys.stdout, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    return lambda row: writer.writerow(
        row | dict(zip(_AXES, row["position_m"], strict=True), notes="; ".join(row["notes"]))
    )


def _number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f}"


def _error(value: float) -> str:
    return f"+-{max(value, 0.001):.3f}" if value < 100 else ""


def table_writer(elevated: bool) -> Callable[[Row], None]:
    """With `elevated`, the elevation and the position follow the range."""
    more = "{:>9} {:<8}  {:>7} {:>7} {:>7}  " if elevated else ""
    form = "{:>6}  {:<8}  {:>7}  {:>8} {:<8}  {:>9} {:<9}  " + more + "{:>10}  {:>9}  {:>8}  {}"

    def write(row: Row) -> None:
        far = row["far_field"] and row["detected"]
        space = (
            _number(row["elevation_deg"], 3),
            _error(row["elevation_std_deg"]),
            *(_number(metres, 3) for metres in row["position_m"]),
        )
        cells = (
            row["sweep"],
            "yes" if row["detected"] else "no",
            _number(row["theta"], 4),
            _number(row["angle_deg"], 3),
            _error(row["angle_std_deg"]),
            _number(row["range_m"], 3),
            "far field" if far else _error(row["range_std_m"]),
            *space * elevated,
            _number(row["confidence"], 3),
            _number(row["explained"], 2),
            _number(row["snr_db"], 1),
            row["method"],
        )
        print(form.format(*cells), *(f"[{note}]" for note in row["notes"]), sep="  ")

    print(
        form.format(
            *("sweep", "detected", "theta", "angle", "(deg)", "range", "(m)"),
            *("elevation", "(deg)", "x", "y", "z (m)") * elevated,
            *("confidence", "explained", "SNR (dB)", "method"),
        )
    )
    return write

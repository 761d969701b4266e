# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a search: power against readings, and the best pattern."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nfba._estimation.search import Search
from nfba._support.files import atomic_path
from nfba.focusing.log import Reading
from nfba.focusing.summary import decibels, describe


def save_plot(
    path: Path, search: Search, readings: Sequence[Reading], best: float = math.nan
) -> None:
    """`best` is the most that any pattern reads, where a simulation knows it."""
    result, array = search.result, search.array
    figure = Figure(figsize=(12, 5), layout="constrained")
    curve, picture = figure.subplots(1, 2, width_ratios=(3, 2))
    lines = (describe(search, readings), "; ".join(result.notes))
    figure.suptitle("\n".join(textwrap.fill(line, 130) for line in lines if line))

    levels = decibels([reading.power for reading in readings])
    counts = np.arange(1, len(levels) + 1)
    curve.plot(counts, levels, ".", color="C0", label="reading")
    curve.axhline(decibels(search.power), color="C1", label="pattern that was chosen")
    if math.isfinite(best):
        curve.axhline(decibels(best), color="C2", linestyle="--", label="best possible (simulated)")
    if (missing := np.isnan(levels)).any():
        bottom = np.full(missing.sum(), 0.02)
        curve.plot(
            counts[missing],
            bottom,
            "x",
            color="C3",
            label="missing",
            transform=curve.get_xaxis_transform(),
        )
    curve.set(xlabel="Reading", ylabel="Power (dB, the meter's scale)")
    curve.xaxis.set_major_locator(MaxNLocator(integer=True))
    curve.grid(alpha=0.3)
    curve.legend(loc="lower right")

    values: Any
    if search.surface:
        count = len(search.surface.states)
        values, label, colours, limits = result.states, "State", "viridis", (-0.5, count - 0.5)
    else:
        values, label, colours, limits = (
            np.angle(result.weights, deg=True),
            "Phase (deg)",
            "twilight",
            (-180, 180),
        )
    x, y = array.xyz[:, :2].T
    if not array.sees_elevation:
        picture.plot(x, values, ".")
        picture.set(xlabel="x (m)", ylabel=label, title="Chosen pattern")
    else:
        style = {"cmap": colormaps[colours], "vmin": limits[0], "vmax": limits[1]}
        if search.surface:
            style["cmap"] = style["cmap"].resampled(count)
        if array.layout == "plane":
            grids = (np.reshape(part, (array.rows, -1)) for part in (x, y, values))
            drawn = picture.pcolormesh(*grids, shading="nearest", **style)
        else:
            drawn = picture.scatter(
                x, y, c=values, s=3e4 / max(array.elements, 150), marker="s", **style
            )
        picture.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title="Chosen pattern")
        figure.colorbar(
            drawn, label=label, shrink=0.8, ticks=range(count) if search.surface else None
        )
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=110)

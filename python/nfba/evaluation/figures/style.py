# SPDX-License-Identifier: GPL-3.0-or-later
"""One look for each method, in every figure."""

import io
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from nfba._support.files import atomic_path
from nfba.evaluation.metrics import Score

_LOOKS = {
    "coarse-paper": ("#e69f00", "s"),
    "fine-paper": ("#d62728", "o"),
    "ls": ("#8c564b", "x"),
    "polar-exhaustive": ("#000000", "*"),
    "polar-dictionary": ("#393b79", "X"),
    "asw-je": ("#2ca02c", "^"),
    "dft-dnn": ("#9467bd", "v"),
    "dnbt": ("#17becf", "D"),
    "dft": ("#7f7f7f", "+"),
    "coarse": ("#bcbd22", "s"),
    "fine": ("#e377c2", "o"),
    "ml": ("#1f55c4", "P"),
    "ml-amplitude": ("#009e73", "<"),
    "multipath": ("#56b4e9", ">"),
    "auto": ("#ff6a00", "."),
}
_OTHER_COLOURS = ("#7b1fa2", "#00695c", "#c2185b", "#5d4037", "#455a64", "#827717")
_OPTION_LINES = {"probes": "--", "no-link": ":", "pilots": "-."}


def line(label: str) -> dict[str, Any]:
    """Keyword arguments for `plot`: the method sets colour and marker, its option the dashes."""
    name, _, options = label.partition(":")
    hashed = zlib.crc32(label.encode())
    other = _OTHER_COLOURS[hashed % len(_OTHER_COLOURS)], "hHpXd"[hashed % 5]
    colour, marker = _LOOKS.get(name, other)
    dashes = _OPTION_LINES.get(options.split(":")[0].partition("=")[0], "-")
    fill = "full" if dashes == "-" else "none"
    return {"color": colour, "marker": marker, "ls": dashes, "fillstyle": fill, "ms": 5, "lw": 1.3}


def caption(score: Score, usual_trials: int) -> str:
    """The method's legend entry, which owns up to fewer trials and to its training budget."""
    notes = [f"{score.trials:,} trials"] if score.trials != usual_trials else []
    if score.training_sweeps:
        notes.append(f"trained on {score.training_sweeps:,}")
    return (f"{score.method} ({', '.join(notes)})" if notes else score.method).replace("$", r"\$")


def by_method(scores: Sequence[Score]) -> dict[str, list[Score]]:
    grouped: dict[str, list[Score]] = {}
    for score in scores:
        grouped.setdefault(score.method, []).append(score)
    return grouped


def panels(count: int, title: str, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """Side by side, on one y axis."""
    figure = Figure(figsize=(1.5 + 4.5 * count, 5.6), layout="constrained")
    axes = list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
    figure.suptitle(title, fontsize=11)
    axes[0].set_ylabel(y_label)
    for panel in axes:
        panel.set_xlabel(x_label)
        panel.grid(alpha=0.3)
    return figure, axes


def legend_below(panel: Axes) -> None:
    panel.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.15),
        ncol=2,
        fontsize=7.5,
        frameon=False,
        handlelength=3,
        columnspacing=1,
    )


def save(figure: Figure, path: Path) -> Path:
    """With a palette, which takes a third of the space."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    with atomic_path(path) as temporary, Image.open(buffer) as image:
        image.convert("RGB").quantize(256, Image.FASTOCTREE).save(temporary, optimize=True)
    return path

# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's figures, and those of the side studies, as PNG files."""

from collections.abc import Sequence
from pathlib import Path

from nfba.evaluation.bound import Bound
from nfba.evaluation.figures import curves, spiral, studies
from nfba.evaluation.figures.style import save
from nfba.evaluation.metrics import Score
from nfba.evaluation.studies import Point


def draw_all(
    folder: Path, scores: Sequence[Score], bound: Bound | None, points: Sequence[Point]
) -> list[Path]:
    """Write each figure for which there is something to draw."""
    figures = {
        "cornu-spiral": spiral.draw(),
        **curves.against_power(scores, bound),
        "flops": curves.flops(scores),
        **studies.draw(points),
    }
    return [save(figure, folder / f"{name}.png") for name, figure in figures.items() if figure]

# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a run's numbers and figures into a folder."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path

import nfba
from nfba._arrays import array_format
from nfba._support.files import write_atomic
from nfba.evaluation import figures
from nfba.evaluation.bound import nmse_bound
from nfba.evaluation.metrics import Score
from nfba.evaluation.scenario import Scenario
from nfba.evaluation.studies import Point

FORMAT = "nfba-evaluation"
VERSION = 1  # For a line. Other layouts give 2.


def write_report(
    folder: Path,
    command: str,
    scenario: Scenario,
    seed: int,
    scores: Sequence[Score],
    points: Sequence[Point],
) -> list[Path]:
    """results.json, then the figures. Returns their paths."""
    bound = nmse_bound(scenario, seed)
    record = {
        "format": FORMAT,
        "version": array_format.version(scenario.array),
        "release": nfba.__version__,
        "command": command,
        "seed": seed,
        "scenario": scenario.describe(),
        "bound_at_0_dbm": bound and bound._asdict(),
        "scores": [dataclasses.asdict(score) for score in scores],
        "studies": [
            {"study": study, "value": value, **dataclasses.asdict(score)}
            for study, value, score in points
        ],
    }
    # JSON has no infinity, which is where an interval from one trial ends.
    strict = json.loads(json.dumps(record), parse_constant=lambda _: None)
    write_atomic(folder / "results.json", json.dumps(strict, indent=1) + "\n")
    return [folder / "results.json", *figures.draw_all(folder, scores, bound, points)]

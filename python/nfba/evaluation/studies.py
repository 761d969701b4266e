# SPDX-License-Identifier: GPL-3.0-or-later
"""Side studies: gain against the number of pilots, and against one hardware fault at a time."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from nfba.evaluation import names
from nfba.evaluation.catalogue import Progress
from nfba.evaluation.metrics import Score
from nfba.evaluation.scenario import Scenario

FAULTS = {
    "level_error_db": (-9, -6, -3, -1, 0, 1, 3, 6, 9),
    "carrier_offset_rad": (0, 0.01, 0.02, 0.05, 0.1, 0.3, 1),
    "phase_bits": (1, 2, 3, 4, 6),
}
PROBES = (8, 16, 32, 64)
# The pilot study also runs this far below the studies' power, where probes matter.
LOWER_DB = 15

# Called with the methods by label, the powers and the scenario.
Evaluator = Callable[[names.Methods, list[float], Scenario], list[Score]]


class Point(NamedTuple):
    study: str  # "pilots", or one of FAULTS
    value: float
    score: Score


def run_studies(
    methods: list[str],
    tx_power_dbm: float,
    scenario: Scenario,
    evaluate: Evaluator,
    progress: Progress,
) -> list[Point]:
    """Every method under each fault. The pilot study adds shorter and longer runs of `ml`."""
    elements = scenario.array.elements
    lengths = sorted({max(4, elements * sixteenths // 16) for sixteenths in (1, 2, 4, 8, 12)})
    more = [*(f"ml:pilots={count}" for count in lengths), "ml", *(f"ml:probes={k}" for k in PROBES)]
    faults = [(fault, value) for fault, values in FAULTS.items() for value in values]
    progress("Side studies", 0, len(faults) + 1)
    scores = evaluate([*more, *methods], [tx_power_dbm - LOWER_DB, tx_power_dbm], scenario)
    points = [Point("pilots", score.pilots, score) for score in scores]
    for done, (fault, value) in enumerate(faults, 2):
        scores = evaluate(methods, [tx_power_dbm], _with_fault(scenario, fault, value))
        points += [Point(fault, value, score) for score in scores]
        progress("Side studies", done, len(faults) + 1)
    return points


def _with_fault(scenario: Scenario, fault: str, value: float) -> Scenario:
    part = "array" if fault == "phase_bits" else "impairments"
    changed = dataclasses.replace(getattr(scenario, part), **{fault: value})
    return dataclasses.replace(scenario, **{part: changed})

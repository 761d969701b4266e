# SPDX-License-Identifier: GPL-3.0-or-later
"""Readings that lag their beam or their position, by whole steps or a part of one.

A buffer, a filter or a stage's backlash does that. One run cannot show it, but runs that go
opposite ways are shifted apart, and the lag is the shift that makes them agree. This is the search
that `sweep_lag` and `scan_lag` share.
"""

from collections.abc import Callable

import numpy as np

from nfba._arrays.array import Reals
from nfba._estimation.measurement.path import Path

# In nats. The clean sweeps of benchmarks/file_faults.py reach half of this.
_DECISIVE = 10.0
# A lag that removes less of the runs' energy than this changes no beam.
LEAST_SHARE = 1e-3
# Priors, as factors on a misfit: for each step of lag, and for a lag that is no whole number.
_PER_STEP, _NOT_WHOLE = 1.02, 1.1


def search(misfit: Callable[[float], float], path: Path, most: int, step: float) -> float:
    """The best lag on an even grid, and then between its neighbours."""

    def cost(lag: float) -> float:
        return misfit(lag) * _PER_STEP ** abs(lag)

    most = min(most, min(len(visits) for visits, _ in path.turns) // 4)
    best = min(np.arange(-most, most + step / 2, step), key=cost)
    best = min(best + step * np.linspace(-0.75, 0.75, 7), key=cost)
    return float(np.rint(best) if cost(np.rint(best)) < _NOT_WHOLE * cost(best) else best)


def explains(before: Reals, after: Reals, energy: float, least_ratio: float) -> bool:
    """Whether a lag lessens these squared errors by a ratio, and by more than chance would."""
    old, new = before.sum() + 1e-300, after.sum() + 1e-300
    terms = old**2 / (before @ before + 1e-300)  # Fewer than there are, if a few hold the most.
    large = old - new > LEAST_SHARE * energy and old > least_ratio * new
    return bool(large and terms * np.log(old / new) > _DECISIVE)


def told(lag: float, what: str) -> str:
    way = "lag" if lag > 0 else "lead"
    return f"the readings {way} {what} by {abs(lag):.2g} of their steps, which is taken out"

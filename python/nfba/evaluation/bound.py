# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér-Rao bound as an NMSE."""

from typing import NamedTuple

import numpy as np

import nfba
from nfba._arrays.array import Link
from nfba.evaluation.channels import Channels, block_size
from nfba.evaluation.scenario import Scenario

USERS = 10_000


class Bound(NamedTuple):
    """At 0 dBm. It falls in proportion to the power."""

    range_nmse: float
    angle_nmse: float


def nmse_bound(scenario: Scenario, seed: int) -> Bound | None:
    """For a DFT sweep with no faults and no link; None for given channels, which have no model."""
    if scenario.users is not None:
        return None
    size = block_size(scenario)
    blocks = (Channels(scenario, seed, block, size) for block in range(USERS // size))
    theta, range_m, theta_y = np.hstack([(b.theta, b.range_m, b.theta_y) for b in blocks])
    theta_std, range_std, _ = nfba.cramer_rao_bound(
        scenario.array, theta, range_m, Link(0, scenario.noise_dbm), theta_y
    )
    return Bound(
        float(np.mean(range_std**2) / np.mean(range_m**2)),
        float(np.mean(theta_std**2) / np.mean(theta**2)),
    )

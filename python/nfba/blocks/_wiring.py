# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a Python block known to the scheduler's check of its loop (lib/blocks/wiring.h)."""

from typing import Any

from numpy.typing import ArrayLike

from nfba import _blocks
from nfba._arrays.array import Array
from nfba._arrays.plan import SweepPlan, as_plan


def declare(block: Any, role: str, plan: SweepPlan | None = None) -> None:
    _blocks.declare(block.to_basic_block(), getattr(_blocks.Role, role), plan and plan.native())


def swept(plan: SweepPlan | Array, codebook: ArrayLike | None) -> SweepPlan:
    """The plan as a block sees it whose `codebook`, if given, replaces the plan's."""
    plan = as_plan(plan)
    return plan if codebook is None else SweepPlan(plan.array, codebook=codebook)

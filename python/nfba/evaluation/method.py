# SPDX-License-Identifier: GPL-3.0-or-later
"""A method that is ready to run."""

import dataclasses
from collections.abc import Callable
from typing import Any

from nfba.evaluation.sounder import Sounder

# Returns an Answer, an nfba.Result, or bare weights.
MethodFunction = Callable[[Sounder], Any]


@dataclasses.dataclass(frozen=True)
class Method:
    run: MethodFunction
    flops: int | None = None
    parameters: int | None = None
    # What was spent on training a rival: `sweeps` and `cpu_s`.
    training: dict[str, Any] | None = None
    # Changes with the method's weights or source, so that a resumed run keeps no stale results.
    version: str = ""

# SPDX-License-Identifier: GPL-3.0-or-later
"""NFBA_TEST_SEED moves every random draw of the tests. Unset or 0, runs repeat exactly.

The `rng` and `cli` fixtures, Hypothesis, and the default seeds of `Scene`, `Search`, `Simulated`
and `evaluate` follow it by themselves. Any other seed comes from here:
`Scene(seed=seeds.moved(3))`, `cli("demo", "--scramble", seeds.moved())`, `seeds.rng(7).normal()`.
"""

import inspect
import os

import numpy as np

_text = os.environ.get("NFBA_TEST_SEED") or "0"
if not _text.isdecimal():
    raise ValueError(f"NFBA_TEST_SEED must be a whole number from 0, not {_text!r}")
SEED = int(_text)


def moved(seed=0):
    """A seed that fits an int32. Different seeds stay different."""
    return (seed + 1_000_003 * SEED) % (2**31 - 1)


def rng(seed=0):
    return np.random.default_rng(moved(seed))


def move_default(function):
    """Moves the default of its `seed`. Its signature stays, since tests/released reads that."""
    function.__signature__ = signature = inspect.signature(function)
    seed = signature.parameters["seed"]
    if seed.kind == seed.KEYWORD_ONLY:
        function.__kwdefaults__["seed"] = moved(seed.default)
    else:
        function.__defaults__ = tuple(
            moved(p.default) if p is seed else p.default
            for p in signature.parameters.values()
            if p.default is not p.empty and p.kind != p.KEYWORD_ONLY
        )


def flags(command, *args):
    """What moves the draws of `nfba COMMAND ARGS`. A `--seed` that follows still wins."""
    draws = command in ("demo", "record", "evaluate") or "--radio" in args
    return ["--seed", str(moved())] if SEED and draws else []

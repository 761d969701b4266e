# SPDX-License-Identifier: GPL-3.0-or-later
"""NFBA_TEST_SEED moves every random draw of the tests. Unset or 0, runs repeat exactly.

The `rng` fixture and Hypothesis follow it by themselves. Everything else takes its seed from here:
`Scene(seed=seeds.moved(3))`, `cli("demo", "--seed", seeds.moved())`, `seeds.rng(7).normal()`.
"""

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

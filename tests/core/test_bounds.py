# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests' own statistical bounds pass a true claim, fail a worse one, and refuse to guess."""

import numpy as np
import pytest

import bounds

CASES = {
    "mean": (bounds.mean_at_least, lambda rng, mean, n: rng.normal(mean, 0.2, n), 0.9, 0.8),
    "skewed": (bounds.mean_at_least, lambda rng, mean, n: rng.exponential(mean, n), 1, 0.6),
    "most": (bounds.mean_at_most, lambda rng, mean, n: rng.exponential(mean, n), 1, 1.8),
    "within": (bounds.mean_within, lambda rng, mean, n: rng.normal(-mean, 0.2, n), 0.1, 0.2),
    "errors": (
        bounds.errors_within_db,
        lambda rng, db, n: rng.normal(0, 10 ** (db / 20), n),
        0,
        6,
    ),
    "rare": (bounds.share_at_most, lambda rng, share, n: rng.random(n) < share, 0.01, 0.07),
    "common": (bounds.share_at_least, lambda rng, share, n: rng.random(n) < share, 0.9, 0.75),
}


@pytest.mark.parametrize("case", CASES)
def test_a_bound_tells_the_claim_from_the_worse_value(rng, case):
    check, draw, claim, worse = CASES[case]
    check(draw(rng, claim, 1000), claim, worse=worse)
    with pytest.raises(AssertionError, match="allows"):
        check(draw(rng, worse, 1000), claim, worse=worse)


def test_a_small_sample_is_refused_though_it_meets_the_claim():
    with pytest.raises(bounds.TooFew, match="draw"):
        bounds.mean_at_least(np.linspace(0.8, 1, 50), 0.9, worse=0.89)
    with pytest.raises(bounds.TooFew, match="draw"):
        bounds.share_at_most(np.zeros(100, bool), 0.01, worse=0.02)


def test_a_wide_spread_buys_no_slack():
    with pytest.raises(AssertionError, match="allows"):
        bounds.mean_at_least([1] * 19 + [-1], 0.99, worse=0.9)


def test_misuse_is_refused():
    with pytest.raises(AssertionError, match="not finite"):
        bounds.mean_at_least([1] * 9 + [np.nan], 0.9, worse=0.8)
    with pytest.raises(ValueError, match="worse"):
        bounds.mean_at_least(np.ones(10), 0.9, worse=0.95)
    with pytest.raises(TypeError, match="true and false"):
        bounds.share_at_most(np.zeros(1000), 0.01, worse=0.1)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Assertions on random samples, each derived from a claim and the size of the sample.

Each takes independent values, the `claim` about their population, and a clearly `worse` value:

    bounds.mean_at_least(gains, 0.95, worse=0.92)
    bounds.mean_within(confidence - gains, 0.02, worse=0.05)
    bounds.share_at_most(gains < 0.5, 0.01, worse=0.06)
    bounds.errors_within_db(error / stated_error, 1, worse=3)

Where the claim holds, it fails about once in a million runs, so that some hundreds pass together.
Where the truth is `worse`, it fails about nine times in ten. A sample too small for both is refused
with `TooFew`, which names a size that has room for other seeds. Take that size.

`.min()`, `.max()`, `.all()` and `.any()` over random users claim a share of exactly 0. Keep them
for what holds with certainty, and use a share for the rest. Gains near 1 often hide a rare user
near 0, so leave room for about five of those between `claim` and `worse`, or bound their share.
"""

import numpy as np
from scipy import stats

CHANCE = 1e-6  # Of failing, where the claim holds.
MISS = 0.1  # Of passing, where the truth is `worse`.


class TooFew(AssertionError):
    """The sample cannot tell the claim from the worse value."""


def mean_at_least(values, claim, *, worse):
    __tracebackhide__ = True
    _mean(values, claim, worse, sign=-1)


def mean_at_most(values, claim, *, worse):
    __tracebackhide__ = True
    _mean(values, claim, worse, sign=1)


def mean_within(differences, claim, *, worse):
    """The mean lies between -claim and claim."""
    __tracebackhide__ = True
    mean_at_most(differences, claim, worse=worse)
    mean_at_least(differences, -claim, worse=-worse)


def errors_within_db(ratios, claim, *, worse):
    """The mean square of errors, each divided by its expected size, is within `claim` dB of 1."""
    __tracebackhide__ = True
    squares = np.abs(ratios) ** 2
    mean_at_most(squares, 10 ** (claim / 10), worse=10 ** (worse / 10))
    mean_at_least(squares, 10 ** (-claim / 10), worse=10 ** (-worse / 10))


def share_at_most(flags, claim, *, worse):
    """Exact, by the binomial law. Whether the sample is refused depends on its size alone."""
    __tracebackhide__ = True
    _share(_flags(flags), claim, worse, "true")


def share_at_least(flags, claim, *, worse):
    __tracebackhide__ = True
    _share(~_flags(flags), 1 - claim, 1 - worse, "false")


def _flags(flags):
    flags = np.ravel(flags)
    if flags.dtype != bool:
        raise TypeError(f"a share needs true and false, not {flags.dtype}")
    return flags


def _share(flags, claim, worse, word):
    __tracebackhide__ = True
    if not 0 < claim < worse <= 1:
        raise ValueError("claim must lie between 0 and 1, and worse on its failing side")

    def allowed(n):
        return stats.binom.isf(CHANCE, n, claim)

    def enough(n):
        return stats.binom.cdf(allowed(n), n, worse) <= MISS

    n = needed = len(flags)
    while not (needed and enough(needed)):
        needed += needed // 20 + 1
    if needed > n:
        raise TooFew(f"{n} values cannot tell {claim:.4g} {word} from {worse:.4g}: draw {needed}")
    if flags.sum() > allowed(n):
        raise AssertionError(
            f"{flags.sum()} of {n} are {word}; a share of {claim:.4g} allows {allowed(n):.0f}"
        )


def _mean(values, claim, worse, sign):
    """`sign` is 1 where larger is worse."""
    __tracebackhide__ = True
    values, gap = np.ravel(values).astype(float), sign * (worse - claim)
    n = len(values)
    if not gap > 0:
        raise ValueError("worse must lie on the failing side of claim")
    if n < 5:
        raise TooFew(f"{n} values say too little about their spread")
    if not np.isfinite(values).all():
        raise AssertionError(f"{np.sum(~np.isfinite(values))} of {n} values are not finite")

    off = sign * (values - values.mean())
    variance, z = off.var(ddof=1), stats.t.isf(CHANCE, n - 1)
    # A sample that lacks its long tail on the good side errs in both mean and spread
    # (Cornish-Fisher). Where that term outgrows z, the series no longer holds.
    skew = np.mean(off**3) / variance**1.5 if variance**1.5 else 0
    z += min(z, max(0, -skew) * (2 * z**2 + 1) / (6 * np.sqrt(n)))
    span = z + stats.norm.isf(MISS)

    # One stray value inflates the variance. That earns no more slack, and causes no refusal.
    slack = z * min(np.sqrt(variance / n), gap / span)
    if sign * (values.mean() - claim) > slack:
        raise AssertionError(
            f"the mean of {n} values is {values.mean():.5g} ± {np.sqrt(variance / n):.2g}; "
            f"a claim of {claim:.5g} allows {claim + sign * slack:.5g}"
        )
    least_variance = variance - 2 * np.std(off**2) / np.sqrt(n)
    if least_variance * span**2 > n * gap**2:
        raise TooFew(
            f"{n} values (mean {values.mean():.4g}, spread {variance**0.5:.2g}) cannot tell "
            f"{claim:.5g} from {worse:.5g}: draw {1.5 * variance * (span / gap) ** 2:.0f}"
        )

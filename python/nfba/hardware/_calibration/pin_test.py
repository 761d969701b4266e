# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out which table entry the index pins really select.

Wiring that permutes the entries still gives a true-looking sweep. So the table is filled with a few
beams in a known disorder, and the magnitudes are grouped as each possible fault would group them.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan
from nfba.hardware._usrp.pins import PinMap

_BEAMS = 4
_GOLDEN = (5**0.5 - 1) / 2
# One beam in two entries reads alike to about 0.4 dB.
_LIKE_SHARE = 2e-3
Bits = Sequence[int | None]


def _symbols(entries: int) -> NDArray[np.int_]:
    return np.random.default_rng(0).permutation(entries) % _BEAMS


def pin_plan(plan: SweepPlan, strong: Complexes | None = None) -> SweepPlan:
    """A plan with as many beams, for `miswiring`. They are random; or else a beam that is known to
    be `strong`, with more and more of its elements turned against the others."""
    rng, count = np.random.default_rng(1), plan.array.elements
    if strong is None:
        beams = np.exp(2j * np.pi * rng.random((_BEAMS, count)))
    else:
        # Spread evenly, so that the turned ones are a fair sample of any wavefront.
        places = np.arange(count) * _GOLDEN % 1
        beams = strong * np.where(places < np.linspace(0, 0.5, _BEAMS)[:, None], -1, 1)
    beams = plan.array.quantise(beams)
    return dataclasses.replace(plan, codebook=beams[_symbols(plan.beams)])


def _faults(pins: Sequence[int], used: int) -> Iterator[tuple[str, Bits]]:
    """Each in words, and as the bit that is sent for each bit that the array sees."""
    count, right = len(pins), list(range(len(pins)))
    for places in (1, 2, 3):
        words = f"shifted by {places} place{'s' * (places > 1)}"
        yield f"{words}: the array's bit 0 is on pin {pins[min(places, count - 1)]}", right[places:]
        yield f"{words}: pin {pins[0]} reaches the array's bit {places}", [*[None] * places, *right]
    for width in range(count, 2, -1):
        yield (
            f"reversed: pin {pins[0]} reaches the array's bit {width - 1}",
            right[:width][::-1] + right[width:],
        )
    for bit in range(used):
        yield f"open: pin {pins[bit]} changes nothing", [None if b == bit else b for b in right]
    for low, high in itertools.combinations(right, 2):
        swapped = [{low: high, high: low}.get(bit, bit) for bit in right]
        yield f"swapped: pins {pins[low]} and {pins[high]} have each other's place", swapped


def _misfit(sizes: NDArray[np.float64], bits: Bits) -> float:
    """The variance within the groups that this wiring makes. Entries beyond the table are one."""
    sent = np.arange(len(sizes))
    seen = sum(
        ((sent >> bit & 1) << place for place, bit in enumerate(bits) if bit is not None), 0 * sent
    )
    groups = np.append(_symbols(len(sizes)), _BEAMS)[np.minimum(seen, len(sizes))]
    counts = np.bincount(groups)
    means = np.bincount(groups, sizes) / np.maximum(counts, 1)
    return float(np.sum((sizes - means[groups]) ** 2) / (len(sizes) - np.count_nonzero(counts)))


def alike(sizes: NDArray[np.float64], noise_power: float) -> float:
    """The mean square by which two readings of one beam may differ."""
    return 2 * noise_power + _LIKE_SHARE * float(np.mean(sizes**2))


def miswiring(sizes: NDArray[np.float64], noise_power: float, pins: PinMap) -> str | None:
    """What is wrong, from the magnitudes of a `pin_plan` sweep; None if nothing shows."""
    allowed = alike(sizes, noise_power)
    if _misfit(sizes, range(len(pins.index))) <= allowed:
        return None
    faults = _faults(pins.index, min((len(sizes) - 1).bit_length(), len(pins.index)))
    misfit, words = min(
        ((_misfit(sizes, bits), words) for words, bits in faults), key=lambda f: f[0]
    )
    if misfit > allowed:
        return "the index pins do not select the entries that they should"
    return f"the index pins are {words}"

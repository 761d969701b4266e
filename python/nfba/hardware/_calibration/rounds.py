# SPDX-License-Identifier: GPL-3.0-or-later
"""What repeated sweeps of a source that stands still say about each beam."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan

Values = NDArray[np.complex128]
Sweeps = Sequence[tuple[int, Complexes]]

# A delay is looked for up to this many slots either way.
DELAY_SLOTS = 3
# The share of the mean's power that wandering phases may spoil: half a percent of the gain.
_MOST_SCATTER = 0.01


class Round(NamedTuple):
    """The sweeps of one table."""

    plan: SweepPlan
    sizes: NDArray[np.float64]  # Each beam's mean magnitude
    mean: Values | None  # Its mean value, if the phase held still
    passes: Values  # (sweeps, beams): single passes, whose neighbouring slots may share a phase
    noise_power: float  # In one sweep's value
    delay_samples: int = 0


def find_delay(plan: SweepPlan, sweeps: Sweeps) -> int:
    """Within a slot, the right delay gives the most energy, as no slot then mixes two beams.
    Among whole slots, it is the one at which the mirrored passes agree."""
    slot, slots = plan.slot_samples, len(plan.layout)
    margin = DELAY_SLOTS * slot
    sums = []
    for start, iq in sweeps:
        if plan.pilot is not None:
            iq = iq - iq.mean()  # A DC offset
        reader = plan.reader()
        reader.measure(iq[margin:-margin], start)
        clean = reader.unwind(iq, start - margin).astype(complex)
        running = np.concatenate([[0], np.cumsum(clean)[:-1]]).reshape(-1, slot)
        sums.append(np.abs(np.diff(running, axis=0)).astype(np.float32))  # (slots, shift)
    sizes = np.array(sums)
    within = int((sizes**2).sum((0, 1)).argmax())
    shifted = [sizes[:, k : k + slots, within] for k in range(2 * DELAY_SLOTS)]
    whole = int(np.argmin([((values - values[:, ::-1]) ** 2).sum() for values in shifted]))
    return whole * slot + within - margin


def steady_mean(values: Values, noise_power: float) -> Values | None:
    """The mean of sweeps that each have a phase of their own; None if they differ in more."""
    if not values.imag.any(axis=1).all():
        return None
    turned = values * np.exp(-1j * np.angle(values @ values[0].conj()))[:, None]
    mean, count = turned.mean(0), len(values)
    scatter = np.mean(np.abs(turned - mean) ** 2) * count / max(count - 1, 1)
    steady = scatter < 2 * noise_power + count * _MOST_SCATTER * np.mean(np.abs(mean) ** 2)
    return mean if steady else None


def read_round(plan: SweepPlan, sweeps: Sweeps) -> Round:
    """From (command time, IQ with DELAY_SLOTS slots more at each end) of mirrored sweeps."""
    delay = find_delay(plan, sweeps)
    first, one_way = (
        DELAY_SLOTS * plan.slot_samples + delay,
        dataclasses.replace(plan, mirror=False),
    )
    both, single = (
        [reader.measure(iq[first:][:length], start + delay) for start, iq in sweeps]
        for reader, length in ((each.reader(), each.sweep_samples) for each in (plan, one_way))
    )
    faults = [reading.fault for reading in both if reading.fault not in (None, "phase jumped")]
    if 2 * len(faults) > len(sweeps):
        raise ValueError(
            f"most sweeps were unusable ({faults[0]}): check the pin map and the array's table, "
            "keep the source still, and lengthen the slots"
        )
    kept = [i for i, reading in enumerate(both) if reading.fault not in faults]
    values, passes = (np.array([r[i].values for i in kept], complex) for r in (both, single))
    # The passes' difference also holds any phase noise, which the inside of a slot hardly does.
    between, inside = (float(np.mean([r[i].noise_power for i in kept])) for r in (both, single))
    mean = steady_mean(values, inside / 2 or between)
    noise = between if mean is not None or not inside else inside / 2
    return Round(plan, np.abs(values).mean(0), mean, passes, noise, delay)


def untimed_round(plan: SweepPlan, values: Values, noise_power: float) -> Round:
    """From the scheduler's own values (sweeps, beams), and their noise if it is known."""
    sizes = np.abs(values)
    noise = noise_power or 2 * float(sizes.var(0, ddof=len(values) > 1).mean())
    mean = steady_mean(values, noise) if len(values) > 1 else None
    return Round(plan, sizes.mean(0), mean, values, noise)

# SPDX-License-Identifier: GPL-3.0-or-later
"""From IQ samples to one value for each beam."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba._arrays.plan import SweepPlan
from nfba.io import limits
from nfba.io.layout import Layout
from nfba.io.samples import regroup
from nfba.io.sigmf.timeline import Timeline

Chunks = Iterator[NDArray[Any]]

_RATE = 1e6  # nominal: only ratios to it matter
_MAX_OFFSET = 0.01 * _RATE
_LOST_GRID = 3  # Interference may fail one sweep, but hardly so many in a row.


def equal_slots(
    chunks: Chunks,
    array: Array,
    codebook: Any,
    layout: Layout,
    notes: list[str],
    noise: list[float] | None = None,
) -> Chunks:
    """Another program's samples: an unmodulated pilot, and `samples_per_beam` on each beam."""
    beams = array.elements if codebook is None else len(codebook)
    first = next(chunks)
    chunks = itertools.chain([first], chunks)
    too_long = beams * layout.samples_per_beam > limits.SWEEP_SAMPLES
    averaged = layout.keep_offset or first.dtype.kind != "c"
    if too_long:
        if not averaged:
            _tell(notes, "its sweeps are too long for a carrier offset to be removed")
        return _by_averaging(chunks, beams, layout)
    plan = SweepPlan(
        array,
        codebook=codebook,
        sample_rate=_RATE,
        slot_samples=layout.samples_per_beam,
        guard_samples=layout.guard,
        max_offset=_MAX_OFFSET,
    )
    if averaged:
        return _by_averaging(_on_the_grid(chunks, plan, notes), beams, layout)
    return as_scheduler(chunks, plan, None, notes, noise, layout.keep_clipped)


def one_value_each(chunks: Chunks, beams: int, notes: list[str]) -> Chunks:
    """Takes each value as a beam's, with a warning if they look like several samples of each."""
    first = next(chunks)
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(first)), posinf=0)
    if len(steps) > 16:
        # IQ stays level and then jumps, on a grid. A sweep's largest steps have large neighbours.
        top = 1 + np.argpartition(steps[1:-1], -4)[-4:]
        alone = np.maximum(steps[top - 1], steps[top + 1]) < steps[top] / 10
        if alone.all() and np.gcd.reduce(top + 1) > 1:
            _tell(notes, "its values stay level and then jump: for IQ, give `samples_per_beam`")
    return regroup(itertools.chain([first], chunks), beams)


def as_scheduler(
    chunks: Chunks,
    plan: SweepPlan,
    timeline: Timeline | None,
    notes: list[str],
    noise: list[float] | None = None,
    keep_clipped: bool = False,
) -> Chunks:
    """Cuts with the scheduler's own code. With no timeline, the sweeps are back to back.

    Adds each sweep's noise power to `noise`, before it gives that sweep.
    """
    reader, length, done, faults = plan.reader(), plan.sweep_samples, 0, _Faults(timeline is None)
    for batch in regroup(chunks, plan.chains * length):
        places = done + np.arange(len(batch))
        starts = timeline.look_up(places)[1] if timeline else places * length
        sweeps = np.empty((len(batch), plan.beams), np.complex64)
        for row, start in enumerate(starts.tolist()):
            reading = reader.measure(batch[row].reshape(length, plan.chains).T, start, recut=True)
            fault = None if keep_clipped and "clipped" in (reading.fault or "") else reading.fault
            sweeps[row] = 0 if faults.spoil(fault) else reading.values
            if noise is not None:
                noise.append(reading.noise_power if reading.noise_power < np.inf else 0)
        done += len(batch)
        del batch  # before the next, which may be as large
        yield sweeps
    faults.report(notes)


class _Faults:
    """Counts the sweeps that fail. In a file with no times, a grid that is lost stays lost."""

    def __init__(self, untimed: bool) -> None:
        self._untimed, self._counts = untimed, Counter[str]()
        self._off_grid: list[str] = []  # the latest in a row

    def spoil(self, fault: str | None) -> bool:
        if self._untimed and len(self._off_grid) >= _LOST_GRID:
            fault = self._off_grid[0]
        else:
            self._off_grid = [*self._off_grid, fault] if fault and "grid" in fault else []
        self._counts.update([fault] if fault else [])
        return bool(fault)

    def report(self, notes: list[str]) -> None:
        if not self._counts:
            return
        reasons = "; ".join(self._counts)
        advice = ". Check `samples_per_beam` and `guard`. If the file starts in a slot, give `skip`"
        _tell(
            notes,
            f"{self._counts.total()} sweeps fail the scheduler's checks ({reasons}), and count as "
            f"not detected{advice * ('grid' in reasons)}",
        )


def _on_the_grid(chunks: Chunks, plan: SweepPlan, notes: list[str]) -> Chunks:
    """The samples as they are, with zeros for each sweep whose level jumps inside its slots."""
    reader, faults = plan.reader(), _Faults(True)
    for batch in regroup(chunks, plan.sweep_samples):
        found = (
            reader.measure(row[None].astype(np.complex64), 0, recut=True).fault for row in batch
        )
        spoilt = np.array([faults.spoil(why if why and "grid" in why else None) for why in found])
        yield np.where(spoilt[:, None], 0, batch).ravel()
    faults.report(notes)


def _tell(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)


def _by_averaging(chunks: Chunks, beams: int, layout: Layout) -> Chunks:
    """The mean of each slot after its guard, with only a few slots in memory."""

    def means() -> Chunks:
        for slots in regroup(chunks, layout.samples_per_beam):
            with np.errstate(all="ignore"):
                mean = slots[:, layout.guard :].mean(1, np.result_type(slots, np.float64))
            yield mean

    return regroup(means(), beams)

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a file's values to batches of sweeps, each with its noise."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._arrays.codebooks import native_codebook
from nfba._estimation.measurement import Visits, reflection
from nfba._estimation.result import NOTES, Result
from nfba._estimation.snapshots import Combined, Sum
from nfba.io import slots
from nfba.io._known import Known
from nfba.io.layout import Stream, listing, reading
from nfba.io.samples import gather, regroup
from nfba.io.sigmf import noise_log
from nfba.io.sigmf.timeline import Timeline

# A batch has sweeps for every core to share, and its results take a few megabytes.
_BATCH_SWEEPS, _BATCH_VALUES = 1024, 2**20


class _Sweeps(NamedTuple):
    sweeps: NDArray[Any]  # shape (sweeps, beams)
    numbers: NDArray[np.int64]  # as the live run counted them, or else from 0
    starts: NDArray[np.int64] | None  # in samples of the recording's plan, if it has one


class Batch(_Sweeps):
    """Some of a file's sweeps. It unpacks as (sweeps, numbers, starts)."""

    noise_power: Any = None  # of each sweep, for `Aligner.align`; 0 where unknown
    _doubts: Any = None  # of each sweep: the bits of the notes that its measurement calls for


@dataclasses.dataclass
class Source:
    """An open file. `Recording` explains the beams' attributes."""

    known: Known
    stream: Stream = dataclasses.field(default_factory=lambda: Stream(lambda: iter(()), 0))
    codebook: Any = None
    directions: Reals | None = None
    frequencies: Reals | None = None
    timeline: Timeline | None = None
    recorded_noise: NDArray[Any] = dataclasses.field(default_factory=lambda: np.zeros(0))
    together: int = 1  # sweeps that make one estimate
    doubts: int = 0  # the bits of the notes that hold for all sweeps

    @property
    def beams(self) -> int:
        return self.known.array.elements if self.codebook is None else len(self.codebook)

    def matrix(self) -> NDArray[Any]:
        return native_codebook(self.known.array, self.codebook).matrix()

    def batches(self, most: int = _BATCH_SWEEPS) -> Iterator[Batch]:
        # A result holds N weights, however short its sweep.
        most = min(most, _BATCH_VALUES // max(self.beams, self.known.array.elements))
        known = self.known
        measured: list[float] = []
        doubts: list[int] = []
        done = 0
        with reading(self.known.path):
            cuts = self._mended(
                map(_single, self._cut(self.stream.chunks(), measured, doubts)), doubts
            )
            if self.together > 1:
                yield from self._combined(cuts, doubts)
                return
            for sweeps in gather(cuts, most):
                places, done = done + np.arange(len(sweeps)), done + len(sweeps)
                numbers, starts = self.timeline.look_up(places) if self.timeline else (places, None)
                batch = Batch(sweeps, numbers, starts if self.known.recorded.plan else None)
                batch.noise_power = self._noise(measured, done - len(sweeps), len(sweeps))
                batch._doubts = self._doubts(doubts, len(sweeps)) | self._at_full_scale(sweeps)
                batch._doubts |= (
                    known.placed.scan.doubts_of(places) if known.placed else np.uint32(0)
                )
                yield batch

    def _mended(self, cuts: slots.Chunks, doubts: list[int]) -> slots.Chunks:
        """As `Aligner.align` would mend them. Adds each sweep's doubts before it gives it."""
        known, told = self.known, False
        visits = Visits(known.array, None if known.layout.per_element else self.codebook)
        for sweeps in cuts:
            if visits:
                sweeps, found, sentences = visits.mend_all(sweeps)
                doubts += found.tolist()
                if sentences and not told and sentences[0] not in known.notes:
                    known.notes.append(sentences[0])
                told |= bool(sentences)
            yield sweeps

    def _doubts(self, found: list[int], count: int) -> NDArray[np.uint32]:
        """Takes those of the next sweeps from what was `found`, if anything was looked for."""
        doubts = np.array(found[:count] or [0] * count, np.uint32) | np.uint32(self.doubts)
        del found[:count]
        return doubts

    def _at_full_scale(self, sweeps: NDArray[Any]) -> NDArray[np.uint32]:
        """Only the file knows its full scale, at which scaling to the peak puts one value."""
        doubts, layout = np.zeros(len(sweeps), np.uint32), self.known.layout
        as_stored = layout.samples_per_beam == 1 and not layout.per_element
        if self.stream.rail and as_stored and not self.known.keep_clipped:
            doubts[_core.count_clipped(sweeps, self.stream.rail) > 1] = _core.note_clipped
        return doubts

    def name_outliers(
        self, pairs: Iterable[tuple[Batch, Result]]
    ) -> Iterator[tuple[Batch, Result]]:
        """Passes the results on, and then tells the lines of the readings that they ignored."""
        phrase, lines = NOTES[_core.note_outlier.bit_length() - 1], list[int]()
        matrix = functools.cache(self.matrix)
        for batch, result in pairs:
            if self.stream.lines is not None and self.together == 1 and not self.known.placed:
                for row in (row for row, notes in enumerate(result.notes) if phrase in notes):
                    expected = np.abs(matrix() @ result[row].channel.conj())
                    beam = (np.abs(batch.sweeps[row]) - expected).argmax()
                    lines.append(self.stream.lines[batch.numbers[row], beam])
            yield batch, result
        note = f"a reading is ignored as an outlier, on line {listing(lines, most=4)}"
        self.known.notes += [note] * (bool(lines) and note not in self.known.notes)

    def _combined(self, cuts: slots.Chunks, doubts: list[int]) -> Iterator[Batch]:
        """One sweep for each user, from that user's snapshots."""
        whole = self.together == self.stream.sweeps
        groups = [cuts] if whole else ([rows] for rows in gather(cuts, self.together))
        for number, group in enumerate(groups):
            total, shared = Sum(), ~np.zeros(1, np.uint32)
            for rows in group:
                shared &= np.bitwise_and.reduce(self._doubts(doubts, len(rows)))
                total.add(self._unclipped(rows))
            joined = _steady(total.result())
            batch = Batch(_single(joined.values[None]), np.array([number]), None)
            stated = self.known.noise_power
            batch.noise_power = (
                np.array([joined.noise_power]) if stated is None else stated / self.together
            ) * (joined.values.dtype.kind == "c")
            batch._doubts = shared
            yield batch

    def _unclipped(self, snapshots: NDArray[Any]) -> NDArray[Any]:
        """A sum would hide a flat top from the aligner, so such snapshots are left out of it."""
        if self.known.keep_clipped or self.known.layout.per_element:
            return snapshots
        clipped = (_core.count_clipped(snapshots, np.inf) > 0) | (
            self._at_full_scale(snapshots) > 0
        )
        note = "clipped snapshots are left out: lower the gain, or give `keep_clipped=True`"
        self.known.notes += [note] * (bool(clipped.any()) and note not in self.known.notes)
        return np.where(clipped[:, None], 0, snapshots)

    def noise_power(self, sweep: int) -> float:
        """As stated or recorded; 0 if unknown."""
        return float(self._noise([], sweep, 1)[0])

    def _noise(self, measured: list[float], first: int, count: int) -> NDArray[Any]:
        from_iq = measured[:count]
        del measured[:count]
        if self.known.noise_power is not None:
            return self.known.noise_power.repeat(count)
        return (
            np.array(from_iq) if from_iq else noise_log.look_up(self.recorded_noise, first, count)
        )

    def channels(self, chunks: slots.Chunks) -> slots.Chunks:
        """As ideal elements and an upright receiver would give them. A scan's are so already."""
        known = self.known
        for channels in map(_single, regroup(chunks, known.array.elements)):
            if known.conjugate and not known.placed:
                channels = channels.conj()
            if known.calibration and not known.placed:
                channels = known.calibration.correct(channels)
            yield channels

    def _swept(self, chunks: slots.Chunks, doubts: list[int]) -> slots.Chunks:
        known = self.known
        measure = self.matrix().conj().T * known.scale
        for channels in self.channels(chunks):
            doubts += reflection.doubts(known.array, channels[..., None]).tolist()
            yield _swept(channels, measure, known.conjugate)

    def _cut(self, chunks: slots.Chunks, noise: list[float], doubts: list[int]) -> slots.Chunks:
        known, layout, timeline = self.known, self.known.layout, self.timeline
        if layout.per_element:
            return self._swept(chunks, doubts)
        if known.recorded.plan and known.recorded.iq:
            return slots.as_scheduler(chunks, known.recorded.plan, timeline, known.notes, noise)
        if known.recorded.array:
            return regroup(chunks, self.beams)
        if layout.samples_per_beam == 1:
            return slots.one_value_each(chunks, self.beams, known.notes)
        return slots.equal_slots(chunks, known.array, self.codebook, layout, known.notes, noise)


def _steady(joined: Combined) -> Combined:
    if not joined.steady:
        raise ValueError(
            f"its sweeps are not of one still user, since they have only {joined.agreement:.0%} "
            "in common: leave out `combine`"
        )
    return joined


# A sweep that is not finite is passed on quietly, and comes out as not detected.
@np.errstate(all="ignore")
def _swept(channels: NDArray[Any], measure: NDArray[Any], inverted: bool) -> NDArray[Any]:
    sweeps = channels @ measure
    return sweeps.conj() if inverted else sweeps


@np.errstate(all="ignore")
def _single(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)

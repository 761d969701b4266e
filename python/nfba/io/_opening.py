# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a file with the reader of its kind, and settles which beams were swept."""

import dataclasses
import os
from typing import Any

import numpy as np

from nfba._arrays.array import Reals
from nfba._arrays.codebooks import native_codebook
from nfba._calibration.calibration import as_calibration
from nfba._estimation.measurement import mend_passes
from nfba.io import beams, formats, junk, limits, screening, steering
from nfba.io._known import Known
from nfba.io._source import Source
from nfba.io.arrays import matrices
from nfba.io.layout import COMMON, Layout, Stream, reading
from nfba.io.scans import placing
from nfba.io.sigmf import extension, noise_log
from nfba.io.sigmf.dataset import Dataset
from nfba.io.sigmf.timeline import JOURNAL, Timeline

_REFERENCE_SWEEPS = 4  # from which a steering sweep's phase reference is found


def open_source(known: Known, codebook: Any) -> Source:
    """`codebook` is the caller's, as for `Recording`."""
    source = Source(known)
    if known.placed:
        _open_scan(source, known.placed, codebook)
    else:
        _open_sweeps(source, codebook)
    return source


def _open_scan(source: Source, placed: placing.Placed, codebook: Any) -> None:
    known = source.known
    array, scan = placed.array, placed.scan
    known.layout, nearest = Layout(per_element=True), 0
    chosen = "orthogonal" if codebook is None else codebook
    source.codebook = beams.given(chosen, array, known.layout, known.notes)
    native_codebook(array, source.codebook)
    if scan.frequencies is not None and scan.is_band:
        source.frequencies = scan.frequencies
        nearest = int(np.abs(scan.frequencies - array.frequency).argmin())
    if scan.noise_power is not None:
        source.recorded_noise = scan.noise_power * known.scale**2
    channels = scan.channels[..., nearest]
    source.stream = Stream(lambda: matrices.pieces(channels), len(channels))


def _open_sweeps(source: Source, codebook: Any) -> None:
    known = source.known
    array, layout, dataset = known.array, known.layout, known.dataset
    source.codebook = known.recorded.codebook
    if layout.angles is not None:
        if codebook is not None or layout.per_element:
            raise ValueError("`angles` goes with neither `codebook` nor `per_element`")
        source.directions = steering.from_flags(layout, known.notes)
        source.codebook = beams.steered(array, source.directions)
    elif codebook is not None:
        source.codebook = beams.given(codebook, array, layout, known.notes)
    native_codebook(array, source.codebook)
    with reading(known.path):
        if isinstance(codebook, str | os.PathLike):  # These flags may have been the codebook's.
            tabular = not dataset and formats.kind(known.path, layout) == "table"
            unused: dict[str, Any] = {} if tabular else {"phase_unit": None, "decimal": None}
            known.layout = layout = dataclasses.replace(layout, **unused)
        stream = source.stream = _open(source, codebook is not None or layout.angles is not None)
        if layout.angles is not None and stream.overruled is not None:
            steering.check_overruled(stream.overruled, layout, known.notes)
        if stream.beams is not None:
            _keep(source, list(stream.beams))
        if stream.directions is not None:
            source.directions = stream.directions
            source.codebook = beams.steered(array, stream.directions)
        if not known.recorded.array:
            _screen(source, stream)
    _mend_passes(source)
    if known.calibration:
        if known.recorded.calibrated:
            raise ValueError(
                f"{known.path} was recorded with a calibration, which its codebook and link "
                "already hold: leave out `calibration`"
            )
        known.calibration = as_calibration(known.calibration, array)
    if source.directions is not None:
        _find_reference(source, source.directions)
    source.codebook = _as_made(source)
    source.together = (stream.snapshots or stream.sweeps) if layout.combine else 1


def _mend_passes(source: Source) -> None:
    """The sweeps of a table share one order of beams, so the model needs to be told their own."""
    stream, layout = source.stream, source.known.layout
    times = stream.lines if stream.times is None else stream.times
    if times is None or layout.per_element or layout.samples_per_beam > 1:
        return
    if np.all(np.diff(times[:2], axis=1) >= 0):
        return
    sweeps = np.concatenate(list(stream.chunks())).reshape(times.shape)
    mended = mend_passes(source.known.array, source.matrix(), sweeps, times)
    if mended.doubts:
        stream.chunks, source.doubts = lambda: matrices.pieces(mended.values), mended.doubts
        source.known.notes += mended.told


def _as_made(source: Source) -> Any:
    known = source.known
    if known.calibration is None or known.layout.per_element:
        return source.codebook
    return known.calibration.uncorrected(source.matrix())


def _find_reference(source: Source, directions: Reals) -> None:
    known = source.known
    sweeps = next(source.batches(_REFERENCE_SWEEPS)).sweeps
    if sweeps.dtype.kind != "c":
        return
    upright = sweeps.conj() if known.conjugate else sweeps
    end = beams.phase_reference(known.array, directions, _as_made(source), upright)
    if end is not None:
        source.codebook = beams.steered(known.array, directions, end)


def _open(source: Source, beams_given: bool) -> Stream:
    known = source.known
    layout, dataset = known.layout, known.dataset
    width = known.array.elements if layout.per_element else source.beams
    if dataset and known.recorded.array:
        return _open_own(source, dataset, known.recorded)
    if dataset:
        layout.allow_only("SigMF", *COMMON, "skip", "captures", "select")
        return dataset.stream(width * layout.samples_per_beam, known.notes)
    thetas = known.array.dft_thetas if known.array.layout == "line" else np.zeros(0)
    return formats.read_other(
        known.path,
        width,
        layout,
        known.notes,
        None if beams_given else thetas,
        known.array.frequency,
    )


def _open_own(source: Source, dataset: Dataset, recorded: extension.Setup) -> Stream:
    known = source.known
    plan = recorded.plan if recorded.iq else None
    if plan and known.layout.samples_per_beam == plan.slot_samples:
        known.layout = dataclasses.replace(known.layout, samples_per_beam=1, guard=0)
    known.layout.allow_only(
        "a recording that describes itself", "select", "combine", "keep_clipped"
    )
    beams = known.array.elements if recorded.codebook is None else len(recorded.codebook)
    if beams != source.beams:
        raise ValueError(f"its sweeps have {beams} beams, but the codebook has {source.beams}")
    chains, length = (plan.chains, plan.sweep_samples) if plan else (1, beams)
    limits.check("one sweep", 8 * chains * length, 8 * limits.SWEEP_SAMPLES)
    stream = dataset.stream(chains * length, known.notes, chains)
    journal = dataset.files.beside.with_suffix(JOURNAL)
    source.timeline = Timeline.read(journal, [c.fields for c in dataset.captures], length)
    source.recorded_noise = noise_log.read(journal.with_suffix(noise_log.SUFFIX), dataset.fields)
    if plan and not source.timeline and plan.pilot is not None and not plan.acquire:
        raise ValueError(f"the sweeps' times, which the pilot needs, are in {journal.name}")
    return stream


def _screen(source: Source, stream: Stream) -> None:
    """Another program's file has passed none of the scheduler's checks."""
    known = source.known
    layout = known.layout
    screening.check_cut(stream, source.beams, layout, known.notes)
    if layout.per_element:
        return
    readings = layout.samples_per_beam == 1 and (stream.lines is not None or stream.saved_whole)
    if readings and len(
        kept := junk.screen(stream, known.array, source.codebook, layout, known.notes)
    ):
        _keep(source, kept)
    if layout.samples_per_beam > 1 and not layout.keep_clipped:
        screening.drop_clipped(stream, source.beams, layout.samples_per_beam, known.notes)


def _keep(source: Source, present: Any) -> None:
    source.codebook = source.matrix()[present]
    source.directions = None if source.directions is None else source.directions[present]

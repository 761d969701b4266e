# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF recording that can be opened at any moment, even after a kill."""

import datetime
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import nfba
from nfba._arrays.plan import SweepPlan
from nfba._estimation.aligner import Aligner
from nfba._estimation.settings import Settings, native_codebook
from nfba._support import checks
from nfba._support.files import PathLike, check_writable, write_atomic
from nfba.io import limits
from nfba.io.sigmf import extension, noise_log
from nfba.io.sigmf.files import DATA, META
from nfba.io.sigmf.timeline import JOURNAL, Journal, with_gaps

_MODEL = ".safetensors"
_MOST_HERTZ = 1e12  # that SigMF's schema allows


class Writer:
    """Saves sweeps as NAME.sigmf-meta and NAME.sigmf-data. Use it in a `with` block.

    No file is touched until the first sweep. The metadata is then written whole, and sweeps are
    only appended, with no buffer.

    Args:
        path: NAME, with or without a SigMF suffix.
        settings: The `Aligner` or `Settings` of the run, which a replay then uses.
        plan: How the sweeps were laid out in time.
        iq: Save each sweep's samples, and not one value for each beam. Needs `plan`.
        calibrated: Whether the array's driver had a calibration, so that none is applied twice.
        description: For core:description.
        overwrite: Whether a recording of that name may be replaced.

    Attributes:
        path: The metadata file.
        sweeps: How many are saved.
    """

    def __init__(
        self,
        path: PathLike,
        settings: Aligner | Settings,
        plan: SweepPlan | None = None,
        *,
        iq: bool = False,
        calibrated: bool = False,
        description: str = "",
        overwrite: bool = False,
    ) -> None:
        if isinstance(settings, Aligner):
            settings = settings.settings
        checks.instance("settings", settings, Settings).native()
        self._shape = _sweep_shape(settings, plan, iq)
        self._iq = bool(iq)
        self._step = plan.sweep_samples if plan else 0
        self.path, self._overwrite = paths(path, overwrite)[0], overwrite
        self.sweeps, self._next = 0, (0, 0)
        self._model = Path(settings.model).read_bytes() if settings.model else None
        model = self.path.with_suffix(_MODEL)
        if self._model and not overwrite and model.exists() and model.read_bytes() != self._model:
            raise ValueError(f"{model} exists: choose another name, or give `overwrite=True`")
        fields = extension.encode(settings, plan, iq, model.name if self._model else None)
        self._metadata = _metadata(fields | {"nfba:calibrated": bool(calibrated)}, description)
        if settings.array.frequency <= _MOST_HERTZ:
            self._metadata["captures"][0]["core:frequency"] = float(settings.array.frequency)
        size = len(_dump(self._metadata))
        limits.check("the metadata", size, limits.METADATA_BYTES, "use a smaller codebook")
        self._journal = Journal(self.path.with_suffix(JOURNAL))
        self._noise = noise_log.NoiseLog(self.path.with_suffix(noise_log.SUFFIX))
        self._file: Any = None
        self._closed = False

    def _create(self, noise: bool, unchecked: bool) -> None:
        data = paths(self.path, self._overwrite)[1]
        if self._model:
            write_atomic(self.path.with_suffix(_MODEL), self._model)
        # In this order, old samples never stand beside new metadata.
        data.unlink(missing_ok=True)
        self._journal.remove()
        self._noise.remove()
        if unchecked:
            self._metadata["global"]["nfba:unchecked"] = True
        if noise or unchecked:
            extension.declare(self._metadata["global"], extension.WITH_RECEPTION)
        now = datetime.datetime.now(datetime.timezone.utc)
        self._metadata["captures"][0]["core:datetime"] = now.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        write_atomic(self.path, _dump(self._metadata))
        self._file = data.open("xb", buffering=0)

    def write(
        self,
        sweeps: ArrayLike,
        numbers: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        noise_power: ArrayLike | None = None,
        unchecked: bool = False,
    ) -> None:
        """Append one sweep or a batch. One sweep has shape (beams,), or as IQ (chains, samples).

        Args:
            numbers: The sweeps' numbers, which skip those that were dropped.
            starts: Their first samples' times, in samples. Both run on by default.
            noise_power, unchecked: As for `Aligner.align`. `unchecked` is kept from the start.
        """
        values, shape = checks.numeric("sweeps", sweeps), self._shape
        if values.ndim > len(shape) + 1 or values.shape[-len(shape) :] != shape:
            raise ValueError(
                f"sweeps must have shape {shape}, or be a batch of such, not {values.shape}"
            )
        if values.dtype.kind != "c" and np.any(values < 0):
            raise ValueError("sweeps must be complex, or real magnitudes of at least 0")
        if self._closed:
            raise ValueError(f"the recording {self.path} is closed")
        values = values.reshape(-1, *shape)
        counted = _whole("numbers", numbers, len(values), self._next[0], 1)
        timed = _whole("starts", starts, len(values), self._next[1], self._step)
        noise = np.nan_to_num(checks.noise_powers(noise_power, len(values)))
        if not len(values):
            return
        if self._file is None:
            self._create(bool(noise.any()), bool(unchecked))
        self._noise.add(self.sweeps, noise)
        for index, (number, start) in enumerate(zip(counted, timed, strict=True), self.sweeps):
            self._journal.add(index, number, start)
            self._next = number + 1, start + self._step
        self._append(np.ascontiguousarray(np.moveaxis(values, 1, -1), "<c8"))

    def _append(self, values: NDArray[Any]) -> None:
        rest = values.reshape(-1).view(np.uint8).data
        try:
            while rest.nbytes:
                rest = rest[self._file.write(rest) :]
        finally:
            self.sweeps = self._file.tell() // (8 * math.prod(self._shape))
            if rest.nbytes:  # After a full disk or Ctrl-C, a later sweep would be out of place.
                self._closed = True

    def flush(self) -> None:
        """Put everything on disk, with the sweeps' times in the metadata. More may follow."""
        if self._file is None or self._file.closed:
            return
        os.fsync(self._file.fileno())
        metadata, merged = self._metadata, []
        if runs := self._journal.captures(length := self._shape[-1]):
            first = metadata["captures"][0]
            tuned = {key: first[key] for key in first.keys() & {"core:frequency"}}
            captures = [c | tuned for c in with_gaps(runs, self.sweeps, length, self._iq)]
            captures[0] |= first
            if len(_dump(metadata | {"captures": captures})) <= limits.METADATA_BYTES:
                metadata = metadata | {"captures": captures}
                merged.append(self._journal.remove)
        if fields := self._noise.fields(limits.METADATA_BYTES - len(_dump(metadata))):
            metadata = metadata | {"global": metadata["global"] | fields}
            extension.declare(metadata["global"], extension.WITH_RECEPTION)
            merged.append(self._noise.remove)
        if merged:
            write_atomic(self.path, _dump(metadata))
        for remove in merged:
            remove()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._closed = True
            if self._file is not None:
                self._file.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def paths(path: PathLike, overwrite: bool) -> tuple[Path, Path]:
    """The metadata and data files for a name. Raises ValueError if they cannot be written."""
    named = Path(path)
    if not named.name or str(path).endswith(os.sep):
        raise ValueError(f"path must end in the recording's name, not {str(path)!r}")
    stem = named.stem if named.suffix.lower() in (META, DATA, ".sigmf") else named.name
    meta, data = (check_writable(named.with_name(stem + suffix)) for suffix in (META, DATA))
    if (meta.exists() or data.exists()) and not overwrite:
        raise ValueError(f"{meta} exists: choose another name, or give `overwrite=True`")
    return meta, data


def _sweep_shape(settings: Settings, plan: SweepPlan | None, iq: bool) -> tuple[int, ...]:
    beams = native_codebook(settings.array, settings.codebook).beams
    if plan is not None and checks.instance("plan", plan, SweepPlan).beams != beams:
        raise ValueError(f"plan has {plan.beams} beams, but the aligner has {beams}")
    if not iq:
        return (beams,)
    if plan is None or not plan.timed:
        raise ValueError("IQ can be recorded only with the plan of a timed array: record sweeps")
    size = 8 * plan.chains * plan.sweep_samples
    limits.check("one sweep of IQ", size, 8 * limits.SWEEP_SAMPLES, "record sweeps")
    return plan.chains, plan.sweep_samples


def _whole(name: str, given: ArrayLike | None, count: int, first: int, step: int) -> list[int]:
    if given is None:
        return [first + step * n for n in range(count)]
    values = checks.numeric(name, given).ravel()
    if len(values) != count or values.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold one whole number for each sweep")
    return values.tolist()


def _dump(metadata: dict[str, Any]) -> str:
    return json.dumps(metadata, indent=2) + "\n"


def _metadata(fields: dict[str, Any], description: str) -> dict[str, Any]:
    import sigmf  # Slow to import, and reading does without it.

    fields = {"core:datatype": "cf32_le", "core:recorder": f"gr-nfba {nfba.__version__}", **fields}
    if description:
        fields["core:description"] = str(description)
    recording = sigmf.SigMFFile(global_info=fields)
    recording.add_capture(0)
    recording.validate()
    return recording.ordered_metadata()

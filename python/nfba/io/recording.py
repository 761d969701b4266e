# SPDX-License-Identifier: GPL-3.0-or-later
"""One way in for every kind of file."""

import contextlib
import dataclasses
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import array_format, checks
from nfba.aligner import Aligner
from nfba.array import Array, Link
from nfba.calibration import Calibration, as_calibration
from nfba.files import PathLike
from nfba.io import arrays, formats, limits, slots
from nfba.io.layout import COMMON, Layout, Stream
from nfba.io.samples import CHUNK, regroup
from nfba.io.sigmf import extension, noise_log
from nfba.io.sigmf.dataset import Dataset
from nfba.io.sigmf.timeline import JOURNAL, Timeline
from nfba.settings import Settings, native_codebook

_BY_ANGLE = ("ranges", "sector_deg", "elevation_deg")
_DAMAGE = (EOFError, NotImplementedError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError)


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Gives every fault as a ValueError that names the file."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except (tarfile.TarError, zipfile.BadZipFile, *_DAMAGE) as error:
        raise ValueError(f"cannot read {path}: it is damaged or cut short ({error})") from None


class _Sweeps(NamedTuple):
    sweeps: NDArray[Any]  # shape (sweeps, beams)
    numbers: NDArray[np.int64]  # as the live run counted them, or else from 0
    starts: NDArray[np.int64] | None  # in samples of the recording's plan, if it has one


class Batch(_Sweeps):
    """Some of a file's sweeps. It unpacks as (sweeps, numbers, starts)."""

    noise_power: Any = None  # of each sweep, for `Aligner.align`; 0 where unknown


class Recording:
    """The sweeps in a file of any kind that docs/files.md lists. `len` counts them.

    An argument that is given wins over what the file says. A file that is wrong or ambiguous
    raises ValueError, which names the cause and the option that settles it.

    Args:
        path: The file.
        array: An `Array`, or a dict of some of the keys in docs/arrays.md. Only nfba's own
            recordings do without `frequency` and one of `elements`, `shape` and `positions`.
        link: A `Link`, or a dict of some of its arguments.
        codebook: The swept beams, shape (beams, N), or a NumPy or MATLAB file of them.
        calibration: A `Calibration` or its file, for sweeps that were made without it. It also
            describes the array.
        conjugate: Whether the receiver inverted Q, as for `Aligner`.
        noise_power: In one beam's value, in place of any that was recorded or that IQ shows.
        **layout: The layout flags of `nfba align`, such as `dtype` or `samples_per_beam`.

    Attributes:
        array, link, codebook: As `Aligner` takes them.
        beams: The length of a sweep.
        plan: The `SweepPlan` of the recorded run, or None.
        unchecked: As `Aligner.align` takes it.
        notes: What was left out or assumed, in sentences for the user.
    """

    def __init__(
        self,
        path: PathLike,
        array: Array | Mapping[str, Any] | None = None,
        link: Link | Mapping[str, Any] | None = None,
        codebook: ArrayLike | PathLike | None = None,
        calibration: Calibration | PathLike | None = None,
        *,
        conjugate: bool | None = None,
        noise_power: float | None = None,
        **layout: Any,
    ) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        if unknown := layout.keys() - {field.name for field in dataclasses.fields(Layout)}:
            raise ValueError(f"{min(unknown)} is not a layout option: docs/files.md lists them")
        self._layout = Layout(**layout)
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        with reading(self.path):
            dataset = formats.find_dataset(self.path, self._layout)
            recorded = extension.decode(dataset.fields) if dataset else None
            self._setup = recorded or extension.Setup({})
            arguments = self._array_arguments(array, calibration, dataset)
        self.array = array_format.from_dict(arguments)
        self.link = self._merge_link(link)
        self.plan = self._setup.plan
        self.unchecked = self._setup.unchecked and not calibration
        stated = self._setup.aligner.get("conjugate", False) if conjugate is None else conjugate
        self._conjugate = checks.flag("conjugate", stated)
        self._stated_noise = None if noise_power is None else checks.noise_powers(noise_power, 1)
        self._recorded_noise: NDArray[Any] = np.zeros(0)
        self._timeline: Timeline | None = None
        if isinstance(codebook, str | os.PathLike):
            with reading(codebook):
                codebook = arrays.read_codebook(Path(codebook), self.array.elements)
        self.codebook: Any = self._setup.codebook if codebook is None else codebook
        self.beams: int = native_codebook(self.array, self.codebook).beams
        with reading(self.path):
            self._stream = self._open(dataset, recorded)
        if (present := self._stream.beams) is not None:
            self.codebook, self.beams = self._matrix()[list(present)], len(present)
        if calibration:
            self.codebook = self._really_made(calibration)

    def __len__(self) -> int:
        return self._stream.sweeps

    def settings(self, **changes: Any) -> Settings:
        """The recorded run's settings, or the defaults, with `changes` to `Aligner`'s arguments."""
        arguments = {"link": self.link, "codebook": self.codebook, **self._setup.aligner}
        arguments["conjugate"] = self._conjugate
        if (
            self._layout.per_element
            and changes.get("conjugate", self._conjugate) != self._conjugate
        ):
            raise ValueError("conjugate changes how channels are swept: give it to the Recording")
        if changes.get("box") is not None:
            arguments = {key: value for key, value in arguments.items() if key not in _BY_ANGLE}
        elif changes.keys() & _BY_ANGLE:
            arguments.pop("box", None)
        method = arguments.get("method")
        if changes.get("method", method) != method:
            arguments.pop("asymmetry_weight", None)
        elif self._setup.model:
            arguments["model"] = self.path.parent / self._setup.model
        return Settings(self.array, **(arguments | changes))

    def aligner(self, **changes: Any) -> Aligner:
        """An aligner for these sweeps, made from `settings(**changes)`."""
        return Aligner(**vars(self.settings(**changes)))

    def batches(self) -> Iterator[Batch]:
        """The sweeps in order, a few megabytes at a time."""
        # A result holds N weights, however short its sweep.
        most, done = min(CHUNK // max(self.beams, self.array.elements), 1024), 0
        measured: list[float] = []
        with reading(self.path):
            for cut in self._cut(self._stream.chunks(), measured):
                for sweeps in np.split(_single(cut), range(most, len(cut), most)):
                    places, done = done + np.arange(len(sweeps)), done + len(sweeps)
                    numbers, starts = (
                        self._timeline.look_up(places) if self._timeline else (places, None)
                    )
                    batch = Batch(sweeps, numbers, starts if self.plan else None)
                    batch.noise_power = self._noise(measured, done - len(sweeps), len(sweeps))
                    yield batch

    def _noise(self, measured: list[float], first: int, count: int) -> NDArray[Any]:
        from_iq = measured[:count]
        del measured[:count]
        if self._stated_noise is not None:
            return self._stated_noise.repeat(count)
        return (
            np.array(from_iq) if from_iq else noise_log.look_up(self._recorded_noise, first, count)
        )

    def read(self) -> NDArray[Any]:
        """All sweeps, shape (sweeps, beams): complex, or magnitudes if the file has no phase."""
        return np.concatenate([batch.sweeps for batch in self.batches()])

    def _really_made(self, calibration: Calibration) -> NDArray[Any]:
        if self._setup.calibrated:
            raise ValueError(
                f"{self.path} was recorded with a calibration, which its codebook and link "
                "already hold: leave out --calibration"
            )
        if self._layout.per_element:
            raise ValueError("--calibration corrects swept beams, and not --per-element channels")
        return as_calibration(calibration, self.array).uncorrected(self._matrix())

    def _array_arguments(
        self, array: Any, calibration: Calibration | None, dataset: Dataset | None
    ) -> dict[str, Any]:
        if array is not None and not isinstance(array, Mapping):
            whole = dict.fromkeys(array_format.KEYS)
            array = whole | extension.array_arguments(checks.instance("array", array, Array))
        known = self._setup.array or (
            array_format.to_dict(calibration.array) if calibration else {}
        )
        arguments = array_format.merge(known, array or {})
        if (count := array_format.count(arguments)) is not None:
            arguments.setdefault("elements", count)
        if self._setup.array and arguments["elements"] != self._setup.array["elements"]:
            raise ValueError(
                f"it was recorded with {self._setup.array['elements']} elements, not "
                f"{arguments['elements']}: leave out --elements, --shape and --positions"
            )
        if "frequency" not in arguments and dataset and (frequency := dataset.frequency()):
            arguments["frequency"] = frequency
            self.notes.append(
                f"taking core:frequency, {frequency:g} Hz, as the carrier: if that is an "
                "intermediate frequency, the ranges are wrong until you give --frequency"
            )
        if lacking := [f"--{name}" for name in ("elements", "frequency") if name not in arguments]:
            others = ". --shape or --positions may stand for --elements" * ("--elements" in lacking)
            raise ValueError(
                f"it does not describe the array: give {' and '.join(lacking)}{others}"
            )
        return arguments

    def _merge_link(self, link: Any) -> Link | None:
        if link is not None and not isinstance(link, Mapping):
            return checks.instance("link", link, Link)
        if not link:
            return self._setup.link
        if not self._setup.link and "tx_power_dbm" not in link:
            self.notes.append("taking the transmit power as 0 dBm: --tx-power-dbm sets it")
        return dataclasses.replace(self._setup.link or Link(), **link)

    def _open(self, dataset: Dataset | None, recorded: extension.Setup | None) -> Stream:
        layout = self._layout
        width = self.array.elements if layout.per_element else self.beams
        if dataset and recorded:
            return self._open_own(dataset, recorded)
        if dataset:
            layout.allow_only("SigMF", *COMMON, "skip", "captures", "select")
            return dataset.stream(width * layout.samples_per_beam, self.notes)
        by_angle = self.codebook is None and self.array.layout == "line"
        thetas = self.array.dft_thetas if by_angle else None
        return formats.read_other(self.path, width, layout, self.notes, thetas)

    def _open_own(self, dataset: Dataset, recorded: extension.Setup) -> Stream:
        plan = recorded.plan if recorded.iq else None
        if plan and self._layout.samples_per_beam == plan.slot_samples:
            self._layout = dataclasses.replace(self._layout, samples_per_beam=1, guard=0)
        self._layout.allow_only("a recording that describes itself", "select")
        beams = self.array.elements if recorded.codebook is None else len(recorded.codebook)
        if beams != self.beams:
            raise ValueError(f"its sweeps have {beams} beams, but the codebook has {self.beams}")
        chains, length = (plan.chains, plan.sweep_samples) if plan else (1, beams)
        limits.check("one sweep", 8 * chains * length, 8 * limits.SWEEP_SAMPLES)
        stream = dataset.stream(chains * length, self.notes, chains)
        journal = dataset.files.beside.with_suffix(JOURNAL)
        self._timeline = Timeline.read(journal, [c.fields for c in dataset.captures], length)
        self._recorded_noise = noise_log.read(journal.with_suffix(noise_log.SUFFIX), dataset.fields)
        if plan and not self._timeline and plan.pilot is not None and not plan.acquire:
            raise ValueError(f"the sweeps' times, which the pilot needs, are in {journal.name}")
        return stream

    def _matrix(self) -> NDArray[Any]:
        return native_codebook(self.array, self.codebook).matrix()

    def _cut(self, chunks: slots.Chunks, noise: list[float]) -> slots.Chunks:
        layout, timeline = self._layout, self._timeline
        if layout.per_element:
            # The aligner conjugates the sweep, which must come to conjugating the channels.
            beams = self._matrix() if self._conjugate else self._matrix().conj()
            measure = beams.T * (self.link.tx_power**0.5 if self.link else 1)
            return (_product(h, measure) for h in regroup(chunks, self.array.elements))
        if self.plan and self._setup.iq:
            return slots.as_scheduler(chunks, self.plan, timeline, self.notes, noise)
        if self._setup.array:
            return regroup(chunks, self.beams)
        if layout.samples_per_beam == 1:
            return slots.one_value_each(chunks, self.beams, self.notes)
        return slots.equal_slots(chunks, self.array, self.codebook, layout, self.notes, noise)


# A sweep that is not finite is passed on quietly, and comes out as not detected.
@np.errstate(all="ignore")
def _product(channels: NDArray[Any], measure: NDArray[Any]) -> NDArray[Any]:
    return _single(channels) @ measure


@np.errstate(all="ignore")
def _single(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)

# SPDX-License-Identifier: GPL-3.0-or-later
"""One way in for every kind of file."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays import array_format
from nfba._arrays.array import Array, Complexes, Link, Reals
from nfba._calibration.calibration import Calibration, as_calibration
from nfba._estimation.aligner import Aligner
from nfba._estimation.band import BandAligner
from nfba._estimation.result import Result
from nfba._estimation.settings import Settings, native_codebook
from nfba._estimation.snapshots import Combined, Sum
from nfba._support import checks, units
from nfba._support.cores import map_ahead
from nfba._support.files import PathLike
from nfba.io import beams, cuts, formats, junk, limits, screening, slots, steering
from nfba.io.arrays import matrices
from nfba.io.layout import COMMON, Layout, Stream, reading
from nfba.io.samples import gather, regroup
from nfba.io.scans import placing
from nfba.io.scans.positions import Positions, read_named
from nfba.io.sigmf import extension, noise_log
from nfba.io.sigmf.dataset import Dataset
from nfba.io.sigmf.timeline import JOURNAL, Timeline

_BY_ANGLE = ("ranges", "sector_deg", "elevation_deg")
# A batch has sweeps for every core to share, and its results take a few megabytes.
_BATCH_SWEEPS, _BATCH_VALUES = 1024, 2**20
_REFERENCE_SWEEPS = 4  # from which a steering sweep's phase reference is found


class _Sweeps(NamedTuple):
    sweeps: NDArray[Any]  # shape (sweeps, beams)
    numbers: NDArray[np.int64]  # as the live run counted them, or else from 0
    starts: NDArray[np.int64] | None  # in samples of the recording's plan, if it has one


class Batch(_Sweeps):
    """Some of a file's sweeps. It unpacks as (sweeps, numbers, starts)."""

    noise_power: Any = None  # of each sweep, for `Aligner.align`; 0 where unknown


class Recording:
    """The sweeps or the scans in a file of any kind that docs/files.md lists. `len` counts them.

    An argument that is given wins over what the file says. A file that is wrong or ambiguous
    raises ValueError, which names the cause and the option that settles it.

    Args:
        path: The file, or a folder of Touchstone files.
        array: An `Array`, or a dict of some of the keys in docs/arrays.md, in which `positions`
            may name a file. Only nfba's own recordings and scans do without `frequency` and one
            of `elements`, `shape` and `positions`.
        link: A `Link`, or a dict of some of its arguments.
        codebook: The swept beams, shape (beams, N); a file of them; "dft" or "orthogonal".
        calibration: A `Calibration` or its file, for measurements that were made without it. It
            also describes the array.
        conjugate: Whether the receiver inverted Q, as for `Aligner`.
        noise_power: In one beam's value, in place of any that was recorded or that IQ shows.
        **layout: The layout flags of `nfba align`, such as `dtype`, `angles` or `combine`.

    Attributes:
        array, link, codebook: As `Aligner` takes them.
        directions: (theta, theta_y) of each beam of a steering sweep; otherwise None.
        frequencies: Those of a scan, if several count toward each estimate; otherwise None.
        phase_sign: 1 if a larger setting advances an element's phase, as in `Calibration`.
        plan: The `SweepPlan` of the recorded run, or None.
        unchecked: As `Aligner.align` takes it.
        notes: What was left out or assumed, in sentences for the user. Reading may add more.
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
            if min(unknown) in array_format.KEYS:
                raise ValueError(f"{min(unknown)} describes the array: give it as a key of array")
            raise ValueError(f"{min(unknown)} is not a layout option: docs/files.md lists them")
        self._layout = Layout(**layout)
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        self._calibration = calibration
        self.phase_sign = calibration.phase_sign if calibration else self._layout.phase_sign or 1
        given, positions = self._given(array)
        with reading(self.path):
            dataset = formats.find_dataset(self.path, self._layout)
            self._setup = (dataset and extension.decode(dataset.fields)) or extension.Setup({})
        if conjugate is None:
            inverted = calibration is not None and calibration.conjugate
            conjugate = inverted or self._setup.aligner.get("conjugate", False)
        self._conjugate = checks.flag("conjugate", conjugate)
        self._placed: placing.Placed | None = None
        self.array = self._find_array(dataset, given, positions)
        self.link = self._merge_link(link)
        self.plan = self._setup.plan
        self.unchecked = self._setup.unchecked and not calibration
        self._stated_noise = None if noise_power is None else checks.noise_powers(noise_power, 1)
        self._recorded_noise: NDArray[Any] = np.zeros(0)
        self._timeline: Timeline | None = None
        self.directions: Reals | None = None
        self.frequencies: Reals | None = None
        self.codebook: Any = None
        self._together = 1  # sweeps that make one estimate
        if self._placed:
            self._open_scan(self._placed, codebook)
        else:
            self._open_sweeps(dataset, codebook)

    def __len__(self) -> int:
        return self._stream.sweeps // self._together

    @property
    def beams(self) -> int:
        """The length of a sweep."""
        return self.array.elements if self.codebook is None else len(self.codebook)

    def describe(self) -> str:
        """Such as `sweeps of 64 beams`."""
        if not self._placed:
            return f"sweeps of {self.beams} beams"
        band = (self.array.frequency,) if self.frequencies is None else self.frequencies
        ends = " to ".join(map(units.show_hertz, np.unique([min(band), max(band)])))
        return f"scans of {self.array.elements} points at {ends}"

    def settings(self, **changes: Any) -> Settings:
        """The recorded run's settings, or the defaults, with `changes` to `Aligner`'s arguments."""
        arguments = {"link": self.link, "codebook": self.codebook, **self._setup.aligner}
        arguments |= {"conjugate": self._conjugate, **cuts.cut(self.array, self.directions)}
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

    def results(self, **changes: Any) -> Iterator[tuple[Batch, Result]]:
        """Each batch with its estimates, as `nfba align` prints them; `changes` as for `settings`.

        Unlike `aligner`, this uses all of a scan's `frequencies`, and doubts a user whom the
        beams of another program passed by.
        """
        if self._placed is None or self.frequencies is None:
            aligner = self.aligner(**changes)
            return map_ahead(lambda batch: self._align(aligner, batch, changes), self.batches())
        settings = vars(self.settings(**changes)) | {"codebook": None, "conjugate": False}
        band = BandAligner(frequencies=self.frequencies, **settings)
        users = self._placed.scan.channels[:, None] * self._scale()
        return (
            (batch, band.align(user, batch.noise_power[0]))
            for batch, user in zip(self._batches(1), users, strict=True)
        )

    def batches(self) -> Iterator[Batch]:
        """The sweeps in order, a few megabytes at a time. Channels are swept with `codebook`."""
        # A result holds N weights, however short its sweep.
        most = _BATCH_VALUES // max(self.beams, self.array.elements)
        return self._batches(min(most, _BATCH_SWEEPS))

    def read(self) -> NDArray[Any]:
        """All sweeps, shape (sweeps, beams): complex, or magnitudes if the file has no phase."""
        return np.concatenate([batch.sweeps for batch in self.batches()])

    def channels(self) -> Complexes:
        """Those of a scan or of `per_element`, at the array's frequency; shape (users, N)."""
        if not self._layout.per_element:
            raise ValueError(f"{self.path} is read as sweeps: for channels give per_element=True")
        with reading(self.path):
            return np.concatenate(list(self._channels(self._stream.chunks())))

    def port_weights(self, weights: ArrayLike) -> Complexes:
        """A result's weights (..., N), for the hardware that made the file.

        They include the calibration, and run in the order of its ports, or of a scan's points in
        the file. A point that was left out gets zero.
        """
        beams = self.array.quantise(weights)
        calibration = self._calibration
        if self._placed:
            order = self._placed.elements
        else:
            order = calibration.order if calibration else np.arange(self.array.elements)
        beams = beams[..., order]
        if calibration:
            errors = self._placed.errors if self._placed else calibration.response[order]
            beams = beams * np.exp(1j * np.angle(errors))
            if self.array.phase_bits:
                steps = 2**self.array.phase_bits / (2 * np.pi)
                beams = np.abs(beams) * np.exp(1j * np.rint(np.angle(beams) * steps) / steps)
        return np.where(order >= 0, beams, 0).astype(np.complex64)

    def _align(self, aligner: Aligner, batch: Batch, changes: dict[str, Any]) -> Result:
        result = aligner.align(batch.sweeps, batch.noise_power, unchecked=self.unchecked)
        if self.codebook is None or self._layout.per_element or self._setup.array:
            return result  # A replay must give the live run's estimates.
        for keyword in cuts.cut(self.array, self.directions):
            if changes.get(keyword) is None and changes.get("box") is None:
                result = cuts.doubt_cut(result, keyword, self.notes)
        return result

    def _given(self, array: Any) -> tuple[dict[str, Any], Positions | None]:
        """The keys of `array_format` from the user, and the file of positions that they name."""
        if array is not None and not isinstance(array, Mapping):
            whole = dict.fromkeys(array_format.KEYS)
            return whole | extension.array_arguments(checks.instance("array", array, Array)), None
        given = array_format.typed(array or {})
        if not isinstance(given.get("positions"), str | os.PathLike):
            return given, None
        positions = read_named(given["positions"], self._layout.position_unit)
        self._layout = dataclasses.replace(self._layout, position_unit=None)
        return given | {"positions": positions.xyz}, positions

    def _find_array(
        self, dataset: Dataset | None, given: dict[str, Any], positions: Positions | None
    ) -> Array:
        calibration, recorded = self._calibration, self._setup.array
        known = recorded or (array_format.to_dict(calibration.array) if calibration else {})
        arguments = array_format.merge(known, given)
        with reading(self.path):
            stated = {key: value for key, value in arguments.items() if value is not None}
            said = (self.path, dataset, stated, positions, self._layout, self.notes)
            if not recorded and (scan := formats.find_scan(*said)):
                self._placed = placing.place(
                    scan, stated, positions, self._layout, calibration, self._conjugate, self.notes
                )
                return self._placed.array
            self._complete(arguments, dataset)
        return array_format.from_dict(arguments)

    def _complete(self, arguments: dict[str, Any], dataset: Dataset | None) -> None:
        if (count := array_format.count(arguments)) is not None:
            arguments.setdefault("elements", count)
        if self._setup.array and arguments["elements"] != self._setup.array["elements"]:
            raise ValueError(
                f"it was recorded with {self._setup.array['elements']} elements, not "
                f"{arguments['elements']}: leave out `elements`, `shape` and `positions`"
            )
        if "frequency" not in arguments and dataset and (frequency := dataset.frequency()):
            arguments["frequency"] = frequency
            self.notes.append(
                f"taking core:frequency, {frequency:g} Hz, as the carrier: if that is an "
                "intermediate frequency, the ranges are wrong until you give `frequency`"
            )
        if lacking := [f"`{name}`" for name in ("elements", "frequency") if name not in arguments]:
            others = ". `shape` or `positions` may stand for `elements`" * ("`elements`" in lacking)
            raise ValueError(
                f"it does not describe the array: give {' and '.join(lacking)}{others}"
            )

    def _merge_link(self, link: Any) -> Link | None:
        if link is not None and not isinstance(link, Mapping):
            return checks.instance("link", link, Link)
        if not link:
            return self._setup.link
        if not self._setup.link and "tx_power_dbm" not in link:
            self.notes.append("taking the transmit power as 0 dBm: `tx_power_dbm` sets it")
        return dataclasses.replace(self._setup.link or Link(), **link)

    def _open_scan(self, placed: placing.Placed, codebook: Any) -> None:
        array, scan = placed.array, placed.scan
        self._layout, nearest = Layout(per_element=True), 0
        chosen = "orthogonal" if codebook is None else codebook
        self.codebook = beams.given(chosen, array, self._layout, self.notes)
        native_codebook(array, self.codebook)
        if scan.frequencies is not None and scan.is_band:
            self.frequencies = scan.frequencies
            nearest = int(np.abs(scan.frequencies - array.frequency).argmin())
        if scan.noise_power is not None:
            self._recorded_noise = scan.noise_power * self._scale() ** 2
        channels = scan.channels[..., nearest]
        self._stream = Stream(lambda: matrices.pieces(channels), len(channels))

    def _open_sweeps(self, dataset: Dataset | None, codebook: Any) -> None:
        array, layout = self.array, self._layout
        self.codebook = self._setup.codebook
        if layout.angles is not None:
            if codebook is not None or layout.per_element:
                raise ValueError("`angles` goes with neither `codebook` nor `per_element`")
            self.directions = steering.from_flags(layout, self.notes)
            self.codebook = beams.steered(array, self.directions)
        elif codebook is not None:
            self.codebook = beams.given(codebook, array, layout, self.notes)
        native_codebook(array, self.codebook)
        with reading(self.path):
            if isinstance(codebook, str | os.PathLike):  # These flags may have been the codebook's.
                tabular = not dataset and formats.kind(self.path, layout) == "table"
                unused: dict[str, Any] = {} if tabular else {"phase_unit": None, "decimal": None}
                self._layout = layout = dataclasses.replace(layout, **unused)
            stream = self._stream = self._open(
                dataset, codebook is not None or layout.angles is not None
            )
            if layout.angles is not None and stream.overruled is not None:
                steering.check_overruled(stream.overruled, layout, self.notes)
            if stream.beams is not None:
                self._keep(list(stream.beams))
            if stream.directions is not None:
                self.directions = stream.directions
                self.codebook = beams.steered(array, stream.directions)
            if not self._setup.array:
                self._screen(stream)
        if self._calibration:
            if self._setup.calibrated:
                raise ValueError(
                    f"{self.path} was recorded with a calibration, which its codebook and link "
                    "already hold: leave out `calibration`"
                )
            self._calibration = as_calibration(self._calibration, array)
        if self.directions is not None:
            self._find_reference(self.directions)
        self.codebook = self._as_made()
        self._together = (stream.snapshots or stream.sweeps) if layout.combine else 1

    def _as_made(self) -> Any:
        if self._calibration is None or self._layout.per_element:
            return self.codebook
        return self._calibration.uncorrected(self._matrix())

    def _find_reference(self, directions: Reals) -> None:
        sweeps = next(self._batches(_REFERENCE_SWEEPS)).sweeps
        if sweeps.dtype.kind != "c":
            return
        upright = sweeps.conj() if self._conjugate else sweeps
        if (
            end := beams.phase_reference(self.array, directions, self._as_made(), upright)
        ) is not None:
            self.codebook = beams.steered(self.array, directions, end)

    def _open(self, dataset: Dataset | None, beams_given: bool) -> Stream:
        layout = self._layout
        width = self.array.elements if layout.per_element else self.beams
        if dataset and self._setup.array:
            return self._open_own(dataset, self._setup)
        if dataset:
            layout.allow_only("SigMF", *COMMON, "skip", "captures", "select")
            return dataset.stream(width * layout.samples_per_beam, self.notes)
        thetas = self.array.dft_thetas if self.array.layout == "line" else np.zeros(0)
        return formats.read_other(
            self.path,
            width,
            layout,
            self.notes,
            None if beams_given else thetas,
            self.array.frequency,
        )

    def _open_own(self, dataset: Dataset, recorded: extension.Setup) -> Stream:
        plan = recorded.plan if recorded.iq else None
        if plan and self._layout.samples_per_beam == plan.slot_samples:
            self._layout = dataclasses.replace(self._layout, samples_per_beam=1, guard=0)
        self._layout.allow_only("a recording that describes itself", "select", "combine")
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

    def _screen(self, stream: Stream) -> None:
        """Another program's file has passed none of the scheduler's checks."""
        layout = self._layout
        screening.check_cut(stream, self.beams, layout, self.notes)
        if layout.per_element:
            return
        readings = layout.samples_per_beam == 1 and (stream.lines is not None or stream.saved_whole)
        if readings and len(
            kept := junk.screen(stream, self.array, self.codebook, layout, self.notes)
        ):
            self._keep(kept)
        if not layout.keep_clipped:
            screening.drop_clipped(stream, self.beams, layout.samples_per_beam, self.notes)

    def _keep(self, present: Any) -> None:
        self.codebook = self._matrix()[present]
        self.directions = None if self.directions is None else self.directions[present]

    def _matrix(self) -> NDArray[Any]:
        return native_codebook(self.array, self.codebook).matrix()

    def _scale(self) -> float:
        return self.link.tx_power**0.5 if self.link else 1

    def _batches(self, most: int) -> Iterator[Batch]:
        measured: list[float] = []
        done = 0
        with reading(self.path):
            cuts = map(_single, self._cut(self._stream.chunks(), measured))
            if self._together > 1:
                yield from self._combined(cuts)
                return
            for sweeps in gather(cuts, most):
                places, done = done + np.arange(len(sweeps)), done + len(sweeps)
                numbers, starts = (
                    self._timeline.look_up(places) if self._timeline else (places, None)
                )
                batch = Batch(sweeps, numbers, starts if self.plan else None)
                batch.noise_power = self._noise(measured, done - len(sweeps), len(sweeps))
                yield batch

    def _combined(self, cuts: slots.Chunks) -> Iterator[Batch]:
        """One sweep for each user, from that user's snapshots."""
        whole = self._together == self._stream.sweeps
        groups = [cuts] if whole else ([rows] for rows in gather(cuts, self._together))
        for number, group in enumerate(groups):
            total = Sum()
            for rows in group:
                total.add(rows)
            joined = _steady(total.result())
            batch = Batch(_single(joined.values[None]), np.array([number]), None)
            stated = self._stated_noise
            batch.noise_power = (
                np.array([joined.noise_power]) if stated is None else stated / self._together
            ) * (joined.values.dtype.kind == "c")
            yield batch

    def _noise(self, measured: list[float], first: int, count: int) -> NDArray[Any]:
        from_iq = measured[:count]
        del measured[:count]
        if self._stated_noise is not None:
            return self._stated_noise.repeat(count)
        return (
            np.array(from_iq) if from_iq else noise_log.look_up(self._recorded_noise, first, count)
        )

    def _channels(self, chunks: slots.Chunks) -> slots.Chunks:
        """As ideal elements and an upright receiver would give them. A scan's are so already."""
        for channels in map(_single, regroup(chunks, self.array.elements)):
            if self._conjugate and not self._placed:
                channels = channels.conj()
            if self._calibration and not self._placed:
                channels = self._calibration.correct(channels)
            yield channels

    def _cut(self, chunks: slots.Chunks, noise: list[float]) -> slots.Chunks:
        layout, timeline = self._layout, self._timeline
        if layout.per_element:
            measure = self._matrix().conj().T * self._scale()
            return (_swept(h, measure, self._conjugate) for h in self._channels(chunks))
        if self.plan and self._setup.iq:
            return slots.as_scheduler(chunks, self.plan, timeline, self.notes, noise)
        if self._setup.array:
            return regroup(chunks, self.beams)
        if layout.samples_per_beam == 1:
            return slots.one_value_each(chunks, self.beams, self.notes)
        return slots.equal_slots(chunks, self.array, self.codebook, layout, self.notes, noise)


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

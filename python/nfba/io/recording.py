# SPDX-License-Identifier: GPL-3.0-or-later
"""One way in for every kind of file."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Complexes, Link
from nfba._calibration.calibration import Calibration
from nfba._estimation.aligner import Aligner
from nfba._estimation.band import BandAligner
from nfba._estimation.result import Result, _finish
from nfba._estimation.settings import WINDOW_METHODS, Settings
from nfba._support import units
from nfba._support.cores import map_ahead
from nfba._support.files import PathLike
from nfba.io import beams as swept_beams
from nfba.io._known import Known
from nfba.io._opening import open_source
from nfba.io._source import Batch
from nfba.io.layout import reading

__all__ = ["Batch", "Recording"]

_BY_ANGLE = ("ranges", "sector_deg", "elevation_deg")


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
        known = Known(Path(path), array, link, calibration, conjugate, noise_power, layout)
        source = open_source(known, codebook)
        known.notes.account.tell(known.notes)
        self._known, self._source = known, source
        self.path, self.phase_sign = known.path, known.phase_sign
        self.notes: list[str] = known.notes
        self.array, self.link, self.plan = known.array, known.link, known.recorded.plan
        self.unchecked = known.recorded.unchecked and not known.calibration
        self.codebook, self.directions = source.codebook, source.directions
        self.frequencies = source.frequencies
        self._any_beams = known.layout.per_element and codebook is None

    def __len__(self) -> int:
        return self._source.stream.sweeps // self._source.together

    @property
    def beams(self) -> int:
        """The length of a sweep."""
        return self.array.elements if self.codebook is None else len(self.codebook)

    def describe(self) -> str:
        """Such as `sweeps of 64 beams`."""
        if not self._known.placed:
            return f"sweeps of {self.beams} beams"
        band = (self.array.frequency,) if self.frequencies is None else self.frequencies
        ends = " to ".join(map(units.show_hertz, np.unique([min(band), max(band)])))
        return f"scans of {self.array.elements} points at {ends}"

    def settings(self, **changes: Any) -> Settings:
        """The recorded run's settings, or the defaults, with `changes` to `Aligner`'s arguments."""
        known = self._known
        arguments = {"link": self.link, "codebook": self.codebook, **known.recorded.aligner}
        arguments |= {"conjugate": known.conjugate, "keep_clipped": bool(known.keep_clipped)}
        if (
            known.layout.per_element
            and changes.get("conjugate", known.conjugate) != known.conjugate
        ):
            raise ValueError("conjugate changes how channels are swept: give it to the Recording")
        if changes.get("box") is not None:
            arguments = {key: value for key, value in arguments.items() if key not in _BY_ANGLE}
        elif changes.keys() & _BY_ANGLE:
            arguments.pop("box", None)
        method = arguments.get("method")
        if changes.get("method", method) != method:
            arguments.pop("asymmetry_weight", None)
        elif known.recorded.model:
            arguments["model"] = self.path.parent / known.recorded.model
        return Settings(self.array, **(arguments | changes))

    def aligner(self, **changes: Any) -> Aligner:
        """An aligner for these sweeps. `changes` are any of `Aligner`'s arguments."""
        return Aligner(**self._arguments(changes))

    def _arguments(self, changes: dict[str, Any]) -> dict[str, Any]:
        own = {name: changes.pop(name) for name in ("threads", "strict") if name in changes}
        return vars(self.settings(**changes)) | own

    def _suited(self, method: str | None) -> "Recording":
        """Channels can be swept with any beams: this has those that the method needs."""
        if not self._any_beams:
            return self
        suited = copy.copy(self)
        exact = None if method in WINDOW_METHODS else swept_beams.orthogonal(self.array, True)
        suited._source = dataclasses.replace(self._source, codebook=exact)
        suited.codebook, suited._any_beams = exact, False
        return suited

    def _band_aligner(self, **changes: Any) -> Callable[[int], Result] | None:
        """For a scan at several frequencies, a function that gives a user's result."""
        if (placed := self._known.placed) is None or self.frequencies is None:
            return None
        arguments = self._arguments(changes) | {"codebook": None, "conjugate": False}
        band, scale = BandAligner(frequencies=self.frequencies, **arguments), self._known.scale
        scan, noise = placed.scan, self._source.noise_power

        def align(user: int) -> Result:
            result = band.align(scan.channels[user][None] * scale, noise(user))
            return _finish(result, doubts=int(scan.doubts_of(user)))

        return align

    def results(self, **changes: Any) -> Iterator[tuple[Batch, Result]]:
        """Each batch with its estimates, as `nfba align` prints them; `changes` as for `aligner`.

        Unlike `aligner`, this uses all of a scan's `frequencies`, and passes on what else the file
        says of each sweep, such as its noise and its full scale. Unless `codebook` was given,
        channels are swept with the beams that suit the method.
        """
        if self._any_beams and "codebook" not in changes:
            return self._suited(changes.get("method")).results(**changes)
        if band := self._band_aligner(**changes):
            return ((batch, band(user)) for user, batch in enumerate(self._source.batches(1)))
        aligner = self.aligner(**changes)

        def align(batch: Batch) -> Result:
            sweeps = aligner._sweeps(batch.sweeps)
            return aligner._align(sweeps, batch.noise_power, self.unchecked, batch._doubts)

        return self._source.name_outliers(map_ahead(align, self.batches()))

    def batches(self) -> Iterator[Batch]:
        """The sweeps in order, a few megabytes at a time. Channels are swept with `codebook`."""
        return self._source.batches()

    def read(self) -> NDArray[Any]:
        """All sweeps, shape (sweeps, beams): complex, or magnitudes if the file has no phase."""
        return np.concatenate([batch.sweeps for batch in self.batches()])

    def channels(self) -> Complexes:
        """Those of a scan or of `per_element`, at the array's frequency; shape (users, N)."""
        if not self._known.layout.per_element:
            raise ValueError(f"{self.path} is read as sweeps: for channels give per_element=True")
        with reading(self.path):
            return np.concatenate(list(self._source.channels(self._source.stream.chunks())))

    def port_weights(self, weights: ArrayLike) -> Complexes:
        """A result's weights (..., N), for the hardware that made the file.

        They include the calibration, and run in the order of its ports, or of a scan's points in
        the file. A point that was left out gets zero.
        """
        beams = self.array.quantise(weights)
        calibration, placed = self._known.calibration, self._known.placed
        if placed:
            order = placed.elements
        else:
            order = calibration.order if calibration else np.arange(self.array.elements)
        beams = beams[..., order]
        if calibration:
            errors = placed.errors if placed else calibration.response[order]
            beams = beams * np.exp(1j * np.angle(errors))
            if self.array.phase_bits:
                steps = 2**self.array.phase_bits / (2 * np.pi)
                beams = np.abs(beams) * np.exp(1j * np.rint(np.angle(beams) * steps) / steps)
        return np.where(order >= 0, beams, 0).astype(np.complex64)

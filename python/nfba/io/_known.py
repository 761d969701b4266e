# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known of a measurement before its values are read."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nfba._arrays import array_format
from nfba._arrays.array import Array, Link
from nfba._calibration.calibration import Calibration
from nfba._support import checks
from nfba._support.files import PathLike
from nfba.io import _account, formats
from nfba.io.layout import Layout, reading
from nfba.io.scans import placing
from nfba.io.scans.positions import Positions, read_named
from nfba.io.sigmf import extension
from nfba.io.sigmf.dataset import Dataset


class Known:
    """Joins the caller's arguments, a calibration and the file's own word, in that order.

    Attributes:
        recorded: What nfba stored with its own recording; empty for any other file.
        placed: The channels and the points of a scan; None for sweeps.
    """

    def __init__(
        self,
        path: Path,
        array: Array | Mapping[str, Any] | None,
        link: Link | Mapping[str, Any] | None,
        calibration: Calibration | PathLike | None,
        conjugate: bool | None,
        noise_power: float | None,
        layout: Mapping[str, Any],
    ) -> None:
        self.path = path
        self.notes = _account.Notes(path)
        if unknown := layout.keys() - {field.name for field in dataclasses.fields(Layout)}:
            if min(unknown) in array_format.KEYS:
                raise ValueError(f"{min(unknown)} describes the array: give it as a key of array")
            raise ValueError(f"{min(unknown)} is not a layout option: docs/files.md lists them")
        self.layout = Layout(**layout)
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        self.calibration = calibration
        self.phase_sign = calibration.phase_sign if calibration else self.layout.phase_sign or 1
        given, positions = self._given(array)
        with reading(self.path):
            self.dataset = dataset = formats.find_dataset(self.path, self.layout)
            self.recorded = (dataset and extension.decode(dataset.fields)) or extension.Setup({})
        if conjugate is None:
            inverted = calibration is not None and calibration.conjugate
            conjugate = inverted or self.recorded.aligner.get("conjugate", False)
        self.conjugate = checks.flag("conjugate", conjugate)
        self.keep_clipped = self.layout.keep_clipped or self.recorded.aligner.get("keep_clipped")
        self.placed: placing.Placed | None = None
        self.array = self._find_array(dataset, given, positions)
        self.link = self._merge_link(link)
        self.noise_power = None if noise_power is None else checks.noise_powers(noise_power, 1)

    @property
    def scale(self) -> float:
        """From a channel to the value that it gives."""
        return self.link.tx_power**0.5 if self.link else 1

    def _given(self, array: Any) -> tuple[dict[str, Any], Positions | None]:
        """The keys of `array_format` from the user, and the file of positions that they name."""
        if array is not None and not isinstance(array, Mapping):
            whole = dict.fromkeys(array_format.KEYS)
            return whole | extension.array_arguments(checks.instance("array", array, Array)), None
        given = array_format.typed(array or {})
        if not isinstance(given.get("positions"), str | os.PathLike):
            return given, None
        positions = read_named(given["positions"], self.layout.position_unit, self.notes)
        self.layout = dataclasses.replace(self.layout, position_unit=None)
        return given | {"positions": positions.xyz}, positions

    def _find_array(
        self, dataset: Dataset | None, given: dict[str, Any], positions: Positions | None
    ) -> Array:
        calibration, recorded = self.calibration, self.recorded.array
        known = recorded or (array_format.to_dict(calibration.array) if calibration else {})
        arguments = array_format.merge(known, given)
        with reading(self.path):
            stated = {key: value for key, value in arguments.items() if value is not None}
            said = (self.path, dataset, stated, positions, self.layout, self.notes)
            if not recorded and (scan := formats.find_scan(*said)):
                self.placed = placing.place(
                    scan, stated, positions, self.layout, calibration, self.conjugate, self.notes
                )
                return self.placed.array
            self._complete(arguments, dataset)
        return array_format.from_dict(arguments)

    def _complete(self, arguments: dict[str, Any], dataset: Dataset | None) -> None:
        if (count := array_format.count(arguments)) is not None:
            arguments.setdefault("elements", count)
        if self.recorded.array and arguments["elements"] != self.recorded.array["elements"]:
            raise ValueError(
                f"it was recorded with {self.recorded.array['elements']} elements, not "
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
            return self.recorded.link
        if not self.recorded.link and "tx_power_dbm" not in link:
            self.notes.append("taking the transmit power as 0 dBm: `tx_power_dbm` sets it")
        return dataclasses.replace(self.recorded.link or Link(), **link)

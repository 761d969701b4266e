# SPDX-License-Identifier: GPL-3.0-or-later
"""Which beam lies in which entry of an array's table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Complexes, Reals
from nfba._arrays.plan import HELD_BEAM, SweepPlan
from nfba._calibration.beam_table import export_table as export_table  # Released under this path
from nfba._calibration.calibration import Calibration
from nfba._support import checks
from nfba.hardware.driver import Capabilities, Driver

_MOST_SPARES = 1030
_SAME_RADIANS = 1e-3  # Far above single precision, and far below any phase shifter's step
FEWER_BEAMS = (
    "Sweep a narrower sector (`sector_deg`, `elevation_deg`), or make a short sweep (`pilots`, "
    "or nfba.compressive_codebook)"
)


def table_beams(plan: SweepPlan, sequential: bool, stored: ArrayLike | None = None) -> Complexes:
    """The sweep's beams, in the order of its slots for a sequential array, and then `stored`."""
    beams = plan.matrix[plan.layout[:, 0]] if sequential else plan.matrix
    if stored is None:
        return beams
    extra = checks.numeric("stored", stored)
    if extra.shape[1:] != (plan.array.elements,) or not np.isfinite(extra).all():
        raise ValueError(f"stored must be finite beams of shape (beams, {plan.array.elements})")
    return np.concatenate([beams, extra])


def _check_plan(plan: SweepPlan, can: Capabilities) -> None:
    if plan.chains != 1:
        raise ValueError(f"chains must be 1 for an array behind a driver, not {plan.chains}")
    if plan.timed != can.timed:
        raise ValueError(f"timed must be {can.timed} in the plan, as it is for this array")
    if not can.table_size and (can.timed or not can.weights):
        raise ValueError("an array with table_size = 0 must take weights, and be untimed")
    if plan.slot_samples < (least := math.ceil(can.least_slot * plan.sample_rate - 1e-6)):
        raise ValueError(
            f"slots are too short for this device: it needs {can.least_slot:g} s on each beam, so "
            f"slot_samples must be at least {least}, not {plan.slot_samples}"
        )
    if can.sequential and (plan.reference_every or not plan.timed):
        raise ValueError("an array that steps needs a timed plan with reference_every = 0")


class BeamTable:
    """Loads a driver's table, and carries out the scheduler's commands on it.

    The sweep's beams come first, then any other stored ones. Spare entries follow: two, used in
    turn, for the held beam, and the rest for probes.
    """

    def __init__(
        self, plan: SweepPlan, driver: Driver, calibration: Calibration, stored: ArrayLike | None
    ) -> None:
        self._plan, self._driver, self._calibration = plan, driver, calibration
        self._can = can = driver.capabilities
        driver.check(plan.array)
        _check_plan(plan, can)
        beams = table_beams(plan, can.sequential, None if can.weights else stored)
        self.phases = calibration.phases(beams)
        self._made = calibration.beams(self.phases)
        needed = len(beams) + can.weights
        if 0 < can.table_size < needed:
            raise ValueError(
                f"the table is too small: it has {can.table_size} entries, and needs {needed}"
                f"{', one of them for the focused beam' * can.weights}. {FEWER_BEAMS}"
            )
        room = min(can.table_size - len(beams), _MOST_SPARES) if can.table_size else _MOST_SPARES
        spares = range(len(beams), len(beams) + (room if can.weights else 0))
        self._holds = list(spares[: 1 if can.sequential else 2])
        self._probes = range(0) if can.sequential else spares[2:]
        self._written: dict[int, Reals] = {}
        if can.table_size:
            driver.load_table(self.phases)
        self._held = self._hold(plan.array.focus(0, np.inf))

    def _write(self, index: int, phases: Reals) -> None:
        if self._can.table_size and not np.array_equal(self._written.get(index, ()), phases):
            self._driver.set_weights(phases, index)
        self._written[index] = phases

    def _nearest(self, weights: Complexes) -> NDArray[np.int_]:
        return np.abs(weights @ self._made.conj().T).argmax(-1)

    def _entry_with(self, phases: Reals) -> int | None:
        """A fixed entry, or one for the held beam, that already makes this beam."""
        for index in self._holds:
            if np.array_equal(self._written.get(index, ()), phases):
                return index
        nearest = int(self._nearest(self._calibration.beams(phases)))
        same = np.abs(np.exp(1j * (self.phases[nearest] - phases)) - 1).max() < _SAME_RADIANS
        # An array that steps would take long to get back to it.
        return nearest if same and not self._can.sequential else None

    def _hold(self, weights: Complexes) -> int:
        if not self._holds:
            return int(self._nearest(weights))
        phases = self._calibration.phases(weights)
        if (index := self._entry_with(phases)) is None:
            self._write(index := self._holds[0], phases)
        if index in self._holds:  # The other one is then the next to be rewritten.
            self._holds.sort(key=index.__eq__)
        return index

    def _place_rivals(self, beams: Complexes) -> tuple[NDArray[np.int_], Complexes]:
        """As `_place`, for a check. The first beam goes into the very entry that would hold it."""
        rows, inverse = self._calibration.phases(beams), []
        free = [*self._holds[:1], *self._probes, *self._holds[1:]]
        placed: list[tuple[Reals, int]] = []
        for phases in rows:
            index = next((index for row, index in placed if np.array_equal(row, phases)), None)
            if index is None:
                if (index := self._entry_with(phases)) is None and free:
                    self._write(index := free[0], phases)
                elif index is None:
                    made = self._calibration.beams(phases)
                    index = self._holds[0] if self._can.sequential else int(self._nearest(made))
                free = [other for other in free if other != index]
                placed.append((phases, index))
            inverse.append(index)
        return np.array(inverse), self._calibration.beams([*map(self._phases_of, inverse)])

    def _phases_of(self, index: int) -> Reals:
        return self.phases[index] if index < len(self.phases) else self._written[index]

    def _place(self, probes: Complexes) -> tuple[NDArray[np.int_], Complexes]:
        """The entry for each probe, and the beam that it really makes."""
        if self._can.sequential:
            raise ValueError("an array that steps cannot measure probes")
        if len(probes) > len(self._probes):
            entries = self._nearest(probes)
            return entries, self._made[entries]
        phases = self._calibration.phases(probes)
        for index, row in zip(self._probes, phases, strict=False):
            self._write(index, row)
        return np.array(self._probes[: len(probes)]), self._calibration.beams(phases)

    def _show(self, index: int, tick: int | None) -> None:
        if self._can.table_size:
            self._driver.select(index, None if tick is None else tick / self._plan.sample_rate)
        else:
            self._driver.set_weights(self._phases_of(index), None)

    def carry_out(self, command: Mapping[str, Any]) -> Complexes | None:
        """Returns the beams really applied, if the command brought weights of its own."""
        start, slots = command.get("start"), np.asarray(command.get("beams", ()), int)
        entries, applied = slots, None
        for index in [index for index in self._written if self._driver.lost(index)]:
            del self._written[index]
        if "hold" in command:
            self._held = self._hold(command["hold"])
        if "weights" in command:
            place = self._place_rivals if command.get("check") else self._place
            places, applied = place(np.reshape(command["weights"], (-1, self._made.shape[1])))
            entries = places[slots]
        elif self._can.sequential:
            entries = np.minimum(np.arange(len(slots)), len(self.phases) - 1)
        shown: Any = np.where(slots == HELD_BEAM, self._held, entries).tolist()
        if start is not None or (not shown and "hold" in command):
            shown.append(self._held)
        for slot, index in enumerate(shown):
            self._show(index, None if start is None else start + slot * self._plan.slot_samples)
        return applied

# SPDX-License-Identifier: GPL-3.0-or-later
"""The procedure of `nfba calibrate`, for any receiver and any driver."""

from typing import Any

import numpy as np

from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba._support import checks
from nfba.hardware._calibration import calibrate, capture, pin_test, rounds
from nfba.hardware._calibration.wiring import check_position
from nfba.hardware.front import Station

_MOST_SAMPLES = 1 << 27
REWIRE = "Rewire them, or give `index_pins` as wired, lowest bit first"


def take_sweeps(
    station: Station, plan: SweepPlan, count: int, calibration: Calibration | None = None
) -> rounds.Sweeps:
    front = station.front(plan, calibration)
    margin = rounds.DELAY_SLOTS * plan.slot_samples
    return capture.capture(plan, front.iq, front.connect, count, margin)


def take_round(station: Station, plan: SweepPlan, count: int) -> rounds.Round:
    if plan.timed:
        return rounds.read_round(plan, take_sweeps(station, plan, count))
    # Only a second sweep shows whether the phase holds still.
    values, noise = capture.capture_values(plan, station.front(plan).connect, max(count, 2))
    return rounds.untimed_round(plan, values.astype(complex), noise)


def miswired(station: Station, plan: SweepPlan, count: int) -> str | None:
    """What is wrong with the index pins. The test needs a table of its own, and so a loader."""
    pins = station.pin_map
    if pins is None or pins.pulses or station.preloaded:
        return None
    coded = take_round(station, pin_test.pin_plan(plan), count)
    return pin_test.miswiring(coded.sizes, coded.noise_power, pins)


def calibration_table(plan: SweepPlan, free_running: bool) -> SweepPlan:
    """The plan of the first table that a `Calibrator` sweeps."""
    tables = [calibrate.calibration_codebook(plan.array)]
    tables += calibrate.random_codebooks(plan.array) if free_running else []
    return calibrate.calibration_plan(plan, np.concatenate(tables))


class Calibrator:
    """Call `measure` with the source at each known position, and then `solve`.

    Where the phase wanders during a sweep, further tables of random beams are swept, and only
    magnitudes count.

    Args:
        plan: The array and the timing. Its beams are replaced.
        station: The receiver and the way to the array.
        sweeps: At each position.
        free_running: Sweep all those tables as one, for an array whose table cannot be reloaded.
    """

    def __init__(
        self, plan: SweepPlan, station: Station, sweeps: int = 4, free_running: bool = False
    ) -> None:
        self.plan = calibration_table(checks.instance("plan", plan, SweepPlan), free_running)
        self._station, self._whole = checks.instance("station", station, Station), free_running
        most = max(1, _MOST_SAMPLES // self.plan.sweep_samples)
        self._sweeps = checks.integer("sweeps", sweeps, 1, most)
        self._positions: list[tuple[float, ...]] = []
        self._surveys: list[calibrate.Survey] = []

    def _round(self, beams: Complexes) -> rounds.Round:
        plan = calibrate.calibration_plan(self.plan, beams)
        return take_round(self._station, plan, min(self._sweeps, 2))

    def _survey(self) -> calibrate.Survey:
        first = take_round(self._station, self.plan, self._sweeps)
        if first.mean is not None:
            return calibrate.from_values(first)
        if self._whole:
            return calibrate.from_sizes([first])
        if self._station.preloaded:
            raise ValueError(
                "the phase wanders during a sweep. Lock both radios to one reference, or give a "
                "`loader`, or export and load the larger table of `free_running`"
            )
        more = map(self._round, calibrate.random_codebooks(self.plan.array))
        return calibrate.from_sizes([first, *more])

    def measure(self, angle_deg: float, range_m: float, elevation_deg: float = 0.0) -> float:
        """Returns each element's SNR in dB. The first call also tests the index pins."""
        position = check_position(angle_deg, range_m, elevation_deg)
        if not self._surveys and (problem := miswired(self._station, self.plan, 2)):
            raise ValueError(f"{problem}. {REWIRE}")
        self._surveys.append(self._survey())
        self._positions.append(position)
        return self._surveys[-1].snr_db

    def solve(
        self, order: Any = None, conjugate: bool | None = None
    ) -> tuple[Calibration, float | None]:
        """The calibration, and for several positions their agreement from 0 to 1. The elements'
        `order`, and whether the receiver inverts Q, are found unless they are given."""
        if not self._surveys:
            raise ValueError("measure at one position at least, before solving")
        return calibrate.solve(self.plan, self._positions, self._surveys, order, conjugate)

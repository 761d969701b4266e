# SPDX-License-Identifier: GPL-3.0-or-later
"""The checks of `nfba doctor --radio` that need samples. Each returns what it found, or raises."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba.hardware._calibration import calibrator, capture, pin_test, rounds
from nfba.hardware._usrp.pins import X4X0_ROUTING
from nfba.hardware.front import Station

_SWEEPS, _HOST_SWEEPS, _WIDE_BEAMS = 2, 8, 8
# Under noise, few samples come this near the largest one, unless a rail holds them there.
_RAIL, _MOST_AT_RAIL = 1 - 1e-5, 12
# Where the aligner detects nearly every user (docs/methods.md).
_LEAST_SNR_DB = 17
# Of the power that a beam adds, the share that must be the pilot's. Two sample clocks cost up to a
# quarter, and the wrong sequence gives a third at most.
_LEAST_SHARE = 0.5
# Standard deviations by which a slot's power must exceed the quiet ones', for a signal to be there.
_CLEAR = 6
# Samples of error in a delay, times the SNR of one sample. Staged delays came within 9.
_EDGE_DOUBT = 15
_CLIPPED = ("the samples are clipped", "Lower `rx_gain`, or the source's power")
_SLOW_HOST = (
    "Close other programs, lower `sample_rate`, or raise `latency` and `lead`. Over Ethernet, "
    "raise the socket buffers as UHD's warnings say"
)


class Problem(ValueError):
    """A fault, which `check` names. It may come to light during an earlier one."""

    def __init__(self, check: str, what: str, fix: str) -> None:
        super().__init__(f"{what}. {fix}")
        self.check, self.what, self.fix = check, what, fix


def _decibels(ratio: float) -> float:
    return 10 * float(np.log10(max(ratio, 1e-30)))


def _pilot_sizes(plan: SweepPlan, slots: Complexes) -> tuple[NDArray[np.float64], float, float]:
    """The pilot's amplitude in each of slots (sweeps, slots, samples), at its own best timing, as
    (passes, sweeps, beams); the noise in a beam's value; and the carrier offset."""
    count, pilot = slots.shape[-1], np.ones(1) if plan.pilot is None else plan.pilot
    flat, times = slots.reshape(-1, count), np.arange(count)
    if plan.pilot is not None:
        flat = flat - flat.mean()  # A DC offset
    shifts = pilot[(times + np.arange(len(pilot))[:, None]) % len(pilot)].conj()
    loudest = flat[np.argsort(np.linalg.norm(flat, axis=1))[-4:]]
    hertz = np.fft.fftfreq(4 * count, 1 / plan.sample_rate)
    spectra = (np.abs(np.fft.fft(loudest[:, None] * shifts, 4 * count)) ** 2).max(1).sum(0)
    offset = hertz[(spectra * (np.abs(hertz) <= plan.max_offset)).argmax()]
    turned = flat * np.exp(-2j * np.pi * offset / plan.sample_rate * times)
    matched = (np.abs(turned @ shifts.T / count) ** 2).max(1)
    noise = float(np.quantile(np.mean(np.abs(flat) ** 2, 1) - matched, 0.25)) / count
    # The best of many timings finds this much in noise alone.
    excess = matched - noise * np.log(len(pilot))
    sizes = np.sqrt(np.maximum(excess, 0)).reshape(len(slots), 2, -1)
    return np.stack([sizes[:, 0], sizes[:, 1, ::-1]]), max(noise / 2, 1e-30), float(offset)


class BringUp:
    """The source must be on, and stand still. `checks` are to be run in their order."""

    def __init__(self, plan: SweepPlan, station: Station, calibration: Calibration) -> None:
        self._given, self._station, self._calibration = plan, station, calibration
        self._plan = dataclasses.replace(plan, mirror=True, delay_samples=0, reference_every=0)
        self.checks: dict[str, Callable[[], str]] = {
            "level": self.level,
            "pilot": self.pilot,
            "pins": self.pins,
            "delay": self.delay,
            "host": self.host,
        }

    def _sweeps(self, plan: SweepPlan) -> list[Complexes]:
        """Each sweep's slots' samples, cut at the delay that the first call found."""
        station = self._station
        if not plan.timed:
            # Single passes, which the scheduler cannot drop for disagreeing. The slots of a sweep
            # in reverse follow.
            one_way = [
                dataclasses.replace(plan, mirror=False, codebook=plan.matrix[::way])
                for way in (1, -1)
            ]
            forth, back = (
                capture.capture_slots(each, station.front(each, self._calibration).connect, 1)[0]
                for each in one_way
            )
            return [np.concatenate([forth[1], back[1]])]
        sweeps = calibrator.take_sweeps(station, plan, _SWEEPS, self._calibration)
        if plan is self._plan:
            self._delay = rounds.find_delay(plan, sweeps)
        first = rounds.DELAY_SLOTS * plan.slot_samples + self._delay
        return [iq[first:][: plan.sweep_samples] for _, iq in sweeps]

    def _take(self, plan: SweepPlan) -> Complexes:
        """(sweeps, slots, samples)"""
        try:
            sweeps = self._sweeps(plan)
        except capture.AllDropped as dropped:
            if set(dropped.reasons) & set(capture.HOST_FAULTS):
                raise Problem("host", str(dropped), _SLOW_HOST) from None
            if any(reason.startswith("clipped") for reason in dropped.reasons):
                raise Problem("level", *_CLIPPED) from None
            raise Problem("pins", str(dropped), "Check the driver, and its link") from None
        return np.reshape(sweeps, (len(sweeps), -1, plan.slot_samples))

    def _measure(self, plan: SweepPlan) -> tuple[NDArray[np.float64], float]:
        """The pilot's amplitude in each beam of another table, and the noise."""
        passes, noise, _ = _pilot_sizes(plan, self._take(plan)[..., plan.guard_samples :])
        return passes.mean((0, 1)), noise

    def _survey(self) -> None:
        plan = self._plan
        self._slots = self._take(plan)
        inner = self._slots[..., plan.guard_samples :]
        self._powers = np.mean(np.abs(inner) ** 2, axis=-1, dtype=float)
        # Each slot on its own: a sweep's reader would stop at the faults that are looked for.
        self._passes, self._noise, self._offset = _pilot_sizes(plan, inner)
        self._sizes = self._passes.mean((0, 1))

    def _added_power(self) -> tuple[float, bool]:
        """What the strongest beam adds to the quiet ones' power, and whether that is clear."""
        by_beam = self._powers.reshape(-1, 2, self._plan.beams)
        powers = (by_beam[:, 0] + by_beam[:, 1, ::-1]).mean(0) / 2
        quiet = float(np.quantile(powers, 0.25))
        doubt = quiet / np.sqrt(len(by_beam) * self._plan.averaged_samples)
        return powers.max() - quiet, bool(powers.max() - quiet > _CLEAR * doubt)

    def _snr_db(self) -> float:
        return _decibels(self._sizes.max() ** 2 / self._noise)

    @property
    def _routing(self) -> str:
        pins = self._station.pin_map
        return f". {X4X0_ROUTING}" if pins and pins.on_x4x0 else ""

    @property
    def _unstick(self) -> str:
        if self._station.pins is None:
            return "Check the driver"
        return (
            "Check `bank`, the cable, its ground and logic levels, and that the table is loaded"
            + self._routing
        )

    def _heard_without_pins(self) -> bool:
        """Whether a wide beam that fills the table hears far more than the sweep's best did."""
        array, best = self._plan.array, self._sizes.max() ** 2
        for theta in (2 * np.arange(_WIDE_BEAMS) + 1) / _WIDE_BEAMS - 1:
            # A focus this near spreads a beam over its share of the sines.
            near = array.aperture * (1 - theta**2) * _WIDE_BEAMS / 2
            wide = np.tile(array.focus(theta, max(near, array.aperture)), (4, 1))
            sizes, noise = self._measure(dataclasses.replace(self._plan, codebook=wide))
            if np.mean(sizes) ** 2 > 3 * max(best, noise):
                return True
        return False

    def level(self) -> str:
        self._survey()
        peak = max(np.abs(self._slots.real).max(), np.abs(self._slots.imag).max())
        parts = np.abs(self._slots.view(np.float32))
        if np.count_nonzero(parts > _RAIL * peak) > _MOST_AT_RAIL:
            raise Problem("level", *_CLIPPED)
        added, clear = self._added_power()
        if self._snr_db() < _LEAST_SNR_DB and (
            not clear or self._sizes.max() ** 2 > _LEAST_SHARE * added
        ):
            fix = (
                "Check that the source is on and at `center_frequency`, and `antenna`. Then raise "
                "its power or `rx_gain`, or move it closer"
            )
            if self._station.preloaded:
                fix += f". The array may also be stuck on a beam that looks away. {self._unstick}"
            elif self._station.pins is not None and self._heard_without_pins():
                raise Problem("pins", "the beam never changes", self._unstick)
            what = f"the signal is buried: the best beam has an SNR of {self._snr_db():.0f} dB"
            raise Problem("level", what, fix)
        return f"peaks at {_decibels(peak**2):.0f} dB of full scale"

    def pilot(self) -> str:
        added, clear = self._added_power()
        if clear and (share := self._sizes.max() ** 2 / added) < _LEAST_SHARE:
            raise Problem(
                "pilot",
                f"a signal arrives, but only {share:.0%} of it is the pilot",
                "Send the same `pilot` at the same `sample_rate`, and raise `max_offset` if the "
                "radios' frequencies are further apart",
            )
        return f"SNR {self._snr_db():.0f} dB in the best beam, {self._offset:.0f} Hz off"

    def _idle_bits(self, sizes: NDArray[np.float64]) -> list[int]:
        """The bits of the index that change nothing in a table that cannot be reloaded."""
        entries, idle = np.arange(len(sizes)), []
        for bit in range((len(sizes) - 1).bit_length()):
            high = entries[entries >> bit & 1 == 1]
            gaps = np.mean((sizes[high] - sizes[high ^ 1 << bit]) ** 2)
            # A last bit that few entries use may pair weak beams only.
            if 4 * len(high) >= len(sizes) and gaps < pin_test.alike(sizes, self._noise):
                idle.append(bit)
        return idle

    def pins(self) -> str:
        pins, idle = self._station.pin_map, self._idle_bits(self._sizes)
        rewire = calibrator.REWIRE + self._routing
        if np.var(self._sizes) < pin_test.alike(self._sizes, self._noise):
            raise Problem("pins", "the beam never changes", self._unstick)
        if pins is None or pins.pulses:
            return "the beam changes"
        if not self._station.preloaded:
            coded = pin_test.pin_plan(self._plan, self._plan.matrix[self._sizes.argmax()])
            if problem := pin_test.miswiring(*self._measure(coded), pins):
                raise Problem("pins", problem, rewire)
        elif idle:
            named = ", ".join(str(pins.index[bit]) for bit in idle)
            raise Problem("pins", f"pin {named} changes nothing", rewire)
        return f"each of {(self._plan.beams - 1).bit_length()} index pins changes the beam"

    def delay(self) -> str:
        plan = self._given
        if not plan.timed:
            forth, back = self._passes.mean(1)
            if np.mean((forth - back) ** 2) > 4 * pin_test.alike(self._sizes, self._noise):
                raise Problem(
                    "delay",
                    "slots hold the beam before",
                    "Raise `lead`, to cover the receiver's buffers",
                )
            return f"the lead of {plan.lead:g} s covers the buffers"
        left = self._delay - plan.delay_samples
        snr = self._sizes.max() ** 2 / (self._noise * plan.averaged_samples)
        doubt = 1 + _EDGE_DOUBT / snr
        if not -doubt <= left <= plan.guard_samples + doubt:
            raise Problem(
                "delay",
                f"beams change about {left} samples late, and the guard is {plan.guard_samples}",
                "Run nfba calibrate, which stores the delay, and give its file as `calibration`",
            )
        return f"{left} samples, in a guard of {plan.guard_samples}"

    def host(self) -> str:
        front = self._station.front(self._given, self._calibration)
        troubles = capture.troubles(self._given, front.connect, _HOST_SWEEPS)
        reasons = sorted(set(troubles))
        if set(reasons) & {*capture.HOST_FAULTS, "passes disagree"}:
            what = f"{len(troubles)} of {_HOST_SWEEPS} sweeps were dropped: {', '.join(reasons)}"
            raise Problem("host", what, _SLOW_HOST)
        return f"{_HOST_SWEEPS} sweeps in time" + f", but: {', '.join(reasons)}" * bool(reasons)

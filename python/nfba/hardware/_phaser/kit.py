# SPDX-License-Identifier: GPL-3.0-or-later
"""Analog Devices' Phaser kit (CN0566): eight elements in two halves, on a Pluto's two channels."""

import dataclasses
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from nfba._arrays.array import Array, Reals
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._calibration.calibration import Calibration
from nfba._support import checks
from nfba._support.files import PathLike
from nfba.hardware._calibration.calibrate import Survey
from nfba.hardware._phaser import pluto
from nfba.hardware._phaser.adar1000 import PHASE_BITS, Adar1000, open_cn0566, open_iio
from nfba.hardware.blocks import DriverPorts
from nfba.hardware.driver import Driver

Values = NDArray[np.complex128]

ELEMENTS, SPACING = 8, 0.014
RANGES = (0.1, 10.0)  # Where users are looked for, in metres
_HALF = ELEMENTS // 2
_PLUTO_PORT = 50901  # Where ADI's image of the Raspberry Pi passes the Pluto on
# Roughly how many readings a second the link allows. It only scales the estimates' `time`.
_READINGS = 100.0
# Two beams to each beamwidth, since magnitudes between the DFT beams leave the angle open.
_BEAMS = 16
# A calibration holds for a source that has drifted this share of its frequency.
_MOST_DRIFT = 0.01
_LEAST_SNR = 10.0  # Of one element, to take a phase from
# A sweep takes 48 buffers, and some of its beams hear any source that is still there.
_MOST_SILENT = 64
# Alike elements fit one point's wave better than this, even at the least SNR.
_LEAST_FIT = 0.97
_USUAL_RANGE = 0.5  # In metres: where the manual puts the source


def phaser_array(frequency: float = 10.525e9) -> Array:
    """The kit's array; by default at an HB100's nominal frequency."""
    return Array(ELEMENTS, frequency, SPACING, phase_bits=PHASE_BITS)


def phaser_plan(array: Array) -> SweepPlan:
    """One reading for each beam, after those that the Pluto's buffers may have taken too early."""
    beams = array.focus((2 * np.arange(_BEAMS) + 1) / _BEAMS - 1, np.inf)
    lead = pluto.STALE_BUFFERS / _READINGS
    return SweepPlan(
        array, sample_rate=_READINGS, lead=lead, codebook=beams, max_offset=0, timed=False
    )


def preview() -> SimpleNamespace:
    """Stands for a `Phaser` in GRC's editor, which must not open the kit."""
    plan = phaser_plan(phaser_array())
    return SimpleNamespace(array=plan.array, plan=plan, codebook=plan.matrix)


class Phaser(Driver):
    """Opens the kit, finds its source, and measures the phase between the Pluto's channels. The
    source must be on, anywhere in front of the array.

    Args:
        uri: The Raspberry Pi's, such as "ip:phaser.local".
        pluto_uri: By default the Pi's port 50901.
        frequency: Look near this one before searching 10.0 to 10.7 GHz.
        rx_gain: The Pluto's, in dB; None to choose it.
        calibration: A `Calibration` or its file, from `nfba calibrate --radio phaser`.

    Attributes:
        array, plan, calibration, codebook: At the source's frequency, for the other blocks.
        join: What multiplies each channel before they are added.
    """

    def __init__(
        self,
        uri: str,
        pluto_uri: str | None = None,
        frequency: float | None = None,
        rx_gain: float | None = None,
        calibration: Calibration | PathLike | None = None,
    ) -> None:
        if calibration and not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        board = open_cn0566(uri)
        self._chips = Adar1000(board)
        sdr = open_iio("ad9361", pluto_uri or f"{uri}:{_PLUTO_PORT}")
        self.receiver = pluto.Receiver(board, sdr, rx_gain)

        self._chips.enable([0, _HALF])  # A single element hears a source at any angle.
        near = calibration.array.frequency if isinstance(calibration, Calibration) else None
        if frequency is not None:
            near = checks.real("frequency", frequency, 8e9, 12e9)
        self.array = phaser_array(self.receiver.find(near))
        self.receiver.level(_HALF)
        self._silent = self._searches = 0
        self.plan = phaser_plan(self.array)
        self._channels, self.join = self._find_channels(), np.ones(2, complex)
        found = self.survey()
        self.calibration = self._adopt(calibration, found.phase_sign)
        self.codebook = self.calibration.applied(self.plan.matrix)
        self.join[self._channels[1]] = between = self._between_halves(found.ports)
        self._trims = self._find_trims(found.ports * np.repeat([1, between], _HALF))

    def __str__(self) -> str:
        return f"Phaser at {self.array.frequency / 1e9:.4f} GHz"

    def _adopt(self, calibration: Any, phase_sign: int) -> Calibration:
        if not calibration:
            return Calibration(self.array, phase_sign=phase_sign)
        made_at = calibration.array.frequency
        calibration.check(phaser_array(made_at))
        if abs(made_at / self.array.frequency - 1) > _MOST_DRIFT:
            raise ValueError(
                f"the calibration is for {made_at / 1e9:.3f} GHz, and the source is at "
                f"{self.array.frequency / 1e9:.3f} GHz: calibrate again"
            )
        return dataclasses.replace(calibration, array=self.array)

    def _search_nearby(self) -> bool:
        """As far as the beams and the calibration still hold."""
        frequency = self.array.frequency
        return self.receiver.search(frequency * (1 - _MOST_DRIFT), frequency * (1 + _MOST_DRIFT))

    def _listen(self, ports: list[int], phases: Reals | None = None) -> pluto.Tone:
        self._chips.enable(ports)
        self._chips.set_weights(np.zeros(ELEMENTS) if phases is None else phases, None)
        self.receiver.flush()
        tone = self.receiver.read()
        if ports and not tone.heard and self._search_nearby():
            tone = self.receiver.read()
        if tone.clipped:
            raise ValueError("the Pluto clips: lower its gain, or move the source away")
        return tone

    def _find_channels(self) -> tuple[int, int]:
        """The Pluto's channel for each half, whichever way round the cables are."""
        sizes = sum(np.linalg.norm(self._listen([port]).bins, axis=1) for port in (0, 1))
        return (0, 1) if np.argmax(sizes) == 0 else (1, 0)

    def _pair(self, left: int, right: int, turn: float = 0.0) -> tuple[Values, float]:
        """Two ports at once, which share the source's phase: the first as a magnitude, and the
        second, set to `turn`, beside it; and the noise."""
        pairs = []
        for others in (0, np.pi):  # What leaks through them then cancels.
            phases = np.full(ELEMENTS, others, float)
            phases[[left, right]] = 0, turn
            tone = self._listen([left, right], phases)
            first, second = (tone.bins * self.join[:, None])[list(self._channels)]
            between = np.exp(1j * np.angle(np.vdot(first, second)))
            pairs.append([np.linalg.norm(first), np.linalg.norm(second) * between])
        return np.mean(pairs, axis=0), tone.noise_power

    def survey(self) -> Survey:
        """What each port contributes, with the source where it is now."""
        ports = np.zeros(ELEMENTS, complex)
        try:
            for right in range(_HALF, ELEMENTS):
                ports[[0, right]], noise = self._pair(0, right)
            anchor = _HALF + int(np.abs(ports[_HALF:]).argmax())
            for left in range(1, _HALF):
                (size, other), _ = self._pair(left, anchor)
                ports[left] = size * np.exp(1j * np.angle(ports[anchor] * other.conj()))
            turned = self._pair(0, anchor, np.pi / 2)[0][1]
        finally:
            self._chips.enable(range(ELEMENTS))
        if (weak := np.flatnonzero(np.abs(ports) ** 2 < _LEAST_SNR * noise)).size:
            raise ValueError(
                f"the source is buried in the noise at element {', '.join(map(str, weak + 1))}: "
                "move it closer. If the others hear it well, check that element"
            )
        sign = 1 if np.angle(turned * ports[anchor].conj()) > 0 else -1
        snr_db = 10 * np.log10(np.mean(np.abs(ports) ** 2) / noise)
        return Survey(ports * ELEMENTS**0.5, sign, 0, noise, float(snr_db))

    def _expected(self, ranges: Any = None) -> Values:
        """What the ports would give for each angle, at these ranges or at any."""
        if ranges is None:
            ranges = 1 / np.maximum(np.linspace(0, 1 / RANGES[0], 21), 1e-9)
        theta, range_m = np.meshgrid(np.linspace(-1, 1, 801), ranges)
        waves = self.array.steering(theta.ravel(), range_m.ravel())
        return (waves * self.calibration.response)[:, self.calibration.order]

    def _find_trims(self, ports: Values) -> Reals:
        """With no calibration, the phases that make a point's wave of what the elements hear now.
        Beams are then good everywhere, and only the positions are off."""
        turns = np.exp(1j * np.angle(ports))
        fit = np.abs(np.exp(-1j * np.angle(self._expected())) @ turns).max() / ELEMENTS
        if self.calibration.measured or fit >= _LEAST_FIT:
            return np.zeros(ELEMENTS)
        errors = turns * self._expected([_USUAL_RANGE]).conj()
        return -self.calibration.phase_sign * np.angle(errors[np.abs(errors.sum(1)).argmax()])

    def _between_halves(self, ports: Values) -> complex:
        """The factor for the second half that makes one wavefront of the two, from any point."""
        expected = self._expected()
        halves = (ports * expected.conj()).reshape(-1, 2, _HALF).sum(-1)
        energies = (np.abs(expected) ** 2).reshape(-1, 2, _HALF).sum(-1)
        best = (np.abs(halves) ** 2 / energies).sum(1).argmax()
        # The level comes from the powers, which hold even where the elements' phases are unknown.
        first, second = (np.abs(ports) ** 2).reshape(2, _HALF).sum(1) / energies[best]
        return complex(np.sqrt(first / second) * np.exp(1j * np.angle(np.divide(*halves[best]))))

    def check_delay(self) -> str:
        """Raise ValueError if a buffer that a sweep would use is older than its beam."""
        before = np.linalg.norm(self._listen([0, _HALF]).bins)
        after = np.linalg.norm(self._listen([]).bins)
        self._chips.enable(range(ELEMENTS))
        if after > before / 2:
            raise ValueError(
                "the Pluto's buffers hold the beam before. Close other programs that use it"
            )
        return f"a change shows within {pluto.STALE_BUFFERS} buffers"

    def check(self, array: Array) -> None:
        self._chips.check(array)

    def set_weights(self, phases: Reals, index: int | None) -> None:
        self._chips.set_weights((phases + self._trims) % (2 * np.pi), index)

    def amplitude(self) -> float:
        """Of the tone in the next buffer, with the channels joined; NaN if it was clipped.
        A source that has long been silent is searched for again, which takes some seconds."""
        if self._silent >= _MOST_SILENT:
            self._chips.enable([0, _HALF])
            self._searches += self._search_nearby()
            self._chips.enable(range(ELEMENTS))
            self.receiver.flush()
            self._silent = 0
        tone = self.receiver.read()
        self._silent = 0 if tone.heard else self._silent + 1
        return np.nan if tone.clipped else float(np.linalg.norm(self.join @ tone.bins))


class phaser_source(DriverPorts, gr.sync_block):
    """Sets the Phaser's beams, and gives one sample for each of the Pluto's buffers: the source's
    amplitude. An HB100 keeps no phase from one buffer to the next, so the aligner gets magnitudes.

    Connect its output and `ack` to the scheduler, and the scheduler's `beams` to it. It reads only
    as far as those commands reach, so no buffer is ever taken for another beam's.

    Args:
        plan: By default the Phaser's own.
    """

    def __init__(self, phaser: Phaser, plan: SweepPlan | None = None) -> None:
        checks.instance("phaser", phaser, Phaser)
        plan = as_plan(plan or phaser.plan)
        if round(plan.lead * plan.sample_rate) < pluto.STALE_BUFFERS:
            least = pluto.STALE_BUFFERS / plan.sample_rate
            raise ValueError(f"lead must be at least {least:g} s, for the Pluto's buffers")
        gr.sync_block.__init__(self, "phaser_source", None, [np.complex64])
        self._attach(plan, phaser, phaser.calibration, None)
        self._phaser, self._until, self._warned = phaser, 1, False
        self._spoilt_until = 0
        self.error: Exception | None = None
        if phaser._trims.any():
            warnings.warn(
                "the kit's elements differ in phase. The beams allow for that, but angles and "
                "ranges will be off until you run `nfba calibrate`",
                stacklevel=2,
            )

    def _obey(self, command: Mapping[str, Any]) -> None:
        self._until = command.get("until", self._until)
        super()._obey(command)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        if self.nitems_written(0) >= self._until:
            return 0
        searches = self._phaser._searches
        try:
            size = self._phaser.amplitude()
        except Exception as error:  # pyadi-iio raises nothing narrower.
            self.error = ValueError(f"the Pluto stopped answering: {error}")
            self.logger.error(str(self.error))
            return gr.WORK_DONE
        if np.isnan(size) and not self._warned:
            self._warned = True
            self.logger.warn("clipped: lower the gain. Such sweeps are not detected.")
        if self._phaser._searches > searches:  # The sweep so far heard nothing: spoil a slot of it.
            self.logger.warn(f"the source moved to {self._phaser.receiver.frequency / 1e9:.4f} GHz")
            slot = self.plan.lead * self.plan.sample_rate + self.plan.slot_samples
            self._spoilt_until = self.nitems_written(0) + round(slot) + 1
        output_items[0][0] = np.nan if self.nitems_written(0) < self._spoilt_until else size
        return 1

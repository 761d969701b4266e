# SPDX-License-Identifier: GPL-3.0-or-later
"""A Phaser kit in software, behind the real pyadi-iio classes, and the source in front of it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from nfba import simulate
from nfba._arrays.array import Link, gain
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba._simulation.scene import Scene
from nfba._support import checks
from nfba.hardware._phaser import pluto, virtual_iio
from nfba.hardware._phaser.kit import ELEMENTS, Phaser, phaser_array, phaser_source
from nfba.hardware._phaser.virtual_iio import Attribute, Context, Device

Values = NDArray[np.complex128]

# Each chip's ports, channel by channel, as pyadi-iio maps them. The first feeds the Pluto's first.
_CHIPS = {"BEAM0": [6, 7, 4, 5], "BEAM1": [2, 3, 0, 1]}
# Assumed, and on the leaky side: an element that is switched off is only 31 dB down.
_ATTENUATOR, _LEAST_GAIN = 10 ** (-15 / 20), 10 ** (-16 / 20)
_STEP_DEG = 360 / 128
# In the converter's counts at a gain of 30 dB, and the samples over which the link's noise holds.
_NOISE, _DC, _AVERAGED = 3.0, 10.0, 4096
_PASSBAND = 0.4  # Of the sample rate
# ADI's examples wait this long after a change of gain. That it rises evenly meanwhile is assumed.
_RISE_SECONDS, _BUFFER_SECONDS = 1.0, 0.01
_URI = "virtual:phaser"
_TRUTH = pmt.intern("truth")
# An HB100 at arm's length: some 45 dB of SNR at each element, in one buffer.
LINK = Link(10, -84.7)


class VirtualPhaser:
    """`open` gives a `Phaser` that runs its own code on this.

    It models the oscillator, the inverted spectrum, the attenuators and latches, the phase between
    the channels, AGC, clipping, the kernel's buffers and elements that are slow to switch on. The
    source has a new phase in each buffer.

    Args:
        scene: Its link, users, element errors and seed count. The others do not.
        frequency: The source's; by default drawn from 10.0 to 10.7 GHz.
        channel_phase_deg: Between the Pluto's channels; by default drawn.
        wiring: The true order, phase sign and element responses; ideal by default.
        linewidth, drift: Of the source, in Hz, and in Hz from one buffer to the next.
    """

    def __init__(
        self,
        scene: Scene | None = None,
        frequency: float | None = None,
        channel_phase_deg: float | None = None,
        *,
        wiring: Calibration | None = None,
        linewidth: float = 1e3,
        drift: float = 200.0,
    ) -> None:
        self.scene = checks.instance("scene", scene or Scene(LINK, 20, 0.5), Scene)
        self._rng = rng = np.random.default_rng(self.scene.seed)
        drawn, turn = rng.uniform(*pluto.BAND), rng.uniform(-180, 180)
        self.frequency = checks.real("frequency", drawn if frequency is None else frequency, 1e9)
        turn = turn if channel_phase_deg is None else checks.real("phase", channel_phase_deg)
        self.array = phaser_array(self.frequency)
        self._paths = np.array([1, np.exp(1j * np.radians(turn))])
        self._wiring = wiring or Calibration(self.array)
        self._linewidth = checks.real("linewidth", linewidth, 0)
        self._drift = checks.real("drift", drift)
        self._factors = np.zeros((2, ELEMENTS), complex)  # As latched: (channel, port)
        self._raised = np.zeros(ELEMENTS)  # When each port's gain last went up
        self.set_user(0)

        self._synthesiser = Device("adf4159")
        ramp = self._synthesiser.find_channel("altvoltage0", True)
        ramp.attrs["ramp_mode_available"] = Attribute("disabled")
        chips = [Device(name) for name in _CHIPS]
        for channel, chip in enumerate(chips):
            chip.attrs["rx_load_spi"] = Attribute(0, functools.partial(self._latch, channel, chip))
        others = [Device("ad7291"), Device("one-bit-adc-dac", ["muxout"])]
        self._radio, converter = Device("ad9361-phy"), Device("cf-ad9361-lpc")
        converter.take = self._take
        self._contexts = {
            _URI: Context([*chips, self._synthesiser, *others]),
            f"{_URI}-pluto": Context([self._radio, converter, Device("cf-ad9361-dds-core-lpc")]),
        }

    def __str__(self) -> str:
        return "virtual Phaser"

    def open(self, **arguments: Any) -> Phaser:
        """Takes `Phaser`'s arguments, but for the URIs."""
        with virtual_iio.serving(self._contexts):
            uri, pluto_uri = self._contexts
            return Phaser(uri, pluto_uri, **arguments)

    def set_user(self, index: int) -> None:
        """Move the source to one of the scene's positions, counted modulo their number."""
        angles, ranges = np.broadcast_arrays(
            *np.atleast_1d(self.scene.angle_deg, self.scene.range_m)
        )
        self._user = float(angles[index % len(angles)]), float(ranges[index % len(angles)])
        wave = self.array.channel(math.sin(math.radians(self._user[0])), self._user[1])
        self._wave = wave * self.scene.element_errors(self.array)

    def change(self, **changes: Any) -> None:
        self.scene = dataclasses.replace(self.scene, **changes)
        self.set_user(0)

    def _latch(self, channel: int, chip: Device) -> None:
        for number, port in enumerate(_CHIPS[chip.name]):
            degrees, level, passes = (
                float(chip.text(f"voltage{number}", name))
                for name in ("phase", "hardwaregain", "attenuation")
            )
            turn = self._wiring.phase_sign * np.radians(round(degrees / _STEP_DEG) * _STEP_DEG)
            size = max(level / 127, _LEAST_GAIN) * (1 if passes else _ATTENUATOR)
            if size > 1.001 * abs(self._factors[channel, port]):
                self._raised[port] = self._contexts[_URI].seconds
            self._factors[channel, port] = size * np.exp(1j * turn)

    def _ports(self) -> Values:
        return (self._wave * self._wiring.response)[self._wiring.order]

    def _take(self, count: int) -> Values:
        """One buffer of both channels, in the converter's counts."""
        radio, link = self._radio, self.scene.link
        self.frequency += self._drift
        self._contexts[_URI].seconds += _BUFFER_SECONDS
        risen = np.minimum((self._contexts[_URI].seconds - self._raised) / _RISE_SECONDS, 1)
        rate = float(radio.text("voltage0", "sampling_frequency"))
        oscillator = 4 * float(self._synthesiser.text("altvoltage0", "frequency", True))
        # The mixer gives the difference, whichever side the oscillator is on.
        beat = abs(oscillator - self.frequency) - float(
            radio.text("altvoltage0", "frequency", True)
        )
        samples = simulate.noise(self._rng, (2, count), _NOISE**2).astype(complex)
        if abs(beat) < _PASSBAND * rate:
            sums = self._paths * (self._factors @ (risen * self._ports())) / ELEMENTS**0.5
            sums *= _NOISE * np.sqrt(link.tx_power / link.noise_power / _AVERAGED)
            walk = self._rng.normal(0, np.sqrt(2 * np.pi * self._linewidth / rate), count).cumsum()
            turns = beat / rate * np.arange(count) + self._rng.random()
            heard = sums.conj() if oscillator > self.frequency else sums
            samples += np.outer(heard, np.exp(1j * (2 * np.pi * turns + walk)))
        for channel, row in enumerate(samples):
            if radio.text(f"voltage{channel}", "gain_control_mode") == "manual":
                row *= 10 ** ((float(radio.text(f"voltage{channel}", "hardwaregain")) - 30) / 20)
            else:
                row *= 500 / row.std()
        parts = np.clip(np.rint((samples + _DC).view(float)), -2048, 2047)
        return parts.view(complex)

    def truth(self, phaser: Phaser) -> dict[str, Any]:
        """The source, and the gain of the beam that the array and `phaser.join` really make."""
        made = (phaser.join * self._paths) @ self._factors
        weights = (made[np.argsort(self._wiring.order)] * self._wiring.response).conj()
        return {
            "angle_deg": self._user[0],
            "theta": math.sin(math.radians(self._user[0])),
            "range_m": self._user[1],
            "gain": float(gain(weights / np.linalg.norm(weights), self._wave)),
            "dft_gain": float(gain(self.array.dft_codebook(), self._wave).max()),
            "blocked": False,
        }


class virtual_phaser_source(phaser_source):
    """A `phaser_source` whose source moves on with each sweep, and which publishes the `truth`."""

    def __init__(
        self, virtual: VirtualPhaser, phaser: Phaser, plan: SweepPlan | None = None
    ) -> None:
        super().__init__(phaser, plan)
        self._virtual = virtual
        self.message_port_register_out(_TRUTH)

    def _obey(self, command: Mapping[str, Any]) -> None:
        if "id" in command:
            self._virtual.set_user(command["sweep"])
        super()._obey(command)
        if command.get("report"):
            truth = {**self._virtual.truth(self._phaser), "sweep": command["sweep"]}
            self.message_port_pub(_TRUTH, pmt.to_pmt(truth))

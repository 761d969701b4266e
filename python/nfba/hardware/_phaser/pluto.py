# SPDX-License-Identifier: GPL-3.0-or-later
"""The Phaser's receiver: its oscillator and the Pluto's two channels, tuned to one tone."""

import logging
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._support import checks

Spectra = NDArray[np.complex128]

# As in ADI's examples: the oscillator lies this far above the signal, which inverts the spectrum.
INTERMEDIATE = 2.2e9
SAMPLE_RATE, _BANDWIDTH = 30e6, 20e6
BAND = (10.0e9, 10.7e9)  # Where an HB100 may be
# Buffers that may have been taken before a change: one in the kernel, and one on its way.
STALE_BUFFERS = 2
GAINS = (-3, 71)  # In dB, at the intermediate frequency
_BUFFER, _FULL_SCALE = 4096, 2047
_USABLE = (0.3e6, 9e6)  # Between the DC offset and the filter's edge
_STEP = 8e6  # What the DC offset hides at one step, the next must see.
# The tone is put this far from the centre, and followed this far from where it last was.
_OFFSET, _DRIFT = 3e6, 1e6
_SEARCH_GAIN, _GAIN_STEP = 30, 6
# A tone's bin over the median one. Noise reaches about 10 in the 200,000 bins of a search.
_LEAST_PEAK = 30
_CANDIDATES = 5
_LOBE = np.arange(-2, 3)  # The Hann window's main lobe, in bins

_HERTZ = np.fft.fftfreq(_BUFFER, 1 / SAMPLE_RATE)
_IN_BAND = (np.abs(_HERTZ) > _USABLE[0]) & (np.abs(_HERTZ) < _USABLE[1])
_WINDOW = np.hanning(_BUFFER) / np.linalg.norm(np.hanning(_BUFFER)) / _BUFFER**0.5
_log = logging.getLogger("nfba")


class Tone(NamedTuple):
    """One buffer's tone, in full scales at a gain of 0 dB."""

    bins: Spectra  # (channel, bin): their powers sum to the tone's
    noise_power: float  # In one channel's bins together
    frequency: float  # At the antennas
    prominence: float  # The peak over the median bin
    clipped: bool

    @property
    def heard(self) -> bool:
        return self.prominence >= _LEAST_PEAK


class Receiver:
    """`board` is an `adi.CN0566`, and `sdr` an `adi.ad9361`. A `gain` of None is chosen."""

    def __init__(self, board: Any, sdr: Any, gain: float | None) -> None:
        self._board, self._sdr, self._fixed = board, sdr, gain is not None
        # As ADI's examples do, since its radar examples leave the Pluto switched by its pins.
        for name, value in (
            ("adi,frequency-division-duplex-mode-enable", "1"),
            ("adi,ensm-enable-txnrx-control-enable", "0"),
            ("initialize", "1"),
        ):
            sdr._ctrl.debug_attrs[name].value = value
        sdr.rx_enabled_channels = [0, 1]
        sdr.sample_rate = int(SAMPLE_RATE)
        sdr.rx_rf_bandwidth = int(_BANDWIDTH)
        sdr.rx_lo = int(INTERMEDIATE)
        sdr.rx_buffer_size = _BUFFER
        sdr._rxadc.set_kernel_buffers_count(1)  # pyadi-iio has no public way.
        sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
        sdr.tx_hardwaregain_chan0 = sdr.tx_hardwaregain_chan1 = -88
        self.centre = self.frequency = BAND[0]
        # Bins that were loud while the source was heard elsewhere, and a new peak in any other.
        self._others = np.zeros(_BUFFER, bool)
        self._newcomer: float | None = None
        self._set_gain(_SEARCH_GAIN if gain is None else checks.real("rx_gain", gain, *GAINS))
        self.flush()

    @property
    def sample_rate(self) -> float:
        return float(self._sdr.sample_rate)

    def _set_gain(self, gain: float) -> None:
        self.gain = int(np.clip(gain, *GAINS))
        self._sdr.rx_hardwaregain_chan0 = self._sdr.rx_hardwaregain_chan1 = self.gain

    def _tune(self, centre: float) -> None:
        self._board.frequency = round((centre + INTERMEDIATE) / 4)  # The loop sees a quarter of it.
        self._board.enable = 0  # This write makes the synthesiser take the others.
        self.centre, self._others[:] = centre, False
        self.flush()

    def flush(self) -> None:
        for _ in range(STALE_BUFFERS):
            self._sdr.rx()

    def _take(self, around: float | None) -> Tone:
        raw = np.array(self._sdr.rx())
        clipped = max(np.abs(raw.real).max(), np.abs(raw.imag).max()) >= _FULL_SCALE
        spectra = np.fft.fft(raw.conj() * _WINDOW) / (_FULL_SCALE * 10 ** (self.gain / 20))
        powers = (np.abs(spectra) ** 2).sum(0)
        floor = max(float(np.median(powers[_IN_BAND])), 1e-300)
        near = True if around is None else np.abs(self.centre + _HERTZ - around) < _DRIFT
        peak = int((powers * (_IN_BAND & near)).argmax())
        prominence = float(powers[peak] / floor)
        loud, self._newcomer = _IN_BAND & (powers >= _LEAST_PEAK * floor), None
        if prominence >= _LEAST_PEAK:
            self._others |= loud & np.logical_not(near)
        elif around is not None:  # The beam has a null on the source, or that has moved.
            peak = int(np.abs(self.centre + _HERTZ - around).argmin())
            if loud[loudest := (powers * _IN_BAND).argmax()] and not self._others[loudest]:
                self._newcomer = self.centre + _HERTZ[loudest]
        # The median of two bins' noise is 1.68 times the mean of one.
        noise = floor / 1.68 * len(_LOBE)
        bins = spectra[:, (peak + _LOBE) % _BUFFER]
        return Tone(bins, noise, self.centre + _HERTZ[peak], prominence, bool(clipped))

    def read(self) -> Tone:
        """The next buffer. It follows a source that moves, and backs off a gain that clips."""
        tone = self._take(self.frequency)
        if self._newcomer:
            self._settle_on([self._newcomer])
            tone = self._take(self.frequency)
        while tone.clipped and not self._fixed and self.gain > GAINS[0]:
            self._set_gain(self.gain - _GAIN_STEP)
            _log.info("the Pluto clipped, so its gain is now %d dB", self.gain)
            self.flush()
            tone = self._take(self.frequency)
        self.frequency = tone.frequency
        if abs(self.frequency - self.centre - _OFFSET) > _DRIFT:
            self._tune(self.frequency - _OFFSET)
        return tone

    def _holds_still(self, frequency: float) -> bool:
        """A spur or an image moves with the oscillator, and a source does not."""
        for offset in (-_OFFSET, _OFFSET):
            self._tune(frequency - offset)
            if not self._take(frequency).heard:
                return False
        self.frequency = frequency
        return True

    def _settle_on(self, frequencies: list[float]) -> bool:
        """Tune to the first of these that is a source, or else back to the last one."""
        if not (found := any(map(self._holds_still, frequencies))):
            self._tune(self.frequency - _OFFSET)
        return found

    def search(self, lowest: float, highest: float) -> bool:
        """Tune to the strongest source between these frequencies, if there is one."""
        tones = []
        for centre in np.arange(lowest, highest + _STEP, _STEP) - _OFFSET:
            self._tune(centre)
            tones.append(self._take(None))
        tones.sort(key=lambda tone: -tone.prominence)
        return self._settle_on([tone.frequency for tone in tones[:_CANDIDATES] if tone.heard])

    def find(self, near: float | None = None) -> float:
        """Tune to a source within about 9 MHz of `near`, or else to the strongest in the band."""
        if (near and self.search(near, near)) or self.search(BAND[0], BAND[1] + _STEP):
            return self.frequency
        raise ValueError(
            f"no source was found from {BAND[0] / 1e9:g} to {BAND[1] / 1e9:g} GHz: switch the "
            "HB100 on, and point it at the array from about a metre"
        )

    def level(self, growth: float) -> None:
        """Choose the gain at which the present tone, grown this much, takes half the full scale."""
        if not self._fixed:
            size = np.linalg.norm(self.read().bins, axis=1).max()
            self._set_gain(20 * np.log10(0.5 / max(growth * size, 1e-300)))
            self.flush()

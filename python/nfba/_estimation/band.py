# SPDX-License-Identifier: GPL-3.0-or-later
"""One estimate from per-element channels at several frequencies (docs/scans.md)."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals
from nfba._arrays.codebooks import orthogonal_codebook
from nfba._estimation.aligner import Aligner, _require_usable
from nfba._estimation.delays import Delays
from nfba._estimation.measurement import by_element, reflection
from nfba._estimation.result import Result, _finish
from nfba._estimation.settings import WINDOW_METHODS
from nfba._estimation.snapshots import combine_snapshots
from nfba._support import checks, units

_GATES = 4  # Delays at which paths are looked for
_SEEDS = 8  # Paths that are followed up
_SAMPLED = 256  # Frequencies that give the signal's level, at most
# An earlier path counts as the direct one down to this share of the strongest one's power.
_DIRECT_SHARE = 0.1
# Below this share in one delay, the phase over frequency is taken to be no delay at all. A path
# with two echoes as strong as itself still reaches it.
_ONE_DELAY = 1 / 3
# A log-likelihood ratio that noise reaches once in 20,000 times.
_DECISIVE = 10.0
# The beam of the direct path alone is preferred within this, since it holds over the whole band.
_SAME_GAIN = 0.01


class _Gated(NamedTuple):
    """The channel at the array's frequency of whatever arrives at one delay."""

    channel: NDArray[Any]
    noise_power: float
    delay: float


class _Found(NamedTuple):
    result: Result
    gated: _Gated


class BandAligner:
    """Estimates a user's position from each element's channel at several frequencies.

    Each frequency counts at its own wavelength. No cable delay need be known, and each frequency
    may even have a phase of its own. Where the phase is that of a delay, reflections are set apart
    by theirs, and the position is that of the direct path.

    Args:
        array: Its frequency, which must lie in the band, is the one that the beam is for.
        frequencies: In Hz, in any order.
        **settings: As for `Aligner`, with a likelihood method and no codebook.

    It can be pickled, as a process pool needs.
    """

    def __init__(self, array: Array, frequencies: ArrayLike, **settings: Any) -> None:
        self.array = checks.instance("array", array, Array)
        self.frequencies = _check_frequencies(array, frequencies)
        if settings.get("method") in (*WINDOW_METHODS, "ml-amplitude"):
            raise ValueError(
                f"method {settings['method']!r} takes one frequency: pick it with `frequency`, or "
                "use method 'auto'"
            )
        if settings.pop("codebook", None) is not None:
            raise ValueError("channels at several frequencies are not swept: leave out codebook")
        self._conjugate = checks.flag("conjugate", settings.pop("conjugate", False))
        self._strict = checks.flag("strict", settings.pop("strict", False))
        self._delays = Delays(self.frequencies - array.frequency)
        self._beams = orthogonal_codebook(dataclasses.replace(array, phase_bits=None))
        # Each delay is another chance for noise to pass for a user.
        chance = checks.real("false_alarm", settings.pop("false_alarm", 1e-3))
        chance = max(chance / (_GATES * len(self.frequencies)), min(chance, 1e-9))
        self._settings = settings | {"codebook": self._beams, "false_alarm": chance}
        self._aligner = Aligner(array, **self._settings)
        self._offsets = array.xyz - array.centre
        self._nearest = int(np.abs(self.frequencies - array.frequency).argmin())

    def align(
        self,
        channels: ArrayLike,
        noise_power: float | None = None,
        *,
        visits: ArrayLike | None = None,
    ) -> Result:
        """Align one user (N, frequencies) or a batch (users, N, frequencies).

        Args:
            noise_power: In one value. By default it is measured between the paths.
            visits: For a scan, the element of each row in the order of time, which may show a lag
                or a drift. An element may come more than once, and each must come.
        """
        order = None if visits is None else _check_visits(self.array, visits)
        rows = self.array.elements if order is None else len(order)
        h, shape = checks.numeric("channels", channels), (rows, self._delays.count)
        if h.shape[-2:] != shape or h.ndim > 3 or h.dtype.kind != "c" or not h.size:
            raise ValueError(
                f"channels must be complex, with shape {shape} or (users, {shape[0]}, {shape[1]}), "
                f"not {h.dtype} {h.shape}"
            )
        stated = float(np.nan_to_num(checks.noise_powers(noise_power, 1)[0]))
        if self._strict:
            _require_usable(h.reshape(-1, math.prod(shape)), "channels", h.ndim == 2)
        users = [
            (one, 0) if order is None else by_element(self.array, order, one)
            for one in h.reshape(-1, *shape)
        ]
        results = [self._align(one, stated, doubts) for one, doubts in users]
        return results[0] if h.ndim == 2 else _stack(results)

    def _align(self, h: NDArray[Any], stated_noise: float, doubts: int) -> Result:
        if not (np.isfinite(h).all() and h.any()):
            return self._aligner.align(np.zeros(len(h), np.complex64))
        h = (h.conj() if self._conjugate else h).astype(np.complex128)
        seeds = self._seeds(h)
        noise = stated_noise or self._delays.noise_power(self._flatten(h, seeds[0]))
        looks = [self._look(gated) for gated in self._gates(h, seeds, noise)]
        looks += map(self._look, self._earlier(h, self._direct(looks), noise))
        found = self._direct(looks)
        point, aligner = self._settle_lobes(h, self._point(found.result), noise)
        aligned = self._shift(h, point)
        joined = combine_snapshots(aligned.T[:: -(-self._delays.count // _SAMPLED)])
        signal = _energy(joined.values) - len(h) * joined.noise_power
        peak = self._delays.profile(aligned).max() - len(h) * noise / self._delays.count
        by_delay = peak >= _ONE_DELAY * signal or joined.values.dtype.kind != "c"
        for _ in range(2):  # The shift needs only a rough point, so this settles at once.
            if by_delay:
                delay = self._delays.nearest_peak(self._flatten(h, point), found.gated.delay)
                gated = self._gate(aligned, delay, noise)
            else:
                joined = combine_snapshots(aligned.T)
                gated = _Gated(joined.values, joined.noise_power, 0.0)
            found = self._look(gated, aligner)
            point = self._point(found.result)
            aligned = self._shift(h, point)
        doubts |= int(reflection.doubts(self.array, h[None])[0])
        return _finish(self._with_best_beam(found, aligned, noise), doubts=doubts)

    def _look(self, gated: _Gated, aligner: Aligner | None = None) -> _Found:
        sweep = (self._beams @ gated.channel.conj().astype(np.complex64)).conj()
        return _Found((aligner or self._aligner).align(sweep, gated.noise_power), gated)

    def _point(self, result: Result) -> Reals:
        """From the array's centre."""
        offset = np.asarray(result.position_m, float) - self.array.centre
        return offset if np.isfinite(offset).all() else _offset(0, math.inf, 0)

    def _lags(self, point: Reals) -> Reals:
        """How much later a wave from the point reaches each element than the centre."""
        extra = np.linalg.norm(point - self._offsets, axis=1) - np.linalg.norm(point)
        return extra / self.array.speed

    def _shift(self, h: NDArray[Any], point: Reals) -> NDArray[Any]:
        """A wave from near the point, at every frequency as it would be at the array's."""
        return h * np.exp(2j * np.pi * np.outer(self._lags(point), self._delays.offsets))

    def _flatten(self, h: NDArray[Any], point: Reals) -> NDArray[Any]:
        """A wave from the very point, the same at every element."""
        return h * np.exp(2j * np.pi * np.outer(self._lags(point), self.frequencies))

    def _gate(self, aligned: NDArray[Any], delay: float, noise: float) -> _Gated:
        weights = self._delays.gate(delay)
        return _Gated(aligned @ weights, noise * _energy(weights), delay)

    def _seeds(self, h: NDArray[Any]) -> list[Reals]:
        """Rough points, from the strongest delays and from one frequency, the likeliest first."""
        delays = self._delays.peaks(self._delays.profile(h), _GATES)
        looks = [self._gate(h, delay, 0) for delay in delays]
        points = []
        for gated in [_Gated(h[:, self._nearest], 0, 0), *looks]:
            result = self._look(gated).result
            others = [_offset(p.theta, p.range_m, p.theta_y) for p in result.paths[1:3]]
            points += [self._point(result), *others]
        powers = [self._delays.profile(self._flatten(h, p).mean(0)[None]).max() for p in points]
        kept: list[Reals] = []
        for index in np.argsort(powers)[::-1]:
            waves = (self._lags(points[index]) - self._lags(other) for other in kept)
            if all(abs(np.exp(2j * np.pi * self.array.frequency * w).mean()) < 0.7 for w in waves):
                kept.append(points[index])
        return kept[:_SEEDS]

    def _gates(self, h: NDArray[Any], seeds: list[Reals], noise: float) -> list[_Gated]:
        """For each seed, the delays at which much arrives from there."""
        gates = []
        for seed in seeds:
            profile = self._delays.profile(self._flatten(h, seed).mean(0)[None])
            aligned = self._shift(h, seed)
            delays = self._delays.peaks(profile, 2, _DIRECT_SHARE)
            gates += [self._gate(aligned, delay, noise) for delay in delays]
        return gates

    def _earlier(self, h: NDArray[Any], found: _Found, noise: float) -> list[_Gated]:
        """What arrives before this path, from any side. A dim direct path may have no seed."""
        aligned = self._shift(h, self._point(found.result))
        profile = self._delays.profile(aligned) - len(h) * noise / self._delays.count
        earlier = [
            delay
            for delay in self._delays.peaks(profile, len(profile), _DIRECT_SHARE / 2)
            if self._delays.difference(found.gated.delay, delay) > self._delays.resolution / 2
        ]
        return [self._gate(aligned, delay, noise) for delay in earlier[:_GATES]]

    def _direct(self, found: list[_Found]) -> _Found:
        """The strongest path, unless another is both earlier and nearer.

        Delays repeat with the frequency step, so the delay alone may give the wrong order.
        """

        def power(one: _Found) -> float:
            wave = np.exp(2j * np.pi * self.array.frequency * self._lags(self._point(one.result)))
            return abs(wave @ one.gated.channel) ** 2

        ranked = sorted(found, key=power, reverse=True)
        best, least = ranked[0], _DIRECT_SHARE * power(ranked[0])
        for other in ranked[1:]:
            lead = self._delays.difference(best.gated.delay, other.gated.delay)
            ours, theirs = best.result, other.result
            doubt = 3 * math.hypot(ours.range_std_m, theirs.range_std_m)
            nearer = ours.range_m - theirs.range_m
            earlier = lead > self._delays.resolution / 2 and nearer > -doubt
            if theirs.detected and power(other) >= least and (earlier or nearer > doubt > 0):
                # Only a range that is known can show leakage, which is early but has a flat wave.
                resolved = abs(lead) > self._delays.resolution / 2
                if resolved and (ours.far_field or not theirs.far_field):
                    best = other
        return best

    def _settle_lobes(self, h: NDArray[Any], point: Reals, noise: float) -> tuple[Reals, Aligner]:
        """Grating lobes move with frequency, and the user does not. Returns an aligner for it."""
        array, distance = self.array, float(np.linalg.norm(point))
        if array.layout == "scattered" or self._aligner.settings.box is not None:
            return point, self._aligner
        steps = [array.wavelength / (d or 1e-9) for d in (array.spacing, array.row_spacing)]
        sines = point[:2] / distance
        axes = [
            sine + step * np.arange(math.ceil((-1 - sine) / step), (1 - sine) // step + 1)
            for sine, step in zip(sines, steps, strict=True)
        ]
        lobes = [lobe for lobe in itertools.product(*axes) if math.hypot(*lobe) < 1]
        if len(lobes) < 2:
            return point, self._aligner
        # A lobe has the user's curvature, and so another range.
        bend = distance / max(1 - float(sines @ sines), 1e-6)
        points = [_offset(x, bend * (1 - x * x - y * y), y) for x, y in lobes]
        powers = np.array([self._delays.profile(self._shift(h, p)).max() for p in points])
        second, first = np.argsort(powers)[-2:]
        # Reflections blur the powers by about a hundredth, however low the noise.
        if powers[first] - powers[second] < max(
            _DECISIVE * noise / self._delays.count, 0.01 * powers[first]
        ):
            return point, self._aligner
        spans = [
            tuple(np.degrees(np.arcsin(np.clip([sine - step / 4, sine + step / 4], -1, 1))))
            for sine, step in zip(lobes[first], steps, strict=True)
        ]
        around = {"sector_deg": spans[0]} | ({"elevation_deg": spans[1]} if array.rows > 1 else {})
        return points[first], Aligner(array, **self._settings | around)

    def _with_best_beam(self, found: _Found, aligned: NDArray[Any], noise: float) -> Result:
        """The direct path's beam, or else one that collects the reflections at this frequency."""
        result, gated, elements = *found, len(aligned)
        whole = _energy(aligned) / self._delays.count - elements * noise
        direct = _energy(gated.channel) - elements * gated.noise_power
        share = min(direct / whole, 1) if min(whole, direct) > 0 else 1
        gain = float(result.confidence) * math.sqrt(share)
        weights = self._delays.smoother(aligned, noise, self._nearest)
        single = self._look(_Gated(aligned @ weights, noise * _energy(weights), 0)).result
        if single.detected and single.confidence > gain + _SAME_GAIN:
            result = dataclasses.replace(result, weights=single.weights, _channel=single.channel)
            gain = float(single.confidence)
        return _finish(result, gain)


def _check_frequencies(array: Array, frequencies: ArrayLike) -> Reals:
    values = checks.numeric("frequencies", frequencies)
    if values.ndim != 1 or values.dtype.kind == "c" or len(np.unique(values)) < 2:
        raise ValueError(
            "frequencies must list two or more, in Hz: for snapshots at one frequency, use "
            "nfba.combine_snapshots"
        )
    values = values.astype(float)
    low, high = (checks.real("frequencies", end, 1, 1e16) for end in (values.min(), values.max()))
    if not low * (1 - 1e-6) <= array.frequency <= high * (1 + 1e-6):
        raise ValueError(
            f"frequencies must be in Hz and span the array's {units.show_hertz(array.frequency)}, "
            f"not {units.show_hertz(low)} to {units.show_hertz(high)}"
        )
    return values


def _check_visits(array: Array, visits: ArrayLike) -> NDArray[np.intp]:
    order = checks.numeric("visits", visits)
    if order.ndim != 1 or not np.array_equal(np.unique(order), np.arange(array.elements)):
        raise ValueError(
            f"visits must list each element from 0 to {array.elements - 1}, and no other"
        )
    return order.real.astype(np.intp)


def _offset(theta: float, range_m: float, theta_y: float) -> Reals:
    ahead = math.sqrt(max(1 - theta**2 - theta_y**2, 0))
    return min(range_m, 1e6) * np.array([theta, theta_y, ahead])


def _energy(values: NDArray[Any]) -> float:
    return float(np.vdot(values, values).real)


def _stack(results: list[Result]) -> Result:
    columns: dict[str, Any] = {}
    for field in dataclasses.fields(Result):
        values = [getattr(result, field.name) for result in results]
        if field.name in ("method", "notes"):
            columns[field.name] = np.empty(len(values), object)
            for index, value in enumerate(values):
                columns[field.name][index] = value
        elif values[0] is not None:
            columns[field.name] = np.array(values)
    return Result(**columns)

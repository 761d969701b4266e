# SPDX-License-Identifier: GPL-3.0-or-later
"""From sweeps of a source at known positions to a `Calibration`."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nfba._arrays.array import Array, Complexes
from nfba._arrays.codebooks import orthogonal_codebook
from nfba._arrays.element_order import element_order
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba.hardware._calibration import retrieval, wiring
from nfba.hardware._calibration.rounds import DELAY_SLOTS, Round, Sweeps, read_round
from nfba.hardware._calibration.wiring import Ports

__all__ = ["DELAY_SLOTS", "Ports", "Survey", "calibration_plan", "solve", "survey"]

_SIGN_BEAMS = 8
_LEAST_SNR_DB = 10
# Magnitudes fix N complex numbers from about 4 N readings; small arrays need some to spare.
_RANDOM_TABLES, _LEAST_RANDOM_BEAMS = 4, 96
# Phase noise within a slot, and two sample clocks, change a magnitude by up to a tenth.
_MAGNITUDE_SHARE = 0.01


class Survey(NamedTuple):
    """What one position's sweeps say."""

    ports: Ports  # What each port contributes at the setting 0, up to a common phase
    phase_sign: int  # As it seems from the samples, which may be inverted
    delay_samples: int
    noise_power: float  # In one beam's value
    snr_db: float  # Of one port's contribution
    phased: bool = True  # Otherwise the conjugate ports, with the other sign, fit as well.


def calibration_codebook(array: Array) -> Complexes:
    """Orthogonal beams resolve the ports; then some again, a quarter turn on, for the sign."""
    dft = orthogonal_codebook(array)
    again = np.linspace(0, array.elements - 1, min(_SIGN_BEAMS, array.elements)).astype(int)
    return np.concatenate([dft, array.quantise(1j * dft[again])])


def random_codebooks(array: Array) -> list[Complexes]:
    """Further tables of the same size, whose magnitudes give the ports when the phase wanders."""
    rng, dft = np.random.default_rng(0), orthogonal_codebook(array)
    more = min(_SIGN_BEAMS, array.elements)
    tables = []
    for _ in range(max(_RANDOM_TABLES, math.ceil(_LEAST_RANDOM_BEAMS / (len(dft) + more)))):
        mask, *others = np.exp(2j * np.pi * rng.random((1 + more, array.elements)))
        tables.append(array.quantise(np.concatenate([rng.permutation(dft) * mask, others])))
    return tables


def calibration_plan(plan: SweepPlan, codebook: Complexes | None = None) -> SweepPlan:
    """The plan with the sweep that `survey` needs."""
    beams = calibration_codebook(plan.array) if codebook is None else codebook
    return dataclasses.replace(
        plan, codebook=beams, mirror=plan.timed, delay_samples=0, reference_every=0
    )


def _settings(plan: SweepPlan) -> Ports:
    return np.exp(1j * Calibration(plan.array).phases(plan.matrix)) / plan.array.elements**0.5


def _snr_db(power: float, found: Round) -> float:
    """Of one port, given the mean power of the values."""
    snr_db = 10 * np.log10(
        max(power * len(found.passes) / max(found.noise_power, 1e-300) - 1, 1e-3)
    )
    if snr_db < _LEAST_SNR_DB:
        raise ValueError(
            f"the source is too weak: each element has an SNR of {snr_db:.0f} dB, and needs "
            f"{_LEAST_SNR_DB}. Raise its power, move it closer, or take more sweeps"
        )
    return float(snr_db)


def from_values(found: Round) -> Survey:
    """From a round whose phase held still."""
    assert found.mean is not None
    settings, fits = _settings(found.plan), {}
    for sign, model in ((1, settings), (-1, settings.conj())):
        ports = np.linalg.lstsq(model, found.mean, rcond=None)[0]
        fits[sign] = np.linalg.norm(model @ ports - found.mean), ports
    sign = 1 if found.plan.array.phase_bits == 1 or fits[1][0] <= fits[-1][0] else -1
    ports = fits[sign][1]
    snr_db = _snr_db(float(np.mean(np.abs(ports) ** 2)), found)
    return Survey(ports, sign, found.delay_samples, found.noise_power, snr_db)


def from_sizes(rounds: Sequence[Round]) -> Survey:
    """From the magnitudes of `calibration_codebook`, and then of `random_codebooks`."""
    first, array = rounds[0], rounds[0].plan.array
    if array.phase_bits == 1:
        raise ValueError("1-bit phases need a stable phase: lock both radios to one reference")
    settings = [_settings(each.plan) for each in rounds]
    sizes = np.concatenate([each.sizes for each in rounds])
    power = float(np.mean(sizes**2))
    snr_db = _snr_db(max(power - first.noise_power, 0), first)
    allowed = 2 * first.noise_power + _MAGNITUDE_SHARE * power
    plain = len(calibration_codebook(array))
    ports, misfit = retrieval.from_magnitudes(np.concatenate(settings), sizes, plain, allowed)
    if misfit > allowed:
        raise ValueError(
            f"no set of element responses explains the magnitudes: {misfit / power:.0%} of their "
            "power is left. Keep the source still and its level steady, and check `phase_bits`"
        )
    sign = retrieval.apparent_sign(rounds[-1].passes, settings[-1] @ ports)
    ports = ports.conj() if sign == -1 else ports
    return Survey(ports, sign or 1, first.delay_samples, first.noise_power, snr_db, bool(sign))


def survey(plan: SweepPlan, sweeps: Sweeps) -> Survey:
    """Analyse (command time, IQ with DELAY_SLOTS slots more at each end) of mirrored sweeps."""
    found = read_round(plan, sweeps)
    if found.mean is None:
        raise ValueError("the sweeps have no stable phase: use nfba.hardware.Calibrator")
    return from_values(found)


def _wiring(
    places: wiring.Places, surveys: Sequence[Survey], order: Any, conjugate: bool | None
) -> tuple[Ports, wiring.Order, int, bool]:
    """The true ports, their order, the phase sign, and whether the receiver inverts Q."""
    array, seen = places.array, {found.phase_sign for found in surveys if found.phased}
    if len(seen) > 1:
        raise ValueError("the positions disagree on the phase sign: raise the source's power")
    phased, sign = bool(seen), seen.pop() if seen else 1
    ports = np.array([f.ports if f.phase_sign == sign else f.ports.conj() for f in surveys])
    given = None if order is None else element_order(order, array.elements, array.rows)
    found = wiring.find_wiring(places, ports, given, conjugate if phased else None)
    if not found.decided:
        problem = (
            "cannot tell whether the receiver inverts Q" if phased else "cannot tell the phase sign"
        )
        cure = (
            "measure in the near field, at two ranges of which one is 1.5 times the other or more"
        )
        cure += "; or give `conjugate=True` or `conjugate=False`" * phased
        if found.harmful and (len(surveys) > 1 or not phased):
            raise ValueError(f"these positions {problem}: {cure}")
        warnings.warn(f"the positions {problem}, and the usual is assumed: {cure}", stacklevel=3)
    inverted = found.flipped if phased else bool(conjugate)
    if found.flipped:
        return ports.conj(), found.order, -sign, inverted
    return ports, found.order, sign, inverted


def solve(
    plan: SweepPlan,
    positions: Sequence[tuple[float, ...]],
    surveys: Sequence[Survey],
    order: Any = None,
    conjugate: bool | None = None,
) -> tuple[Calibration, float | None]:
    """The calibration from surveys at (angle_deg, range_m), or with elevation_deg third; and, for
    several, their agreement from 0 to 1. Those that disagree with the first do not count toward the
    responses. `order` and `conjugate` are found unless they are given."""
    triples = np.array([(*position, 0)[:3] for position in positions])
    places = wiring.Places(plan.array, np.sin(np.radians(triples[:, ::2])), triples[:, 1])
    ports, order, sign, inverted = _wiring(places, surveys, order, conjugate)

    waves = places.waves()
    responses = ports[:, np.argsort(order)] / waves
    products = responses * responses[0].conj()
    alike = np.array([wiring.coherence(product) > 0.9 for product in products])
    weights = alike * 10 ** (np.array([found.snr_db for found in surveys]) / 10)
    response = weights * np.exp(-1j * np.angle(products.sum(1))) @ responses / weights.sum()
    power = np.mean(np.abs(response) ** 2)
    noise = np.mean([found.noise_power for found in surveys])
    calibration = Calibration(
        plan.array,
        order,
        sign,
        response * np.exp(-1j * np.angle(response[0])) / power**0.5,
        float(np.median([found.delay_samples for found in surveys])) / plan.sample_rate,
        10 * np.log10(power),
        10 * np.log10(noise * plan.averaged_samples / plan.sample_rate),
        inverted,
    )
    return calibration, wiring.agreement(ports, waves, order) if len(ports) > 1 else None

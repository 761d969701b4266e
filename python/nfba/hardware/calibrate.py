# SPDX-License-Identifier: GPL-3.0-or-later
"""From sweeps of a source at known positions to a `Calibration`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba.array import Array, Complexes
from nfba.calibration import Calibration
from nfba.codebooks import orthogonal_codebook
from nfba.element_order import element_order, usual_orders
from nfba.hardware.pin_test import miswiring
from nfba.hardware.pins import PinMap
from nfba.plan import Reading, SweepPlan

Ports = NDArray[np.complex128]

_SIGN_BEAMS = 8
# A delay is looked for up to this many slots either way.
DELAY_SLOTS = 3
_LEAST_SNR_DB = 10
_MOST_TILTS = 1024  # Bounds the memory: each holds a phase for every element.
_MOST_ELEMENTS_IN_ANY_ORDER = 64


class Survey(NamedTuple):
    """What one position's sweeps say."""

    ports: Ports  # What each port contributes at the setting 0, up to a common phase
    phase_sign: int
    delay_samples: int
    noise_power: float  # In one beam's value
    snr_db: float  # Of one port's contribution


def calibration_codebook(array: Array) -> Complexes:
    """Orthogonal beams resolve the ports; then some again, a quarter turn on, for the sign."""
    dft = orthogonal_codebook(array)
    again = np.linspace(0, array.elements - 1, min(_SIGN_BEAMS, array.elements)).astype(int)
    return np.concatenate([dft, array.quantise(1j * dft[again])])


def _find_delay(plan: SweepPlan, sweeps: Sequence[tuple[int, Complexes]]) -> int:
    """Within a slot, the right delay gives the most energy, as no slot then mixes two beams.
    Among whole slots, it is the one at which the mirrored passes agree."""
    slot, slots = plan.slot_samples, len(plan.layout)
    margin = DELAY_SLOTS * slot
    sums = []
    for start, iq in sweeps:
        reading = plan.reader().measure(iq[margin:-margin], start)
        ticks = np.arange(len(iq)) + start - margin
        clean = iq * np.exp(
            -2j * np.pi * reading.carrier_offset_hz / plan.sample_rate * np.arange(len(iq))
        )
        if plan.pilot is not None:
            clean *= plan.pilot[(ticks - reading.pilot_offset) % len(plan.pilot)].conj()
        running = np.concatenate([[0], np.cumsum(clean)[:-1]]).reshape(-1, slot)
        sums.append(np.abs(np.diff(running, axis=0)).astype(np.float32))  # (slots, shift)
    sizes = np.array(sums)
    within = int((sizes**2).sum((0, 1)).argmax())
    shifted = [sizes[:, k : k + slots, within] for k in range(2 * DELAY_SLOTS)]
    whole = int(np.argmin([((values - values[:, ::-1]) ** 2).sum() for values in shifted]))
    return whole * slot + within - margin


def _read(
    plan: SweepPlan, sweeps: Sequence[tuple[int, Complexes]], coherent: bool
) -> tuple[int, list[Reading]]:
    """The delay, and the sweeps that are usable with it."""
    delay = _find_delay(plan, sweeps)
    first, reader = DELAY_SLOTS * plan.slot_samples + delay, plan.reader()
    readings = [reader.measure(iq[first:][: plan.sweep_samples], t + delay) for t, iq in sweeps]
    faults = [
        r.fault or (coherent and not r.values.imag.any() and "no stable phase") for r in readings
    ]
    if 2 * sum(map(bool, faults)) > len(sweeps):
        raise ValueError(
            f"most sweeps were unusable ({next(filter(None, faults))}): check the pin map and the "
            "array's table, keep the source still, and lengthen the slots"
        )
    return delay, [reading for reading, fault in zip(readings, faults, strict=True) if not fault]


def check_pins(plan: SweepPlan, sweeps: Sequence[tuple[int, Complexes]], pins: PinMap) -> None:
    """Raise ValueError if sweeps of `pin_test.pin_plan`, given as for `survey`, show miswiring."""
    readings = _read(plan, sweeps, coherent=False)[1]
    sizes = np.mean([np.abs(reading.values) for reading in readings], axis=0, dtype=float)
    if problem := miswiring(sizes, float(np.mean([r.noise_power for r in readings])), pins):
        raise ValueError(f"{problem}. Rewire them, or give --index-pins as wired, lowest bit first")


def survey(plan: SweepPlan, sweeps: Sequence[tuple[int, Complexes]]) -> Survey:
    """Analyse (command time, IQ with DELAY_SLOTS slots more at each end) of mirrored sweeps."""
    delay, readings = _read(plan, sweeps, coherent=True)
    values = np.array([reading.values for reading in readings], complex)
    # Each sweep has a phase of its own.
    mean = (values * np.exp(-1j * np.angle(values @ values[0].conj()))[:, None]).mean(0)
    noise = float(np.mean([reading.noise_power for reading in readings]))

    settings = np.exp(1j * Calibration(plan.array).phases(plan.matrix)) / plan.array.elements**0.5
    fits = {}
    for sign, model in ((1, settings), (-1, settings.conj())):
        ports = np.linalg.lstsq(model, mean, rcond=None)[0]
        fits[sign] = np.linalg.norm(model @ ports - mean), ports
    sign = 1 if plan.array.phase_bits == 1 or fits[1][0] <= fits[-1][0] else -1
    ports = fits[sign][1]
    excess = np.mean(np.abs(ports) ** 2) * len(values) / max(noise, 1e-300) - 1
    snr_db = 10 * np.log10(max(excess, 1e-3))
    if snr_db < _LEAST_SNR_DB:
        raise ValueError(
            f"the source is too weak: each element has an SNR of {snr_db:.0f} dB, and needs "
            f"{_LEAST_SNR_DB}. Raise its power, move it closer, or take more sweeps"
        )
    return Survey(ports, sign, delay, noise, float(snr_db))


def _tilts(array: Array, slack: float) -> Ports:
    """The phases (tilts, N) that an error of up to `slack` in theta and theta_y undoes."""
    turns = (array.xyz - array.centre)[:, :2].T / array.wavelength
    most = _MOST_TILTS // 2 if not array.sees_elevation else int(_MOST_TILTS**0.5) // 2
    # Steps of an eighth of a turn across the array lose under 1 %.
    reach = [min(int(8 * slack * np.ptp(side)), most) for side in turns]
    x, y = (
        np.outer(np.arange(-steps, steps + 1) / max(8 * np.ptp(side), 1e-9), side)
        for steps, side in zip(reach, turns, strict=True)
    )
    return np.exp(2j * np.pi * (x[:, None] + y)).reshape(-1, array.elements)


def _coherence(values: Ports, tilts: Ports | None = None) -> float:
    """How alike the phases are, at the best of the tilts."""
    sums = values.sum() if tilts is None else tilts @ values
    return float(np.abs(sums).max() / np.abs(values).sum())


def _agreement(
    ports: Ports, waves: Ports, order: NDArray[Any], tilts: Ports | None = None
) -> float:
    """How well the positions agree on the elements' responses, if the ports have this order."""
    responses = ports[:, np.argsort(order)] * waves.conj()
    return min(_coherence(other * responses[0].conj(), tilts) for other in responses[1:])


def _any_order(ports: Ports, waves: Ports) -> NDArray[Any] | None:
    """Match ports to elements by how their phases change from one position to the others."""
    from scipy.optimize import linear_sum_assignment

    measured, expected = (np.exp(1j * np.angle(v[1:] * v[0].conj())).T for v in (ports, waves))
    anchor, matches = np.abs(ports[0]).argmax(), []
    for guess in expected:  # Each position has an unknown phase, which one port's element fixes.
        cost = (np.abs(measured[:, None] * guess / measured[anchor] - expected) ** 2).sum(-1)
        rows, order = linear_sum_assignment(cost)
        matches.append((cost[rows, order].mean(), order))
    (error, order), (rival, _) = sorted(matches, key=lambda match: match[0])[:2]
    apart = (np.abs(expected[:, None] - expected) ** 2).sum(-1) + 99 * np.eye(len(expected))
    return order if 9 * error < apart.min() and 4 * error < rival else None


def _find_order(array: Array, ports: Ports, waves: Ports, sines: NDArray[Any]) -> NDArray[Any]:
    usual = list(usual_orders(array.elements, array.rows).values())
    if len(ports) == 1:
        # One position cannot tell an element's place from its error, unless the errors are small.
        scores = [_coherence(ports[0, np.argsort(order)] * waves[0].conj()) for order in usual]
        least = max(0.7, 2 / array.elements**0.5)
    else:
        # Positions are never exact, and an error of angle tilts the phases.
        tilts = _tilts(array, min(0.03, np.linalg.norm(sines[1:] - sines[0], axis=1).min() / 2))
        scores = [_agreement(ports, waves, order, tilts) for order in usual]
        least = 0.8
    clear = max(scores) > least and sorted(scores)[-2] < 0.8 * max(scores)
    if len(ports) > 1 and array.elements <= _MOST_ELEMENTS_IN_ANY_ORDER and max(scores) < 0.99:
        found = _any_order(ports, waves)
        if found is not None and _agreement(ports, waves, found) > max(scores):
            return found
    if clear:
        return usual[int(np.argmax(scores))]
    also = " and elevation, not along a diagonal" if array.sees_elevation else ""
    raise ValueError(
        "cannot tell the order of the elements: measure at one more position, at a clearly "
        f"different angle{also}, or give the order"
    )


def solve(
    plan: SweepPlan,
    positions: Sequence[tuple[float, ...]],
    surveys: Sequence[Survey],
    order: Any = None,
) -> tuple[Calibration, float | None]:
    """The calibration from surveys at (angle_deg, range_m), or with elevation_deg third; and, for
    several, their agreement from 0 to 1. Those that disagree with the first do not count toward the
    responses."""
    array = plan.array
    if len({found.phase_sign for found in surveys}) > 1:
        raise ValueError("the positions disagree on the phase sign: raise the source's power")
    places = np.array([(*position, 0)[:3] for position in positions])
    sines = np.sin(np.radians(places[:, ::2]))
    waves = array.channel(sines[:, 0], places[:, 1], sines[:, 1]).astype(complex)
    ports = np.array([found.ports for found in surveys])
    if order is None:
        order = _find_order(array, ports, waves, sines)
    order = element_order(order, array.elements, array.rows)

    responses = ports[:, np.argsort(order)] / waves
    products = responses * responses[0].conj()
    alike = np.array([_coherence(product) > 0.9 for product in products])
    weights = alike * 10 ** (np.array([found.snr_db for found in surveys]) / 10)
    response = weights * np.exp(-1j * np.angle(products.sum(1))) @ responses / weights.sum()
    power = np.mean(np.abs(response) ** 2)
    noise = np.mean([found.noise_power for found in surveys])
    calibration = Calibration(
        array,
        order,
        surveys[0].phase_sign,
        response * np.exp(-1j * np.angle(response[0])) / power**0.5,
        float(np.median([found.delay_samples for found in surveys])) / plan.sample_rate,
        10 * np.log10(power),
        10 * np.log10(noise * plan.averaged_samples / plan.sample_rate),
    )
    return calibration, _agreement(ports, waves, order) if len(ports) > 1 else None


def calibration_plan(plan: SweepPlan) -> SweepPlan:
    """The plan with the sweep that `survey` needs."""
    codebook = calibration_codebook(plan.array)
    return dataclasses.replace(
        plan, codebook=codebook, mirror=True, delay_samples=0, reference_every=0
    )

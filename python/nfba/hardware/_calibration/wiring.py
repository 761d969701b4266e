# SPDX-License-Identifier: GPL-3.0-or-later
"""Which element lies at each port, and the phase shifters' sign, from sources at known places.

A receiver that inverts Q makes an array look reversed, with the opposite sign. Only the wavefronts'
curvature tells the two apart.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba._arrays.element_order import usual_orders
from nfba._support import checks

Ports = NDArray[np.complex128]
Order = NDArray[np.int_]

_MOST_TILTS = 1024  # Bounds the memory: each holds a phase for every element.
_MOST_ELEMENTS_IN_ANY_ORDER = 64
# A tape measure, with the phase centres unknown, gives a range to about this share.
_RANGE_DOUBT = 0.05
# A phase variance, in square radians, that costs 1 % of the gain.
_HARMLESS = 0.02
# One sign wins if the other leaves this many times its misfit. Reflections add to both alike.
_CLEARLY = 2


class Wiring(NamedTuple):
    order: Order
    flipped: bool  # The ports are the conjugates of what they seemed.
    decided: bool = True  # Otherwise nothing showed whether they are.
    harmful: bool = False  # If so, a wrong guess spoils even the estimates of far users.


class Places(NamedTuple):
    """Where the source stood."""

    array: Array
    sines: NDArray[Any]  # (positions, 2): theta and theta_y
    ranges: NDArray[Any]

    def waves(self, stretch: float = 1) -> Ports:
        theta, theta_y = self.sines.T
        return self.array.channel(theta, self.ranges * stretch, theta_y).astype(complex)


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


def coherence(values: Ports, tilts: Ports | None = None) -> float:
    """How alike the phases are, at the best of the tilts."""
    sums = values.sum() if tilts is None else tilts @ values
    return float(np.abs(sums).max() / np.abs(values).sum())


def agreement(ports: Ports, waves: Ports, order: NDArray[Any], tilts: Ports | None = None) -> float:
    """How well the positions agree on the elements' responses, if the ports have this order."""
    responses = ports[:, np.argsort(order)] * waves.conj()
    return min(coherence(other * responses[0].conj(), tilts) for other in responses[1:])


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


def _find_order(array: Array, ports: Ports, waves: Ports, sines: NDArray[Any]) -> Order | None:
    usual = list(usual_orders(array.elements, array.rows).values())
    if len(ports) == 1:
        # One position cannot tell an element's place from its error, unless the errors are small.
        scores = [coherence(ports[0, np.argsort(order)] * waves[0].conj()) for order in usual]
        least = max(0.7, 2 / array.elements**0.5)
    else:
        # Positions are never exact, and an error of angle tilts the phases.
        tilts = _tilts(array, min(0.03, np.linalg.norm(sines[1:] - sines[0], axis=1).min() / 2))
        scores = [agreement(ports, waves, order, tilts) for order in usual]
        least = 0.8
    clear = max(scores) > least and sorted(scores)[-2] < 0.8 * max(scores)
    if len(ports) > 1 and array.elements <= _MOST_ELEMENTS_IN_ANY_ORDER and max(scores) < 0.99:
        found = _any_order(ports, waves)
        if found is not None and agreement(ports, waves, found) > max(scores):
            return found
    return usual[int(np.argmax(scores))] if clear else None


def _roughness(array: Array, values: Ports) -> float:
    """The variance of the phases about the plane that fits them best."""
    tilts = _tilts(array, 0.03)
    level = values * tilts[np.abs(tilts @ values).argmax()]
    weights = np.sqrt(np.abs(level) / np.abs(level).sum())
    phases = np.angle(level * level.sum().conj()) * weights
    plane = np.column_stack([np.ones(len(level)), array.xyz - array.centre]) * weights[:, None]
    return float(np.sum((phases - plane @ np.linalg.lstsq(plane, phases, rcond=None)[0]) ** 2))


def _better_sign(places: Places, ports: Ports, orders: dict[bool, Order]) -> bool | None:
    """Whether the ports fit clearly better as their conjugates; None if neither does."""
    array, waves = places.array, places.waves()
    responses = {
        flipped: (ports.conj() if flipped else ports)[:, np.argsort(order)] * waves.conj()
        for flipped, order in orders.items()
    }
    doubt = max(_roughness(array, row) for row in places.waves(1 + _RANGE_DOUBT) * waves.conj())
    # First by how the positions agree; failing that, by whether the elements come out alike.
    for misfit, margin in (
        (lambda r: max((_roughness(array, o * r[0].conj()) for o in r[1:]), default=0), doubt),
        (lambda r: _roughness(array, r[0]) if coherence(r[0]) > 0.7 else np.pi**2 / 3, _HARMLESS),
    ):
        (best, flipped), (other, _) = sorted((misfit(r), key) for key, r in responses.items())
        if other > _CLEARLY * best + margin:
            return flipped
    return None


def find_wiring(places: Places, ports: Ports, order: Order | None, flipped: bool | None) -> Wiring:
    """What is not given is found from `ports` (positions, N). In doubt, they are not flipped."""
    array, waves, orders = places.array, places.waves(), {}
    for flip in (False, True) if flipped is None else (flipped,):
        seen = ports.conj() if flip else ports
        found = _find_order(array, seen, waves, places.sines) if order is None else order
        if found is not None:
            orders[flip] = found
    if not orders:
        also = " and elevation, not along a diagonal" if array.sees_elevation else ""
        raise ValueError(
            "cannot tell the order of the elements: measure at one more position, at a clearly "
            f"different angle{also}, or give the order"
        )
    choice = _better_sign(places, ports, orders) if len(orders) > 1 else next(iter(orders))
    if choice is not None:
        return Wiring(orders[choice], choice)
    # The wrong choice would leave twice the curvature in the responses, or mirror every angle.
    bend = waves[0] * array.steering(places.sines[0, 0], np.inf, places.sines[0, 1]).conj()
    harmful = order is not None or _roughness(array, bend**2) > _HARMLESS
    return Wiring(orders[False], False, False, harmful)


def check_position(angle_deg: float, range_m: float, elevation_deg: float) -> tuple[float, ...]:
    angle = checks.real("a position's angle", angle_deg, -89, 89)
    return (
        angle,
        checks.real("its range", range_m, 1e-6, 1e6),
        checks.real("its elevation", elevation_deg, abs(angle) - 90, 90 - abs(angle)),
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Learns an array's element errors from the channels of sources at known points."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals
from nfba._arrays.element_order import element_order, usual_orders
from nfba._support import checks

# Another wiring must leave under this share of the plain one's misfit. Noise alone gives about 1.
_BETTER_WIRING = 0.5
# A source counts for less once its misfit is this many times the median.
_USUAL_MISFIT = 2.0
# Single precision leaves this much of an exact channel.
_EXACT = 1e-9
_MOST_LEFT_OUT = 64


class HeldOut(NamedTuple):
    """How each source fares under a calibration from the others. Each has shape (sources,).

    A gain is that of a beam focused on the source's stated point, as a share of what phase
    shifters can reach. A phase error is the RMS over the elements, weighted by their power.
    """

    gain_before: Reals
    gain: Reals
    phase_error_before_deg: Reals
    phase_error_deg: Reals
    responses: NDArray[Any]  # (sources, N): each from the other sources


class Fit(NamedTuple):
    response: NDArray[Any]
    order: NDArray[np.int_]
    conjugate: bool
    held_out: HeldOut | None


def fit(
    array: Array, channels: ArrayLike, points: ArrayLike, order: Any, conjugate: bool | None
) -> Fit:
    """`Calibration.fit` documents the arguments."""
    h, at = _check(checks.instance("array", array, Array), channels, points)
    waves = array.channel_at(at).astype(complex)
    waves /= np.abs(waves)
    orders = usual_orders(array.elements, array.rows).values()
    wirings = [
        (ports, inverted)
        for inverted in ((False, True) if conjugate is None else (conjugate,))
        for ports in (orders if order is None else [element_order(order, len(h.T), array.rows)])
    ]

    def ratios(ports: NDArray[np.int_], inverted: bool) -> NDArray[Any]:
        return (h.conj() if inverted else h)[:, np.argsort(ports)] / waves

    misfits = np.array([_common(ratios(*wiring))[1].mean() + _EXACT for wiring in wirings])
    best = int(np.argmax(misfits < misfits.min() / _BETTER_WIRING))
    errors = ratios(*wirings[best])
    # Near a source the elements closest to it are louder, which a simulated channel may leave out.
    spread = errors * np.linalg.norm(at[:, None] - array.xyz, axis=-1)
    errors = min(errors, spread, key=lambda rows: _common(rows)[1].mean())
    return Fit(_response(errors), *wirings[best], _leave_out(errors) if len(h) > 1 else None)


def _check(array: Array, channels: ArrayLike, points: ArrayLike) -> tuple[NDArray[Any], Reals]:
    h = np.atleast_2d(checks.numeric("channels", channels))
    at = np.atleast_2d(checks.numeric("points", points))
    if h.shape[1:] != (array.elements,) or h.dtype.kind != "c" or not len(h):
        raise ValueError(
            f"channels must be complex, with shape (sources, {array.elements}), not {h.dtype} "
            f"{h.shape}"
        )
    if at.shape != (len(h), 3) or at.dtype.kind == "c":
        raise ValueError(
            f"points must have shape ({len(h)}, 3), x, y and z in metres for each source, not "
            f"{at.shape}"
        )
    if (bad := np.flatnonzero(~np.isfinite(h).all(axis=1) | ~h.any(axis=1))).size:
        raise ValueError(f"channels must be finite and not all zero, but source {bad[0]}'s is not")
    return h.astype(complex), at.astype(float)


def _common(errors: NDArray[Any]) -> tuple[NDArray[Any], Reals, Reals]:
    """The unit pattern that the rows share, the share of each that it leaves, and their weights."""
    rows = errors / np.linalg.norm(errors, axis=1, keepdims=True)
    weights = np.ones(len(rows))
    pattern = rows[np.abs(rows @ rows[:_MOST_LEFT_OUT].conj().T).sum(axis=0).argmax()]
    for turn in range(24):  # Power iteration, with the weights held at first
        pattern = (weights * (rows @ pattern.conj()).conj()) @ rows
        pattern /= np.linalg.norm(pattern)
        misfits = np.maximum(1 - np.abs(rows @ pattern.conj()) ** 2, 0)
        if turn >= 4 and len(rows) > 2:  # A source with a wrong point must not spoil the rest.
            usual = _USUAL_MISFIT * np.median(misfits) + _EXACT
            weights = (usual / np.maximum(misfits, usual)) ** 2
    return pattern, misfits, weights / weights.sum()


def _response(errors: NDArray[Any]) -> NDArray[Any]:
    """The common pattern, drawn toward equal elements as far as it may be noise."""
    pattern, misfits, weights = _common(errors)
    pattern = pattern * np.exp(-1j * np.angle(pattern.sum()))
    if (own := float(weights @ weights)) < 1 - 1e-6:
        doubt = float(weights**2 @ (misfits / np.maximum(1 - misfits, 0.1))) / (1 - own)
        uneven = pattern - pattern.mean()
        kept = 1 - doubt / max(float(np.vdot(uneven, uneven).real), _EXACT)
        pattern = pattern.mean() + np.clip(kept, 1e-3, 1) * uneven
    return pattern / np.sqrt(np.mean(np.abs(pattern) ** 2))


def _leave_out(errors: NDArray[Any]) -> HeldOut:
    """One source at a time, or among very many, one group."""
    groups = np.arange(len(errors)) % _MOST_LEFT_OUT
    responses = np.array([_response(errors[groups != group]) for group in np.unique(groups)])[
        groups
    ]
    before, after = (_score(errors * np.exp(-1j * np.angle(by))) for by in (1, responses))
    return HeldOut(before[0], after[0], before[1], after[1], responses)


def _score(rows: NDArray[Any]) -> tuple[Reals, Reals]:
    total, power = rows.sum(axis=1, keepdims=True), np.abs(rows) ** 2
    phases = np.angle(rows * total.conj(), deg=True)
    error = np.sqrt(np.sum(power * phases**2, axis=1) / power.sum(axis=1))
    return np.abs(total[:, 0]) / np.abs(rows).sum(axis=1), error

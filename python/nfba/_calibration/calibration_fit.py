# SPDX-License-Identifier: GPL-3.0-or-later
"""Learns an array's element errors from the channels of sources at known points."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals
from nfba._arrays.element_order import element_order, usual_orders
from nfba._support import checks

# In nats: by so much another wiring must explain the sources better than the plain one.
_BETTER_WIRING = 6.0
# Reflections leave a misfit with only so many independent parts, however many elements there are.
_MOST_FREEDOM = 8
# What a source may show above its noise and reflections, each as likely: nothing, as in a fade, or
# from -10 to 60 dB in each element.
_CLARITIES = np.r_[np.zeros(4), 10 ** np.arange(-1, 6.1, 0.5)]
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

    evidence = np.array([_shown(ratios(*wiring))[0].sum() for wiring in wirings])
    best = int(np.argmax(evidence > evidence.max() - _BETTER_WIRING))
    if evidence.max() > evidence[best] + _BETTER_WIRING / 3:
        warnings.warn(
            "the sources lean toward another order of the ports or an inverted Q, but too little "
            "to tell: give `order` and `conjugate`, or add sources at other angles",
            stacklevel=3,
        )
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


def _shown(errors: NDArray[Any]) -> tuple[Reals, NDArray[Any]]:
    """How plainly each row shows the pattern that the others share, in nats, and that pattern.

    A row is that pattern in noise of its own. In a fade it is noise alone, and says nothing for a
    wiring or against it.
    """
    rows = errors / np.linalg.norm(errors, axis=1, keepdims=True)
    elements, weights = rows.shape[1], np.ones(len(rows))
    pattern = rows[np.abs(rows @ rows[:_MOST_LEFT_OUT].conj().T).sum(axis=0).argmax()]
    signal = elements * _CLARITIES / (1 + elements * _CLARITIES)
    for _ in range(12):
        parts = (weights * (rows @ pattern.conj()).conj())[:, None] * rows
        total = parts.sum(axis=0)
        pattern, others = total / np.linalg.norm(total), total - parts
        shared = np.abs(np.sum(rows * others.conj(), axis=1)) ** 2
        shared = np.minimum(shared / (np.sum(np.abs(others) ** 2, axis=1) + 1e-300), 1)
        # The angular Gaussian's density, over that of noise
        left = 1 - shared[:, None] * signal
        logs = (np.log(1 - signal) - elements * np.log(left)) * min(_MOST_FREEDOM / elements, 1)
        shown = np.logaddexp.reduce(logs, axis=1)
        weights = np.sum(np.exp(logs - shown[:, None]) * signal / left, axis=1) + _EXACT
    return shown - np.log(len(signal)), pattern


def _common(errors: NDArray[Any]) -> tuple[NDArray[Any], Reals, Reals]:
    """The unit pattern that the rows share, the share of each that it leaves, and their weights."""
    rows = errors / np.linalg.norm(errors, axis=1, keepdims=True)
    weights, (shown, pattern) = np.ones(len(rows)), _shown(rows)
    clear = shown > 0 if np.sum(shown > 0) > 1 else slice(None)
    for _ in range(20):  # Power iteration
        if len(rows) > 2:  # A source in a fade, or with a wrong point, must not spoil the rest.
            misfits = np.maximum(1 - np.abs(rows @ pattern.conj()) ** 2, 0)
            usual = _USUAL_MISFIT * np.median(misfits[clear]) + _EXACT
            weights = (usual / np.maximum(misfits, usual)) ** 2
        pattern = (weights * (rows @ pattern.conj()).conj()) @ rows
        pattern /= np.linalg.norm(pattern)
    misfits = np.maximum(1 - np.abs(rows @ pattern.conj()) ** 2, 0)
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

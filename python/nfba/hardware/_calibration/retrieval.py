# SPDX-License-Identifier: GPL-3.0-or-later
"""The ports' contributions from magnitudes alone, for oscillators that keep no phase."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.complex128]

_STARTS, _STEPS = 24, 300
# A step that moves the fit by less than this share ends the search.
_SETTLED = 1e-4


def _spectral_start(settings: Values, sizes: NDArray[np.float64]) -> Values:
    """The direction that the strong readings share, and the weak ones lack."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    # The weighting of Luo, Alghamdi and Lu (2019), bounded below for readings near zero
    weights = np.maximum(1 - np.mean(sizes**2) / np.maximum(sizes**2, 1e-300), -5)
    count = settings.shape[1]
    product = LinearOperator(
        (count, count),
        lambda x: (weights * (settings @ x)).conj().dot(settings).conj(),
        dtype=complex,
    )
    return eigsh(product, 1, which="LA", v0=np.ones(count, complex), tol=1e-3)[1][:, 0]


def from_magnitudes(
    settings: Values, sizes: NDArray[np.float64], random_from: int, allowed: float
) -> tuple[Values, float]:
    """Ports p with |settings @ p| near `sizes`, up to a common phase, and their mean square misfit.

    Rows from `random_from` on must be random beams. New starts are tried until the misfit is below
    `allowed`.
    """
    from scipy.linalg import cho_factor, cho_solve

    adjoint = settings.conj().T
    gram, rng = cho_factor(adjoint @ settings), np.random.default_rng(0)
    ports = guess = _spectral_start(settings[random_from:], sizes[random_from:])
    best = (guess, np.inf)
    for _ in range(_STARTS):
        for _ in range(_STEPS):
            before, wanted = ports, sizes * np.exp(1j * np.angle(settings @ ports))
            ports = cho_solve(gram, adjoint @ wanted, check_finite=False)
            if np.linalg.norm(ports - before) < _SETTLED * np.linalg.norm(ports):
                break
        misfit = float(np.mean((np.abs(settings @ ports) - sizes) ** 2))
        best = min(best, (ports, misfit), key=lambda fit: fit[1])
        if best[1] < allowed:
            break
        ports = guess + np.exp(2j * np.pi * rng.random(len(guess))) / len(guess) ** 0.5
    return best


def apparent_sign(passes: Values, predicted: Values) -> int | None:
    """1 if neighbouring slots turn as predicted, and -1 if the other way; None if neither."""
    steps, expected = (v[..., 1:] * v[..., :-1].conj() for v in (passes, predicted))
    same, opposite = (np.abs(steps @ each).sum() for each in (expected.conj(), expected))
    # Steps with no phase in common would sum to about this.
    chance = np.linalg.norm(steps * expected, axis=1).sum()
    if max(same, opposite) < 2 * max(min(same, opposite), chance):
        return None
    return 1 if same > opposite else -1

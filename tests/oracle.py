# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's equations in plain double-precision NumPy, sharing no code with the core."""

import numpy as np
from scipy.special import fresnel


def positions(array):
    return (np.arange(array.elements) - (array.elements - 1) / 2) * array.spacing


def wavelength(array):
    return array.speed / array.frequency


def dft_thetas(array):
    return (2 * np.arange(array.elements) - array.elements + 1) / array.elements


def distances(array, theta, r):
    x = positions(array)
    return np.sqrt(r**2 + x**2 - 2 * r * x * theta)


def steering(array, theta, r):
    phase = -2 * np.pi * (distances(array, theta, r) - r) / wavelength(array)
    return np.exp(1j * phase) / np.sqrt(array.elements)


def channel(array, theta, r):
    phase = -2 * np.pi * distances(array, theta, r) / wavelength(array)
    return wavelength(array) / (4 * np.pi * r) * np.exp(1j * phase)


def dft_codebook(array):
    phase = 2 * np.pi * np.outer(dft_thetas(array), positions(array)) / wavelength(array)
    return np.exp(1j * phase) / np.sqrt(array.elements)


def delta(array, theta, r):
    return array.elements * np.sqrt(np.pi * array.spacing * (1 - theta**2) / (2 * r))


def half_width(delta, epsilon):
    spread = delta**2 / (2 * np.pi)
    return np.floor(np.sqrt(spread * (spread + 2 / (np.pi * epsilon)))).astype(int)


def energy_range(array, link, y, ranges=(4, 80)):
    power, noise = 10 ** (link.tx_power_dbm / 10), 10 ** (link.noise_dbm / 10)
    e_y = (np.sum(np.abs(y.astype(complex)) ** 2) - array.elements * noise) / power
    e_h = -noise / power + np.hypot(noise / power, e_y)
    return np.clip(wavelength(array) / (4 * np.pi) * np.sqrt(array.elements / e_h), *ranges)


def window_scores(array, y, r, gamma, epsilon=0.1):
    """P2's objective for each centre, and each window's half-width."""
    power = np.abs(y.astype(complex)) ** 2
    widths = half_width(delta(array, dft_thetas(array), r), epsilon)
    scores = []
    for i, g in enumerate(widths):
        left = power.take(range(i - g, i), mode="wrap").sum()
        right = power.take(range(i + 1, i + g + 1), mode="wrap").sum()
        scores.append(left + power[i] + right - gamma * abs(left - right))
    return np.array(scores), widths


def fresnel_correlation(w, delta):
    """rho by the Fresnel integrals of cos(t^2) and sin(t^2)."""
    scale = np.sqrt(np.pi / 2)
    (s0, c0), (s1, c1) = fresnel(w / scale), fresnel((w + delta) / scale)
    return scale**2 * ((c1 - c0) ** 2 + (s1 - s0) ** 2) / delta**2

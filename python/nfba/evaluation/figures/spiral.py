# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cornu spiral, with the two points and osculating circles behind the paper's Theorem 1."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike, NDArray
from scipy.special import fresnel

# The paper's example. w is that of the beam l = 5 from the user's.
DELTA = 5.0
W = 5 * np.pi / DELTA - DELTA / 2


def point(t: ArrayLike) -> NDArray[np.float64]:
    """The integrals of cos(x^2) and sin(x^2) from 0 to t."""
    sine, cosine = fresnel(np.multiply(t, np.sqrt(2 / np.pi)))
    return np.sqrt(np.pi / 2) * np.array([cosine, sine])


def osculating_circle(t: float) -> tuple[NDArray[np.float64], float]:
    """Its centre and radius."""
    radius = 1 / (2 * t)
    return point(t) + radius * np.array([-np.sin(t**2), np.cos(t**2)]), radius


def draw() -> Figure:
    figure = Figure(figsize=(5.2, 5), layout="constrained")
    panel = figure.subplots()
    panel.plot(*point(np.linspace(0, 9, 3000)), color="0.35", lw=0.8, label="Cornu spiral")
    for t, name, colour in ((W, "w", "#d62728"), (W + DELTA, "w + Δ", "#1f55c4")):
        centre, radius = osculating_circle(t)
        panel.add_patch(Circle(centre, radius, fill=False, color=colour, ls="--", lw=1.5, zorder=3))
        panel.plot(*point(t), "o", color=colour, zorder=4, label=f"F({name}), with its circle")
    panel.plot(*point([W, W + DELTA]), color="#2ca02c", label="Δ times the correlation")
    panel.set(xlim=(0, 1.2), ylim=(0, 1.2), aspect="equal", xlabel="C(t)", ylabel="S(t)")
    panel.set_title(f"w = {W:.4f}, Δ = {DELTA:g}", fontsize=11)
    panel.legend(loc="upper left", fontsize=8)
    return figure

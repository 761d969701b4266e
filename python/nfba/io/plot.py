# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of `nfba align --plot`: one sweep, and its likelihood or the focus."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._estimation import views
from nfba._estimation.aligner import Aligner
from nfba._estimation.result import Result
from nfba._support.files import atomic_path
from nfba.io.plot_space import MARK, draw_focus, draw_image


def save_plot(
    path: Path,
    aligner: Aligner,
    sweep: NDArray[Any],
    title: str,
    result: Result | None = None,
    directions: Reals | None = None,
) -> None:
    """`directions` are (theta, theta_y) of each beam of a steering sweep."""
    result = result or aligner.align(sweep)
    array, in_space = aligner.array, aligner.settings.in_space
    figure = Figure(figsize=(13, 6.2) if in_space else (11, 7.5), layout="constrained")
    if in_space:
        axes = figure.subplot_mosaic([["sweep", "all", "close"]])
    else:
        axes = figure.subplot_mosaic([["sweep", "sweep"], ["all", "close"]], height_ratios=(2, 3))
    upward = f"elevation {result.elevation_deg:.2f}°, " * in_space
    found = (
        f"{result.angle_deg:.2f}°, {upward}"
        f"{'far field' if result.far_field else f'{result.range_m:.3g} m'}"
        f", confidence {result.confidence:.2f}, explained {result.explained:.2f}"
    )
    outcome = found if result.detected else "no user detected"
    notes = "".join(f"\n{line}" for line in textwrap.wrap("; ".join(result.notes), 120))
    figure.suptitle(f"{title}: {outcome} ({result.method}){notes}".replace("$", r"\$"))
    if directions is not None:
        _draw_steered(figure, axes["sweep"], directions, sweep, result)
    elif (places := views.grid_places(array, aligner.settings.codebook)) is None:
        _draw_sweep(axes["sweep"], aligner, sweep, result)
    else:
        draw_image(figure, axes["sweep"], array, places, sweep)
    if math.isnan(result.theta):
        axes["all"].remove()
        axes["close"].remove()
    elif in_space:
        draw_focus(figure, axes["all"], axes["close"], array, result)
    else:
        _draw_likelihoods(figure, axes["all"], axes["close"], aligner, sweep, result)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=110)


def _draw_sweep(axes: Any, aligner: Aligner, sweep: NDArray[Any], result: Result) -> None:
    beams, elements = np.arange(len(sweep)), aligner.array.elements
    with np.errstate(all="ignore"):
        level = 20 * np.log10(np.abs(sweep.astype(complex)))
    level[~np.isfinite(level)] = np.nan
    axes.plot(beams, level, ".-", markersize=3, linewidth=0.8, label="sweep")
    if not np.isnan(level).all():
        axes.set_ylim(max(np.nanmin(level), np.nanmax(level) - 70) - 2, np.nanmax(level) + 4)
    dft_beams = _dft_beams(aligner)
    if result.detected and dft_beams is not None:
        distance = (dft_beams - result.window_centre + elements // 2) % elements - elements // 2
        inside = np.repeat(np.abs(distance) <= result.window_half_width, 2)
        edges = (beams[:, None] + (-0.5, 0.5)).ravel()
        shade = {"color": MARK, "alpha": 0.18, "linewidth": 0, "label": "window"}
        axes.fill_between(edges, 0, 1, inside, transform=axes.get_xaxis_transform(), **shade)
    if aligner.link:
        axes.axhline(aligner.link.noise_dbm, color="grey", linestyle="--", label="noise")
    unit = "dBm" if aligner.link else "dB"
    axes.set(xlabel="beam", ylabel=f"power ({unit})", xlim=(-0.5, len(sweep) - 0.5))
    axes.legend(loc="best")


def _draw_steered(
    figure: Figure, axes: Any, directions: Reals, sweep: NDArray[Any], result: Result
) -> None:
    across, upward = np.degrees(np.arcsin(directions.T))
    level = views.power_db(sweep)
    if np.ptp(across) and np.ptp(upward):
        low, top = views.levels(level)
        dots = {"s": min(3e4 / len(level), 150), "marker": "s", "cmap": "magma"}
        shown = axes.scatter(across, upward, c=level, vmin=low, vmax=top, **dots)
        axes.set(title="Sweep", xlabel="angle (deg)", ylabel="elevation (deg)", aspect="equal")
        figure.colorbar(shown, ax=axes, label="power (dB)", location="bottom", shrink=0.8)
        if result.detected:
            axes.plot(result.angle_deg, result.elevation_deg, "+", color="c", markersize=13)
        return
    angles, found, name = (
        (across, result.angle_deg, "angle")
        if np.ptp(across)
        else (upward, result.elevation_deg, "elevation")
    )
    order = np.argsort(angles)
    axes.plot(angles[order], level[order], ".-", markersize=3, linewidth=0.8, label="sweep")
    if result.detected:
        axes.axvline(found, color=MARK, label="estimate")
    axes.set(xlabel=f"steering {name} (deg)", ylabel="power (dB)")
    axes.set_ylim(max(level.min(), level.max() - 70) - 2, level.max() + 4)
    axes.legend(loc="best")


def _dft_beams(aligner: Aligner) -> NDArray[np.intp] | None:
    """The DFT beam that each swept beam stands for; None for another kind of codebook."""
    if aligner.array.layout != "line":
        return None
    if aligner.settings.codebook is None:
        return np.arange(aligner.beams)
    overlap = np.abs(aligner.codebook @ aligner.array.dft_codebook().conj().T)
    return overlap.argmax(axis=1) if overlap.max(axis=1).min() > 0.6 else None


def _grids(aligner: Aligner, result: Result) -> list[tuple[Reals, Reals]]:
    """(theta, range_m) over all that was searched, and close to the estimate."""
    array, settings = aligner.array, aligner.settings
    nearest, farthest = settings.search_ranges
    low, high = np.sin(np.radians(settings.sector_deg))
    found = [path.theta for path in result.paths]  # Reflections may come from any side.
    low, high = min([low, *(t - 0.02 for t in found)]), max([high, *(t + 0.02 for t in found)])
    beam = array.wavelength / (array.elements * array.spacing)  # its width, in theta
    # The wide map passes through the estimate, lest a narrow peak fall between its points.
    step = max(min(beam / 2, (high - low) / 200), (high - low) / 1000, 1e-6)
    wide = result.theta + step * np.arange(
        math.floor(min(low - result.theta, -step) / step),
        math.ceil(max(high - result.theta, step) / step) + 1,
    )
    reach = min(6 * beam, 0.3)
    centre = float(np.clip(result.range_m, nearest, farthest))
    return [
        (wide[np.abs(wide) <= 1], np.geomspace(nearest, farthest, 72)),
        (
            np.linspace(max(result.theta - reach, -1), min(result.theta + reach, 1), 121),
            np.geomspace(max(centre / 2.5, nearest), min(centre * 2.5, farthest), 72),
        ),
    ]


def _draw_likelihoods(
    figure: Figure, whole: Any, close: Any, aligner: Aligner, sweep: NDArray[Any], result: Result
) -> None:
    grids = _grids(aligner, result)
    shares = [aligner.likelihood_map(sweep, *grid) for grid in grids]
    top = max(float(share.max()) for share in shares)
    panels = ((whole, "the sector"), (close, "around the estimate"))
    for (axes, name), (thetas, ranges), share in zip(panels, grids, shares, strict=True):
        angles = np.degrees(np.arcsin(thetas))
        mesh = axes.pcolormesh(
            angles, ranges, share, shading="nearest", vmin=0, vmax=top, rasterized=True
        )
        axes.set(yscale="log", xlabel="angle (deg)", ylabel="range (m)")
        axes.set(title=f"Likelihood: {name}", ylim=(ranges[0], ranges[-1]))
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if axes is whole else (1, 1.5, 2, 3, 5, 7))
        )
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.autoscale(False)
        ring = {"markerfacecolor": "none", "markersize": 13, "clip_on": False}
        if axes is whole and (others := result.paths[1:]):
            distances = np.clip([path.range_m for path in others], ranges[0], ranges[-1])
            at: Any = [path.angle_deg for path in others], distances
            axes.plot(*at, "s", color="c", label="other paths", **ring)
            axes.legend(loc="lower right")
        if result.detected:
            at = result.angle_deg, np.clip(result.range_m, ranges[0], ranges[-1])
            axes.plot(*at, "o", color=MARK, markeredgewidth=2, label="estimate", **ring)
    if result.detected:
        close.legend(loc="upper right")
    figure.colorbar(mesh, ax=close, label="share of the sweep's energy that one path explains")

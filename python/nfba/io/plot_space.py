# SPDX-License-Identifier: GPL-3.0-or-later
"""The panels of `nfba align --plot` off a line, or with a box."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba._estimation import views
from nfba._estimation.result import Result

MARK = "#e8590c"


def draw_image(
    figure: Figure, axes: Any, array: Array, places: NDArray[np.intp], sweep: NDArray[Any]
) -> None:
    image = views.sweep_image(array, places, sweep)
    low, top = views.levels(image)
    shown = axes.imshow(image, origin="lower", vmin=low, vmax=top, cmap="magma")
    axes.set(title="Sweep", xlabel="column of the beam", ylabel="row of the beam")
    figure.colorbar(shown, ax=axes, label="power (dB)", location="bottom", shrink=0.8)


def draw_focus(figure: Figure, above: Any, front: Any, array: Array, result: Result) -> None:
    point = views.shown_point(array, result.position_m)
    for axes, look, title, up in (
        (above, views.from_above, "The beam from above", 2),
        (front, views.from_the_front, f"From the front, at z = {point[2]:.3g} m", 1),
    ):
        view = look(array, result.weights, point, point, 200)
        mesh = axes.pcolormesh(view.across, view.up, view.gain, vmin=0, vmax=1, rasterized=True)
        axes.set(title=title, xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)", aspect="equal")
        axes.set(xlim=view.across[[0, -1]], ylim=view.up[[0, -1]])
        if result.detected:
            ring = {"markerfacecolor": "none", "markersize": 13, "markeredgewidth": 2}
            axes.plot(point[0], point[up], "o", color=MARK, label="estimate", **ring)
    above.plot(*array.xyz[:, ::2].T, "s", color="w", markersize=2, label="elements")
    above.legend(loc="best", facecolor="0.8")
    label = "gain toward each point"
    figure.colorbar(mesh, ax=[above, front], label=label, location="bottom", shrink=0.4)

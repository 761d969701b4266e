# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated array."""

import dataclasses
from typing import Any

from numpy.typing import ArrayLike

from nfba import _blocks
from nfba._arrays.array import Array, Link
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._simulation.scene import Scene
from nfba._support import checks
from nfba.blocks.offers import TakesOffers


class simulated_array(TakesOffers, _blocks.simulated_array):
    """IQ with `rx_time` on each RF chain, obeying the scheduler's `beams`. It runs only as far as
    those commands reach, so a seed repeats a run exactly. Publishes the `truth` for each sweep.

    An input is optional. The user sends it between sweeps, with 1 as the link's power, and it waits
    during them: the scheduler's payload is then that stream, whole. It needs a timed plan.

    Args:
        plan: The layout of a sweep, or an array for the paper's.
        link, angle_deg, range_m, **scene: See `nfba.Scene`.
        pace: At most this many simulated seconds each second; 0 for as fast as can be.
        digital: Give one stream for each element and take no commands, as a digital array does.
    """

    def __init__(
        self,
        plan: SweepPlan | Array,
        link: Link = Scene.link,
        angle_deg: ArrayLike = Scene.angle_deg,
        range_m: ArrayLike = Scene.range_m,
        *,
        pace: float = 0.0,
        digital: bool = False,
        **scene: Any,
    ) -> None:
        self.plan, self.scene = as_plan(plan), Scene(link, angle_deg, range_m, **scene)
        super().__init__(
            self.plan.native(),
            self.scene.native(self.plan.array),
            checks.real("pace", pace),
            bool(digital),
        )

    def change(self, **changes: Any) -> None:
        """Change any of the scene's settings, from the end of the sweep in progress."""
        scene = dataclasses.replace(self.scene, **changes)
        self._set_scene(scene.native(self.plan.array))
        self.scene = scene

    def set_angle_deg(self, angle_deg: ArrayLike) -> None:
        self.change(angle_deg=angle_deg)

    def set_elevation_deg(self, elevation_deg: ArrayLike) -> None:
        self.change(elevation_deg=elevation_deg)

    def set_range_m(self, range_m: ArrayLike) -> None:
        self.change(range_m=range_m)

    def set_link(self, link: Link) -> None:
        self.change(link=link)

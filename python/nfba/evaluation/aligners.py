# SPDX-License-Identifier: GPL-3.0-or-later
"""This package's aligners, measuring through a Sounder like any rival."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from nfba import models
from nfba._arrays.array import Link
from nfba._arrays.codebooks import compressive_codebook, orthogonal_codebook
from nfba._estimation.aligner import Aligner
from nfba._estimation.settings import WINDOW_METHODS, dft_has_holes
from nfba._support.files import PathLike
from nfba.evaluation import complexity
from nfba.evaluation.method import Method
from nfba.evaluation.rivals import frozen
from nfba.evaluation.scenario import Scenario, digest
from nfba.evaluation.sounder import Answer, Sounder


def aligner(
    scenario: Scenario,
    method: str,
    model_files: Sequence[PathLike] = (),
    no_link: bool = False,
    probes: int = 0,
    pilots: int = 0,
) -> Method:
    """`pilots` swaps the DFT sweep for compressive beams; `probes` is the budget of `refine`."""
    array, ranges, sector = scenario.array, scenario.ranges, scenario.sector_deg
    upward = scenario.elevation_deg
    codebook = compressive_codebook(array, pilots, sector, elevation_deg=upward) if pilots else None
    if not pilots and dft_has_holes(array) and method not in WINDOW_METHODS:
        codebook = orthogonal_codebook(array)
    path = next((p for p in model_files if models.load(p).setting.method == method), None)

    @functools.lru_cache(maxsize=32)
    def make(link: Link | None) -> Aligner:
        more: dict[str, Any] = {"model": path, "elevation_deg": upward}
        # The evaluation's jobs already fill the cores.
        return Aligner(array, method, link, ranges, sector, codebook, threads=1, **more)

    # Made now, so that a method that does not fit is refused before any long work.
    beams = frozen(make(None if no_link else Link(0, scenario.noise_dbm)).codebook)

    def run(sounder: Sounder) -> Answer:
        ready, y = make(None if no_link else sounder.link), sounder.measure(beams)
        if not probes:
            result = ready.align(y)
            return Answer(result.weights, result.theta, result.range_m)
        results = [
            ready.refine(sweep, functools.partial(sounder.measure, user=user), budget=probes)
            for user, sweep in enumerate(y)
        ]
        return Answer(*(np.array([getattr(r, name) for r in results]) for name in Answer._fields))

    if method == "ml" and not probes and not pilots and array.layout == "line":
        return Method(run, complexity.ml(array, ranges[0]))
    if method not in models.NETWORK_METHODS:
        return Method(run, complexity.coarse(array.elements) if method in WINDOW_METHODS else None)
    model = models.find(models.Setting(array, method, ranges, sector, epsilon=0.1), path)
    return Method(
        run,
        complexity.fine(array.elements, model.setting.window_size),
        sum(tensor.size for name, tensor in model.tensors.items() if "running_" not in name),
        version=digest([float(model.tensors[name].sum()) for name in sorted(model.tensors)]),
    )

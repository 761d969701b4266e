# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the method that a name stands for."""

import dataclasses
import importlib.util
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nfba import models
from nfba._estimation.result import METHODS
from nfba._support import checks
from nfba._support.files import PathLike
from nfba.evaluation import plugins, rivals
from nfba.evaluation.aligners import aligner
from nfba.evaluation.asw_je import asw_je
from nfba.evaluation.method import Method
from nfba.evaluation.names import LINE_RIVALS, NEURAL_RIVALS, Choice
from nfba.evaluation.scenario import Impairments, Scenario

# Called with a task's description, the work done and its total.
Progress = Callable[[str, int, int], None]

_RIVALS: dict[str, Callable[..., Method]] = {
    "dft": rivals.strongest_dft_beam,
    "ls": rivals.least_squares,
    "polar-exhaustive": rivals.polar_exhaustive,
    "polar-dictionary": rivals.polar_dictionary,
    "asw-je": asw_je,
}


@dataclasses.dataclass(frozen=True)
class Networks:
    """Where the trained networks come from.

    Args:
        models: Files from `nfba train`, at most one for each fine method.
        rival_folder: Keeps the neural rivals' weights; ~/.cache/nfba/rivals by default.
        train_sweeps: Each neural rival's training budget; by default it falls with its size.
    """

    models: Sequence[PathLike] = ()
    rival_folder: PathLike | None = None
    train_sweeps: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.models, str | os.PathLike):
            vars(self)["models"] = (self.models,)
        methods = [models.load(path).setting.method for path in self.models]
        if len(set(methods)) < len(methods):
            raise ValueError("models must hold at most one file for each of fine and fine-paper")
        if self.train_sweeps is not None:
            vars(self)["train_sweeps"] = checks.integer("train_sweeps", self.train_sweeps, 1)

    @property
    def folder(self) -> Path:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        return Path(self.rival_folder or cache / "nfba" / "rivals")


def make_methods(
    choices: Sequence[Choice], scenario: Scenario, networks: Networks, jobs: int, progress: Progress
) -> dict[str, Method]:
    """By label, in the order of `choices`."""
    known = dataclasses.replace(scenario, users=None, impairments=Impairments())
    neural = [choice for choice in choices if not choice.function and choice.name in NEURAL_RIVALS]
    for choice in choices:
        if choice.name in LINE_RIVALS and not choice.function and known.array.layout != "line":
            raise ValueError(f"method {choice.name} is for lines: use auto, ls or polar-exhaustive")
    if neural and not importlib.util.find_spec("torch"):
        raise ValueError(f"method {neural[0].name} needs torch: run `pip install torch==2.13.0`")
    # The others first, so that a mistake in one is not found after an hour of training.
    methods = {c.label: _make(c, known, networks) for c in choices if c not in neural}
    trained: dict[str, Any] = {}
    for choice in neural:
        from nfba.evaluation.neural.rival import NeuralRival

        if choice.options.get("probes", 0) > len(known.polar.beams):
            raise ValueError(f"{choice.label}: there are only {len(known.polar.beams)} codewords")
        if choice.name not in trained:
            trained[choice.name] = NeuralRival(
                choice.name, known, networks.folder, networks.train_sweeps, jobs, progress
            )
        methods[choice.label] = trained[choice.name].method(known, **choice.options)
    return {choice.label: methods[choice.label] for choice in choices}


def _make(choice: Choice, scenario: Scenario, networks: Networks) -> Method:
    options: dict[str, Any] = choice.options
    if choice.function:
        return plugins.from_function(choice.function)
    if choice.name in _RIVALS:  # As a rival, `dft` keeps the DFT beams at any spacing.
        return _RIVALS[choice.name](scenario, **options)
    if choice.name in METHODS:
        return aligner(scenario, choice.name, networks.models, **options)
    return plugins.from_function(plugins.load_function(*choice.name.split(":")))

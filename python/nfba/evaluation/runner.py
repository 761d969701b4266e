# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs every method at every power on the same users, block by block."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

import nfba
from nfba._arrays.array import Link, Reals
from nfba._support import checks
from nfba._support.files import PathLike
from nfba.evaluation import metrics, names, workers
from nfba.evaluation.catalogue import Networks, Progress, make_methods
from nfba.evaluation.channels import Channels, block_size
from nfba.evaluation.method import Method
from nfba.evaluation.metrics import Score
from nfba.evaluation.scenario import Scenario, digest
from nfba.evaluation.sounder import Sounder
from nfba.evaluation.store import Store

DEFAULT_POWERS_DBM = (-10.0, -5.0, 0.0, 5.0, 10.0, 15.0, 20.0)


class _Block(NamedTuple):
    number: int
    trials: int


@dataclasses.dataclass
class _Series:
    """One method at one power."""

    label: str
    method: Method
    tx_power_dbm: float
    blocks: list[_Block]
    sums: dict[tuple[int, int], Reals] = dataclasses.field(default_factory=dict)

    def score(self) -> Score:
        # Added in the order of the blocks, however they finished.
        total = sum((self.sums[block] for block in self.blocks[1:]), self.sums[self.blocks[0]])
        trials = sum(block.trials for block in self.blocks)
        return metrics.score(self.label, self.method, self.tx_power_dbm, trials, total)


def evaluate(
    methods: names.Methods,
    tx_power_dbm: float | Iterable[float] = DEFAULT_POWERS_DBM,
    trials: int = 2000,
    seed: int = 0,
    scenario: Scenario | None = None,
    *,
    networks: Networks | None = None,
    jobs: int | None = None,
    store: PathLike | None = None,
    restart: bool = False,
    progress: Progress = lambda *_: None,
) -> list[Score]:
    """Score each method at each power; docs/evaluation.md has the names and definitions.

    A score depends on the scenario, the seed and the trials, and on nothing else in the call.

    Args:
        methods: Names or functions of a `Sounder`, as a list or as a dict by label.
        scenario: The paper's by default.
        networks: Where the trained networks come from.
        jobs: Processes; one for each core by default.
        store: A file that keeps each finished block of trials, which is then not run again.
        restart: Run them again all the same.
        progress: Called with a task's description, the work done and its total.
    """
    choices, powers = names.choose(methods), _powers(tx_power_dbm)
    trials = checks.integer("trials", trials, 1, names.MAX_TRIALS)
    seed = checks.integer("seed", seed, 0, 2**64 - 1)
    jobs = workers.available_cores() if jobs is None else checks.integer("jobs", jobs, 1, 1024)
    scenario = checks.instance("scenario", scenario or Scenario(), Scenario)
    networks = checks.instance("networks", networks or Networks(), Networks)
    kept = None if store is None else Store(store)

    ready = make_methods(choices, scenario, networks, jobs, progress)
    setting = [nfba.__version__, scenario.describe(), seed]
    series = {}
    for choice in choices:
        method, blocks = ready[choice.label], _blocks(choice.trials or trials, block_size(scenario))
        for power in powers:
            key = digest(
                [setting, choice.label, choice.name, choice.options, method.version, power]
            )
            series[key] = _Series(choice.label, method, power, blocks)
            if kept and not restart:
                series[key].sums = kept.read(key)
    if kept and restart:
        kept.forget(series)
    _run_missing(series, scenario, seed, jobs, kept, progress)
    return [one.score() for one in series.values()]


def _powers(tx_power_dbm: Any) -> list[float]:
    several = np.iterable(tx_power_dbm) and not isinstance(tx_power_dbm, str)
    given = tx_power_dbm if several else [tx_power_dbm]
    if not (powers := [Link(power).tx_power_dbm + 0.0 for power in given]):
        raise ValueError("tx_power_dbm must hold at least one power")
    return list(dict.fromkeys(powers))


def _blocks(trials: int, size: int) -> list[_Block]:
    return [_Block(n, min(size, trials - start)) for n, start in enumerate(range(0, trials, size))]


def _run_missing(
    series: dict[str, _Series],
    scenario: Scenario,
    seed: int,
    jobs: int,
    kept: Store | None,
    progress: Progress,
) -> None:
    missing = collections.defaultdict(list)
    for key, one in sorted(series.items(), key=lambda item: item[1].tx_power_dbm):
        for block in one.blocks:
            if block not in one.sums:
                missing[block].append(key)

    def work(block: _Block) -> dict[str, Reals]:
        channels = Channels(scenario, seed, *block)
        best_polar = metrics.best_polar_gain(channels)
        return {key: _run(series[key], channels, best_polar) for key in missing[block]}

    total = sum(block.trials for one in series.values() for block in one.blocks)
    done = total - sum(block.trials * len(keys) for block, keys in missing.items())
    progress("Evaluating", done, total)
    scenario.polar  # noqa: B018  Built before the workers fork, so that they share it.
    with contextlib.closing(workers.run_tasks(work, sorted(missing), jobs)) as finished:
        for block, sums in finished:
            if kept:
                kept.write(*block, sums)
            for key, values in sums.items():
                series[key].sums[block] = values
            done += block.trials * len(sums)
            progress("Evaluating", done, total)


def _run(one: _Series, channels: Channels, best_polar: Reals) -> Reals:
    sounder = Sounder(channels, one.tx_power_dbm)
    try:
        answer = one.method.run(sounder)
        return metrics.block_sums(answer, sounder, channels, one.tx_power_dbm, best_polar)
    except ValueError as error:
        raise ValueError(f"method {one.label}: {error}") from error

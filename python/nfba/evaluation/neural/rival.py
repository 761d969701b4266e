# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a neural rival, after training it if its weights are not in the folder yet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from nfba._arrays.array import Complexes
from nfba._support.files import check_writable
from nfba.evaluation import complexity
from nfba.evaluation.method import Method
from nfba.evaluation.neural import inputs, networks, training, weights
from nfba.evaluation.rivals import codeword, strongest
from nfba.evaluation.scenario import Scenario, digest
from nfba.evaluation.sounder import Answer, Sounder


class NeuralRival:
    """One trained network, shared by the rival's variants."""

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        folder: Path,
        sweeps: int | None,
        threads: int,
        report: Callable[[str, int, int], None],
    ) -> None:
        self._name, self._scenario = name, training.training_scenario(scenario)
        sweeps = sweeps or training.default_sweeps(name, self._scenario)
        setting = weights.describe(name, self._scenario, sweeps)
        path = folder / weights.file_name(setting)
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            check_writable(path)
            task = f"Training {name} on {sweeps} sweeps, for {path}"
            torch.set_num_threads(threads)
            network, record = training.train(
                name, self._scenario, sweeps, lambda done, total: report(task, done, total)
            )
            weights.save(path, setting, record, network)
            del network
        self._network, self._training = weights.load(path, setting)
        self._last: tuple[Complexes, torch.Tensor] | None = None

    def method(self, scenario: Scenario, probes: int = 0) -> Method:
        """With `probes`, it tests that many of the likeliest codewords, and takes the strongest."""
        polar, beams = scenario.polar, inputs.sweep_beams(self._name, scenario)

        def run(sounder: Sounder) -> Answer:
            y = sounder.measure(beams) / np.float32(np.sqrt(sounder.link.tx_power))
            likeliest = self._likeliest(y, max(probes, 1))
            if not probes:
                return codeword(polar, likeliest[:, 0])
            return codeword(polar, strongest(sounder.measure(polar.beams[likeliest]), likeliest))

        flops = networks.count_flops(self._name, scenario.array.elements, scenario.rings)
        return Method(
            run,
            flops + complexity.search(probes),
            networks.count_parameters(self._network),
            self._training,
            digest(self._training),
        )

    def _likeliest(self, y: Complexes, count: int) -> NDArray[np.int64]:
        # The variants run one after another on equal sweeps, and inference is most of their cost.
        if self._last is None or not np.array_equal(self._last[0], y):
            torch.set_num_threads(1)  # Results must not depend on the number of cores.
            x = torch.from_numpy(inputs.features(self._name, self._scenario, y))
            with torch.no_grad():
                self._last = y, self._network(x)
        return self._last[1].topk(count).indices.numpy()

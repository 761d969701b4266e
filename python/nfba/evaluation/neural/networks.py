# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals' networks. Each scores all N Q polar codewords, angle by angle."""

import torch
from torch import Tensor, nn

from nfba.evaluation.neural.inputs import wide_beam_count

HIDDEN = 1024


def _dft_dnn_branch(beams: int, classes: int) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs, kernel in ((2, 64, 3), (64, 256, 3), (256, 8, 1)):
        layers += [nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2)]
        layers += [nn.BatchNorm1d(outputs), nn.ReLU(inplace=True)]
    layers.append(nn.Flatten())
    for inputs in (8 * beams, HIDDEN, HIDDEN, HIDDEN):
        layers += [nn.Linear(inputs, HIDDEN), nn.BatchNorm1d(HIDDEN), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers, nn.Linear(HIDDEN, classes))


class DftDnn(nn.Module):
    """One network for the angle and one for the ring, on wide-beam sweeps (batch, 2, N/4)."""

    def __init__(self, elements: int, rings: int) -> None:
        super().__init__()
        self.angle = _dft_dnn_branch(wide_beam_count(elements), elements)
        self.ring = _dft_dnn_branch(wide_beam_count(elements), rings)

    def forward(self, x: Tensor) -> Tensor:
        # A softmax over these sums is the product of the two networks' own softmaxes.
        return (self.angle(x)[:, :, None] + self.ring(x)[:, None, :]).flatten(1)

    def learning_rates(self) -> list[dict[str, object]]:
        return [{"params": list(self.parameters()), "lr": 1e-3}]


def _convolution(inputs: int, outputs: int) -> list[nn.Module]:
    return [nn.Conv2d(inputs, outputs, 3, padding=1), nn.BatchNorm2d(outputs)]


class _Residual(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.path = nn.Sequential(*_convolution(8, 2), nn.ReLU(inplace=True), *_convolution(2, 8))
        nn.init.zeros_(self.path[-1].weight)  # Starting as the identity shortens training.

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(x + self.path(x))


class Dnbt(nn.Module):
    """Residual convolutions and one dense layer, on sparse magnitudes (batch, 1, N, Q)."""

    def __init__(self, elements: int, rings: int) -> None:
        super().__init__()
        self.convolutions = nn.Sequential(
            *_convolution(1, 8), nn.ReLU(inplace=True), *(_Residual() for _ in range(10))
        )
        self.dense = nn.Linear(8 * elements * rings, elements * rings)
        nn.init.zeros_(self.dense.weight)

    def forward(self, x: Tensor) -> Tensor:
        # A few users at a time stay in the cache; training needs the whole batch's statistics.
        parts = [x] if self.training else x.split(16)
        return self.dense(torch.cat([self.convolutions(part).flatten(1) for part in parts]))

    def learning_rates(self) -> list[dict[str, object]]:
        # Adam moves every weight by about its rate, so a wide layer needs a small one.
        return [
            {"params": list(self.convolutions.parameters()), "lr": 1e-2},
            {"params": list(self.dense.parameters()), "lr": min(4e-3, 32 / self.dense.in_features)},
        ]


def build(name: str, elements: int, rings: int) -> nn.Module:
    return {"dft-dnn": DftDnn, "dnbt": Dnbt}[name](elements, rings)


def count_parameters(network: nn.Module) -> int:
    return sum(parameter.numel() for parameter in network.parameters())


def count_flops(name: str, elements: int, rings: int) -> int:
    """Of one inference, by the paper's rule: 2 n - 1 for each output that sums n products."""
    counts = []

    def count(layer: nn.Module, _: object, output: Tensor) -> None:
        counts.append((2 * layer.weight[0].numel() - 1) * output.numel())

    shape = (1, 1, elements, rings) if name == "dnbt" else (1, 2, wide_beam_count(elements))
    with torch.device("meta"):
        network = build(name, elements, rings).eval()
        for layer in network.modules():
            if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
                layer.register_forward_hook(count)
        network(torch.empty(shape))
    return sum(counts)

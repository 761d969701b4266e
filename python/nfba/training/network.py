# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's fine network, in torch. lib/core/network.cc runs the same tensors."""

import torch
from torch import Tensor, nn

HIDDEN = 128


class ConvolutionBlock(nn.Module):
    """Kernels of 3 and 5 side by side, at stride 2."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv3 = nn.Conv1d(inputs, outputs // 2, 3, stride=2, padding=1, bias=False)
        self.conv5 = nn.Conv1d(inputs, outputs // 2, 5, stride=2, padding=2, bias=False)
        self.norm = nn.BatchNorm1d(outputs)
        self.activation = nn.PReLU(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.activation(self.norm(torch.cat([self.conv3(x), self.conv5(x)], dim=1)))


class DenseBlock(nn.Module):
    def __init__(self, dropout: float) -> None:
        super().__init__()
        self.linear = nn.Linear(HIDDEN, HIDDEN)
        self.norm = nn.BatchNorm1d(HIDDEN)
        self.activation = nn.PReLU(HIDDEN)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        return self.dropout(self.activation(self.norm(self.linear(x))))


class FineNetwork(nn.Module):
    """Maps windows (batch, U) and their widths (batch,) to log-probabilities (batch, U)."""

    def __init__(self, window_size: int, dropout: float = 0.5) -> None:
        super().__init__()
        self.blocks = nn.Sequential(
            ConvolutionBlock(1, 32), ConvolutionBlock(32, 64), ConvolutionBlock(64, HIDDEN)
        )
        self.attention = nn.Conv1d(2, 1, 7, padding=3)
        self.dense = nn.Sequential(DenseBlock(dropout), DenseBlock(dropout))
        self.output = nn.Linear(HIDDEN, window_size)

    def forward(self, windows: Tensor, widths: Tensor) -> Tensor:
        features = self.blocks(windows[:, None])
        pooled = torch.stack([features.mean(dim=1), features.max(dim=1).values], dim=1)
        attended = features * torch.sigmoid(self.attention(pooled))
        logits = self.output(self.dense(attended.mean(dim=2)))
        padding = torch.arange(windows.shape[1]) >= widths[:, None]
        return torch.log_softmax(logits.masked_fill(padding, -torch.inf), dim=1)


def cross_entropy(log_probabilities: Tensor, labels: Tensor) -> Tensor:
    """The mean over the batch, in nats. Labels may be soft."""
    return -(labels * log_probabilities.masked_fill(labels == 0, 0)).sum(dim=1).mean()

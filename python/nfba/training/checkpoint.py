# SPDX-License-Identifier: GPL-3.0-or-later
"""The state of a training run between epochs, as safetensors."""

import dataclasses
import json
import math
from pathlib import Path

import safetensors
import safetensors.torch
import torch

from nfba._support.files import write_atomic

VERSION = 1


@dataclasses.dataclass
class Progress:
    epochs_done: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf
    best_weights: dict[str, torch.Tensor] = dataclasses.field(default_factory=dict)


def save(
    path: Path,
    command: str,
    network: torch.nn.Module,
    optimiser: torch.optim.Optimizer,
    progress: Progress,
) -> None:
    tensors = {f"network/{name}": value for name, value in network.state_dict().items()}
    tensors |= {f"best/{name}": value for name, value in progress.best_weights.items()}
    for index, state in optimiser.state_dict()["state"].items():
        tensors |= {f"adam/{index}/{name}": value for name, value in state.items()}
    record = {
        "version": VERSION,
        "command": command,
        "progress": [progress.epochs_done, progress.best_epoch, progress.best_loss],
    }
    write_atomic(path, safetensors.torch.save(tensors, {"nfba": json.dumps(record)}))


def restore(
    path: Path, command: str, network: torch.nn.Module, optimiser: torch.optim.Optimizer
) -> Progress:
    """Load the state into `network` and `optimiser`, if `command` is the one that saved it."""
    try:
        with safetensors.safe_open(str(path), "pt") as file:
            record = json.loads(file.metadata()["nfba"])
            names = file.keys()
            tensors = {name: file.get_tensor(name) for name in names}
        if record["version"] != VERSION:
            raise ValueError(f"it has format version {record['version']}: upgrade gr-nfba")
        if record["command"] != command:
            raise ValueError(f"it belongs to another run, `{record['command']}`")

        def under(prefix: str) -> dict[str, torch.Tensor]:
            return {k.removeprefix(prefix): v for k, v in tensors.items() if k.startswith(prefix)}

        network.load_state_dict(under("network/"))
        groups = optimiser.state_dict()["param_groups"]
        state = {index: under(f"adam/{index}/") for index in groups[0]["params"]}
        optimiser.load_state_dict({"state": state, "param_groups": groups})
        epochs_done, best_epoch, best_loss = record["progress"]
        return Progress(epochs_done, best_epoch, best_loss, under("best/"))
    except (
        OSError,
        KeyError,
        TypeError,
        ValueError,
        RuntimeError,
        safetensors.SafetensorError,
    ) as e:
        raise ValueError(f"cannot resume from {path}: {e}") from None

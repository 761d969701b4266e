# SPDX-License-Identifier: GPL-3.0-or-later
"""The training loop: Adam with cosine annealing and early stopping, on fresh sweeps each epoch."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import torch

from nfba import models
from nfba._arrays.array import Link
from nfba._support import checks
from nfba._support.files import PathLike, check_writable
from nfba.training import checkpoint
from nfba.training.examples import Examples, default_tx_powers, make_examples
from nfba.training.network import FineNetwork, cross_entropy

BATCH = 256
# (learning rate, dropout)
RECIPES = {"fine-paper": (1e-3, 0.5), "fine": (3e-3, 0.0)}

# Called with the epochs done, which may be fractional, and the best validation loss.
Reporter = Callable[[float, float], None]


@dataclasses.dataclass(frozen=True)
class Plan:
    """One training run. Equal plans give equal models on one machine, resumed or not."""

    setting: models.Setting
    epochs: int = 30
    sweeps: int = 100_000
    patience: int = 10
    seed: int = 0
    tx_powers_dbm: tuple[float, float] | None = None
    noise_dbm: float = Link().noise_dbm

    def __post_init__(self) -> None:
        checks.integer("epochs", self.epochs, 1, 10_000)
        checks.integer("sweeps", self.sweeps, 100, 10_000_000)
        checks.integer("patience", self.patience, 1)
        checks.integer("seed", self.seed)
        if self.setting.window_size < 3:
            raise ValueError(
                f"ranges start at {self.setting.ranges[0]:g} m, where this array's window is one "
                "beam wide and leaves the network nothing to learn: lower it, or use method 'auto'"
            )

    @property
    def powers(self) -> tuple[float, float]:
        return self.tx_powers_dbm or default_tx_powers(self.setting, self.noise_dbm)

    @property
    def command(self) -> str:
        return (
            f"{self.setting.train_command()} --tx-power-dbm {self.powers[0]:g} {self.powers[1]:g}"
            f" --noise-dbm {self.noise_dbm:g} --epochs {self.epochs} --sweeps {self.sweeps}"
            f" --patience {self.patience} --seed {self.seed}"
        )

    def examples(self, stream: int, sweeps: int) -> Examples:
        rng = np.random.default_rng([self.seed, stream])
        examples = make_examples(rng, self.setting, sweeps, self.powers, self.noise_dbm)
        if len(examples.widths) < 2:
            raise ValueError(
                "tx_power_dbm is too low: the coarse stage finds no user to learn from"
            )
        return examples


def train(
    plan: Plan, output: PathLike, resume: bool = False, report: Reporter = lambda *_: None
) -> models.Model:
    """Train, and write the best epoch's model. OUTPUT.checkpoint holds the run until it ends."""
    target = check_writable(output)
    saved = target.with_name(target.name + ".checkpoint")
    if saved.exists() and not resume:
        raise ValueError(f"{saved} holds an unfinished run: give `resume=True`, or delete it")

    torch.manual_seed(plan.seed)
    rate, dropout = RECIPES[plan.setting.method]
    network = FineNetwork(plan.setting.window_size, dropout)
    optimiser = torch.optim.Adam(network.parameters(), rate, fused=True)
    progress = checkpoint.Progress()
    if saved.exists():
        progress = checkpoint.restore(saved, plan.command, network, optimiser)

    validation = plan.examples(0, min(plan.sweeps, 20_000))
    while progress.epochs_done < min(plan.epochs, progress.best_epoch + plan.patience):
        _train_epoch(plan, network, optimiser, progress, report)
        progress.epochs_done += 1
        loss = _validation_loss(network, validation)
        if loss < progress.best_loss:
            progress.best_epoch, progress.best_loss = progress.epochs_done, loss
            progress.best_weights = {k: v.clone() for k, v in network.state_dict().items()}
        checkpoint.save(saved, plan.command, network, optimiser, progress)
        report(progress.epochs_done, progress.best_loss)

    training = {
        "command": plan.command,
        "epochs": progress.epochs_done,
        "best_epoch": progress.best_epoch,
        "validation_loss": progress.best_loss,
    }
    tensors = {k: v.numpy() for k, v in progress.best_weights.items() if v.is_floating_point()}
    models.save(target, plan.setting, training, tensors)
    saved.unlink()
    return models.load(target)


def _train_epoch(
    plan: Plan,
    network: FineNetwork,
    optimiser: torch.optim.Optimizer,
    progress: checkpoint.Progress,
    report: Reporter,
) -> None:
    epoch = progress.epochs_done
    # Seeding each epoch makes a resumed run equal to an unbroken one.
    torch.manual_seed(plan.seed * 100_003 + epoch)
    windows, widths, labels = map(torch.from_numpy, plan.examples(1 + epoch, plan.sweeps))
    batches = torch.randperm(len(widths)).tensor_split(max(1, len(widths) // BATCH))
    rate = RECIPES[plan.setting.method][0]
    network.train()
    for step, batch in enumerate(batches):
        done = epoch + step / len(batches)
        optimiser.param_groups[0]["lr"] = rate * (1 + math.cos(math.pi * done / plan.epochs)) / 2
        optimiser.zero_grad()
        cross_entropy(network(windows[batch], widths[batch]), labels[batch]).backward()
        optimiser.step()
        report(done, progress.best_loss)


def _validation_loss(network: FineNetwork, examples: Examples) -> float:
    network.eval()
    windows, widths, labels = map(torch.from_numpy, examples)
    with torch.no_grad():
        outputs = [
            network(*part) for part in zip(windows.split(512), widths.split(512), strict=True)
        ]
        return float(cross_entropy(torch.cat(outputs), labels))

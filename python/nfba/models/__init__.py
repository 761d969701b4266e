# SPDX-License-Identifier: GPL-3.0-or-later
"""Trained fine networks: the shipped ones, and the file format (docs/models.md)."""

from pathlib import Path

from nfba._support.files import PathLike
from nfba.models.file import Model, load, save
from nfba.models.setting import NETWORK_METHODS, Setting

__all__ = ["NETWORK_METHODS", "Model", "Setting", "find", "load", "save"]


def find(wanted: Setting, path: PathLike | None = None) -> Model:
    """The model at `path`, or the shipped one. Raises ValueError unless it fits `wanted`."""
    model = load(path or Path(__file__).with_name(f"{wanted.method}.safetensors"))
    if misfit := model.setting.misfit(wanted):
        which = f"model {path}" if path else f"the shipped {wanted.method} model"
        raise ValueError(
            f"{which} does not fit: {misfit}. Make one with `{wanted.train_command()} "
            f"--output my-{wanted.method}.safetensors`, and give that file as the model"
        )
    return model

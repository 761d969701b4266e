# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and writes models as safetensors."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._support.files import PathLike, write_atomic
from nfba.models.setting import Setting

FORMAT = "nfba-model"
VERSION = 1
MAX_MODEL_BYTES = 16 * 2**20

Tensors = dict[str, NDArray[np.float32]]


@dataclasses.dataclass(frozen=True)
class Model:
    setting: Setting
    training: dict[str, Any]  # the command, and what it reached
    tensors: Tensors
    network: Any  # the C++ object


def save(path: PathLike, setting: Setting, training: dict[str, Any], tensors: Tensors) -> None:
    import safetensors.numpy

    record = {
        "format": FORMAT,
        "version": VERSION,
        "setting": setting.to_dict(),
        "training": training,
    }
    # One key, since safetensors orders several at random and equal runs should give equal files.
    write_atomic(path, safetensors.numpy.save(tensors, {"nfba": json.dumps(record)}))


def load(path: PathLike) -> Model:
    """Raises ValueError, naming the file and the cause, for anything but a whole model."""
    import safetensors  # Here, so that the other methods run with NumPy alone.

    try:
        return _read(Path(path), safetensors.safe_open)
    except KeyError as error:
        raise ValueError(f"cannot load model {path}: its metadata lacks {error}") from None
    except (OSError, TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"cannot load model {path}: {error}") from None
    except safetensors.SafetensorError as error:
        raise ValueError(
            f"cannot load model {path}: it is not a whole safetensors file ({error})"
        ) from None


def _read(path: Path, safe_open: Any) -> Model:
    if not path.is_file():
        raise ValueError("no such file")
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_MODEL_BYTES >> 20} MiB")
    with safe_open(str(path), "numpy") as file:
        record = json.loads((file.metadata() or {}).get("nfba", "{}"))
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise ValueError("it was not made by `nfba train`")
        if record["version"] != VERSION:
            raise ValueError(
                f"it has format version {record['version']!r}, and this release reads "
                f"version {VERSION}: upgrade gr-nfba"
            )
        names = file.keys()
        if any(file.get_slice(name).get_dtype() != "F32" for name in names):
            raise ValueError("its tensors must be float32")
        tensors = {name: file.get_tensor(name) for name in names}
    setting = Setting.from_dict(record["setting"])
    return Model(setting, record["training"], tensors, _core.Network(tensors, setting.window_size))

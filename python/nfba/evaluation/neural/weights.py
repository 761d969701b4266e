# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals' trained weights, as safetensors in a folder outside the package."""

import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from nfba._arrays import array_format
from nfba._support.files import atomic_path
from nfba.evaluation.neural import networks
from nfba.evaluation.scenario import Scenario, digest

FORMAT = "nfba-rival"
VERSION = 1


def describe(name: str, scenario: Scenario, sweeps: int) -> dict[str, Any]:
    """All that decides a rival's weights."""
    return {
        "rival": name,
        "array": array_format.to_dict(scenario.array),
        "ranges": list(scenario.ranges),
        "sector_deg": list(scenario.sector_deg),
        "noise_dbm": scenario.noise_dbm,
        "rings": scenario.rings,
        "sweeps": sweeps,
    }


def file_name(setting: dict[str, Any]) -> str:
    elements = setting["array"]["elements"]
    return f"{setting['rival']}-{elements}-{setting['sweeps']}-{digest(setting)}.safetensors"


def save(
    path: Path, setting: dict[str, Any], training: dict[str, Any], network: torch.nn.Module
) -> None:
    record = {"format": FORMAT, "version": VERSION, "setting": setting, "training": training}
    with atomic_path(path) as temporary:
        safetensors.torch.save_file(network.state_dict(), temporary, {"nfba": json.dumps(record)})


def load(path: Path, setting: dict[str, Any]) -> tuple[torch.nn.Module, dict[str, Any]]:
    """The network and its training record. Raises ValueError unless they are for `setting`."""
    try:
        with safetensors.safe_open(str(path), "pt") as file:
            record = json.loads((file.metadata() or {}).get("nfba", "{}"))
            if not isinstance(record, dict) or record.get("format") != FORMAT:
                raise ValueError("it was not made by `nfba evaluate`")
            if record["version"] != VERSION:
                raise ValueError(f"it has format version {record['version']!r}: upgrade gr-nfba")
            if record["setting"] != setting:
                raise ValueError("it was trained for another setting")
            names = file.keys()
            tensors = {name: file.get_tensor(name) for name in names}
        with torch.device("meta"):
            network = networks.build(
                setting["rival"], setting["array"]["elements"], setting["rings"]
            )
        network.load_state_dict(tensors, assign=True)
        return network.eval(), {k: record["training"][k] for k in ("sweeps", "cpu_s", "losses")}
    except (
        OSError,
        KeyError,
        TypeError,
        ValueError,
        RuntimeError,
        safetensors.SafetensorError,
    ) as e:
        raise ValueError(f"cannot load {path}: {e}. Delete it to train again") from None

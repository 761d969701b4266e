# SPDX-License-Identifier: GPL-3.0-or-later
"""What the core is measured against, each as fast as its library allows."""

import ctypes
import io
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch

import nfba
from nfba.models import Model
from nfba.training.network import FineNetwork


def numpy_coarse(array: nfba.Array, link: nfba.Link) -> Callable[[Any], Any]:
    """`coarse` for one sweep, from measurements to weights, with its constants worked out once."""
    elements, x, thetas = array.elements, array.positions, array.dft_thetas
    spread = elements**2 * array.spacing * (1 - thetas**2) / 4
    margin = nfba.half_width(np.sqrt(2 * np.pi * spread.max() / 4))
    centres = np.arange(elements) + margin
    noise, tx_power, wavelength = link.noise_power, link.tx_power, array.wavelength

    def align(y: Any) -> Any:
        power = y.real**2 + y.imag**2
        sums = np.concatenate([[0], power[-margin:], power, power[:margin]]).cumsum()
        energy = np.hypot(noise, power.sum() - elements * noise) - noise
        r = min(80, max(4, wavelength / (4 * np.pi) * (elements * tx_power / energy) ** 0.5))
        a = spread / r
        half = np.sqrt(a * (a + 20 / np.pi)).astype(int)
        left = sums[centres] - sums[centres - half]
        right = sums[centres + half + 1] - sums[centres + 1]
        theta = thetas[(left + right + power - np.abs(left - right)).argmax()]
        distance = np.sqrt(r * r + x * (x - 2 * r * theta))
        return np.exp(-2j * np.pi / wavelength * (distance - r)) / elements**0.5

    return align


def networks(model: Model, window: Any, width: int) -> dict[str, Callable[[], Any]]:
    """One window through torch and through ONNX Runtime, each on one thread."""
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    network = FineNetwork(len(window)).eval()
    network.load_state_dict({k: torch.tensor(v) for k, v in model.tensors.items()}, strict=False)
    inputs = {"windows": window[None], "widths": np.array([width])}
    tensors = tuple(map(torch.from_numpy, inputs.values()))
    exported = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(network, tensors, exported, input_names=list(inputs), dynamo=False)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(exported.getvalue(), options, ["CPUExecutionProvider"])
    return {
        "torch": lambda: network(*tensors)[0].numpy(),
        "onnx": lambda: session.run(None, inputs)[0][0],
    }


def peak_multiply_adds() -> float:
    """Each microsecond, from independent FMA chains in registers, at the best target's width."""
    widths = {"AVX3": (16, ["-mavx512f"]), "AVX2": (8, ["-mavx2", "-mfma"])}
    lanes, flags = widths.get(nfba.simd_targets()[0][:4], (4, []))
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "peak.so"
        source = Path(__file__).with_name("peak.cc")
        subprocess.run(
            ["c++", "-O3", "-shared", f"-DLANES={lanes}", *flags, source, "-o", library], check=True
        )
        spin = ctypes.CDLL(str(library)).spin
    spin.restype = ctypes.c_long
    rates = []
    for _ in range(20):
        start = time.thread_time()
        rates.append(spin() / (time.thread_time() - start) / 1e6)
    return max(rates)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The aligners' speed at N = 256, beside their baselines, on one core. Prints Markdown."""

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import baselines
import nfba
from nfba import _core, models, simulate
from timing import Case, microseconds, print_table

ARRAY = nfba.Array()
LINK = nfba.Link(10)
BATCH = 1000
# Of the convolutions and the dense layers, on a full window.
MULTIPLY_ADDS = 25 * 128 + 13 * 8192 + 7 * 32768 + 128 * (128 + 128 + 49)


def sweeps(link: nfba.Link, count: int) -> Any:
    rng = np.random.default_rng(0)
    channels = ARRAY.channel(*simulate.draw_users(rng, count))
    return simulate.measure(rng, channels, ARRAY.dft_codebook(), link)


def batch(method: str, y: Any, link: nfba.Link | None = LINK) -> Case:
    return partial(nfba.Aligner(ARRAY, method, link).align, y), len(y)


def network_cases(model: models.Model, y: Any) -> dict[str, Case]:
    windows, _, half_widths = _core.windows(nfba.Settings(ARRAY, "fine", LINK).native(), y)
    widths = 2 * half_widths + 1
    others = baselines.networks(model, windows[0], int(widths[0]))
    for call in others.values():
        np.testing.assert_allclose(
            np.exp(call()), model.network.forward(windows, widths)[0], atol=1e-4
        )
    return {
        "network": (partial(model.network.forward, windows, widths), len(y)),
        "full network": (partial(model.network.forward, windows, np.full_like(widths, 49)), len(y)),
        **{name: (call, 1) for name, call in others.items()},
    }


def targets(y: Any, networks: dict[str, Case]) -> None:
    dictionary = nfba.polar_codebook(ARRAY).beams
    coarse, in_numpy = nfba.Aligner(ARRAY, "coarse", LINK), baselines.numpy_coarse(ARRAY, LINK)
    assert nfba.gain(in_numpy(y[0]), coarse.align(y[0]).weights) > 0.999
    in_core = _core.Aligner(coarse.settings.native())
    took = microseconds(
        {
            "core coarse": (partial(in_core.align, y[:100], np.zeros(100), False), 100),
            "numpy": (partial(in_numpy, y[0]), 1),
            "product": (lambda: dictionary @ y[0], 1),
            **{method: batch(method, y) for method in ("coarse", "fine", "ml", "auto")},
            **networks,
        }
    )
    rows = [
        ("`coarse`, one sweep in C++", "core coarse", "NumPy", "numpy", 30),
        ("Fine network, the users' windows", "network", "ONNX Runtime", "onnx", 5),
        ("Fine network, the widest window", "full network", "ONNX Runtime", "onnx", 5),
        ("Fine network, the users' windows", "network", "torch", "torch", ""),
        *(
            (f"`{m}` in a Python batch", m, "polar product", "product", t)
            for m, t in (("coarse", 60), ("fine", 8), ("ml", 2), ("auto", 1))
        ),
    ]
    print_table(
        ("Ours", "µs", "Beside", "µs", "Times faster", "Target"),
        (
            (a, took[ours], b, took[other], took[other] / took[ours], goal)
            for a, ours, b, other, goal in rows
        ),
    )
    rate, peak = MULTIPLY_ADDS / took["full network"], baselines.peak_multiply_adds()
    print(f"\nNetwork: {rate / 1e3:.1f} G multiply-adds/s, {rate / peak:.0%} of {peak / 1e3:.1f} G")


def simd_targets(y: Any, networks: dict[str, Case]) -> None:
    cases = {"`coarse`": batch("coarse", y), "Network": networks["network"]}
    cases |= {f"`{method}`": batch(method, y[:200]) for method in ("fine", "ml", "auto")}

    def on(target: str) -> list[float]:
        nfba.set_simd_target(target)
        return list(microseconds(cases, 1).values())

    best = np.min([[on(target) for target in nfba.simd_targets()] for _ in range(15)], axis=0)
    nfba.set_simd_target("")
    rows = [(target, *took) for target, took in zip(nfba.simd_targets(), best, strict=True)]
    print_table(("µs for each sweep", *cases), rows)


def hard_sweeps(y: Any) -> None:
    rng = np.random.default_rng(1)
    y = y[:200]
    inputs = {
        "10 dBm": y,
        "-5 dBm": sweeps(nfba.Link(-5), 200),
        "Noise alone": simulate.noise(rng, y.shape, LINK.noise_power),
        "Two paths": y + np.roll(y, 1, axis=0),
        "Random phases": y * np.exp(2j * np.pi * rng.random(y.shape)).astype(y.dtype),
        "Magnitudes": np.abs(y).astype(y.dtype),
    }
    took = microseconds({name: batch("auto", values, None) for name, values in inputs.items()}, 3)
    print_table(("`auto`, no link", *took), [("µs for each sweep", *took.values())])


def main() -> None:
    blas = [
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    ]
    print(f"{nfba.simd_target()}, NumPy {np.__version__}, {', '.join(blas)}")
    y = sweeps(LINK, BATCH)
    model = models.find(models.Setting(ARRAY, "fine", (4, 80), (-60, 60), 0.1))
    with threadpool_limits(1):
        networks = network_cases(model, y)
        targets(y, networks)
        simd_targets(y, networks)
        hard_sweeps(y)


if __name__ == "__main__":
    main()

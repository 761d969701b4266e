# SPDX-License-Identifier: GPL-3.0-or-later
"""The aligners' speed at N = 256, beside their baselines, on one core. Prints Markdown."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import baselines
import nfba
from nfba import _core, models, simulate
from timing import Case, describe_machine, microseconds, print_table, product

ARRAY = nfba.Array()
LINK = nfba.Link(10)
BATCH = 1000
METHODS = ("dft", "coarse", "fine", "ml")  # realtime.py times `auto`.
# Of the convolutions and the dense layers, on a full window.
MULTIPLY_ADDS = 25 * 128 + 13 * 8192 + 7 * 32768 + 128 * (128 + 128 + 49)


def sweeps(link: nfba.Link, count: int) -> Any:
    rng = np.random.default_rng(0)
    channels = ARRAY.channel(*simulate.draw_users(rng, count))
    return simulate.measure(rng, channels, ARRAY.dft_codebook(), link)


def batch(method: str, y: Any) -> Case:
    return partial(nfba.Aligner(ARRAY, method, LINK, threads=1).align, y), len(y)


def network_cases(model: models.Model, y: Any) -> dict[str, Case]:
    windows, _, half_widths = _core.windows(nfba.Settings(ARRAY, "fine", LINK).native(), y)
    widths = 2 * half_widths + 1
    others = baselines.networks(model, windows[0], int(widths[0]))
    for call in others.values():
        np.testing.assert_allclose(
            np.exp(call()), model.network.forward(windows, widths)[0], atol=1e-4
        )
    return {
        "one network": (partial(model.network.forward, windows[:1], widths[:1]), 1),
        "full network": (partial(model.network.forward, windows, np.full_like(widths, 49)), len(y)),
        **{name: (call, 1) for name, call in others.items()},
    }


def targets(y: Any, networks: dict[str, Case]) -> None:
    """Like against like: a batch beside a batch, and one call from Python beside another."""
    dictionary = nfba.polar_codebook(ARRAY).beams
    coarse, in_numpy = nfba.Aligner(ARRAY, "coarse", LINK), baselines.numpy_coarse(ARRAY, LINK)
    assert nfba.gain(in_numpy(y[0]), coarse.align(y[0]).weights) > 0.999
    few = y[:100]

    def one_by_one(call: Callable[[Any], object]) -> Case:
        return lambda: [call(sweep) for sweep in few], len(few)

    took = microseconds(
        {
            "numpy": one_by_one(in_numpy),
            "product": product(dictionary, y),
            "one product": one_by_one(dictionary.dot),
            **{method: batch(method, y) for method in METHODS},
            **{f"one {m}": one_by_one(nfba.Aligner(ARRAY, m, LINK).align) for m in METHODS},
            **networks,
        }
    )

    def beside(ours: str, other: str) -> tuple[float, float]:
        return took[ours], took[other] / took[ours]

    print_table(
        ("With the link", "µs in a batch", "Times faster", "µs in one call", "Times faster"),
        [
            ("Dictionary product", took["product"], "", took["one product"], ""),
            *(
                (f"`{m}`", *beside(m, "product"), *beside(f"one {m}", "one product"))
                for m in METHODS
            ),
        ],
    )
    print_table(
        ("One call", "Beside", "µs", "Ours is faster by"),
        (
            (name, rival, took[other], took[other] / took[ours])
            for name, ours, rival, other in (
                ("`coarse`", "one coarse", "NumPy", "numpy"),
                ("The fine network", "one network", "ONNX Runtime", "onnx"),
                ("The fine network", "one network", "torch", "torch"),
            )
        ),
    )
    rate, peak = MULTIPLY_ADDS / took["full network"], baselines.peak_multiply_adds()
    print(f"\nNetwork: {rate / 1e3:.1f} G multiply-adds/s, {rate / peak:.0%} of {peak / 1e3:.1f} G")


def simd_targets(y: Any) -> None:
    cases = {f"`{method}`": batch(method, y[:200]) for method in (*METHODS[1:], "auto")}

    def on(target: str) -> list[float]:
        nfba.set_simd_target(target)
        return list(microseconds(cases, 1).values())

    best = np.min([[on(target) for target in nfba.simd_targets()] for _ in range(15)], axis=0)
    nfba.set_simd_target("")
    rows = [
        (target, *took) for target, took in zip(nfba.simd_targets(), best / best[0], strict=True)
    ]
    print_table((f"Time, over that of {rows[0][0]}", *cases), rows[1:])


def main() -> None:
    describe_machine()
    y = sweeps(LINK, BATCH)
    model = models.find(models.Setting(ARRAY, "fine", (4, 80), (-60, 60), 0.1))
    with threadpool_limits(1):
        targets(y, network_cases(model, y))
        simd_targets(y)


if __name__ == "__main__":
    main()

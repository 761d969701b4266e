# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing and tables for the benchmarks."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

import nfba

# A call, and how many sweeps it handles.
Case = tuple[Callable[[], object], int]


def microseconds(cases: Mapping[str, Case], rounds: int = 15) -> dict[str, float]:
    """CPU time for each sweep: the best of `rounds` turns, taken in rotation so that a slow
    spell of the machine falls on all cases alike."""
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(rounds):
        for name, (call, sweeps) in cases.items():
            call()
            calls, start = 0, time.thread_time()
            while (spent := time.thread_time() - start) < 0.01:
                for _ in range(1 if sweeps > 1 else 10):
                    call()
                    calls += 1
            best[name] = min(best[name], spent / calls / sweeps * 1e6)
    return best


def product(words: Any, y: Any) -> Case:
    """The dictionary search's one batched product, without its magnitudes or its maximum."""
    columns = np.ascontiguousarray(words.conj().T, np.complex64)
    out = np.empty((len(y), len(words)), np.complex64)
    return partial(np.matmul, y.astype(np.complex64), columns, out=out), len(y)


def _blas() -> list[dict[str, Any]]:
    return [pool for pool in threadpool_info() if pool["user_api"] == "blas"]


def blas_target() -> str:
    """Our SIMD target of the same width as the BLAS's kernels, which may predate the processor."""
    narrow = any(pool.get("architecture") in ("Haswell", "Zen") for pool in _blas())
    return "AVX2" if narrow else nfba.simd_targets()[0]


def on_target(target: str, case: Case) -> Case:
    def call() -> None:
        nfba.set_simd_target(target)
        case[0]()
        nfba.set_simd_target("")

    return call, case[1]


def describe_machine() -> None:
    blas = [
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})" for pool in _blas()
    ]
    print(f"{nfba.simd_target()}, NumPy {np.__version__}, {', '.join(blas)}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (headings, ["---"] * len(headings), *rows):
        cells = (
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 999
            else f"{cell:.0f}"
            if isinstance(cell, float)
            else cell
            for cell in row
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Time, over that for 256 elements, and memory against the number of elements. Prints Markdown."""

import ctypes
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import nfba
from nfba import simulate
from timing import microseconds, print_table

METHODS = ("coarse", "ml", "auto", "ml-amplitude")


class _Heap(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_size_t)
        for name in ["a", "b", "c", "d", "mapped", "e", "f", "in_use", "g", "h"]
    ]


def heap_bytes() -> int:
    """What malloc has handed out, by glibc's count."""
    count = ctypes.CDLL(None).mallinfo2
    count.restype = _Heap
    heap = count()
    return heap.mapped + heap.in_use


def measure(elements: int) -> list[tuple[float, int]]:
    """Each method's microseconds and bytes."""
    array, rng = nfba.Array(elements), np.random.default_rng(0)
    # The paper's setting, scaled so that users are as many apertures away and as strong.
    scale = elements / 256
    ranges, link = (4 * scale, 80 * scale), nfba.Link(10 + 10 * np.log10(scale))
    channels = array.channel(*simulate.draw_users(rng, 100, ranges))
    y = simulate.measure(rng, channels, array.dft_codebook(), link)
    cells = []
    for method in METHODS:
        before = heap_bytes()
        aligner = nfba.Aligner(array, method, link, ranges, threads=1)
        size = heap_bytes() - before
        took = microseconds({method: (partial(aligner.align, y), len(y))}, 8)[method]
        cells.append((took, size))
        del aligner
    return cells


if __name__ == "__main__":
    with threadpool_limits(1):
        found = {n: measure(n) for n in (64, 256, 1024, 4096)}
    rows = (
        [
            n,
            *(
                f"{t / usual:.3g}, {size / 1e6:.2f} MB"
                for (t, size), (usual, _) in zip(cells, found[256], strict=True)
            ),
        ]
        for n, cells in found.items()
    )
    print_table(("N", *(f"`{m}`" for m in METHODS)), rows)

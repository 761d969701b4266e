# SPDX-License-Identifier: GPL-3.0-or-later
"""The README's table: gain and detected share in the paper's setting, with a link."""

import numpy as np

import nfba
from nfba import simulate
from timing import print_table

USERS, PROBED = 20_000, 4000


def cell(method: str, power: float, probes: int = 0) -> str:
    rng, array, link = np.random.default_rng(0), nfba.Array(), nfba.Link(power)
    h = array.channel(*simulate.draw_users(rng, PROBED if probes else USERS))
    aligner = nfba.Aligner(array, method, link)
    y = simulate.measure(rng, h, aligner.codebook, link)
    if probes:
        results = [
            aligner.refine(sweep, lambda w, one=one: simulate.measure(rng, one, w, link), probes)
            for sweep, one in zip(y, h, strict=True)
        ]
        weights, detected = [r.weights for r in results], [r.detected for r in results]
    else:
        result = aligner.align(y)
        weights, detected = result.weights, result.detected
    return f"{nfba.gain(weights, h).mean():.3f} ({np.mean(detected):.0%})"


if __name__ == "__main__":
    methods = (("fine-paper", 0), ("fine", 0), ("ml", 0), ("auto", 0), ("ml", 32))
    print_table(
        ("Method", "Probes", "-5 dBm", "0 dBm", "10 dBm"),
        ([m, probes, *(cell(m, power, probes) for power in (-5, 0, 10))] for m, probes in methods),
    )

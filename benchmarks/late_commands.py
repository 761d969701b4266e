# SPDX-License-Identifier: GPL-3.0-or-later
"""How often late beam commands pass a mirrored sweep's checks and mislead `auto`, by SNR."""

import numpy as np

import nfba
from nfba import simulate
from timing import print_table

SLOT, GUARD, USERS, SWEEPS, EVERY = 40, 10, 100, 80, 8


def shares(rng: np.random.Generator, array: nfba.Array, snr_db: float) -> str:
    plan = nfba.SweepPlan(
        array, sample_rate=2e5, slot_samples=SLOT, guard_samples=GUARD, mirror=True, max_offset=5e3
    )
    aligner, time = nfba.Aligner(array), np.arange(plan.sweep_samples)
    carrier = np.exp(2j * np.pi * 2e3 / plan.sample_rate * time)
    noise_power, misled, lost = 2 * (SLOT - GUARD) / 10 ** (snr_db / 10), 0, 0
    for _ in range(USERS):
        h = array.steering(rng.uniform(-0.8, 0.8), rng.uniform(3, 18) * array.aperture)
        values, reader = (array.dft_codebook().conj() @ h)[plan.layout[:, 0]], plan.reader()
        for sweep in range(1, SWEEPS + 1):
            late = sweep % EVERY == 0
            begin, end = np.sort(rng.integers(-len(time), 2 * len(time), 2))
            begin, end = min(begin, len(time) // 2), max(end, len(time) // 2)
            lag = late * int(rng.uniform(0.3, 4) * SLOT) * ((time >= begin) & (time < end))
            iq = values[np.maximum(time - lag, 0) // SLOT] * carrier
            iq += simulate.noise(rng, iq.shape, noise_power)
            if (read := reader.read(iq, 4 * sweep * len(time))) is None:
                lost += not late
            elif late and (result := aligner.align(read)).detected:
                misled += result.confidence > 0.5 and nfba.gain(result.weights, h) < 0.7
    faulty = USERS * SWEEPS // EVERY
    return f"{misled / faulty:.1%} / {lost / (USERS * SWEEPS - faulty):.1%}".replace("%", " %")


if __name__ == "__main__":
    generator, levels = np.random.default_rng(0), (17, 20, 23, 27, 35)
    print("Late sweeps with a confidence above 0.5 and a gain below 0.7 / clean sweeps dropped")
    print_table(
        ("Elements", *(f"{level} dB" for level in levels)),
        ((n, *(shares(generator, nfba.Array(n), level) for level in levels)) for n in (32, 256)),
    )

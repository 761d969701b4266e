# SPDX-License-Identifier: GPL-3.0-or-later
"""Training examples: simulated sweeps, cut to their windows by the core's coarse stage."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core, simulate
from nfba._arrays.array import Link
from nfba._estimation.settings import Settings
from nfba.models import Setting

# The sweeps made at once, times their length, which bounds memory.
_CHUNK_VALUES = 2**18


class Examples(NamedTuple):
    windows: NDArray[np.float32]  # (count, U)
    widths: NDArray[np.int64]  # (count,)
    labels: NDArray[np.float32]  # (count, U), each row summing to 1


def default_tx_powers(setting: Setting, noise_dbm: float) -> tuple[float, float]:
    """The powers that give the farthest user 4 to 30 dB of SNR; (-5, 21) dBm for the paper."""
    farthest = setting.array.channel(0, setting.ranges[1])
    unity = round(noise_dbm - 20 * float(np.log10(np.linalg.norm(farthest))))
    return unity + 4.0, unity + 30.0


def make_examples(
    rng: np.random.Generator,
    setting: Setting,
    sweeps: int,
    tx_powers_dbm: tuple[float, float],
    noise_dbm: float,
) -> Examples:
    """Simulate `sweeps` users. Those that the coarse window misses have no label, and go."""
    codebook = setting.array.dft_codebook()
    chunks = max(-(-sweeps * setting.array.elements // _CHUNK_VALUES), min(sweeps, 32))
    step = (tx_powers_dbm[1] - tx_powers_dbm[0]) / chunks
    parts = []
    for chunk in range(chunks):
        link = Link(tx_powers_dbm[0] + step * (chunk + rng.random()), noise_dbm)
        count = (sweeps + chunk) // chunks
        theta, range_m = simulate.draw_users(rng, count, setting.ranges, setting.sector_deg)
        y = simulate.measure(rng, setting.array.channel(theta, range_m), codebook, link)
        parts.append(_label(setting, link, y, theta))
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _label(
    setting: Setting, link: Link, y: NDArray[np.complex64], theta: NDArray[np.float64]
) -> Examples:
    settings = Settings(
        setting.array,
        setting.method,
        link,
        setting.ranges,
        setting.sector_deg,
        epsilon=setting.epsilon,
    )
    windows, centres, half_widths = _core.windows(settings.native(with_network=False), y)
    elements = setting.array.elements
    beam = (theta * elements + elements - 1) / 2
    offset = (beam - centres + elements / 2) % elements - elements / 2
    inside = np.abs(offset) < half_widths + 0.5
    position = np.clip(offset + half_widths, 0, 2 * half_widths)[inside]
    if setting.method == "fine-paper":
        position = np.rint(position)
    labels = np.maximum(0, 1 - np.abs(np.arange(windows.shape[1]) - position[:, None]))
    widths = 2 * half_widths[inside].astype(np.int64) + 1
    return Examples(windows[inside], widths, labels.astype(np.float32))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The power-only search beside its rivals, as a share of the best pattern's power.

Usage: surfaces.py [DATA], where DATA is the folder of outside data.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nfba
from nfba import simulate
from nfba.focusing import Simulated, usual_feed
from timing import print_table

REGION: dict[str, Any] = {"ranges": (0.5, 3), "sector_deg": (-44, 44), "elevation_deg": (-20, 20)}
FREQUENCIES = {16: 5.5e9, 32: 28e9}
# Elements a side, scatter in dB, readings, and trials.
CASES = ((16, None, 64, 200), (16, -6, 256, 100), (16, 0, 256, 100), (32, -6, 512, 30))
APART_120 = (1, np.exp(2j * np.pi / 3))
# Ten bits a character, 68 characters, at 115,200 baud.
SERIAL_SECONDS = 68 * 10 / 115_200

Method = Callable[[nfba.Surface, Simulated, int, np.random.Generator], NDArray[Any]]


def stage(
    rng: np.random.Generator,
    side: int,
    scatter_db: float | None,
    states: Any = (1, -1),
    known: bool = True,
    **more: Any,
) -> tuple[nfba.Surface, Simulated]:
    array = nfba.Array.planar(side, side, FREQUENCIES[side])
    theta, range_m, theta_y = np.ravel(simulate.draw_points(rng, 1, **REGION))
    user = range_m * np.array([theta, theta_y, np.sqrt(1 - theta**2 - theta_y**2)])
    surface = nfba.Surface(array, states, usual_feed(array) if known else None)
    return surface, Simulated(surface, user, scatter_db=scatter_db, seed=rng, **more)


def run(search: nfba.Search, read: Callable[[NDArray[Any]], Any]) -> nfba.Result:
    while (settings := search.ask()) is not None:
        search.tell(read(settings))
    return search.result


def ours(surface: nfba.Surface, bench: Simulated, budget: int, rng: np.random.Generator) -> Any:
    search = nfba.Search(surface, budget, **REGION, seed=int(rng.integers(2**31)))
    return run(search, bench.powers).states


def conditional_mean(
    surface: nfba.Surface, bench: Simulated, budget: int, rng: np.random.Generator
) -> Any:
    """Each element takes the state with which random patterns read more, on average."""
    count = len(surface.states)
    patterns = rng.integers(count, size=(budget, surface.array.elements))
    used = patterns == np.arange(count)[:, None, None]
    return (bench.powers(patterns) @ used / np.maximum(used.sum(axis=1), 1)).argmax(axis=0)


def one_at_a_time(
    surface: nfba.Surface, bench: Simulated, budget: int, rng: np.random.Generator
) -> Any:
    """Changes each element in turn, and keeps the change if it reads more."""
    best = np.zeros(surface.array.elements, int)
    most = bench.powers([best])[0]
    for element in np.resize(rng.permutation(len(best)), budget - 1):
        trial = best.copy()
        trial[element] = (trial[element] + 1) % len(surface.states)
        if (power := bench.powers([trial])[0]) > most:
            best, most = trial, power
    return best


def far_field(
    surface: nfba.Surface, bench: Simulated, budget: int, rng: np.random.Generator
) -> Any:
    """Sweeps a grid of directions from the known feed, and then eight phases of the best one."""
    array, beams = surface.array, budget - 8
    across, up = (np.sin(np.radians(REGION[name][1])) for name in ("sector_deg", "elevation_deg"))
    rows = round(np.sqrt(beams * up / across))
    theta, theta_y = np.meshgrid(
        *((2 * np.arange(n) + 1 - n) / n * end for n, end in ((beams // rows, across), (rows, up)))
    )
    waves = array.steering(theta.ravel(), np.inf, theta_y.ravel()) * array.focus_at(surface.feed)

    def patterns(channels: NDArray[Any]) -> NDArray[Any]:
        return (channels[..., None] * np.array(surface.states)).real.argmax(axis=-1)

    best = waves[bench.powers(patterns(waves)).argmax()]
    turned = patterns(np.exp(2j * np.pi * np.arange(8) / 8)[:, None] * best)
    return turned[bench.powers(turned).argmax()]


def shares(
    method: Method,
    side: int,
    scatter_db: float | None,
    budget: int,
    trials: int,
    seed: int = 13,
    **more: Any,
) -> NDArray[Any]:
    """Every method meets the same users."""
    found = []
    for trial in range(trials):
        rng = np.random.default_rng([seed, trial])
        surface, bench = stage(rng, side, scatter_db, **more)
        found.append(bench.share(method(surface, bench, budget, rng)))
    return np.array(found)


def street_gains(folder: Path, power_dbm: float, step: int = 1, seed: int = 13) -> NDArray[Any]:
    """`refine` on magnitudes, with 64 probes."""
    rng, link = np.random.default_rng(seed), nfba.Link(power_dbm)
    aligner = nfba.Aligner(nfba.Array())
    gains = []
    for h in np.load(folder / "street_ula256.npz")["h"][::step]:

        def probe(beams: NDArray[Any], h: Any = h) -> NDArray[Any]:
            return np.abs(simulate.measure(rng, h, beams, link))

        gains.append(nfba.gain(aligner.refine(probe(aligner.codebook), probe, 64).weights, h))
    return np.array(gains)


def seconds_a_reading(known: bool) -> float:
    """All of the search's own work for 32 x 32, from its making to its result."""
    surface, bench = stage(np.random.default_rng(13), 32, -6, known=known)
    start = time.thread_time()
    run(nfba.Search(surface, 512, **REGION, tolerance=0), bench.powers)
    return (time.thread_time() - start) / 512


def main() -> None:
    columns: dict[str, tuple[Method, dict[str, Any]]] = {
        "Search": (ours, {}),
        "Feed unknown": (ours, {"known": False}),
        "States 120° apart": (ours, {"states": APART_120}),
        "1 dB steps": (ours, {"step_db": 1}),
        "Conditional sample mean": (conditional_mean, {}),
        "One at a time": (one_at_a_time, {}),
        "Far-field sweep": (far_field, {}),
    }
    print_table(
        ("Surface", "Scatter", "Readings", "Users", *columns),
        (
            (f"{side} × {side}", "none" if scatter is None else f"{scatter} dB", budget, trials)
            + tuple(
                f"{shares(method, side, scatter, budget, trials, **more).mean():.3f}"
                for method, more in columns.values()
            )
            for side, scatter, budget, trials in CASES
        ),
    )
    times = {"known": seconds_a_reading(True), "unknown": seconds_a_reading(False)}
    print_table(
        ("Feed", "ms a reading", "Over one pattern on the serial line"),
        ((name, spent * 1e3, spent / SERIAL_SECONDS) for name, spent in times.items()),
    )
    if len(sys.argv) > 1:
        print_table(
            ("dBm", "Street, 64 probes"),
            ((p, f"{street_gains(Path(sys.argv[1]), p).mean():.3f}") for p in (0, 10, 25)),
        )


if __name__ == "__main__":
    main()

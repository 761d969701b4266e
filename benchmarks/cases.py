# SPDX-License-Identifier: GPL-3.0-or-later
"""Every kind of sweep that the benchmarks and the tests stage, for judging a change of the core.

It uses only what release 11cc575 offers, so that it also runs on that build.
"""

import functools
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import channels
import layouts
import nfba
import surfaces
from channels import Change, Values, turned
from nfba import simulate

Random = np.random.Generator
# Draws one batch. Returns rows of gain, confidence, detection, the notes' bits and seconds.
Case = Callable[[Random], Values]
Cases = Iterator[tuple[str, Case]]
Users = Callable[[Random, int], Values]

LINE, NOISE = nfba.Array(), nfba.Link().noise_power


def _rows(gains: Any, results: list[nfba.Result], seconds: float) -> Values:
    rows = [row for result in results for row in result.rows()]
    bits = [sum(1 << nfba.NOTES.index(note) for note in row["notes"]) for row in rows]
    columns = ([row[name] for row in rows] for name in ("confidence", "detected"))
    return np.array([gains, *columns, bits, np.full(len(rows), seconds / len(rows))], float)


def _same(rng: Random, values: Values) -> Values:
    return values


def magnitudes(rng: Random, y: Values) -> Values:
    return np.abs(y)


def drifting(rng: Random, y: Values) -> Values:
    return y * np.exp(1j * np.arange(y.shape[-1]))


def wandering(rng: Random, y: Values) -> Values:
    return y * np.exp(0.5j * rng.standard_normal(y.shape).cumsum(axis=1))


def inverted(rng: Random, y: Values) -> Values:
    return y.conj()


def then(*changes: Change) -> Change:
    return lambda rng, y: functools.reduce(lambda values, change: change(rng, values), changes, y)


def case(
    users: Users,
    dbm: float,
    receiver: Change = _same,
    *,
    array: nfba.Array = LINE,
    count: int = 200,
    noise_dbm: float | None = None,
    known: float = 0,
    linked: bool = False,
    unchecked: bool = False,
    probes: int = 0,
    prober: Change = _same,
    **settings: Any,
) -> Case:
    """`known` is the stated noise over the true one, or 0 for none."""
    link = nfba.Link(dbm) if noise_dbm is None else nfba.Link(dbm, noise_dbm)

    @functools.cache
    def made() -> tuple[nfba.Aligner, Values]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            aligner = nfba.Aligner(array, link=link if linked else None, threads=1, **settings)
        return aligner, aligner.codebook

    def run(rng: Random) -> Values:
        (aligner, beams), h = made(), users(rng, count)
        y, noise = receiver(rng, simulate.measure(rng, h, beams, link)), known * link.noise_power
        y = y.astype(np.complex64)

        def refine(sweep: Values, own: Values, random: Random) -> nfba.Result:
            def probe(weights: Values) -> Values:
                return prober(random, simulate.measure(random, own, weights, link))

            return aligner.refine(sweep, probe, probes, noise)

        randoms = map(np.random.default_rng, rng.integers(2**31, size=len(h)))
        start = time.thread_time()
        if probes:
            results = list(map(refine, y, h, randoms))
        else:
            results = [aligner.align(y, noise, unchecked=unchecked)]
        seconds = time.thread_time() - start
        return _rows(nfba.gain(np.vstack([r.weights for r in results]), h), results, seconds)

    return run


def paper(change: Change = _same, array: nfba.Array = LINE, ranges: Any = (4, 80)) -> Users:
    return lambda rng, n: change(rng, array.channel(*simulate.draw_users(rng, n, ranges)))


def reflected(amplitudes: list[float], spread: float = 0) -> Users:
    """With reflections from anywhere, or from within `spread` of the user's theta."""

    def draw(rng: Random, n: int) -> Values:
        theta, range_m = simulate.draw_users(rng, n)
        h = LINE.channel(theta, range_m)
        level = np.linalg.norm(h, axis=1, keepdims=True)
        for amplitude in amplitudes:
            beside = theta + rng.uniform(-spread, spread, n), range_m * rng.uniform(1, 2, n)
            source = beside if spread else simulate.draw_users(rng, n)
            h = h + turned(rng, amplitude * level) * LINE.steering(*source)
        return h

    return draw


def some_of(h: Values) -> Users:
    return lambda rng, n: np.resize(rng.permutation(h), (n, h.shape[1]))


def _clean() -> Cases:
    for method in ("ml", "auto", "ml-amplitude", "dft"):
        for dbm in (-5, 0, 10):
            yield f"{method}, {dbm} dBm, link", case(paper(), dbm, method=method, linked=True)
    for dbm in (0, 10):
        yield f"{dbm} dBm", case(paper(), dbm)
    yield "noise stated 0.3 dB low", case(paper(), 10, known=0.93)
    yield "a user nearer than the ranges", case(paper(ranges=(0.5, 3)), -5, ranges=(4, 80))
    yield "two paths", case(reflected([1]), 10)
    yield "dense cluster", case(reflected([0.25] * 20, 0.05), 20, count=100)
    for bits in (3, 6):
        yield f"{bits}-bit phases", case(paper(), 10, array=nfba.Array(phase_bits=bits), count=100)
    yield "a sector", case(paper(), 10, codebook=LINE.dft_codebook()[17:239])
    random = nfba.compressive_codebook(LINE, 64)
    yield "64 random beams", case(paper(), 10, codebook=random, count=100)
    scattering = paper(channels.diffuse)
    yield "64 random beams, scatter", case(scattering, 30, codebook=random, known=1, count=50)
    yield "64 random beams, outlier", case(paper(), 20, channels.outlier, codebook=random, count=50)
    yield "64 random beams, inverted", case(paper(), 20, inverted, codebook=random, count=50)


def _channels() -> Cases:
    for change in (channels.phase_errors, channels.diffuse, channels.tiles, channels.blocked):
        for dbm, known in ((10, 1), (20, 1), (20, 0)):
            name = f"{change.__name__.replace('_', ' ')}, {dbm} dBm{', noise known' * known}"
            yield name, case(paper(change), dbm, known=known)
    yield "five tiles", case(paper(functools.partial(channels.tiles, count=5)), 20, count=100)
    yield "ml, diffuse", case(paper(channels.diffuse), 20, known=1, method="ml")
    yield "ml, blocked", case(paper(channels.blocked), 20, method="ml")
    yield "diffuse, link", case(paper(channels.diffuse), 20, linked=True)
    yield "unchecked wiring", case(paper(turned), 25, known=1, unchecked=True, count=50)
    yield "unchecked, clean", case(paper(), 5, known=0.9, unchecked=True)

    wide = nfba.Array(64, 2.6e9, spacing=0.07)

    def at_one_end(rng: Random, n: int) -> Values:
        theta, range_m = rng.uniform((0.5, 1.6), (0.8, 3), (n, 2)).T
        return wide.steering(theta, range_m) * np.exp(-(((wide.positions - 2) / 0.9) ** 2))

    beams = nfba.orthogonal_codebook(wide)
    yield "one end lit", case(at_one_end, 37, array=wide, noise_dbm=0, codebook=beams)


def _receivers() -> Cases:
    sizes = (8, 10), (8, 25), (37, 10), (37, 18), (256, 10), (1024, 10), (1024, 20)
    for elements, dbm in sizes:
        array, count = nfba.Array(elements), 200 if elements < 1000 else 25
        for name, change in (("", _same), (", drift", drifting), (", random phase", turned)):
            if change != _same or elements != 256:
                one = case(paper(array=array), dbm, change, array=array, count=count)
                yield f"{elements} elements, {dbm} dBm{name}", one
    yield "wandering phase", case(paper(), 10, wandering)
    yield "magnitudes", case(paper(), 10, magnitudes)
    yield "magnitudes, 4 to 10 m", case(paper(ranges=(4, 10)), 5, magnitudes, count=100)
    close = {"ranges": (1, 4), "count": 40}
    yield "magnitudes, 1 to 4 m", case(paper(ranges=(1, 4)), 5, magnitudes, **close)
    yield "inverted", case(paper(ranges=(4, 30)), 10, inverted)
    yield "inverted, three paths", case(reflected([0.5, 0.3]), 20, inverted, count=100)
    yield "three paths, drift", case(reflected([0.5, 0.3]), 20, drifting, count=100)
    yield "three paths, random phase", case(reflected([0.5, 0.3]), 20, turned, count=100)
    yield "dense cluster, random phase", case(reflected([0.25] * 20, 0.05), 20, turned, count=100)
    for name, fault in (("outlier", channels.outlier), ("static term", channels.static_term)):
        yield name, case(paper(), 10, fault)
        yield f"{name}, magnitudes", case(paper(), 10, then(fault, magnitudes))
    several = then(channels.outlier, channels.outlier, lambda rng, y: y + 1e-3)
    yield "several faults", case(paper(), 15, several, count=100)
    yield "a floor", case(paper(), 10, lambda rng, y: np.sqrt(np.abs(y) ** 2 + 25 * NOISE))


def _small() -> Cases:
    def on(array: nfba.Array, users: Users, snr_db: float, *receiver: Change, **more: Any) -> Case:
        return case(users, snr_db, *receiver, array=array, noise_dbm=0, **more)

    def far_pair(array: nfba.Array, rng: Random, n: int) -> Values:
        angle = rng.uniform(-40, 30, n)
        one, other = (array.steering(np.sin(np.radians(a)), np.inf) for a in (angle, angle + 13))
        h = one + turned(rng, rng.uniform(0.6, 1, (n, 1))) * other
        return h * (1 + simulate.noise(rng, h.shape, 0.03))

    def placed(array: nfba.Array, theta: Any, ranges: Any, errors: float = 0) -> Users:
        def draw(rng: Random, n: int) -> Values:
            h = array.steering(rng.choice(theta, n), rng.uniform(*ranges, n))
            return h * (1 + simulate.noise(rng, h.shape, errors))

        return draw

    ahead, far = np.linspace(-0.6, 0.6, 999), (1e5, 1e6)
    nine, sixteen, a32, a64 = (nfba.Array(elements, 60e9) for elements in (9, 16, 32, 64))
    for array in (sixteen, a32, a64):
        pair = functools.partial(far_pair, array)
        yield f"two far paths, magnitudes of {array.elements}", on(array, pair, 30, magnitudes)
    yield "one near user, magnitudes", on(a32, placed(a32, ahead, (0.16, 0.47)), 35, magnitudes)
    beams = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=(12, 9))) / 3
    rough = placed(nine, ahead, far, 0.1)
    yield "12 random beams, magnitudes", on(nine, rough, 30, magnitudes, codebook=beams)

    line, sparse = nfba.Array(64), nfba.Array(64, spacing=0.0075)
    sector, lobes = nfba.SweepPlan(line, sector_deg=(-30, 30)).matrix, {}
    lobes["codebook"] = nfba.orthogonal_codebook(sparse)
    on_a_beam = placed(line, line.dft_thetas[6:-6], (8, 20))
    far_on_a_beam = placed(line, line.dft_thetas[6:-6], far)
    outside = placed(line, np.linspace(0.53, 0.85, 999), (1, 20))
    edge, anywhere = placed(line, np.linspace(0.97, 1, 99), (1, 20)), placed(line, ahead, (1, 20))
    bowed = np.exp(0.1j * np.linspace(-1, 1, 64) ** 2)
    yield "a bowed array", on(line, lambda rng, n: placed(line, ahead, far)(rng, n) * bowed, 50)
    dense = line.steering(np.linspace(-1, 1, 160), np.inf)

    def erring(rng: Random, n: int) -> Values:
        return channels.phase_errors(rng, anywhere(rng, n))

    yield "oversampled, phase errors", on(line, erring, 40, codebook=dense, known=1, count=50)
    beyond = placed(LINE, LINE.dft_thetas[20:-20], far)
    yield "beyond the ranges, magnitudes", on(LINE, beyond, 40, magnitudes, count=100)
    yield "at endfire", on(line, edge, 25, sector_deg=(-90, 90))
    yield "every fifth beam", on(line, anywhere, 35, codebook=line.dft_codebook()[::5])
    for name, change in (("", _same), (", magnitudes", magnitudes)):
        yield f"9 elements with errors{name}", on(nine, rough, 20, change, known=1)
        yield f"a user on a beam{name}", on(line, on_a_beam, 28, change, ranges=(1, 20))
        yield f"a far user on a beam{name}", on(line, far_on_a_beam, 40, change)
        yield f"outside the sector{name}", on(line, outside, 38, change, codebook=sector)
        users = paper(array=sparse, ranges=(1, 10))
        yield f"grating lobes{name}", case(users, 15, change, array=sparse, **lobes)


def _layouts() -> Cases:
    def on(array: nfba.Array, snr_db: float, count: int, *receiver: Change, **more: Any) -> Case:
        def users(rng: Random, n: int) -> Values:
            return array.steering(*layouts.draw_places(rng, n))

        more |= layouts.REGION
        return case(users, snr_db, *receiver, array=array, noise_dbm=0, count=count, **more)

    plane, small = layouts.PLANE, nfba.Array.planar(16, 16, 28e9)
    yield "32 x 32, 14 dB", on(plane, 14, 60)
    yield "32 x 32, 20 dB", on(plane, 20, 60)
    yield "16 x 16, magnitudes", on(small, 30, 60, magnitudes)
    yield "16 x 16, random phase", on(small, 30, 60, turned)
    side = np.arange(10) * plane.spacing + 0.03 * (np.arange(10) >= 5)
    tiles = nfba.Array.from_positions(np.stack(np.meshgrid(side, side), -1).reshape(-1, 2), 28e9)
    yield "tiles with gaps", on(tiles, 20, 40, codebook=nfba.orthogonal_codebook(tiles))
    ring = nfba.Array.from_positions(
        0.06 * np.exp(2j * np.pi * np.arange(64) / 64).view(float).reshape(-1, 2), 28e9
    )

    def near_the_axis(rng: Random, n: int) -> Values:
        return ring.steering(*rng.uniform((-0.15, 0.1, -0.15), (0.15, 0.3, 0.15), (n, 3)).T)

    yield "a ring", case(near_the_axis, 25, array=ring, noise_dbm=0, count=60, ranges=(0.1, 2))

    scan = nfba.Array.planar(15, 15, 18e9, spacing=0.00583)
    squares = (scan.xyz**2).sum(axis=1)

    def spot_in_a_halo(rng: Random, n: int) -> Values:
        halo = np.exp(-2j * np.pi / scan.wavelength * np.sqrt(squares + 0.01))
        spot = np.exp(-squares / rng.uniform(0.008, 0.018, (n, 1)) ** 2)
        return spot + turned(rng, np.full((n, 1), 0.05)) * halo

    beams = nfba.orthogonal_codebook(scan)
    yield (
        "a spot in a halo",
        case(spot_in_a_halo, 54, array=scan, noise_dbm=0, count=8, codebook=beams),
    )


def _probes() -> Cases:
    more: dict[str, Any] = {"linked": True, "probes": 32, "count": 60}
    yield "probes, -5 dBm", case(paper(), -5, method="ml", **more)
    yield "probes of power, 0 dBm", case(paper(), 0, prober=magnitudes, **more)
    three: dict[str, Any] = {"probes": 64, "prober": magnitudes, "count": 8}
    yield (
        "probes after magnitudes of three paths",
        case(reflected([0.9, 0.7]), 25, magnitudes, **three),
    )
    yield "probes after magnitudes", case(paper(), 0, magnitudes, prober=magnitudes, **more)


def _searches() -> Cases:
    def search(scatter_db: float | None, budget: int, count: int, **more: Any) -> Case:
        def run(rng: Random) -> Values:
            shares, results, start = [], [], time.thread_time()
            for seed in rng.integers(2**31, size=count):
                surface, bench = surfaces.stage(np.random.default_rng(seed), 16, scatter_db, **more)
                found = nfba.Search(surface, budget, **surfaces.REGION, seed=int(seed))
                results.append(surfaces.run(found, bench.powers))
                shares.append(bench.share(results[-1].states) ** 0.5)
            return _rows(shares, results, time.thread_time() - start)

        return run

    yield "surface", search(None, 64, 16)
    yield "surface, feed unknown", search(None, 64, 8, known=False)
    yield "surface, no static path", search(None, 128, 8, static=0)
    yield "surface, 1 dB steps", search(-6, 256, 3, step_db=1)
    yield "surface, scatter", search(0, 256, 3)


def _outside(folder: Path) -> Cases:
    street = some_of(np.load(folder / "street_ula256.npz")["h"])
    for method in ("ml", "multipath", "auto"):
        yield f"street, {method}", case(street, 10, method=method, count=150)
    for name, change in (("magnitudes", magnitudes), ("drift", drifting), ("random phase", turned)):
        yield f"street, {name}", case(street, 10, change, count=150)
    yield "street, probes", case(street, 10, magnitudes, probes=64, prober=magnitudes, count=12)

    h = np.load(folder / "acoustic_ula32.npz")["h"]
    speakers = some_of(h / np.linalg.norm(h, axis=1, keepdims=True))
    array = nfba.Array(32, 5666.67, speed=340)
    yield "loudspeakers", case(speakers, 40, array=array, noise_dbm=0, count=45)

    def measured(array: nfba.Array, h: Values, count: int, **more: Any) -> Case:
        return case(some_of(h), 40, array=array, noise_dbm=0, known=1, count=count, **more)

    cuts = [measured(array, h, 20) for array, h in channels.horn_cuts(folder)]
    yield "horn cuts", lambda rng: np.hstack([cut(rng) for cut in cuts])
    scans = []
    for frequency, spacing, h in list(channels.horn_scans(folder))[1::3]:
        array = nfba.Array.planar(*h.shape[1:], frequency, spacing)
        h = h.reshape(len(h), -1) / np.linalg.norm(h, axis=(1, 2))[:, None]
        scans.append(measured(array, h, 2, codebook=nfba.orthogonal_codebook(array)))
    yield "horn scans", lambda rng: np.hstack([scan(rng) for scan in scans])


def all_cases(folder: Path | None) -> dict[str, Case]:
    """`folder` holds the outside data."""
    groups = [_clean(), _channels(), _receivers(), _small(), _layouts(), _probes(), _searches()]
    return dict(pair for group in groups + ([_outside(folder)] if folder else []) for pair in group)

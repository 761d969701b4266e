# SPDX-License-Identifier: GPL-3.0-or-later
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bounds
import nfba
import seeds
import surfaces
from nfba.focusing import Simulated
from surfaces import REGION, ours, run, stage

shares = functools.partial(surfaces.shares, seed=seeds.moved(13))
# For one search without scatter. The least of 400 was 0.98; one that goes astray is under 0.85.
FOCUSED = 0.94


@pytest.mark.parametrize(
    "scatter_db, budget, trials, claim, worse",
    [(None, 64, 20, 0.995, 0.98), (-6, 256, 12, 0.98, 0.94), (0, 256, 12, 0.935, 0.82)],
)
def test_share_of_the_best_power(scatter_db, budget, trials, claim, worse):
    bounds.mean_at_least(shares(ours, 16, scatter_db, budget, trials), claim, worse=worse)


def test_a_large_surface():
    """The share is 0.97, with a spread of 0.01. benchmarks/surfaces.py takes more users."""
    assert shares(ours, 32, -6, 512, 1)[0] > 0.9


@pytest.mark.parametrize(
    "change",
    [
        {"states": surfaces.APART_120},
        {"states": (1, 0.6j, -0.5, -0.8j)},
        {"states": np.exp(2j * np.pi * np.arange(16) / 16)},
        {"states": (1, 0)},
        {"static": 20},
        {"noise": 0},
        {"step_db": 1},
        {"drift_db": -2},
    ],
    ids=str,
)
def test_64_readings_do_in_other_settings_too(change):
    bounds.mean_at_least(shares(ours, 16, None, 64, 10, **change), 0.99, worse=0.93)


def test_64_readings_mostly_do_with_an_unknown_feed():
    """About one search in thirty needs more, and has only 0.8 of the best power by then."""
    found = shares(ours, 16, None, 64, 20, known=False)
    bounds.share_at_least(found > 0.95, 0.96, worse=0.45)


def test_without_a_static_path_it_may_take_longer():
    bounds.mean_at_least(shares(ours, 16, None, 128, 12, static=0), 0.995, worse=0.96)


def test_every_rival_does_worse():
    own = shares(ours, 16, -6, 256, 3).mean()
    for rival in (surfaces.conditional_mean, surfaces.one_at_a_time, surfaces.far_field):
        assert 0.1 < shares(rival, 16, -6, 256, 3).mean() < own - 0.1


def test_two_states_need_not_be_known(rng):
    surface, bench = stage(rng, 16, None, states=(1, 0.56j))
    told = nfba.Surface(surface.array, (1, -1), surface.feed)
    assert bench.share(run(nfba.Search(told, 64), bench.powers).states) > FOCUSED


@pytest.mark.parametrize("junk", [np.nan, np.inf, 0.0, 1e5, 1e300])
@pytest.mark.parametrize("at", [0, 11, 30])
def test_one_bad_reading_does_no_harm(rng, junk, at):
    surface, bench = stage(rng, 16, None)
    search = nfba.Search(surface, 64, tolerance=0, **REGION)

    def read(patterns):
        return np.where(
            search.readings + np.arange(len(patterns)) == at, junk, bench.powers(patterns)
        )

    result = run(search, read)
    assert bench.share(result.states) > FOCUSED
    assert search.power == pytest.approx(bench.best_power, rel=0.1)
    assert ("outlier ignored" if np.isfinite(junk) else "missing reading left out") in result.notes


def test_all_faults_together(rng):
    found = []
    for _ in range(10):
        surface, bench = stage(rng, 16, -6, step_db=1, drift_db=1)

        def read(patterns, bench=bench):
            return bench.powers(patterns) * rng.choice(
                [1, np.nan, 30, 0.01], len(patterns), p=[0.94, 0.04, 0.01, 0.01]
            )

        result = run(nfba.Search(surface, 256, **REGION), read)
        found.append(bench.share(result.states))
        assert "level drift removed" in result.notes
    bounds.mean_at_least(found, 0.91, worse=0.76)


@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_the_scale_does_not_matter(rng, scale):
    surface, bench = stage(rng, 16, None)
    assert (
        bench.share(run(nfba.Search(surface, 64), lambda s: scale * bench.powers(s)).states)
        > FOCUSED
    )


@settings(max_examples=25)
@given(
    st.integers(0, 2**31 - 1),
    st.integers(48, 90),
    st.sampled_from([0, 0.3, 3]),
    st.sampled_from([(1, -1), (1, 1j, -0.5)]),
)
def test_it_never_ends_below_its_best_reading(seed, budget, coupling, states):
    """Even if neighbours interact, which the model knows nothing of.

    A smaller budget has no room to read the best pattern again, so the model's choice may stand.
    """
    rng = np.random.default_rng(seed)
    surface = nfba.Surface(nfba.Array.planar(6, 5), states, (0, 0.01, 0.05))
    h, pairs = rng.normal(size=(2, 30, 2)) @ [1, 1j]
    seen = []

    def read(patterns):
        factors = surface.factors(patterns)
        seen.extend(
            np.abs(4 + factors @ h + coupling * (factors * np.roll(factors, 1, -1)) @ pairs) ** 2
        )
        return seen[-len(patterns) :]

    result = run(nfba.Search(surface, budget, seed=seed), read)
    assert len(seen) <= budget
    assert read([result.states])[0] >= max(seen) * (1 - 1e-6)


def test_it_stops_once_more_readings_will_not_help(rng):
    surface, bench = stage(rng, 16, None)
    early, whole = nfba.Search(surface, 10**6), nfba.Search(surface, 100, tolerance=0)
    assert bench.share(run(early, bench.powers).states) > FOCUSED
    run(whole, bench.powers)
    assert early.readings <= 64 and whole.readings == 100


def test_the_result_is_usable_at_any_time(rng):
    surface, bench = stage(rng, 16, -6)
    search = nfba.Search(surface, 128, **REGION)
    assert search.result.states.shape == (256,) and not search.result.detected
    best = 0
    while (patterns := search.ask()) is not None:
        np.testing.assert_array_equal(patterns, search.ask())
        search.tell(bench.powers(patterns))
        best = max(best, bench.share(patterns).max())
        result = search.result
        assert bench.share(result.states) > 0.95 * best - 0.01
        assert result.confidence**2 < bench.share(result.states) + 0.2


@pytest.mark.parametrize("meter", ["zero", "constant", "noise", "drifting", "missing"])
def test_a_surface_that_does_nothing_is_not_detected(rng, meter):
    search = nfba.Search(nfba.Surface(nfba.Array.planar(8, 8), feed=(0, 0, 0.1)), 2000)

    def read(patterns):
        count = len(patterns)
        times = search.readings + np.arange(count)
        return {
            "zero": np.zeros(count),
            "constant": np.ones(count),
            "noise": rng.exponential(size=count),
            "drifting": 10 ** (times / 1000) * rng.normal(1, 0.02, count),
            "missing": [None] * count,
        }[meter]

    result = run(search, read)
    assert not result.detected and result.confidence == 0 and np.isnan(result.theta)
    assert search.readings < 300


def test_the_position_is_found_only_with_a_feed():
    array, user, feed = nfba.Array.planar(16, 16, 5.5e9), (0.4, -0.2, 0.9), (-0.2, 0, 0.5)
    known = nfba.Surface(array, feed=feed)
    result = run(nfba.Search(known), Simulated(known, user).powers)
    np.testing.assert_allclose(result.position_m, user, atol=0.05)
    assert abs(result.range_m - np.linalg.norm(user)) < 4 * result.range_std_m < 0.2
    assert result.explained > 0.95 and result.notes == ()
    result = run(nfba.Search(nfba.Surface(array)), Simulated(known, user).powers)
    assert (
        result.detected and np.isnan(result.theta) and "feed unknown: no position" in result.notes
    )


def test_a_mirror_position_is_noted():
    surface = nfba.Surface(nfba.Array.planar(16, 16, 5.5e9), feed=(0, 0, 100))
    bench = Simulated(surface, (30, 10, 60))
    result = run(nfba.Search(surface), bench.powers)
    assert "two states: a mirror position fits too" in result.notes and result.theta_std > 0.3
    assert bench.share(result.states) > FOCUSED


TILES = nfba.Array.planar(12, 6).xyz + np.outer(np.arange(72) % 12 > 5, [0.004, 0, 0])


@pytest.mark.parametrize(
    "target, user",
    [
        (nfba.Array(), (3, 0, 8)),
        (nfba.Array(64, phase_bits=2), (-0.5, 0, 2)),
        (nfba.Array(8, 10.5e9), (0.2, 0, 1)),
        (nfba.Array.planar(16, 16), (0.1, 0.1, 0.4)),
        (nfba.Surface(nfba.Array(64)), (0.2, 0, 0.9)),
        (nfba.Surface(nfba.Array.from_positions(TILES), feed=(0.03, 0, 0.1)), (0.05, 0.02, 0.2)),
        (nfba.Surface(nfba.Array.from_positions(TILES)), (0.05, 0.02, 0.2)),
    ],
    ids=str,
)
def test_arrays_and_other_layouts(target, user):
    bench = Simulated(target, user)
    result = run(nfba.Search(target, 96), bench.powers)
    assert bench.share(result.weights if result.states is None else result.states) > FOCUSED
    if result.states is None:
        assert result.confidence == pytest.approx(
            nfba.gain(result.weights, bench.channel), abs=0.03
        )
        assert result.theta == pytest.approx(user[0] / np.linalg.norm(user), abs=0.02)


def test_readings_may_be_told_for_other_settings(rng):
    surface, bench = stage(rng, 16, None)
    search, patterns = nfba.Search(surface, 72), rng.integers(2, size=(64, 256))
    search.tell(bench.powers(patterns), patterns)
    assert bench.share(run(search, bench.powers).states) > FOCUSED


def test_misuse_is_refused():
    array = nfba.Array(8)
    for name, arguments in [
        ("states", ((1,),)),
        ("states", (range(17),)),
        ("states", ((1, 1),)),
        ("states", ((1, np.nan),)),
        ("states", ("ab",)),
        ("feed", ((1, -1), (0, 0, 0))),
        ("feed", ((1, -1), (0, 1))),
        ("feed", ((1, -1), (0, np.nan, 1))),
    ]:
        with pytest.raises(ValueError, match=f"^{name}"):
            nfba.Surface(array, *arguments)
    for name, value in [("target", 3), ("budget", 0), ("tolerance", 1), ("ranges", (2, 1))]:
        with pytest.raises(ValueError, match=f"^{name}"):
            nfba.Search(**{"target": array, name: value})
    search = nfba.Search(nfba.Surface(array))
    with pytest.raises(ValueError, match="must follow an ask"):
        search.tell(np.ones(8))
    search.ask()
    for powers, message in [
        (np.ones(3), "shape"),
        (-np.ones(8), "decibels"),
        (np.ones(8) * 1j, "real"),
    ]:
        with pytest.raises(ValueError, match=message):
            search.tell(powers)
    with pytest.raises(ValueError, match="state indices"):
        search.tell([1], [[2] * 8])
    assert search.readings == 0


def test_probes_recover_the_phases_of_street_paths(array, shared_data):
    """One user in seven; benchmarks/surfaces.py takes all. The sweep alone falls 0.16 short."""
    h = np.load(shared_data / "street_ula256.npz")["h"][::7]
    gains = surfaces.street_gains(shared_data, 10, 7, seeds.moved(13))
    bounds.mean_at_most(nfba.gain(array.quantise(h), h) - gains, 0.025, worse=0.08)


def test_probes_recover_the_phases_of_three_paths(array, rng):
    aligner, found = nfba.Aligner(array), []
    for _ in range(14):
        h = (
            rng.normal(size=(3, 2))
            @ [1, 1j]
            @ array.steering(rng.uniform(-0.8, 0.8, 3), [6, 15, 40])
        )

        def probe(beams, h=h):
            return np.abs(nfba.simulate.noise(rng, (len(beams),), 1e-4) + beams.conj() @ h)

        result = aligner.refine(probe(aligner.codebook), probe, 64)
        found.append([*nfba.gain([result.weights, array.quantise(h)], h), result.confidence])
    gains, limits, confidences = np.transpose(found)
    bounds.mean_at_least(gains / limits, 0.985, worse=0.93)
    bounds.mean_within(confidences - gains, 0.02, worse=0.07)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores, repeatability, resuming and a user's own methods."""

import os
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
import nfba
import seeds
from nfba.evaluation import Answer, Impairments, Scenario, Users, evaluate, names
from nfba.evaluation.bound import nmse_bound
from nfba.evaluation.store import Store


def broadside(sounder):
    sounder.measure(np.ones((40, sounder.array.elements)))
    return Answer(np.ones((sounder.users, 32)), *np.full((2, sounder.users), [[0.1], [2.0]]))


def test_scores_follow_their_definitions(small, rng):
    theta, range_m = rng.uniform(-0.05, 0.05, 300), rng.uniform(1, 5, 300)
    h = small.array.channel(theta, range_m)
    (score,) = evaluate(broadside, 3, 300, scenario=replace(small, users=Users(h, theta, range_m)))

    response, norm = np.abs(h.sum(axis=1)) / np.sqrt(32), np.linalg.norm(h, axis=1)
    gains = response / norm
    assert score.gain == pytest.approx(gains.mean())
    margin = 1.96 * gains.std(ddof=1) / np.sqrt(300)
    assert score.gain_ci == pytest.approx(gains.mean() + np.array([-margin, margin]), abs=1e-5)
    best = np.abs(h @ small.polar.beams.conj().T).max(axis=1)
    assert 0 < score.success_rate == pytest.approx((response >= best).mean(), abs=0.004)
    capacity = np.log2(1 + response**2 * 10 ** ((3 + 84.7058) / 10)).mean()
    assert score.rate == pytest.approx((1 - 40 * 1.04e-4) * capacity)
    assert score.rate_16rf == pytest.approx((1 - 3 * 1.04e-4) * capacity)
    assert score.range_nmse == pytest.approx(np.mean((range_m - 2) ** 2) / np.mean(range_m**2))
    assert score.angle_nmse == pytest.approx(np.mean((theta - 0.1) ** 2) / np.mean(theta**2))
    assert (score.method, score.trials, score.pilots) == ("broadside", 300, 40)


def test_intervals_match_the_spread_between_seeds(small):
    runs = [evaluate("coarse", -20, 100, seeds.moved(n), small, jobs=1)[0] for n in range(400)]
    for name in ("gain", "success_rate", "rate", "rate_16rf", "range_nmse", "angle_nmse"):
        values = np.array([getattr(run, name) for run in runs])
        errors = [np.ptp(getattr(run, f"{name}_ci")) / (2 * 1.96) for run in runs]
        stated = np.sqrt(np.mean(np.square(errors)))
        bounds.errors_within_db((values - values.mean()) / stated, 0.5, worse=6)


def test_a_score_depends_on_neither_cores_nor_company(small):
    def random_beam(sounder):
        return sounder.rng.normal(size=(sounder.users, 32))

    methods = ["asw-je:probes=3", random_beam, "coarse"]
    together = evaluate(methods, [-10, 0], 600, seeds.moved(5), small, jobs=1)
    assert evaluate(methods, [-10, 0], 600, seeds.moved(5), small, jobs=3) == together
    assert evaluate("coarse", 0, 600, seeds.moved(5), small, jobs=1) == together[-1:]
    assert evaluate("coarse", 0, 600, seeds.moved(6), small, jobs=1)[0].gain != together[-1].gain


def test_methods_share_users_and_noise(small):
    def by_hand(sounder):
        aligner = nfba.Aligner(sounder.array, "coarse", sounder.link, sounder.ranges)
        return aligner.align(sounder.measure(aligner.codebook))

    by_hand.flops = 17 * 32 + 7
    ours, theirs = evaluate({"a": "coarse", "b": by_hand}, -15, 100, scenario=small)
    assert replace(theirs, method="a") == ours


def test_a_method_may_have_its_own_trials(small):
    scores = evaluate(["dft", "ls", "dft:trials=30"], 0, 260, scenario=small, jobs=1)
    assert [(score.method, score.trials) for score in scores] == [("dft", 30), ("ls", 260)]
    assert scores[:1] == evaluate("dft", 0, 30, scenario=small)


def test_an_interrupted_run_resumes_where_it_stopped(small, tmp_path):
    batches = []

    def counted(sounder):
        batches.append(sounder.users)
        return broadside(sounder)

    def interrupt(task, done, total):
        if done >= 500:
            raise KeyboardInterrupt

    def run(trials=800, seed=0, scenario=small, **more):
        batches.clear()
        return evaluate(
            counted, 0, trials, seeds.moved(seed), scenario, jobs=1, store=tmp_path / "s", **more
        )

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    resumed = run()
    assert batches == [250, 50]
    assert (run(restart=True), batches) == (resumed, [250, 250, 250, 50])
    run(trials=1000)
    assert batches == [250]
    for change in ({"seed": 1}, {"scenario": replace(small, noise_dbm=-80)}):
        run(**change)
        assert sum(batches) == 800


def test_a_version_1_store_opens(tmp_path):
    path = shutil.copy(Path(__file__).with_name("progress-v1.sqlite"), tmp_path)
    ((block, sums),) = Store(path).read("example").items()
    assert block == (3, 250)
    assert sums.ravel().tolist() == list(range(22))


def test_other_files_are_not_taken_for_a_store(tmp_path):
    (tmp_path / "text").write_text("notes " * 100)
    Store(tmp_path / "newer")
    sqlite3.connect(tmp_path / "newer").executescript("PRAGMA user_version = 2").close()
    sqlite3.connect(tmp_path / "other").executescript("CREATE TABLE t (x)").close()
    for name, cause in (("text", "not a database"), ("newer", "version 2"), ("other", "not made")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match=cause):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "numbers"),
        (np.ones(32), "shape"),
        (np.full((250, 32), np.nan), "finite"),
        (Answer(np.ones((250, 32)), theta=0.5), "theta"),
    ],
)
def test_a_bad_answer_names_its_method(small, answer, message, jobs):
    with pytest.raises(ValueError, match=f"method mine: .*{message}"):
        evaluate({"mine": lambda _: answer}, 0, 500, scenario=small, jobs=jobs)


def test_a_dead_worker_is_an_error_and_not_a_hang(small):
    with pytest.raises(OSError, match="worker"):
        evaluate(lambda _: os._exit(1), 0, 500, scenario=small, jobs=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": []}, "at least one"),
        ({"methods": "corse"}, "did you mean coarse"),
        ({"methods": "ls:probes=3"}, "no option"),
        ({"methods": "ml:probes=x"}, "probes"),
        ({"methods": [3]}, "name or a function"),
        ({"methods": [lambda s: 0, lambda s: 1]}, "two methods"),
        ({"tx_power_dbm": []}, "tx_power_dbm"),
        ({"tx_power_dbm": np.nan}, "tx_power_dbm"),
        ({"trials": 0}, "trials"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"scenario": "paper"}, "scenario"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"methods": "dft"} | arguments)


@given(st.lists(st.sampled_from(["ml", "all", "x.py", "probes", "trials", "no-link", *":,=3²-"])))
def test_any_name_parses_to_a_label_that_parses_alike_or_is_refused(words):
    try:
        choices = names.choose("".join(words))
    except ValueError as error:
        assert "method" in str(error) or "whole number" in str(error)
        return
    for choice in choices:
        assert names.choose(choice.label) == [replace(choice, trials=None)]


def test_every_aligner_runs_with_its_options(small):
    aligners = [method for method in nfba.METHODS if not method.startswith("fine")]
    more = {"ml:no-link": 32, "ml:pilots=16": 16, "ml:probes=8": 40, "auto:probes=8:pilots=20": 28}
    scores = evaluate([*aligners, *more], 0, 20, scenario=small)
    assert {s.method: s.pilots for s in scores} == dict.fromkeys(aligners, 32) | more
    assert min(score.gain for score in scores) > 0.7


def test_only_a_method_with_a_link_feels_a_level_error(small):
    wrong = replace(small, impairments=Impairments(level_error_db=10))
    before, after = (evaluate("ml,ml:no-link", -25, 50, scenario=s) for s in (small, wrong))
    assert before[0].gain != after[0].gain
    assert before[1] == after[1]


def test_ml_without_a_link_meets_the_drawn_bound():
    scenario = Scenario(nfba.Array(32), ranges=(0.3, 1))
    (score,) = evaluate("ml:no-link", 10, 5000, scenario=scenario, jobs=1)
    bound = nmse_bound(scenario, seeds.moved())
    # A squared error spreads by up to 2.5 times its mean, so a quarter is six standard errors.
    assert score.angle_nmse == pytest.approx(bound.angle_nmse / 10, rel=0.25)
    assert score.range_nmse == pytest.approx(bound.range_nmse / 10, rel=0.25)

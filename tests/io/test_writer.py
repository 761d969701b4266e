# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that describe themselves, without GNU Radio."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nfba
from nfba import models
from nfba.io import Recording, Writer, limits


def stamps(path):
    batches = list(Recording(path).batches())
    return [(n, s) for b in batches for n, s in zip(b.numbers, b.starts, strict=True)]


@pytest.fixture
def saved(tmp_path, small, y):
    with Writer(tmp_path / "a", nfba.Aligner(small, link=nfba.Link(3, -70))) as writer:
        writer.write(y)
    return writer.path


def edit(path, change):
    metadata = json.loads(path.read_text())
    change(metadata["global"])
    path.write_text(json.dumps(metadata))


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_a_recording_is_valid_sigmf(saved, y):
    recording = sigmf.sigmffile.fromfile(saved)
    recording.validate()
    assert_array_equal(recording.read_samples(), y.ravel())
    assert sorted(p.name for p in saved.parent.iterdir()) == ["a.sigmf-data", "a.sigmf-meta"]


def test_everything_about_the_aligner_comes_back(tmp_path, y):
    array = nfba.Array(32, 5e3, spacing=0.031, speed=340, phase_bits=4)
    beams = array.dft_codebook()[::-1][:20]
    live = nfba.Aligner(
        array, "ml", nfba.Link(1, -30), np.array([1, 9]), (-40, 50), beams, false_alarm=0.01
    )
    with Writer(tmp_path / "a.b", live) as writer:
        writer.write(y[:, :20])
    recording = Recording(tmp_path / "a.b.sigmf-data")
    assert (recording.array, recording.link) == (array, live.link)
    assert recording.aligner().align(recording.read()).rows() == live.align(y[:, :20]).rows()


def test_a_model_travels_with_the_recording(tmp_path, array):
    model = shutil.copy(Path(models.__file__).with_name("fine.safetensors"), tmp_path / "mine")
    with Writer(tmp_path / "a", nfba.Aligner(array, "fine", nfba.Link(), model=model)) as writer:
        writer.write(np.ones(256))
    model.unlink()
    recording = Recording(tmp_path / "a")
    assert recording.aligner().settings.model == tmp_path / "a.safetensors"
    assert recording.aligner(method="ml").settings.model is None


def test_arguments_win_over_the_recording(saved):
    recording = Recording(saved, {"frequency": 14e9}, {"noise_dbm": -60})
    assert recording.array == nfba.Array(32, 14e9)
    assert recording.link == nfba.Link(3, -60)
    with pytest.raises(ValueError, match="recorded with 32 elements"):
        Recording(saved, {"elements": 16})
    with pytest.raises(ValueError, match="`samples_per_beam` does not apply"):
        Recording(saved, samples_per_beam=3)


def test_versions(saved, y):
    edit(saved, lambda fields: fields["core:extensions"][0].update(version="1.7.0"))
    edit(saved, lambda fields: fields["nfba:array"].update(added_later=1))
    assert_array_equal(Recording(saved).read(), y)
    edit(saved, lambda fields: fields["core:extensions"][0].update(version="3.0.0"))
    with pytest.raises(ValueError, match="version 3.0.0.*upgrade"):
        Recording(saved)


def test_a_killed_version_1_recording_of_iq_still_opens():
    recording = Recording(Path(__file__).with_name("killed-v1.sigmf-meta"))
    (batch,) = recording.batches()
    assert (batch.numbers.tolist(), batch.starts.tolist()) == ([0, 1, 3], [100, 1100, 3101])
    assert_allclose(recording.aligner().align(batch.sweeps).theta, [0.3, -0.2, 0.5], atol=1e-3)
    assert "truncated" in recording.notes[0]


def test_nothing_is_replaced_unasked_or_early(saved, small, y):
    aligner = nfba.Aligner(small)
    with pytest.raises(ValueError, match="exists.*`overwrite"):
        Writer(saved, aligner)
    with Writer(saved, aligner, overwrite=True) as writer:
        with pytest.raises(ValueError, match="shape"):
            writer.write(y[:, 1:])
        assert_array_equal(Recording(saved).read(), y)
        writer.write(y[2])
    assert_array_equal(Recording(saved).read(), y[2:])
    with pytest.raises(ValueError, match="closed"):
        writer.write(y)


def test_a_codebook_that_could_not_be_read_back_is_refused(tmp_path, small, monkeypatch):
    monkeypatch.setattr(limits, "METADATA_BYTES", 4000)
    with pytest.raises(ValueError, match="smaller codebook"):
        Writer(tmp_path / "a", nfba.Aligner(small, codebook=small.dft_codebook()))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 1, 1, 2]), st.sampled_from([50, 50, 51, -999]), st.booleans()
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([2, 100]),
)
def test_numbers_and_times_are_right_at_every_moment(tmp_path_factory, small, y, steps, most):
    path, expected, number, start = tmp_path_factory.getbasetemp() / "times", [], -1, 0
    writer = Writer(path, nfba.Settings(small), nfba.SweepPlan(small), overwrite=True)
    with pytest.MonkeyPatch.context() as patch, writer:
        patch.setattr(limits, "RUNS", most)
        patch.setattr("os.fsync", lambda file: None)
        for skip, wait, flush in steps:
            expected.append((number := number + skip, start := start + wait))
            writer.write(y[0], number, start)
            if flush:
                writer.flush()
            assert stamps(path) == expected
        writer.close()
    assert stamps(path) == expected


def test_steady_sweeps_take_one_capture(tmp_path, small, y):
    with Writer(tmp_path / "a", nfba.Settings(small), nfba.SweepPlan(small)) as writer:
        writer.write(np.tile(y, (9, 1)), 5 + np.arange(27), 7 + 100 * np.arange(27))
    (capture,) = json.loads(writer.path.read_text())["captures"]
    assert [capture[f"nfba:{key}"] for key in ("sweep", "start", "step")] == [5, 7, 100]


def test_other_programs_see_the_gaps_and_the_carrier(tmp_path, small, y):
    def captures(writer):
        sigmf.sigmffile.fromfile(writer.path).validate()
        listed = json.loads(writer.path.read_text())["captures"]
        assert {capture["core:frequency"] for capture in listed} == {28e9}
        return [(c["core:sample_start"], c["core:global_index"]) for c in listed]

    plan = nfba.SweepPlan(small, sample_rate=1e6, slot_samples=4, guard_samples=1)
    length = plan.sweep_samples
    with Writer(tmp_path / "sweeps", nfba.Settings(small), plan) as writer:
        writer.write(y, [0, 1, 3], [0, 1000, 3000])
    assert captures(writer) == [(0, 0), (64, 96)]
    starts = [500, 1500, 2500, 7000, 7000 + length]
    with Writer(tmp_path / "iq", nfba.Settings(small), plan, iq=True) as writer:
        writer.write(np.ones((5, 1, length), complex), [0, 1, 2, 6, 7], starts)
    assert captures(writer) == [(n * length, starts[n]) for n in range(4)]
    assert [start for _, start in stamps(writer.path)] == starts

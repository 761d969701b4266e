# SPDX-License-Identifier: GPL-3.0-or-later
"""The measured noise and the notes, from the scheduler to the recording and the command line."""

import json

import numpy as np
import pytest

import channels
import nfba
import seeds
from blocks.flowgraphs import Loop, column, feed, listen, users
from nfba import blocks, simulate
from nfba.io import Recording, Writer

NOISE = nfba.Link().noise_power
ROUGH = {"link": nfba.Link(20), "phase_error_deg": 57, **users(6)}


def rows(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize(
    "layout", [{"slot_samples": 2}, {"slot_samples": 32, "guard_samples": 8}, {"mirror": True}]
)
def test_the_scheduler_measures_the_noise_and_the_beam_collects_scatter(array, rng, layout):
    h = channels.diffuse(rng, array.channel(*simulate.draw_users(rng, 12, (10, 60))))
    loop = Loop(
        nfba.SweepPlan(array, **layout), schedule={"sweeps": 12}, link=nfba.Link(20), channels=h
    ).run()
    np.testing.assert_allclose(column(loop.estimates, "noise_power")[4:], NOISE, rtol=0.12)
    assert loop.gains.mean() > 0.87
    np.testing.assert_allclose(column(loop.estimates, "confidence"), loop.gains, atol=0.03)
    assert all("scatter or element errors" in e["notes"] for e in loop.estimates)


def test_single_samples_show_no_noise(array):
    assert "noise_power" not in Loop(array, schedule={"sweeps": 1}).run().estimates[0]


@pytest.mark.parametrize("iq", [False, True])
def test_a_recording_keeps_the_noise(array, cli, tmp_path, iq):
    plan, path = nfba.SweepPlan(array, slot_samples=4), tmp_path / "run"
    loop, recorder = Loop(plan, schedule={"sweeps": 6}, **ROUGH), blocks.recorder(path, plan, iq=iq)
    if iq:
        loop.top_block.msg_connect(loop.scheduler, "samples", recorder, "samples")
    else:
        loop.top_block.connect(loop.scheduler, recorder)
    loop.run()
    recorder.writer.close()
    assert sorted(p.suffix for p in tmp_path.iterdir()) == [".sigmf-data", ".sigmf-meta"]
    top, replay = type(loop.top_block)(), blocks.replay(path)
    replayed = listen(top, replay, "estimate")
    top.run()
    for again in (replayed, rows(cli("align", path, "--json")[1])):
        for key in ("confidence", "explained", "notes"):
            assert [e[key] for e in again] == [e[key] for e in loop.estimates]


def test_the_noise_survives_a_kill_and_a_flush(array, tmp_path):
    def noise():
        return np.concatenate(
            [b.noise_power for b in Recording(tmp_path / "run").batches()]
        ).tolist()

    writer, y = Writer(tmp_path / "run", nfba.Aligner(array)), np.ones((2, 256))
    writer.write(y)
    writer.write(y, noise_power=[1, 2])
    assert noise() == [0, 0, 1, 2]
    writer.flush()
    writer.write(y, noise_power=3)
    writer.write(y)
    assert noise() == [0, 0, 1, 2, 3, 3, 0, 0]
    writer.close()
    assert noise() == [0, 0, 1, 2, 3, 3, 0, 0]
    assert '"version": "1.1.0"' in writer.path.read_text()


@pytest.mark.parametrize("text", ["not base64!", "AAAA", "AAAAAAAA8L8=", 3])
def test_damaged_noise_is_refused(array, tmp_path, text):
    with Writer(tmp_path / "run", nfba.Aligner(array)) as writer:
        writer.write(np.ones(256))
    metadata = json.loads(writer.path.read_text())
    metadata["global"]["nfba:noise_power"] = text
    writer.path.write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="noise"):
        Recording(writer.path).read()


def test_a_replay_of_an_uncalibrated_run_is_as_unsure(cli, tmp_path):
    flags = ["--radio", "virtual-usrp", "--elements", 64, "--tx-power-dbm", 30]
    flags += ["--scramble", seeds.moved(3)]
    live = rows(cli("record", tmp_path / "run", *flags, "--sweeps", 3, "--json")[1])
    again = rows(cli("align", tmp_path / "run", "--json")[1])
    assert column(live, "confidence").tolist() == column(again, "confidence").tolist()
    assert all(row["confidence"] < 0.6 and "calibrate" in row["notes"][-1] for row in again)


def test_align_takes_the_noise_and_shows_the_notes(array, rng, cli, tmp_path):
    h = channels.diffuse(rng, array.channel([0.2], [10]))
    np.save(tmp_path / "y.npy", simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20)))
    command = ["align", tmp_path / "y.npy", "--elements", 256, "--frequency", 28e9]
    assert "scatter" not in cli(*command)[1]
    assert "[scatter or element errors]" in cli(*command, "--noise-power", NOISE)[1]
    assert ",scatter or element errors" in cli(*command, "--noise-power", NOISE, "--csv")[1]
    status, _, error = cli(*command, "--noise-power", -85)
    assert status == 2 and "decibels" in error


@pytest.mark.parametrize("per_element", [False, True])
def test_align_offers_conjugate(array, cli, tmp_path, per_element):
    h = array.channel([0.3], [6])
    np.save(tmp_path / "y.npy", (h if per_element else h @ array.dft_codebook().conj().T).conj())
    command = ["align", tmp_path / "y.npy", "--elements", 256, "--frequency", 28e9, "--json"]
    command += ["--per-element"] * per_element
    (warned,), (told,) = rows(cli(*command)[1]), rows(cli(*command, "--conjugate")[1])
    assert warned["confidence"] <= 0.5 and "conjugate" in warned["notes"][0]
    assert (told["theta"], told["range_m"]) == pytest.approx((0.3, 6), rel=1e-3)
    assert told["confidence"] > 0.99 and told["notes"] == []


def test_conjugate_in_a_block_and_a_recording(array, tmp_path):
    y = (array.channel(0.3, 6) @ array.dft_codebook().conj().T).conj()
    (estimate,) = feed(y, blocks.aligner(array, conjugate=True))
    with Writer(tmp_path / "run", nfba.Aligner(array, conjugate=True)) as writer:
        writer.write(y)
    result = Recording(tmp_path / "run").aligner().align(y)
    assert estimate["confidence"] == result.confidence > 0.99


def test_the_demo_sweeps_orthogonal_beams_above_half_wave_spacing(cli):
    flags = ["--elements", 64, "--spacing", 0.0107, "--tx-power-dbm", 20, "--sweeps", 30, "--json"]
    for sector in ([], ["--radio", "virtual-usrp", "--sector-deg", -15, 15, "--sweeps", 4]):
        status, out, error = cli("demo", *flags, *sector)
        assert (status, error) == (0, "") and column(rows(out), "gain").min() > 0.97

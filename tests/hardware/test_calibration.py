# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfba
import seeds
from blocks.flowgraphs import column
from hardware.rig import rows
from nfba import hardware
from nfba.cli import staging
from nfba.hardware._calibration import calibrate

VERSION_1 = Path(__file__).with_name("calibration-v1.json")
VIRTUAL = ["--radio", "virtual-usrp", "--json"]
SMALL = ["--elements", 16, "--frequency", 3.5e9]


def random_wiring(array, rng, order=None):
    count = array.elements
    response = 10 ** (rng.normal(0, 1, count) / 20) * np.exp(2j * np.pi * rng.random(count))
    return nfba.Calibration(array, rng.permutation(count) if order is None else order, -1, response)


def test_a_scrambled_array_is_unsure_before_calibration_and_focused_after(cli, tmp_path):
    path, flags = (
        tmp_path / "c.json",
        [*VIRTUAL, "--scramble", seeds.moved(7), "--carrier-offset", 2000],
    )
    demo = ["demo", *flags, "--tx-power-dbm", 15, "--sweeps", 6]
    before = rows(cli(*demo)[1])
    (found,) = rows(cli("calibrate", *flags, "--sweeps", 2, "-o", path)[1])
    after = rows(cli(*demo, "--calibration", path)[1])
    print(found, column(before, "confidence"), column(before, "gain"), column(after, "gain"))
    assert column(before, "confidence").max() < 0.5
    assert (found["order"], found["phase_sign"], found["delay_samples"]) == ("reversed", -1, 20)
    assert found["tx_power_dbm"] == pytest.approx(15, abs=0.3)
    assert found["noise_dbm"] == pytest.approx(-84.7, abs=0.3)
    assert column(after, "gain").min() >= 0.95
    assert column(after, "confidence").min() > 0.8
    np.testing.assert_allclose(
        column(after, "angle_deg"), column(after, "true_angle_deg"), atol=0.1
    )


@pytest.mark.parametrize(
    ("bits", "delay", "digital"), [(None, 470, False), (3, 0, False), (None, 0, True)]
)
def test_any_order_and_a_long_delay_are_found(
    cli, tmp_path, monkeypatch, rng, bits, delay, digital
):
    wiring = random_wiring(nfba.Array(16, 3.5e9, phase_bits=bits), rng)
    monkeypatch.setattr(staging, "scrambled", lambda *_: wiring)
    monkeypatch.setitem(hardware.VirtualUsrp.__init__.__kwdefaults__, "filter_delay", delay)
    flags = [*SMALL, *["--phase-bits", bits] * bool(bits), *["--digital"] * digital]
    places = ["--position", -20, 3, "--position", 25, 4, "--position", -13, 2]
    status, _, err = cli(
        "calibrate", *VIRTUAL, "--scramble", 0, *flags, *places, "-o", tmp_path / "c"
    )
    assert status == 0, err
    found = nfba.Calibration.load(tmp_path / "c")
    assert found.order.tolist() == wiring.order.tolist()
    assert found.phase_sign == (1 if digital else -1)
    assert found.delay_samples(1e6) == pytest.approx(delay, abs=1)
    assert nfba.gain(found.response / 4, wiring.response) > 0.999


def test_one_position_does_for_small_errors_or_a_known_order(cli, tmp_path):
    command = ["calibrate", *VIRTUAL, *SMALL, "--position", 20, 3, "-o", tmp_path / "c"]
    assert rows(cli(*command)[1])[0]["order"] == "normal"
    status, _, err = cli(*command, "--scramble", seeds.moved(1))
    assert status == 2
    assert "one more position" in err
    assert cli(*command, "--scramble", seeds.moved(1), "--order", "reversed")[0] == 0


def test_a_misplaced_second_position_still_gives_the_order(array, rng):
    wiring, plan = random_wiring(array, rng, "reversed"), hardware.usrp_plan(array)
    channels = array.channel(np.sin(np.radians([-20, 25.6])), [5, 6.05]) * wiring.response
    surveys = [calibrate.Survey(h[wiring.order], -1, 0, 1e-9, 30) for h in channels]
    found, agreement = calibrate.solve(plan, [(-20, 5), (25, 6)], surveys)
    assert found.order[0] == 255
    assert agreement < 0.9
    assert nfba.gain(found.response / 16, wiring.response) > 0.9999


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--tx-power-dbm", -60], "too weak"),
        (["--order", "0,0"], "order must"),
        (["--position", 95, 3], "angle"),
        (["--sweeps", 0], "sweeps"),
        (["--table-size", 20], "table is too small"),
    ],
)
def test_a_failed_calibration_writes_nothing(cli, tmp_path, flags, cause):
    status, _, err = cli("calibrate", *VIRTUAL, *SMALL, "-o", tmp_path / "c", *flags)
    assert status == 2
    assert cause in err
    assert not list(tmp_path.iterdir())


@given(seed=st.integers(0, 2**32), count=st.integers(4, 40), bits=st.sampled_from([None, 2, 6]))
def test_the_settings_make_the_wanted_phases_to_half_a_step(seed, count, bits):
    rng, array = np.random.default_rng(seed), nfba.Array(count, phase_bits=bits)
    wiring, wanted = random_wiring(array, rng), np.exp(2j * np.pi * rng.random(count))
    signal = rng.standard_normal(count) + 0j
    by_port = (wiring.response * signal)[wiring.order] * np.exp(-1j * wiring.phases(wanted))
    made = wiring.applied(wanted)
    assert by_port.sum() / np.linalg.norm(wiring.response) == pytest.approx(
        np.vdot(made, signal), abs=1e-5
    )
    assert np.abs(np.angle(made / wanted)).max() <= (np.pi / 2**bits if bits else 0) + 1e-5


def test_a_version_1_file_opens_and_saves_the_same(tmp_path):
    calibration = nfba.Calibration.load(VERSION_1)
    assert (calibration.order.tolist(), calibration.phase_sign) == ([3, 2, 1, 0], -1)
    assert calibration.response[1] == pytest.approx(0.9j)
    plan = nfba.SweepPlan(calibration.array, sample_rate=1e6, slot_samples=100)
    assert calibration.link(plan) == nfba.Link(12.5, -80)
    calibration.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == VERSION_1.read_text()
    with pytest.raises(ValueError, match="elements = 4, not 256"):
        calibration.check(nfba.Array())


_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=4)
    | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=6,
)


@given(key=st.sampled_from(sorted(json.loads(VERSION_1.read_text()))), value=_JSON)
def test_a_damaged_file_is_refused_or_gives_finite_beams(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "damaged-calibration.json"
    path.write_text(json.dumps({**json.loads(VERSION_1.read_text()), key: value}))
    try:
        calibration = nfba.Calibration.load(path)
    except ValueError as error:
        assert "cannot read the calibration" in str(error)
    else:
        assert np.isfinite(calibration.applied(calibration.array.dft_codebook())).all()

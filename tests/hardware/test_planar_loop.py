# SPDX-License-Identifier: GPL-3.0-or-later
"""Planes in the closed loop: simulated, and through the virtual USRP."""

import json

import numpy as np
import pytest

import nfba
import seeds
from blocks.flowgraphs import Loop, column
from hardware.rig import Rig
from layouts import PLANE, REGION
from nfba import blocks, hardware
from nfba._arrays.element_order import usual_orders
from nfba.hardware._calibration import calibrate

USRP = ["--radio", "virtual-usrp", "--json"]
WHERE = ["--ranges", 0.3, 5, "--sector-deg", -50, 50, "--elevation-deg", -30, 30]


def rows(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize("sweep", [["--table-size", 512], ["--table-size", 66, "--pilots", 64]])
def test_a_sector_or_a_short_sweep_fits_a_small_table(cli, sweep):
    flags = ["--shape", 32, 32, "--tx-power-dbm", 0, "--sweeps", 6]
    status, out, err = cli("demo", *USRP, *WHERE, *flags, *sweep)
    assert (status, err) == (0, "")
    assert column(rows(out), "gain").min() >= 0.97
    found, true = (column(rows(out), key) for key in ("elevation_deg", "true_elevation_deg"))
    np.testing.assert_allclose(found, true, atol=0.3)


def test_a_table_that_is_too_small_offers_both(cli):
    status, _, err = cli("demo", *USRP, "--shape", 32, 32, "--table-size", 512)
    assert status == 2
    assert "--elevation-deg" in err and "--pilots" in err


def test_the_whole_sweep_through_the_virtual_usrp():
    scene = nfba.Scene(nfba.Link(-15), [-45, 10, 30], [0.3, 0.5, 2], elevation_deg=[25, -10, 0])
    rig = Rig(hardware.usrp_plan(PLANE), scene, 3, device={"table_size": 2048}).run()
    assert len(rig.gains) == 3
    assert min(rig.gains) >= 0.97


def test_a_miswired_plane_is_calibrated_recorded_and_replayed(cli, tmp_path):
    path = tmp_path / "c.json"
    out = cli("calibrate", *USRP, "--shape", 12, 8, "--scramble", seeds.moved(3), "-o", path)[1]
    assert rows(out)[0]["order"] == "serpentine-columns-flip-x"
    flags = ["--scramble", seeds.moved(3), "--calibration", path, "--sweeps", 3]
    flags += ["--tx-power-dbm", -15]  # At the default, the first sweeps cannot show the offset.
    live = rows(cli("record", tmp_path / "run", *USRP, *flags)[1])
    assert column(live, "gain").min() >= 0.97
    again = rows(cli("align", tmp_path / "run", "--json")[1])
    np.testing.assert_allclose(column(again, "position_m"), column(live, "position_m"), atol=1e-5)


def solve(rng, order, positions):
    array = nfba.Array.planar(12, 10)
    errors = np.exp(2j * np.pi * rng.random(array.elements))
    surveys = []
    for angle, far, up in positions:
        wave = array.channel(np.sin(np.radians(angle)), far, np.sin(np.radians(up)))
        surveys.append(calibrate.Survey((wave * errors)[order], 1, 0, 1e-9, 30))
    return calibrate.solve(nfba.SweepPlan(array), positions, surveys)[0]


def test_calibration_finds_every_usual_order(rng):
    for order in usual_orders(120, 10).values():
        assert solve(rng, order, [(-20, 1, 5), (25, 1, -15)]).order.tolist() == order.tolist()


def test_a_source_that_never_rises_cannot_tell_up_from_down(rng):
    with pytest.raises(ValueError, match="angle and elevation"):
        solve(rng, np.arange(120), [(-20, 1, 0), (25, 1, 0)])


def test_the_tracker_follows_a_walk_in_three_coordinates():
    plan, link = nfba.SweepPlan(PLANE), nfba.Link(-25)
    walk = {"angle_deg": [-40, 5, 45], "elevation_deg": [-20, 25, 0], "range_m": [2, 0.6, 1.5]}
    tracker = blocks.tracker(plan, link=link, **REGION)
    loop = Loop(plan, tracker, {"sweeps": 500, "period": 0.01}, link=link, speed=1.5, **walk).run()
    gain, pilots = loop.gains.mean(), column(loop.estimates, "pilots").mean()
    print(f"gain {gain:.4f}, pilots {pilots:.1f}")
    assert gain >= 0.97
    assert pilots < 20


@pytest.mark.parametrize("flag", ["--ranges", "--sector-deg", "--elevation-deg"])
def test_bounds_the_wrong_way_round_are_named(cli, flag):
    status, _, err = cli("demo", "--shape", 8, 8, flag, 30, 10)
    assert status == 2
    assert flag[2:].replace("-", "_") in err

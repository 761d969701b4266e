# SPDX-License-Identifier: GPL-3.0-or-later
"""The check, miswired pins and stock blocks, on the virtual USRP."""

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import filter as filters

import nfba
from blocks.flowgraphs import column
from hardware.rig import Rig
from nfba import blocks, hardware

ARRAY = nfba.Array(32, 3.5e9)
PLAN = hardware.usrp_plan(ARRAY)
SCENE = nfba.Scene(nfba.Link(0), -25, 3)


def pins(*index):
    return hardware.pin_map(index=list(index))


RIGHT = pins(0, 1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    "wired", [pins(1, 2, 3, 4, 5, 6), pins(5, 4, 3, 2, 1, 0)], ids=["off", "reversed"]
)
def test_wrong_pins_hold_the_strongest_swept_entry(wired):
    rig = Rig(PLAN, SCENE, 4, wired, told=RIGHT).run()
    assert column(rig.status, "reason").tolist() == ["beam failed its check"] * 4
    assert column(rig.held, "confidence").max() <= 0.5
    assert rig.virtual.truth()["gain"] > 0.4


@pytest.mark.parametrize("table_size", [33, 34, 64])
def test_one_spare_entry_will_do(table_size):
    scene = nfba.Scene(nfba.Link(0), [-25, 10, 40], [3, 4, 6])
    rig = Rig(PLAN, scene, 3, device={"table_size": table_size}).run()
    assert min(rig.gains) > 0.99 and not rig.status
    assert column(rig.held, "checked").all()


def test_an_array_without_weights_has_its_stored_beam_checked():
    rig = Rig(PLAN, SCENE, 2, device={"weights": False}).run()
    true = nfba.gain(column(rig.held, "weights"), ARRAY.channel(np.sin(np.radians(-25)), 3))
    np.testing.assert_allclose(true, rig.gains, atol=1e-3)
    np.testing.assert_allclose(column(rig.held, "confidence"), true, atol=0.03)
    assert true.max() < 0.7 and not rig.status


def test_late_probes_and_checks_are_reported():
    plan = hardware.usrp_plan(ARRAY, lead=0.004)
    after_sweep = plan.duration + 2 * plan.lead
    for probes, reason in ((0, "check lost: samples lost"), (4, "probes lost: samples lost")):
        device = {"faults": [hardware.Fault("overflow", after_sweep + 1e-4, 3e-4)], "dwell": 0}
        rig = Rig(plan, SCENE, 2, device=device, aligner=blocks.aligner(plan, probes=probes)).run()
        assert column(rig.status, "reason").tolist() == [reason]
        assert rig.virtual.truth()["gain"] > 0.99


@pytest.mark.parametrize(
    "between",
    [lambda: stock.copy(8), lambda: filters.fft_filter_ccf(1, [1.0] + [0.0] * 300)],
    ids=["copy", "filter"],
)
def test_a_block_after_the_source_lets_the_run_end(between):
    rig = Rig(PLAN, SCENE, 3, between=[between()]).run()
    assert len(rig.estimates) == 3 and rig.virtual.truth()["gain"] > 0.99


@pytest.mark.parametrize(
    "bits, words",
    [
        (range(1, 12), "shifted by 1 place: the array's bit 0 is on pin 1"),
        ([None, *range(11)], "shifted by 1 place: pin 0 reaches the array's bit 1"),
        (range(5, -1, -1), "reversed: pin 0 reaches the array's bit 5"),
        ([0, 3, 2, 1, 4, 5], "swapped: pins 1 and 3"),
        ([0, 1, None, 3, 4, 5], "open: pin 2"),
    ],
)
def test_calibrate_names_miswired_pins(cli, monkeypatch, tmp_path, bits, words):
    virtual = hardware.VirtualUsrp(PLAN, nfba.Scene(nfba.Link(10), 20, 3, index_bits=bits))
    monkeypatch.setattr(hardware, "the_array", lambda: virtual, raising=False)
    status, _, err = cli(
        *(
            "calibrate",
            "--args",
            virtual.args,
            "--loader",
            "nfba.hardware:the_array",
            "--position",
            20,
            3,
        ),
        *("--elements", 32, "--frequency", 3.5e9, "-o", tmp_path / "c.json"),
    )
    assert status == 2 and words in err

# SPDX-License-Identifier: GPL-3.0-or-later
"""OpenSourceRIS on pseudo-terminals, and GNU Radio sources."""

import json
import select

import numpy as np
import pytest
from gnuradio import analog
from gnuradio import blocks as stock

import nfba
from focusing.instruments import Instrument
from focusing.tile import Tile
from nfba.focusing import OpenSourceRis, Simulated, focus


@pytest.fixture
def tiles():
    made = []
    yield lambda *mishaps: made.extend(map(Tile, mishaps)) or made
    for tile in made:
        tile.close()


class Room:
    """A meter that sees only what the tiles really show, laid out two by two or alone."""

    def __init__(self, tiles, surface, after=lambda: None):
        self.tiles, self.after = tiles, after
        self.bench = Simulated(surface, (0.5, 0.3, 1.5))

    def pattern(self):
        pictures = [tile.picture() for tile in self.tiles]
        whole = np.block([pictures[:2], pictures[2:]]) if pictures[1:] else pictures[0]
        return whole[::-1].ravel()

    def read(self):
        self.after()
        return self.bench.powers([self.pattern()])[0]


def test_the_top_left_element_is_the_first_bit(tiles):
    (tile,) = tiles({})
    ris = OpenSourceRis(tile.port)
    x, y, _ = ris.surface.array.xyz.T
    ris.set((x == x.min()) * (y == y.max()) * 1)
    assert tile.digits == "8" + "0" * 63
    assert (np.ptp(x), np.ptp(y)) == pytest.approx((0.3, 0.195))
    ris.close()


@pytest.mark.parametrize("gap", [(0, 0), (0.01, 0.02)])
def test_four_tiles_focus_through_silence_and_resets(tiles, gap):
    made = tiles({5: "silence"}, {1: "reset", 9: "reset"}, {7: "late", 9: "silence"}, {})
    ris = OpenSourceRis([tile.port for tile in made], 2, gap=gap, feed=(-0.3, 0, 0.9), timeout=0.3)
    room, wrong = Room(made, ris.surface), []
    search = nfba.Search(ris.surface, 80, (1, 3), (0, 30), (0, 20))
    result = focus(
        search, ris, room, watch=lambda one: wrong.append(any(one.setting != room.pattern()))
    )
    ris.close()
    assert not any(wrong) and room.bench.share(room.pattern()) > 0.97
    np.testing.assert_allclose(result.position_m, (0.5, 0.3, 1.5), atol=0.1)


def test_a_reset_during_a_reading_spoils_only_that_one(tiles):
    (tile,) = tiles({})
    ris, powers = OpenSourceRis(tile.port), []

    def mishap():
        if len(powers) == 20:
            tile.restart()
            select.select([tile.slave], [], [])

    room = Room([tile], ris.surface, mishap)
    with pytest.warns(UserWarning, match="lost its pattern"):
        focus(nfba.Search(ris.surface, 96), ris, room, watch=lambda one: powers.append(one.power))
    ris.close()
    assert np.flatnonzero(np.isnan(powers)).tolist() == [20]
    assert room.bench.share(room.pattern()) > 0.95


def test_a_dead_or_missing_port_is_named(tiles, tmp_path):
    (tile,) = tiles({})
    tile.mute = True
    for port, cause in ((tile.port, "does not reply"), (str(tmp_path / "none"), "cannot use")):
        ris = OpenSourceRis(port, timeout=0.02)
        with pytest.raises(OSError, match=cause) as error:
            ris.set(np.zeros(256, int))
        assert port in str(error.value)
        ris.close()


def test_the_command_joins_a_tile_and_an_instrument(cli, tiles, tmp_path):
    (tile,), meter = tiles({}), Instrument({"READ?": -30})
    status, out, _ = cli(
        *("focus", "--surface", "open-source-ris", "--port", tile.port, "--budget", 16, "--json"),
        *("--meter", "scpi", "--resource", meter.on_socket(), "--visa-library", "@py"),
        *("--log", tmp_path / "log.jsonl", "--no-plot"),
    )
    meter.close()
    row = json.loads(out)
    # This instrument reads the same whatever the pattern.
    assert (status, row["detected"], row["power"]) == (1, False, pytest.approx(1e-3))
    assert tile.picture()[::-1].ravel().tolist() == row["states"]


def test_a_source_is_read_afresh():
    source = analog.sig_source_c(1e6, analog.GR_COS_WAVE, 1e4, 1)
    meter = nfba.blocks.SourceMeter(source, 1e6)
    for amplitude in (2, 0.1, 3):
        source.set_amplitude(amplitude)
        assert meter.read() == pytest.approx(amplitude**2, rel=1e-3)
    meter.close()


def test_a_source_that_ended_or_is_real_is_named():
    meter = nfba.blocks.SourceMeter(stock.vector_source_c([1] * 10), 1e6)
    with pytest.raises(OSError, match="no samples"):
        meter.read()
    meter.close()
    with pytest.raises(ValueError, match="complex output"):
        nfba.blocks.SourceMeter(stock.vector_source_f([1]), 1e6)


def test_a_usrp_is_a_meter(cli, tmp_path):
    """The virtual USRP's array is the phased array under test."""
    (tmp_path / "rig.py").write_text(
        """
import numpy as np
import nfba

class Rig:
    array = nfba.Array(16)
    def set(self, beam):
        nfba.virtual_for_test.set_weights(np.angle(beam.conj()) % (2 * np.pi), 0)
"""
    )
    plan = nfba.hardware.usrp_plan(nfba.Array(16), pilot=None)
    virtual = nfba.hardware.VirtualUsrp(plan, nfba.Scene(nfba.Link(20), 25, 4), lockstep=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nfba, "virtual_for_test", virtual, raising=False)
        status, out, err = cli(
            *(
                "focus",
                "--surface",
                f"{tmp_path}/rig.py:Rig",
                "--meter",
                "usrp",
                "--args",
                virtual.args,
            ),
            *("--log", tmp_path / "log.jsonl", "--no-plot", "--json", "--budget", 48),
        )
    assert status == 0, err
    assert json.loads(out)["angle_deg"] == pytest.approx(25, abs=1)

# SPDX-License-Identifier: GPL-3.0-or-later
"""OpenSourceRIS on pseudo-terminals, SCPI in PyVISA's simulator, and GNU Radio sources."""

import json
import os
import re
import select
import threading
import tty

import numpy as np
import pytest
from gnuradio import analog
from gnuradio import blocks as stock

import nfba
from nfba.focusing import OpenSourceRis, ScpiMeter, Simulated, focus

BANNER = "Row count: 16\r\nColumn count: 16\r\n#READY!\r\n"


class Tile:
    """Speaks the protocol. `mishaps` says what happens in place of the n-th pattern command."""

    def __init__(self, mishaps=None):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port, self.digits = os.ttyname(self.slave), "0" * 64
        self.mishaps, self.count, self.mute, self.late = mishaps or {}, 0, False, ""
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def say(self, text):
        os.write(self.master, text.encode())

    def restart(self):
        self.digits = "0" * 64
        self.say(BANNER)

    def serve(self):
        with open(self.master, "rb", closefd=False) as lines:
            for line in lines:
                if (line := line.decode().strip().upper()) == "END OF TEST":
                    return
                if not self.mute:
                    self.obey(line)

    def obey(self, line):
        self.say(self.late)
        self.late = ""
        if line == "?PATTERN":
            self.say(f"#0X{self.digits}\r\n")
        elif re.fullmatch("!0X[0-9A-F]{64}", line):
            self.count += 1
            mishap = self.mishaps.get(self.count)
            if mishap == "reset":
                self.restart()
            elif mishap == "late":
                self.digits, self.late = line[3:], "#OK\r\n"
            elif mishap != "silence":
                self.digits = line[3:]
                self.say("#ok\r\n")

    def picture(self):
        """As seen from the front."""
        return np.unpackbits(np.frombuffer(bytes.fromhex(self.digits), np.uint8)).reshape(16, 16)

    def close(self):
        os.write(self.slave, b"\nend of test\n")
        self.thread.join()
        os.close(self.master), os.close(self.slave)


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


@pytest.fixture
def visa(tmp_path):
    replies = {"READ?": "-3.0E+01", "WATT?": "2.5E-06", "OVER?": "9.91E37", "TRACE?": "1,2,3"}
    device = {
        "eom": {"ASRL INSTR": {"q": "\n", "r": "\n"}},
        "dialogues": [{"q": q, "r": r} for q, r in replies.items()],
        "properties": {
            "level": {
                "default": 0.0,
                "getter": {"q": "LEV?", "r": "{:.1f}"},
                "setter": {"q": "LEV {:f}"},
                "specs": {"type": "float"},
            }
        },
    }
    path = tmp_path / "meter.yaml"
    path.write_text(
        json.dumps(
            {
                "spec": "1.0",
                "devices": {"meter": device},
                "resources": {"ASRL1::INSTR": {"device": "meter"}},
            }
        )
    )
    return f"{path}@sim"


def test_scpi_replies(visa):
    def meter(query, **more):
        return ScpiMeter("ASRL1::INSTR", query, library=visa, timeout=0.05, **more)

    assert meter("READ?").read() == pytest.approx(1e-3)
    assert meter("WATT?", unit="watt").read() == 2.5e-6
    assert meter("LEV?", setup=["LEV 20.0"]).read() == pytest.approx(100)
    assert meter("OVER?").read() is None
    for query in ("TRACE?", "UNKNOWN?"):
        with pytest.raises(OSError, match="gave no number"):
            meter(query).read()
    with pytest.raises(ValueError, match="not in watts"):
        meter("READ?", unit="watt").read()
    wrong = meter("WATT?")
    with pytest.raises(ValueError, match="not in dBm"):
        [wrong.read() for _ in range(8)]
    with pytest.raises(ValueError, match="cannot open the meter"):
        ScpiMeter("ASRL1::INSTR", library="missing.yaml@sim").read()


def test_the_command_joins_a_tile_and_an_instrument(cli, tiles, visa, tmp_path):
    (tile,) = tiles({})
    status, out, _ = cli(
        *("focus", "--surface", "open-source-ris", "--port", tile.port, "--budget", 16, "--json"),
        *("--meter", "scpi", "--resource", "ASRL1::INSTR", "--visa-library", visa),
        *("--log", tmp_path / "log.jsonl", "--no-plot"),
    )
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

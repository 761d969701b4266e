# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import analog, gr

import nfba
from nfba import blocks
from nfba.focusing import Log, Simulated

SURFACE = nfba.Surface(nfba.Array.planar(16, 16, 5.5e9), feed=(-0.2, 0, 0.5))


def run(search, *source):
    top, readings, estimates = gr.top_block(), blocks.message_sink(), blocks.message_sink()
    if source:
        top.connect(*source, search)
    top.msg_connect(search, "reading", readings, "in")
    top.msg_connect(search, "estimate", estimates, "in")
    top.run()
    return readings.messages, estimates.messages


def test_the_block_focuses_logs_and_ends(tmp_path):
    bench = Simulated(SURFACE, (0.3, 0.1, 1))
    readings, (estimate,) = run(
        blocks.focus_search(SURFACE, bench, bench, log=tmp_path / "a.jsonl")
    )
    assert bench.share(estimate["states"]) > 0.97
    assert bench.read() == pytest.approx(bench.best_power, rel=0.1)
    assert [one["power"] for one in readings] == [
        one.power for one in Log(tmp_path / "a.jsonl").readings
    ]
    np.testing.assert_allclose(estimate["position_m"], (0.3, 0.1, 1), atol=0.05)


def test_the_block_reads_a_stream():
    bench, source = (
        Simulated(SURFACE, (0.3, 0.1, 1)),
        analog.sig_source_c(1e6, analog.GR_COS_WAVE, 1e4, 1),
    )

    class Device:
        def set(self, states):
            source.set_amplitude(np.sqrt(bench.powers([states])[0]))

    _, (estimate,) = run(blocks.focus_search(SURFACE, Device(), budget=64), source)
    assert bench.share(estimate["states"]) > 0.97


def test_a_failing_device_is_reported():
    class Device:
        def set(self, states):
            raise OSError("unplugged")

    search = blocks.focus_search(SURFACE, Device(), Simulated(SURFACE, (0, 0, 1)))
    readings, estimates = run(search)
    assert (readings[-1]["error"], estimates, str(search.error)) == ("unplugged", [], "unplugged")

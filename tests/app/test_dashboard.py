# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
from blocks.flowgraphs import column, listen
from nfba import blocks
from nfba._support import resources

os.environ["QT_QPA_PLATFORM"] = "offscreen"
UNPACED = {"pace": "0"}


@pytest.fixture(scope="module")
def application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@pytest.fixture(autouse=True)
def no_stale_windows():
    """pyqtgraph fails if the collector takes an old window while Qt is drawing."""
    yield
    gc.collect()


def run_loop(plan, sweeps, range_m=9, **scene):
    top = gr.top_block()
    source = blocks.simulated_array(plan, nfba.Link(15), 25, range_m, **scene)
    scheduler, aligner = blocks.sweep_scheduler(plan, sweeps=sweeps), blocks.aligner(plan)
    display = nfba.gui.dashboard(plan)
    top.connect(source, scheduler, aligner)
    top.connect(scheduler, display)
    top.msg_connect(scheduler, "beams", source, "beams")
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    top.msg_connect(aligner, "estimate", display, "estimate")
    top.msg_connect(source, "truth", display, "truth")
    top.run()
    return display


def brightest(view):
    image = view.image.image
    row, column = np.unravel_index(image.argmax(), image.shape)
    point = view.image.mapToParent(column + 0.5, row + 0.5)
    return point.x(), point.y()


def test_a_display_that_never_draws_holds_nothing_up_and_then_shows_the_user(application, array):
    display = run_loop(array, 3000)
    display.refresh()
    window = display.widget
    assert "method ml" in window.summary.text()
    _, gain, dft_gain = window.gain.points[-1]
    assert gain > 0.99 and dft_gain < 0.4
    assert brightest(window.close_up) == pytest.approx((25, 9), abs=0.2)
    place = 9 * np.sin(np.radians(25)), 9 * np.cos(np.radians(25))
    assert brightest(window.floor) == pytest.approx(place, abs=0.5)
    assert np.ravel(window.floor.truth.getData()) == pytest.approx(place)
    beams, power = window.sweep.curve.getData()
    low, high = window.sweep.window_region.getRegion()
    assert low < beams[power.argmax()] < high
    assert not window.grab().isNull()


def test_a_compressive_sweep_has_no_window(application, array):
    display = run_loop(nfba.SweepPlan(array, codebook=nfba.compressive_codebook(array, 64)), 20)
    display.refresh()
    assert len(display.widget.sweep.curve.getData()[0]) == 64
    assert display.widget.sweep.window_region.scene() is None


@pytest.mark.parametrize("last", [0, np.nan])
def test_unusable_sweeps_and_drops_are_shown(application, array, last):
    import pmt

    y = np.array([array.dft_codebook().conj() @ array.channel(0.1, 6), np.full(256, last)])
    top, display = gr.top_block(), nfba.gui.dashboard(array)
    top.connect(stock.vector_source_c(y[:1].ravel(), vlen=256), display)
    for row, weights in zip(
        (result := nfba.Aligner(array).align(y)).rows(), result.weights, strict=True
    ):
        message = {**row, "weights": weights, "sweep": int(not row["detected"])}
        display._post(pmt.intern("estimate"), pmt.to_pmt(message))
    display._post(pmt.intern("status"), pmt.to_pmt({"dropped": 3, "reason": "overflow"}))
    top.run()
    display.refresh()
    assert "No user" in display.widget.summary.text()
    assert "3 (last: overflow)" in display.widget.dropped.text()
    assert display.widget.gain.points[0][1:] == pytest.approx((1, 0.23), abs=0.03)


def example(name, folder, home, **changes):
    """Each of `changes` gives new parameters to the block of that name."""
    graph = yaml.safe_load((resources.examples() / f"{name}.grc").read_text())
    for block in graph["blocks"]:
        block["parameters"].update(changes.pop(block["name"], {}))
    assert not changes
    (path := folder / f"{name}.grc").write_text(yaml.safe_dump(graph))
    command = [sys.executable, "-m", "nfba", "grc", "--compile", folder, path]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, "HOME": home})
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)()


def test_the_surface_example_follows_its_user(application, tmp_path, grc_home):
    from PyQt5 import QtCore

    top = example("surface_focus", tmp_path, grc_home)
    top.search._interval, window = 0, top.display.widget
    top.set_scatter_db(-30)
    top.start()
    try:
        for x_m, words in ((0.3, "user at 2"), (-0.5, "user at -3")):
            top.set_x_m(x_m)
            for _ in range(1000):  # The window's timer ticks 16 times a second.
                if words not in window.summary.text():
                    application.processEvents(QtCore.QEventLoop.WaitForMoreEvents)
            assert words in window.summary.text()
    finally:
        top.stop()
        top.wait()
    power = window.readings.getData()[1]
    assert power[-1] > np.median(power[:8]) + 10
    assert len(window.elements.points()) == 256


def test_the_main_example_follows_its_sliders(application, tmp_path, grc_home):
    from PyQt5 import QtCore

    top = example("dashboard", tmp_path, grc_home)

    def wait_for(*words):
        while not all(word in top.display.widget.summary.text() for word in words):
            application.processEvents(QtCore.QEventLoop.WaitForMoreEvents)

    top.start()
    try:
        wait_for("<b>20.0", "method ml")
        top.set_angle_deg(-33)
        top.set_range_m(12)
        top.set_power_dbm(20)
        wait_for("<b>-33.0", ", 12.0")
        for method in ("fine-paper", "ml-amplitude"):
            top.set_method(method)
            wait_for(f"method {method}")
    finally:
        top.stop()
        top.wait()
    assert top.display.widget.gain.points[-1][1] > 0.9


def test_the_main_example_fits_its_array_and_shows_a_refusal(application, tmp_path, grc_home):
    small = {"elements": "64", "frequency": "60e9"}
    top = example(
        "dashboard", tmp_path, grc_home, array=small, source=UNPACED, scheduler={"sweeps": "3"}
    )
    assert top.range_m < top.array.rayleigh_distance / 10
    top.set_method("fine")
    top.run()
    top.display.refresh()
    window = top.display.widget
    assert "not changed to fine" in window.refused.text() and not window.refused.isHidden()
    assert window.gain.points[-1][1] > 0.97
    assert brightest(window.floor)[1] == pytest.approx(top.range_m * 0.94, rel=0.1)
    top.set_method("ml")
    top.display.refresh()
    assert window.refused.isHidden()


@pytest.mark.parametrize(
    ("name", "sweeps", "least", "words"),
    [("adaptive_probing", 20, 0.9, "checked"), ("tracking", 60, 0.93, "6 pilots")],
)
def test_probing_and_tracking_are_shown(
    application, tmp_path, grc_home, name, sweeps, least, words
):
    top = example(name, tmp_path, grc_home, source=UNPACED, scheduler={"sweeps": str(sweeps)})
    truths = listen(top, top.source, "truth")
    top.run()
    top.display.refresh()
    assert len(truths) == sweeps and column(truths, "gain").mean() > least
    assert words in top.display.widget.summary.text() + top.display.widget.check.text()


def test_the_link_gains_the_snr_that_its_beams_gain(application, tmp_path, grc_home):
    found = {}
    for method in ("dft", "auto"):
        top = example("qpsk_link", tmp_path, grc_home, source=UNPACED, scheduler={"sweeps": "17"})
        top.set_method(method)
        truths = listen(top, top.source, "truth")
        sent, received, errors = stock.vector_sink_c(), stock.vector_sink_c(), stock.vector_sink_f()
        for block, sink in ((top.modulate, sent), (top.scale, received), (top.share, errors)):
            top.connect(block, sink)
        top.run()
        # Until the first estimate the array holds no beam for the user.
        heard = np.array(received.data())[20_000:]
        turned = heard * np.conj(sent.data()[20_000:][: len(heard)])
        # Each beam has its own phase, so the signal is taken from short runs.
        runs = turned[: len(turned) // 500 * 500].reshape(-1, 500)
        snr = np.mean(np.abs(runs.mean(1)) ** 2) / np.median(runs.var(1))
        found[method] = snr, np.mean(column(truths, "gain")[1:-1] ** 2), errors.data()[-1]
    snr_db, beams_db = 10 * np.log10(np.divide(found["auto"][:2], found["dft"][:2]))
    print(f"SNR gain {snr_db:.2f} dB, beams {beams_db:.2f} dB; {found}")
    assert snr_db > 10 and snr_db == pytest.approx(beams_db, abs=0.3)
    assert found["dft"][2] > 2 and found["auto"][2] < 0.01


def test_notes_are_shown(application, array):
    display = run_loop(nfba.SweepPlan(array, slot_samples=4), 2, phase_error_deg=60)
    display.refresh()
    assert display.widget.notes.text() == "scatter or element errors"
    assert "explained 0.3" in display.widget.summary.text()


@pytest.mark.parametrize("sweep", ["dft", "sector", "short", "scattered"])
def test_a_plane_is_shown_from_above_and_from_the_front(application, sweep):
    array = nfba.Array.planar(24, 16)
    if sweep == "scattered":
        array = nfba.Array.from_positions(array.xyz[np.arange(array.elements) % 7 > 0])
    beams = {
        "sector": {"sector_deg": (0, 50), "elevation_deg": (-30, 0)},
        "short": {"codebook": nfba.compressive_codebook(array, 48)},
    }
    plan = nfba.SweepPlan(array, **beams.get(sweep, {}))
    display = run_loop(plan, 3, range_m=0.3, elevation_deg=-12)
    display.refresh()
    window = display.widget
    x, y = 0.3 * np.sin(np.radians([25, -12]))
    z = np.sqrt(0.09 - x * x - y * y)
    assert "elevation -1" in window.summary.text()
    assert brightest(window.close_up) == pytest.approx((x, y), abs=0.005)
    assert brightest(window.floor) == pytest.approx((x, z), abs=0.04)
    assert np.ravel(window.floor.truth.getData()) == pytest.approx(array.centre[::2] + (x, z))
    if sweep in ("dft", "sector"):
        row, column = np.unravel_index(np.nanargmax(window.sweep.image.image), (16, 24))
        assert (column, row) == pytest.approx((11.5 + 40 * x, 7.5 + 8 * y / 0.3), abs=1.5)
    assert not window.grab().isNull()

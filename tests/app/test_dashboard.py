# SPDX-License-Identifier: GPL-3.0-or-later
import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
from nfba import blocks

os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(scope="module")
def application():
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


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


def example(name, folder):
    command = [sys.executable, "-m", "nfba", "grc", "--compile", folder, name]
    subprocess.run(
        command, check=True, capture_output=True, env={**os.environ, "HOME": str(folder)}
    )
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)()


def test_the_surface_example_follows_its_user(application, tmp_path):
    from PyQt5 import QtCore

    top = example("surface_focus", tmp_path)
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


def test_the_main_example_follows_its_sliders(application, tmp_path):
    from PyQt5 import QtCore

    top = example("dashboard", tmp_path)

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

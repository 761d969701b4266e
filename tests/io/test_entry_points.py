# SPDX-License-Identifier: GPL-3.0-or-later
"""One file gives one answer to the command, the API and the replay block."""

import json
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import soundfile

import nfba
import seeds
from entry_points import assert_one_answer, replayed
from nfba import simulate
from nfba.io import Recording, Writer

EXAMPLES = Path(__file__).parents[2] / "examples" / "recordings"
LINE, PLANE = nfba.Array(32, 28e9), nfba.Array.planar(8, 8, 28e9)
OF_LINE = {"array": {"elements": 32, "frequency": 28e9}}
OF_PLANE = {"array": {"shape": (8, 8), "frequency": 28e9}}
STEPS, TONES = np.arange(-60, 60.5, 1), np.linspace(27e9, 29e9, 11)
STEERED = nfba.steering_codebook(LINE, STEPS)


def noisy(values, power=1e-5):
    return values + simulate.noise(seeds.rng(3), np.shape(values), power)


def db(values):
    return 20 * np.log10(np.abs(values))


H = LINE.steering([0.3, -0.5], [0.4, 0.8])
Y = noisy(0.5 * H @ LINE.dft_codebook().conj().T)
LEVEL = db(noisy(STEERED.conj() @ H[0]))
IQ = noisy(Y.repeat(8), 1e-6)
BAND = noisy(
    sum(
        size
        * np.exp(-2j * np.pi * np.outer(np.linalg.norm(LINE.xyz - at, axis=1), TONES) / LINE.speed)
        for size, at in ((0.5, [0.2, 0, 0.6]), (1, [-0.6, 0, 1]))
    )
)


def table(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")


def sigmf(path, values, **fields):
    values.astype("c8").tofile(path.with_suffix(".sigmf-data"))
    captures = [{"core:sample_start": 0, "core:frequency": 28e9}]
    fields = {"core:datatype": "cf32_le", "core:version": "1.2.0"} | fields
    path.write_text(json.dumps({"global": fields, "captures": captures, "annotations": []}))


def own(path):
    with Writer(path, nfba.Aligner(LINE, "multipath", ranges=(0.2, 3))) as writer:
        writer.write(Y, noise_power=[1e-5, 2e-5])


def spatial(path):
    points = [{"point": [z, x, y]} for x, y, z in LINE.xyz.tolist()]
    snapshots = noisy(np.outer(np.exp(1j * np.arange(6)), H[0]))
    sigmf(path, snapshots, **{"core:num_channels": 32, "spatial:element_geometry": points})


def workbook(path):
    book = openpyxl.Workbook()
    for row in [("angle_deg", "power_db"), *zip(STEPS, LEVEL, strict=True)]:
        book.active.append(row)
    book.save(path)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["y"] = Y


def touchstone(path):
    path.mkdir()
    for point, values in enumerate(BAND / 100):
        rows = (f"{f} 0 0 {s.real} {s.imag} 0 0 0 0" for f, s in zip(TONES, values, strict=True))
        (path / f"p{point}.s2p").write_text("\n".join(["# Hz S RI R 50", *rows]))


def band(path):
    x, f = (grid.ravel() for grid in np.meshgrid(LINE.xyz[:, 0], TONES, indexing="ij"))
    table(path, "x_m,freq_hz,re,im", x, f, BAND.real.ravel(), BAND.imag.ravel())


def cut(path):
    y = noisy(nfba.steering_codebook(PLANE, STEPS, 0 * STEPS).conj() @ PLANE.steering(0.3, 1, 0.1))
    table(path, "angle_deg,i,q", STEPS, y.real, y.imag)


def at_full_scale(path):
    """Three values of the first sweep, which are too few to make a flat top."""
    pairs = np.stack([Y.real, Y.imag], -1).reshape(2, -1) * 32767
    pairs[0] *= 32767 / np.sort(np.abs(pairs[0]))[-3]
    pairs.round().clip(-32767, 32767).astype("<i2").tofile(path)


def steered(level):
    return lambda path: table(path, "angle_deg,power_db", STEPS, level)


FLAT = np.minimum(LEVEL, LEVEL.max() - 12)
SPIKY = np.where(STEPS == -40, 20, LEVEL)
SLOTS = OF_LINE | {"samples_per_beam": 8}
# The file's name: how it is written, its options, and a note that its first result must have.
KINDS = {
    "own.sigmf-meta": (own, {}, None),
    "other.sigmf-meta": (lambda path: sigmf(path, IQ), SLOTS, None),
    "spatial.sigmf-meta": (spatial, {}, None),
    "raw.cf32": (IQ.astype("c8").tofile, SLOTS, None),
    "iq.wav": (lambda p: soundfile.write(p, np.c_[IQ.real, IQ.imag], 8000, "FLOAT"), SLOTS, None),
    "sweeps.npy": (lambda path: np.save(path, Y), OF_LINE | {"noise_power": 1e-5}, None),
    "snapshots.npy": (lambda p: np.save(p, noisy(Y[[0] * 4])), OF_LINE | {"combine": True}, None),
    "channels.npy": (lambda path: np.save(path, noisy(H)), OF_LINE | {"per_element": True}, None),
    "angles.npz": (lambda path: np.savez(path, angles=STEPS, power_db=LEVEL), OF_LINE, None),
    "sweeps.mat": (lambda path: scipy.io.savemat(path, {"y": Y.T}), OF_LINE, None),
    "sweeps.h5": (hdf5, OF_LINE, None),
    "steered.csv": (steered(LEVEL), OF_LINE, None),
    "steered.xlsx": (workbook, OF_LINE, None),
    "scan.csv": (
        lambda path: table(path, "x_m,re,im", LINE.xyz[:, 0], noisy(H[0]).real, noisy(H[0]).imag),
        {"array": {"frequency": 28e9}},
        None,
    ),
    "band.csv": (band, {}, None),
    "users.npz": (lambda p: np.savez(p, h=[BAND, BAND[::-1]], xyz=LINE.xyz, f_hz=TONES), {}, None),
    "folder": (touchstone, {"array": {"elements": 32, "spacing": LINE.spacing}}, None),
    "cut.csv": (cut, OF_PLANE, "one axis"),
    "saturated.csv": (steered(FLAT), OF_LINE, "clipped"),
    "kept.csv": (steered(FLAT), OF_LINE | {"keep_clipped": True}, None),
    "spike.csv": (steered(SPIKY), OF_LINE, "outlier"),
    "full.sc16": (at_full_scale, OF_LINE, "clipped"),
}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_file(align, tmp_path, name):
    write, options, note = KINDS[name]
    write(tmp_path / name)
    first = assert_one_answer(align, tmp_path / name, options, tmp_path / "w.npy")[0]
    assert first.detected == (note != "clipped")
    assert note is None or note in str(first.notes)


def test_each_example_recording(align, tmp_path):
    horn = {"shape": (25, 25), "frequency": 25.9333e9, "spacing": 5.8333e-3}
    examples = {"five_users.sigmf-meta": {}, "horn_scan.npy": {"array": horn, "per_element": True}}
    assert {path.stem for path in EXAMPLES.iterdir()} == {Path(name).stem for name in examples}
    for name, options in examples.items():
        results = assert_one_answer(align, EXAMPLES / name, options, tmp_path / "w.npy")
        assert all(result.detected for result in results)


def test_a_band_is_published_with_the_keys_of_a_sweep(tmp_path):
    band(tmp_path / "band.csv")
    (banded,) = replayed(tmp_path / "band.csv")
    (single,) = replayed(tmp_path / "band.csv", array={"frequency": 28e9})
    assert {key: type(value) for key, value in banded.items()} == {
        key: type(value) for key, value in single.items()
    }
    assert banded["paths"][0].keys() == single["paths"][0].keys()
    assert banded["strength"] == pytest.approx(single["strength"], rel=0.1)


@pytest.mark.parametrize("method", ["auto", "ml-amplitude", "dft"])
@pytest.mark.parametrize(("level", "note"), [(FLAT, "clipped"), (SPIKY, "outlier")])
def test_values_from_the_api_fare_as_those_from_a_file(tmp_path, method, level, note):
    steered(level)(path := tmp_path / "a.csv")
    ((_, result),) = Recording(path, LINE).results(method=method)
    direct = nfba.Aligner(LINE, method, codebook=STEERED).align(10 ** (level / 20))
    assert note in str(direct.notes) and direct.notes == result[0].notes
    assert direct.detected == result[0].detected == (note == "outlier")
    assert direct.confidence == pytest.approx(result[0].confidence, abs=1e-3)
    assert not direct.detected or direct.angle_deg == pytest.approx(17.5, abs=4)

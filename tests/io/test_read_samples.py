# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw files, and other programs' SigMF."""

import hashlib
import json
import shutil
import tracemalloc

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nfba
from nfba import simulate
from nfba.io import Recording, limits, samples

DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i16", "u16", "i32", "u32")
    for order in ("le", "be")
]


def encode(values, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = np.ascontiguousarray(values, complex).view(float)
    if kind != "f":
        parts = np.round((parts + (kind == "u")) * 2 ** (bits - 1))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


@pytest.fixture
def write(tmp_path):
    def write(data, captures=({},), datatype="cf32_le", name="a", **fields):
        def core(items):
            return {f"core:{key}": value for key, value in items.items()}

        metadata = {
            "global": core({"datatype": datatype, "version": "1.0.0", **fields}),
            "captures": [core({"sample_start": 0, **capture}) for capture in captures],
            "annotations": [],
        }
        content = data if isinstance(data, bytes) else encode(data, datatype)
        (tmp_path / fields.get("dataset", f"{name}.sigmf-data")).write_bytes(content)
        (tmp_path / f"{name}.sigmf-meta").write_text(json.dumps(metadata))
        return tmp_path / f"{name}.sigmf-meta"

    return write


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype(write, load, y, datatype):
    path = write(y, datatype=datatype)
    read = load(path).read()
    assert_allclose(read, y, atol=6e-3 if "8" in datatype else 3e-5)
    assert_allclose(read.ravel(), sigmf.sigmffile.fromfile(path).read_samples(), atol=1e-6)


def test_named_by_either_file_or_neither(write, load, y):
    path = write(y)
    path.write_text(path.read_text(), "utf-16")
    for suffix in (".sigmf-meta", ".sigmf-data", ""):
        assert_array_equal(load(path.with_suffix(suffix)).read(), y)
    path.unlink()
    with pytest.raises(ValueError, match="a.sigmf-meta, is missing.*`dtype"):
        load(path.with_suffix(".sigmf-data"))
    assert_array_equal(load(path.with_suffix(".sigmf-data"), dtype="cf32").read(), y)


@pytest.mark.parametrize("form", ["tar", "gztar", "xztar", "zip"])
def test_archives(write, load, y, tmp_path, tmp_path_factory, form):
    def pack():
        packed = shutil.make_archive(tmp_path_factory.mktemp("packed") / "a", form, tmp_path)
        return shutil.move(packed, packed.replace(".tar", ".sigmf"))

    write(y, datatype="cf64_be")
    assert_array_equal(load(pack()).read(), y)
    write(2 * y, name="b")
    with pytest.raises(ValueError, match="[ab] and [ab].*`select"):
        load(pack())
    assert_array_equal(load(pack(), select="b").read(), 2 * y)


def test_an_archive_from_the_sigmf_package(write, load, y, tmp_path):
    sigmf.sigmffile.fromfile(write(y)).archive(str(tmp_path / "b.sigmf"))
    recording = load(tmp_path / "b.sigmf")
    assert_array_equal(recording.read(), y)
    assert not recording.notes


def test_the_flag_wins_over_an_intermediate_frequency(write, y):
    path = write(y, [{"frequency": 2.4e9}])
    assert Recording(path, {"elements": 32, "frequency": 28e9}).array.frequency == 28e9
    guessed = Recording(path, {"elements": 32})
    assert guessed.array.frequency == 2.4e9
    assert "intermediate" in guessed.notes[0]
    with pytest.raises(ValueError, match="give `elements` and `frequency`"):
        Recording(write(y))


def test_captures_that_need_no_flag(write, load, y):
    for captures in (
        [],
        [{}, {"sample_start": 32, "global_index": 1001, "frequency": 1e9}],
        [{}, {"sample_start": 40}],
        [{"sample_start": n, "global_index": 7 * n} for n in range(96)],
    ):
        assert_array_equal(load(write(y, captures)).read(), y)
    offset = write(y, [{"sample_start": 500}, {"sample_start": 564}], offset=500)
    assert_array_equal(load(offset).read(), y)


def test_headers_and_trailers_are_not_samples(write, load, y):
    data = b"abc" + y[0].tobytes() + b"defgh" + y[1:].tobytes() + b"end"
    captures = [{"header_bytes": 3}, {"sample_start": 32, "header_bytes": 5}]
    path = write(data, captures, dataset="a.bin", trailing_bytes=3)
    for name in (path, path.with_name("a.bin")):
        assert_array_equal(load(name).read(), y)
        assert not load(name).notes


def test_a_capture_that_breaks_a_sweep(write, load, y):
    flat = y.ravel()
    lossy = write(np.delete(flat, range(40, 50)), [{}, {"sample_start": 40, "global_index": 50}])
    with pytest.raises(ValueError, match="at sample 40.*`captures"):
        load(lossy)
    assert_array_equal(load(lossy, captures="continue").read(), y[[0, 2]])
    bursts = write(np.r_[y[0], flat[:16], y[1], flat[:16]], [{}, {"sample_start": 48}])
    assert "`captures='restart'`" in load(bursts).notes[0]
    restarted = load(bursts, captures="restart")
    assert_array_equal(restarted.read(), y[:2])
    assert "32 samples" in restarted.notes[0]


def test_several_channels(write, load, y, small, channels):
    path = write(np.stack([y, 2 * y], -1), num_channels=2)
    with pytest.raises(ValueError, match="2 channels.*`select"):
        load(path)
    assert_array_equal(load(path, select=1).read(), 2 * y)
    swept = load(write(channels, num_channels=32), per_element=True).read()
    assert_allclose(swept, channels @ small.dft_codebook().conj().T, atol=1e-8)


def test_real_samples_need_their_flag(write, load, y):
    path = write((abs(y) ** 2).tobytes(), datatype="rf32_le")
    with pytest.raises(ValueError, match=r"real-valued samples \(rf32_le\).*`values"):
        load(path)
    assert_allclose(load(path, values="power").read(), abs(y), rtol=1e-6)


def test_a_checksum_that_fails_is_reported(write, load, y):
    recording = load(write(y, sha512=hashlib.sha512(b"other").hexdigest()))
    recording.read()
    assert "core:sha512" in recording.notes[0]


def test_wrong_metadata(write, load, y):
    with pytest.raises(ValueError, match="no folder"):
        load(write(y, dataset="./b.bin"))
    with pytest.raises(ValueError, match="datatype must be"):
        load(write(b"1234", datatype="cf24"))
    with (path := write(y)).open("ab") as file:
        file.truncate(limits.METADATA_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        load(path)


@pytest.mark.parametrize("name", ["a.cf32", "a.FC32", "a.dat", "a.cfile", "a"])
def test_file_sink_output(tmp_path, load, y, name):
    (tmp_path / name).write_bytes(y.tobytes() + y.tobytes()[:83])
    recording = load(tmp_path / name)
    assert_array_equal(recording.read(), y)
    assert "last sweep is truncated (10 of 32 values)" in recording.notes[0]


@pytest.mark.parametrize("scale", [1, 0.01])
@pytest.mark.parametrize(("datatype", "flag"), [("ci16_le", "sc16"), ("cf64_le", "fc64")])
def test_another_type_is_not_taken_for_floats(tmp_path, load, y, datatype, flag, scale):
    (path := tmp_path / "a.dat").write_bytes(encode(y * scale, datatype))
    with pytest.raises(ValueError, match="`dtype"):
        load(path)
    assert_allclose(load(path, dtype=flag).read(), y * scale, atol=3e-5)


def test_real_floats_are_not_taken_for_i_and_q(tmp_path, load, y):
    abs(y).tofile(path := tmp_path / "a.dat")
    with pytest.raises(ValueError, match="real-valued.*`values"):
        load(path)
    assert_array_equal(load(path, values="magnitude").read(), abs(y))


def test_iq_with_a_guard_and_a_late_start(tmp_path, load, y):
    slots = y[..., None] * np.complex64([-5, 3j, 0.5, 1.5, 1])
    np.r_[np.ones(7, "c8"), slots.ravel()].tofile(path := tmp_path / "a.cf32")
    assert_allclose(load(path, samples_per_beam=5, guard=2, skip=7).read(), y, atol=1e-6)
    with pytest.raises(ValueError, match="`guard"):
        load(path, samples_per_beam=5, guard=5)


@given(st.lists(st.integers(0, 40)), st.integers(1, 30))
def test_rows_do_not_depend_on_the_pieces(sizes, length):
    values = np.arange(sum(sizes))
    rows = [row for b in samples.regroup(np.split(values, np.cumsum(sizes)), length) for row in b]
    assert_array_equal(np.ravel(rows), values[: len(values) // length * length])


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".cf32"])
def test_a_long_file_streams(write, load, suffix):
    path = write(b"").with_suffix(suffix)
    with path.with_suffix(suffix.replace("meta", "data")).open("wb") as file:
        file.truncate(2**27)
    tracemalloc.start()
    sweeps = sum(len(batch.sweeps) for batch in load(path).batches())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sweeps == 2**27 // 8 // 32
    assert peak < 2**24


@pytest.mark.parametrize("cycles", [0.003, -0.008])
def test_a_carrier_offset_is_removed_from_iq(tmp_path, load, y, rng, cycles):
    iq = y.repeat(200) * np.exp(2j * np.pi * cycles * np.arange(y.size * 200))
    (iq + simulate.noise(rng, iq.shape, 1e-4)).astype("c8").tofile(path := tmp_path / "a.cf32")

    def match(**options):
        sweeps = load(path, samples_per_beam=200, **options).read()
        return nfba.gain(sweeps / np.linalg.norm(sweeps, axis=1, keepdims=True), y)

    assert match().min() > 0.999
    assert match(keep_offset=True).max() < 0.5


def test_iq_that_is_not_declared_is_named(tmp_path, load, small, y):
    def notes(values, **options):
        values.astype("c8").tofile(tmp_path / "a.cf32")
        recording = load(tmp_path / "a.cf32", **options)
        recording.read()
        return recording.notes

    with pytest.raises(ValueError, match="`samples_per_beam"):
        notes(y.repeat(6))
    assert "`samples_per_beam" in notes(y.repeat(6), sweeps=18)[0]
    assert not notes(y)
    for theta in np.linspace(0, 1 / 16, 9):  # A still user, on and between the beams
        sweep = small.steering(theta, np.inf) @ small.dft_codebook().conj().T
        assert not notes(np.tile(sweep, 8))
        assert not notes(np.tile(abs(sweep), 8))

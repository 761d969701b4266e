# SPDX-License-Identifier: GPL-3.0-or-later
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import nfba


def save_v73(path, **variables):
    """As MATLAB's `save -v7.3` does: a header of 512 bytes, axes reversed, complex as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T
            if value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file[name] = value
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_h5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


SAVERS = {
    "a.npz": np.savez,
    "zipped.npz": np.savez_compressed,
    "v4.mat": lambda path, **variables: scipy.io.savemat(path, variables, format="4"),
    "v5.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v7.MAT": lambda path, **variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "a.h5": save_h5,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def write(**variables):
        SAVERS[request.param](tmp_path / request.param, **variables)
        return tmp_path / request.param

    return write


@pytest.fixture
def npy(tmp_path):
    def write(value):
        np.save(tmp_path / "a.npy", value)
        return tmp_path / "a.npy"

    return write


def test_either_way_round(save, load, y):
    for stored in (y, y.T, y.ravel(), y.astype(complex)):
        path = save(rx=stored, fc=28e9, beam=np.arange(32))
        assert_array_equal(load(path).read(), y)


def test_npy_of_any_shape_order_and_type(npy, load, y):
    for stored in (y, y.T, np.asfortranarray(y), y.astype(">c16"), y.reshape(-1, 1), y[None]):
        assert_array_equal(load(npy(stored)).read(), y)
    assert_array_equal(load(npy(y[0])).read(), y[:1])
    assert_array_equal(load(npy(abs(y))).read(), abs(y))
    assert_array_equal(load(npy(np.stack([y.real, y.imag], -1)), values="iq").read(), y)
    assert_allclose(load(npy(20 * np.log10(abs(y))), values="db").read(), abs(y), rtol=1e-5)
    for iq in (
        y.repeat(4, 1),
        y.repeat(4, 1).T,
        y[..., None].repeat(4, 2),
        y.repeat(4).astype(np.clongdouble),
    ):
        assert_array_equal(load(npy(iq), samples_per_beam=4).read(), y)


def test_a_square_matrix_needs_its_flag(save, load, y):
    square = np.resize(y, (32, 32))
    path = save(y=square)
    with pytest.raises(ValueError, match="square.*`sweeps_in"):
        load(path)
    assert_array_equal(load(path, sweeps_in="rows").read(), square)
    assert_array_equal(load(path, sweeps_in="columns").read(), square.T)


def test_choosing_among_variables(save, load, y):
    with pytest.raises(ValueError, match=r"first \(3, 32\) and second.*`select"):
        load(save(first=y, second=2 * y))
    assert_array_equal(load(save(first=y, second=2 * y), select="second").read(), 2 * y)
    assert_array_equal(load(save(first=2 * y, y=y)).read(), y)
    assert_array_equal(load(save(I=y.real, Q=y.imag)).read(), y)
    assert_allclose(load(save(power_dbm=20 * np.log10(abs(y)))).read(), abs(y), rtol=1e-5)
    with pytest.raises(ValueError, match="no variable 'z'"):
        load(save(y=y), select="z")


def test_a_matlab_struct(tmp_path, load, y):
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"title": "lab", "data": {"rx": y}}})
    assert_array_equal(load(tmp_path / "a.mat").read(), y)


def test_channels_are_swept(save, load, small, channels):
    path = save(h=channels.T)
    with pytest.raises(ValueError, match="`per_element"):
        load(path)
    expected = channels @ small.dft_codebook().conj().T
    assert_allclose(load(path, per_element=True).read(), expected, atol=1e-8)
    swept = load(path, per_element=True, link=nfba.Link(20)).read()
    assert_allclose(swept, 10 * expected, atol=1e-7)


def test_a_codebook_from_a_file(save, load, small, y):
    beams = small.dft_codebook()[4:20]
    path = save(y=y[:, 4:20], codebook=beams * 32**0.5)
    recording = load(path, codebook=path)
    assert_allclose(recording.codebook, beams, atol=1e-6)
    assert_array_equal(recording.read(), y[:, 4:20])


def test_wrong_arrays_name_the_cause(npy, load, y):
    for stored, message in [
        (y[:, :31], r"shape is \(3, 31\).*`elements"),
        (y[0, :31], "31 of the 32"),
        (y.real, "below zero.*`values"),
        (y[:0], "no whole sweep"),
        (np.array(["a"]), "not real or complex"),
        (np.array([{}]), "pickles are never loaded"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(npy(stored))
    with pytest.raises(ValueError, match="`skip` does not apply"):
        load(npy(y), skip=3)


def test_a_file_cut_short(save, load, y):
    path = save(y=y)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="cannot read"):
        load(path).read()


def test_a_truncated_npy_keeps_its_whole_sweeps(npy, load, y):
    def cut(stored):
        path = npy(np.ascontiguousarray(stored))
        path.write_bytes(path.read_bytes()[:-100])
        return load(path)

    assert_array_equal(cut(y).read(), y[:2])
    assert "truncated" in cut(y).notes[0]
    with pytest.raises(ValueError, match="shape"):
        cut(y.T)


def test_a_huge_variable_is_refused_unread(tmp_path, load):
    header = {"descr": "<c8", "fortran_order": False, "shape": (2**30, 32)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("y.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", header["shape"], "c8")
    for name in ("a.npz", "a.h5"):
        with pytest.raises(ValueError, match="limit of 1024 MiB"):
            load(tmp_path / name)

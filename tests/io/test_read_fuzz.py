# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever a file holds, it is read or refused with a ValueError."""

import contextlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import nfba
from nfba import models
from nfba.io import Recording, Writer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOKENS = [
    "beam",
    "I",
    "Q",
    "sweep",
    "power_dbm",
    "phase",
    "mag",
    "angle",
    "y",
    "0",
    "1",
    "2",
    "3",
    "-1,5",
    "1.234",
    "1e999",
    "nan",
    "1+2i",
    "dB",
    "#",
    '"',
    "é",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 9),
        st.binary(max_size=4) | st.sampled_from([*TOKENS, ",", ";", "\n"]).map(str.encode),
    ),
    min_size=1,
    max_size=4,
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
) | st.sampled_from([10**400, 2**63, 0, 1, 4096, 1e-300, "fine", "iq", "dft"])


def mutate(content, edits):
    for where, cut, insert in edits:
        at = int(where * len(content))
        content = content[:at] + insert + content[at + (cut if cut < 5 else len(insert)) :]
    return content


def places(node):
    """Each (container, key) of a JSON document."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def change_a_value(document, data):
    node, key = data.draw(st.sampled_from(list(places(document))))
    if data.draw(st.booleans()):
        node[key] = data.draw(JSON)
    else:
        del node[key]


def read_or_refuse(path, array, **options):
    with contextlib.suppress(ValueError):
        recording = Recording(path, array, **options)
        sweeps = recording.read()
        assert sweeps.shape == (len(recording), recording.beams)
        recording.aligner().align(sweeps)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, small, y):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "own").mkdir()
    aligner = nfba.Aligner(small, "coarse", nfba.Link(), (0.2, 1), codebook=small.dft_codebook())
    with Writer(folder / "own" / "a", aligner) as writer:
        writer.write(y)
    for form in ("tar", "gztar", "zip"):
        shutil.make_archive(folder / "a", form, folder / "own")
    np.save(folder / "a.npy", y)
    np.savez_compressed(folder / "a.npz", y=y)
    scipy.io.savemat(folder / "a.mat", {"y": y, "s": {"a": "b"}})
    y.tofile(folder / "a.dat")
    rows = [f"{n // 32},{n % 32},{v.real:.3f},{v.imag:.3f}" for n, v in enumerate(y.ravel()[:64])]
    (folder / "a.csv").write_text("\n".join(["Title", "sweep,beam,I,Q", *rows]))
    return folder


@pytest.mark.parametrize("suffix", ["csv", "dat", "npy", "npz", "mat", "tar", "tar.gz", "zip"])
@given(edits=EDITS)
def test_damaged_files(folder, small, suffix, edits):
    path = folder / f"damaged.{suffix}"
    path.write_bytes(mutate((folder / f"a.{suffix}").read_bytes(), edits))
    read_or_refuse(path, small)


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.sampled_from([*TOKENS, ""]), max_size=5), max_size=8),
    st.sampled_from(",;\t "),
    st.sampled_from([{}, {"partial": True}, {"samples_per_beam": 2}, {"values": "iq"}]),
)
def test_tables_of_any_words(folder, rows, separator, options):
    (folder / "words.csv").write_text("\n".join(map(separator.join, rows)), "utf-8")
    read_or_refuse(folder / "words.csv", nfba.Array(4), **options)


@settings(max_examples=200)
@given(st.data())
def test_any_value_in_the_metadata(folder, data):
    metadata = json.loads((folder / "own" / "a.sigmf-meta").read_text())
    metadata["captures"].append(
        {f"core:{key}": 32 for key in ("sample_start", "global_index", "header_bytes", "frequency")}
    )
    change_a_value(metadata, data)
    (folder / "changed.sigmf-meta").write_text(json.dumps(metadata))
    shutil.copy(folder / "own" / "a.sigmf-data", folder / "changed.sigmf-data")
    read_or_refuse(folder / "changed", None)


@pytest.fixture(scope="module")
def model():
    return Path(models.__file__).with_name("fine-paper.safetensors")


def align_or_refuse(path, array):
    """A model that loads, however odd its numbers, gives a beam that can be set."""
    sweep = array.channel(0.2, 9) @ array.dft_codebook().conj().T
    with contextlib.suppress(ValueError):
        result = nfba.Aligner(array, "fine-paper", nfba.Link(), model=path).align(sweep)
        assert np.allclose(abs(result.weights), 1 / 16)
        assert not result.detected or (abs(result.theta) <= 1 and 0 <= result.confidence <= 1)


@given(edits=EDITS, in_header=st.booleans())
def test_damaged_models(folder, array, model, edits, in_header):
    content = model.read_bytes()
    cut = 8 + int.from_bytes(content[:8], "little") if in_header else len(content)
    (folder / "damaged.safetensors").write_bytes(mutate(content[:cut], edits) + content[cut:])
    align_or_refuse(folder / "damaged.safetensors", array)


@settings(max_examples=150)
@given(st.data())
def test_any_value_in_a_model(folder, array, model, data):
    with safetensors.safe_open(model, "numpy") as file:
        record = json.loads(file.metadata()["nfba"])
    tensors = safetensors.numpy.load_file(model)
    if data.draw(st.booleans()):
        change_a_value(record, data)
    else:
        fill = data.draw(st.sampled_from([0, -1, 9e11, -9e11, 1e-40, np.nan]))
        for name in data.draw(st.lists(st.sampled_from(sorted(tensors)), min_size=1, max_size=9)):
            shape = data.draw(st.sampled_from([tensors[name].shape] * 8 + [(), (0,), (3, 7)]))
            tensors[name] = np.full(shape, fill, np.float32)
    path = folder / "changed.safetensors"
    safetensors.numpy.save_file(tensors, path, {"nfba": json.dumps(record)})
    align_or_refuse(path, array)


def test_a_huge_model_is_refused_unread(tmp_path):
    with (tmp_path / "huge.safetensors").open("wb") as file:
        file.truncate(models.file.MAX_MODEL_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        models.load(tmp_path / "huge.safetensors")

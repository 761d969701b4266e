# SPDX-License-Identifier: GPL-3.0-or-later
"""One sweep and one scan, written in many layouts. Each gives the same result, or is refused."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import nfba
import seeds
from nfba import simulate
from nfba.io import Recording

LINE, PLANE = nfba.Array(24, 28e9), nfba.Array.planar(6, 5, 28e9)
ANGLES = np.arange(-60, 60.1, 2)
BEAMS = nfba.steering_codebook(LINE, ANGLES)
Y = 1e-3 * (BEAMS.conj() @ LINE.steering(0.4, 0.3) + simulate.noise(seeds.rng(), (61,), 1e-5))
H = 0.1 * (PLANE.steering(0.3, 0.1, -0.2) + simulate.noise(seeds.rng(), (30,), 1e-6))

# A heading, the factor to its unit, and that unit if it is not known.
DIRECTIONS = [
    ("angle_deg", lambda a: a, None),
    ("Azimuth (rad)", np.radians, None),
    ("sin_theta", lambda a: np.sin(np.radians(a)), None),
    ("steering", lambda a: a, None),
    ("az_mrad", lambda a: 1e3 * np.radians(a), "mrad"),
]
LENGTHS = [
    ("{}_mm", 1e3, None),
    ("{} (cm)", 1e2, None),
    ("pos_{}_m", 1, None),
    ("{} [in]", 1 / 0.0254, None),
    ("{}_lambda", 1 / PLANE.wavelength, None),
    ("{} (mil)", 1 / 25.4e-6, "mil"),
]
SIZES = [
    ("power_dbm", lambda y: 20 * np.log10(abs(y)), None),
    ("Power (uW)", lambda y: 1e3 * abs(y) ** 2, None),
    ("power_w", lambda y: 1e-3 * abs(y) ** 2, None),
    ("magnitude", abs, None),
    ("Path loss [dB]", lambda y: -20 * np.log10(abs(y)), None),
    ("level (Np)", lambda y: np.log(abs(y)), "np"),
]
PHASES = [
    ("phase_deg", lambda y: np.angle(y, deg=True), None),
    ("Phase (rad)", np.angle, None),
    ("phase_turns", lambda y: np.angle(y) / 2 / np.pi, "turns"),
]
SPARES = {
    "time_s": lambda n, rng: np.arange(n) * 0.25,
    "temperature": lambda n, rng: rng.normal(23, 0.1, n),
    "noise_dbm": lambda n, rng: rng.normal(-90, 1, n),
    "tx_power_dbm": lambda n, rng: np.full(n, 10.0),
    "status": lambda n, rng: np.zeros(n),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts")


def draw_values(draw, values, phased):
    """The columns, and the units among them that are not known."""
    if phased and draw(st.booleans()):
        return {"re": values.real, "im": values.imag}, []
    forms = [draw(st.sampled_from(forms)) for forms in (SIZES, PHASES)[: 1 + phased]]
    return {name: form(values) for name, form, _ in forms}, [unit for *_, unit in forms if unit]


def save(draw, folder, columns, kinds):
    """With spare columns, in some order of rows and of columns. Returns the spare ones too."""
    rng, count = seeds.rng(draw(st.integers(0, 999))), len(next(iter(columns.values())))
    spares = draw(st.lists(st.sampled_from(list(SPARES)), max_size=3, unique=True))
    rows = draw(st.sampled_from([np.arange(count), np.arange(count)[::-1], rng.permutation(count)]))
    columns = {name: values[rows] for name, values in columns.items()}
    columns |= {name: SPARES[name](count, rng) for name in spares}
    names = draw(st.permutations(list(columns)))
    table = [names, *np.column_stack([columns[name] for name in names]).tolist()]
    path = folder / f"a.{draw(st.sampled_from(kinds))}"
    if path.suffix == ".npz":
        np.savez(path, **columns)
    elif path.suffix == ".mat":
        own = {
            "".join(c if c.isalnum() else "_" for c in n).strip("_"): v for n, v in columns.items()
        }
        savemat(path, {"a": {"angles": ANGLES[::-1], "y": Y[:61]}, "run": own})
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.active.cell(draw(st.integers(1, 9)), len(names) + 3, 12.5)
        book.save(path)
    else:
        mark, decimal = draw(st.sampled_from([",.", ";,", "\t."]))
        lines = [mark.join(map(str, row)).replace(".", decimal) for row in table]
        path.write_text("\n".join(["Bench 2"] * draw(st.booleans()) + lines))
    return path, spares


def check(path, array, spares, unknown, expected, **options):
    if unknown:
        with pytest.raises(ValueError, match="|".join(f"unit '{unit}'" for unit in unknown)):
            Recording(path, array, **options)
        return
    recording = Recording(path, array, **options)
    ((_, result),) = recording.results()
    assert all(name in " ".join(recording.notes) for name in spares)
    assert_allclose(result.position_m[0], expected.position_m, atol=2e-3)
    assert result.confidence[0] == pytest.approx(expected.confidence, abs=0.01)


@settings(max_examples=80)
@given(st.data(), st.booleans())
def test_a_sweep_in_any_layout(folder, data, phased):
    name, form, unit = data.draw(st.sampled_from(DIRECTIONS))
    values, unknown = draw_values(data.draw, Y, phased)
    kinds = ["csv", "txt", "xlsx"] + ["npz"] * (not phased or "re" in values)
    kinds += ["mat"] * (not phased and "Np" not in str(values.keys()))
    path, spares = save(data.draw, folder, {name: form(ANGLES)} | values, kinds)
    options = {}
    if path.suffix == ".mat":
        (size,) = values
        options["select"] = "run." + "".join(c if c.isalnum() else "_" for c in size).strip("_")
    expected = nfba.Aligner(LINE, codebook=BEAMS).align(Y if phased else np.abs(Y))
    check(path, LINE, spares, [*unknown, *filter(None, [unit])], expected, **options)


@settings(max_examples=50)
@given(st.data())
def test_a_scan_in_any_layout(folder, data):
    form, scale, unit = data.draw(st.sampled_from(LENGTHS))
    values, unknown = draw_values(data.draw, H, True)
    axes = {form.format(axis): scale * PLANE.xyz[:, n] for n, axis in enumerate("xy")}
    path, spares = save(data.draw, folder, axes | values, ["csv", "txt", "xlsx"])
    expected = nfba.Aligner(PLANE).align(PLANE.dft_codebook().conj() @ H)
    check(path, {"frequency": 28e9}, spares, [*unknown, *filter(None, [unit])], expected)

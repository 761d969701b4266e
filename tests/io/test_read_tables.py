# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nfba
from nfba.io import limits
from nfba.io.tables import headings, text

FORMS = {
    "beam,I,Q": lambda m, v: (m, v.real, v.imag),
    "Q,Beam Index,i": lambda m, v: (v.imag, m, v.real),
    "i,re,im,beam_id": lambda m, v: (7, v.real, v.imag, m),
    "BEAMINDEX,In-phase,Quadrature": lambda m, v: (m, v.real, v.imag),
    "#,real(y),imag(y)": lambda m, v: (m, v.real, v.imag),
    "beam,y": lambda m, v: (m, f"{v.real}{v.imag:+}i"),
    "beam,S21": lambda m, v: (m, f"({v.real} {'+-'[v.imag < 0]} {abs(v.imag)}J)"),
    "beam,magnitude,phase_deg": lambda m, v: (m, abs(v), np.angle(v, deg=True)),
    "beam,|y|,Phase (rad)": lambda m, v: (m, abs(v), np.angle(v)),
    "beam,mag,phase": lambda m, v: (m, abs(v), np.angle(v)),
    "beam,Amplitude,Phase": lambda m, v: (m, abs(v), np.angle(v, deg=True) % 360),
    "beam,abs,angle": lambda m, v: (m, abs(v), np.angle(v)),
    "beam,Mag [dB],Phase [°]": lambda m, v: (m, db(v), np.angle(v, deg=True)),
    "time_s,beam,I,Q,power_dbm,note": lambda m, v: (m / 8, m, v.real, v.imag, db(v), "fine"),
}
POWERS = {
    "beam,power_dbm": lambda m, v: (m, db(v)),
    "Beam,Power (dB)": lambda m, v: (m, db(v)),
    "beam,dBm": lambda m, v: (m, db(v)),
    "beam,RSSI": lambda m, v: (m, db(v)),
    "beam,level": lambda m, v: (m, f"{db(v)} dBm"),
    "beam,power_dBW": lambda m, v: (m, db(v) - 30),
    "beam,power_mW": lambda m, v: (m, abs(v) ** 2),
    "beam,power": lambda m, v: (m, abs(v) ** 2),
    "beam,magnitude": lambda m, v: (m, abs(v)),
    "beam,tx_power_dbm,rxPowerDbm,snr_db": lambda m, v: (m, 3, db(v), db(v) + 40),
    "beam,angle_deg,power_db": lambda m, v: (m, m * 3.5 - 50, db(v)),
}
IQ = FORMS["beam,I,Q"]
BEAMS = range(32)


def db(value):
    return 20 * np.log10(abs(value))


def lines_of(sweeps, form=IQ, order=BEAMS, first=0):
    return [
        ",".join(map(str, form(m + first, complex(sweep[m])))) for sweep in sweeps for m in order
    ]


@pytest.fixture
def table(tmp_path, load):
    def read(lines, **options):
        path = tmp_path / "sweep.csv"
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return load(path, **options)

    return read


@pytest.mark.parametrize("header", FORMS)
def test_complex_columns(table, y, header):
    assert_allclose(table([header, *lines_of(y, FORMS[header])]).read(), y, atol=1e-6)


@pytest.mark.parametrize("header", POWERS)
def test_power_columns(table, y, header):
    assert_allclose(table([header, *lines_of(y, POWERS[header])]).read(), abs(y), atol=1e-6)


@given(
    header=st.sampled_from(list(FORMS)),
    order=st.permutations(range(32)),
    first=st.sampled_from([0, 1]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    title=st.sampled_from([[], ["Beam power, run 3", ""], ["# élan", "Frequency,28e9"], [",,"]]),
    case=st.sampled_from([str, str.upper, str.lower]),
    quote=st.sampled_from(["{}", '"{}"', " {} "]),
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(
    tmp_path_factory, load, y, header, order, first, marks, newline, encoding, title, case, quote
):
    lines = [
        marks[0].join(quote.format(cell.replace(".", marks[1])) for cell in case(line).split(","))
        for line in [*title, header, *lines_of(y[:2], FORMS[header], order, first)]
    ]
    path = tmp_path_factory.getbasetemp() / "saved.CSV"
    path.write_bytes(newline.join(lines).encode(encoding))
    assert_allclose(load(path).read(), y[:2], atol=1e-6)


def test_a_title_of_two_cells_is_no_heading(table, y):
    rows = [line.replace(",", "\t") for line in lines_of(y)]
    assert_allclose(table(["Beam power\trun 3", "#\treal(y)\timag(y)", *rows]).read(), y, atol=1e-6)


def test_other_arrangements(table, y, rng):
    def check(lines, **options):
        assert_allclose(table(lines, **options).read(), y, atol=1e-6)

    labelled = [f"{n // 32},{line}" for n, line in enumerate(lines_of(y))]
    check(["sweep,beam,I,Q", *rng.permutation(labelled)])
    check(lines_of(y))
    check(["I,Q", *lines_of(y, lambda m, v: (v.real, v.imag))])
    check([",I,Q", *(f"{n},{v.real},{v.imag}" for n, v in enumerate(y.ravel()))])
    check(["index,I,Q", *(f"{n},{v.real},{v.imag}" for n, v in enumerate(y.ravel()))])
    check(["# beam I Q", *(line.replace(",", "   ") for line in lines_of(y))])
    check(["beam,I,Q,note", *(f'{line},"два\n""or"" 2, lines"' for line in lines_of(y))])
    check(["Strahl,I,Q", *lines_of(y, order=BEAMS[::-1])])
    check(lines_of(y, lambda m, v: (f"({m}+0j)", v)))
    check(["a,b,c", *lines_of(y)], columns="beam,i,q")
    check([line for sweep in y for line in ["beam,I,Q", *lines_of([sweep])]])
    check(["beam,I,Q", *lines_of(y), "Total,1.5,2.5", "END"])
    wide = [",".join([str(m), *(f"{v.real},{v.imag}" for v in y[:, m])]) for m in range(32)]
    check(["beam,I1,Q1,I2,Q2,I3,Q3", *wide])
    rows = [",".join(map(str, sweep)) for sweep in y]
    check(rows)
    check([",".join(f"beam{m}" for m in range(32)), *rows])
    check(["," + ",".join(map(str, range(32))), *(f"{n},{row}" for n, row in enumerate(rows))])
    check([",".join(map(str, column)) for column in y.T])
    repeated = lines_of(y, order=np.repeat(range(32), 3))
    check(["beam,I,Q", *repeated], samples_per_beam=3)
    with pytest.raises(ValueError, match="`samples_per_beam"):
        table(["beam,I,Q", *repeated])


def test_a_row_of_units_and_a_single_column(table, y):
    lines = lines_of(y, lambda m, v: (m, db(v) + 60))
    assert_allclose(table(["beam,power", "-,dB", *lines]).read(), abs(y) * 1e3, rtol=1e-5)
    lines = [line.replace(".", ",") for line in lines_of(y, lambda m, v: (db(v),))]
    assert_allclose(table(["power_dbm", *lines]).read(), abs(y), rtol=1e-5)


@pytest.mark.parametrize("tail", [[], ["10,0.5"]])
def test_a_truncated_last_sweep_is_reported(table, y, tail):
    recording = table(["beam,I,Q", *lines_of(y)[:74], *tail])
    assert_allclose(recording.read(), y[:2], atol=1e-6)
    assert "last sweep is truncated (10 of 32 beams)" in recording.notes[-1]


@pytest.mark.parametrize("row", [0, 17, 31, 32, 49, 81])
def test_a_missing_beam_never_shifts_the_others(table, y, row):
    lines = ["beam,I,Q", *np.delete(lines_of(y), row)]
    with pytest.raises(ValueError, match=f"beam {row % 32} of 32 is missing.*`partial"):
        table(lines)
    recording = table(lines, partial=True)
    assert_allclose(recording.read(), np.delete(y, row % 32, 1), atol=1e-6)
    assert_allclose(recording.codebook, np.delete(recording.array.dft_codebook(), row % 32, 0))


def test_an_unknown_start_of_the_count(table, y):
    lines = ["beam,I,Q", *lines_of(y[:1])[1:]]
    with pytest.raises(ValueError, match="missing.*`first_beam"):
        table(lines, partial=True)
    assert_allclose(table(lines, partial=True, first_beam=0).read(), y[:1, 1:], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "form", "message"),
    [
        ("beam,I,Q", lambda m, v: (m * 2, v.real, v.imag), "line 18 has beam 32.*`elements"),
        ("beam,I,Q", lambda m, v: (m, "n/a" if m == 0 else v.real, v.imag), "line 2, column 2"),
        ("beam,I,Q", lambda m, v: (m, v.real, "" if m == 5 else v.imag), "line 7.*is empty"),
        ("beam,I,Q", lambda m, v: (m, "0,25", "1,5"), "decimal commas"),
        ("beam,I", lambda m, v: (m, v.real), "none for Q.*`columns"),
        ("beam,a,b", IQ, "beam, a and b.*`columns"),
        ("a,b,dBm", lambda m, v: (m, 31 - m, db(v)), "could each be the beam"),
        ("beam,value", lambda m, v: (m, abs(v)), "no unit.*`values"),
        ("beam,power", lambda m, v: (m, db(v) + 90), "no unit.*`values"),
        ("beam,mag,phase", lambda m, v: (m, abs(v), m * 1.5), "`phase_unit"),
        ("beam,left_dbm,right_dbm", lambda m, v: (m, -3, -4), "could each be.*`columns"),
        ("", lambda m, v: (m, abs(v), np.angle(v)), "no headings.*`columns"),
    ],
)
def test_a_wrong_or_ambiguous_table_names_the_cause(table, y, header, form, message):
    with pytest.raises(ValueError, match=message):
        table([header, *lines_of(y[:1], form)])


def test_thousands_or_decimals(table):
    lines = ["beam;magnitude", *(f"{m};{'1,234' if m % 2 else 56}" for m in range(32))]
    with pytest.raises(ValueError, match="'1,234'.*`decimal"):
        table(lines)
    assert table([f"{m};-20,000" for m in range(32)]).read()[0, 1] == np.float32(0.1)
    assert table(lines, decimal="point").read()[0, 1] == 1234
    assert table(lines, decimal="comma").read()[0, 1] == np.float32(1.234)
    assert table([*lines[:-1], "31;0,5"]).read()[0, 1] == np.float32(1.234)


def test_numbered_beams_follow_their_directions(table, y, small):
    def codebook(angles):
        lines = lines_of(y, lambda m, v: (m, angles[m], db(v)))
        return table(["beam,angle_deg,power_db", *lines]).codebook

    assert codebook(np.degrees(np.arcsin(small.dft_thetas)).round(1)) is None
    steps = np.linspace(-60, 60, 32)
    assert_allclose(codebook(steps), nfba.steering_codebook(small, steps), atol=1e-5)


def test_a_huge_table_is_refused_unread(tmp_path, load):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.write(b"1,2,3\n" * 1000)
        file.truncate(limits.TEXT_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        load(path)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False), st.sampled_from("ijIJ"))
def test_complex_numbers_round_trip(value, unit):
    assert text.parse(str(value).replace("j", unit), ".") == value
    spelled = f"{value.real:.17e} + {value.imag:.17e}{unit}".replace(".", ",")
    assert text.parse(spelled, ",") == value


@pytest.mark.parametrize("cell", ["", "i", "(1.5)", "1.5-", "1_0", "1 2", "1..2", "about 3", "e5"])
def test_what_is_not_a_number(cell):
    assert text.parse(cell, ".") is None


@pytest.mark.parametrize(
    ("name", "role"),
    [("sweep_index", "sweep"), ("beam power", "power"), ("Beam angle", "angle"), ("noise", None)],
)
def test_headings_of_several_words(name, role):
    assert headings.classify(name).role == role

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Touchstone standard allows, and analysers seldom write."""

import numpy as np
import pytest

import nfba

ARRAY = nfba.Array(16, 28e9, 0.005)
THETA, RANGE = 0.3, 0.2
FLAGS = ("--elements", 16, "--spacing", "5mm")
FORMS = {
    "ri": lambda h: (h.real, h.imag),
    "ma": lambda h: (abs(h), np.angle(h, deg=True)),
    "db": lambda h: (20 * np.log10(abs(h)), np.angle(h, deg=True)),
}


def scan(folder, options, form, frequencies):
    for n, h in enumerate(ARRAY.channel(THETA, RANGE)):
        rows = [(f, *np.ravel([FORMS[form](h if f else 1)] * 4)) for f in frequencies]
        lines = ["! 5 µm steps", options, *(" ".join(map(str, row)) for row in rows)]
        (folder / f"p{n}.s2p").write_bytes("\r\n".join(lines).encode("latin-1"))
    return folder


@pytest.mark.parametrize(
    ("options", "form", "frequency"),
    [
        ("#", "ma", 28),
        ("# RI", "ri", 28),
        ("# MHz DB", "db", 28e3),
        ("# S RI R 50", "ri", 28),
        ("#hz R 75 ! no format", "ma", 28e9),
        ("  # R 5e1 ri kHz S", "ri", 28e6),
    ],
)
def test_an_option_line_may_leave_out_or_reorder_its_fields(
    align, tmp_path, options, form, frequency
):
    (row,), _ = align(scan(tmp_path, options, form, [frequency]), *FLAGS)
    assert (row["theta"], row["range_m"]) == pytest.approx((THETA, RANGE), rel=0.02)


@pytest.mark.parametrize("options", ["# THz S RI", "# GHz MHz RI", "# RI DB", "# GHz RI 50"])
def test_an_option_line_that_is_not_understood_is_refused(refusal, tmp_path, options):
    assert "option line" in refusal(scan(tmp_path, options, "ri", [28]), *FLAGS)


def test_a_point_at_zero_hertz_is_left_out(align, refusal, tmp_path):
    (row,), err = align(scan(tmp_path, "# GHz S RI R 50", "ri", [0, 28]), *FLAGS)
    assert (row["theta"], row["range_m"]) == pytest.approx((THETA, RANGE), rel=0.02)
    assert err.count("0 Hz") == 1
    assert "above zero" in refusal(scan(tmp_path, "# GHz S RI R 50", "ri", [0]), *FLAGS)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator behind the measuring interface."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
import nfba
import seeds
from nfba.evaluation import Impairments, Scenario, Sounder
from nfba.evaluation.channels import Channels


def sound(scenario, tx_power_dbm=0, count=50, noise_dbm=-250, **faults):
    scenario = replace(scenario, noise_dbm=noise_dbm, impairments=Impairments(**faults))
    channels = Channels(scenario, seed=seeds.moved(1), block=0, count=count)
    return channels, Sounder(channels, tx_power_dbm)


def assert_close(y, expected):
    np.testing.assert_allclose(y, expected, atol=1e-5 * np.abs(expected).max())


def test_each_form_measures_the_physical_channel(small):
    channels, sounder = sound(small, tx_power_dbm=20)
    beams = small.array.dft_codebook()[:5]
    expected = 10 * small.array.channel(channels.theta, channels.range_m) @ beams.conj().T
    assert_close(sounder.measure(beams), expected)
    assert_close(sounder.measure(np.tile(beams, (50, 1, 1))), expected)
    assert_close(sounder.measure(beams, user=7), expected[7])


@given(st.integers(-200, 200))
def test_scaling_a_beam_buys_nothing(small, exponent):
    beams = small.array.dft_codebook().astype(complex)
    _, sounder = sound(small, count=2)
    assert_close(sounder.measure(beams * 10.0**exponent), sounder.measure(beams))


@given(st.lists(st.tuples(st.integers(0, 40), st.none() | st.integers(0, 2)), max_size=5))
def test_every_pilot_is_counted(small, calls):
    _, sounder = sound(small, count=3, carrier_offset_rad=0.1)
    pilots, slots = np.zeros((2, 3))
    for count, user in calls:
        sounder.measure(np.ones((count, 32)), user)
        pilots[user] += count
        slots[user] += np.ceil(count / 16)
    assert sounder.pilots.tolist() == pilots.tolist()
    assert sounder.hybrid_slots.tolist() == slots.tolist()


def test_noise_has_the_stated_power_and_is_new_for_each_pilot(small):
    _, sounder = sound(small, tx_power_dbm=-200, noise_dbm=-30)
    beams = np.ones((200, 32))
    beams.flags.writeable = False
    singles = [np.stack([sounder.measure(beams, user) for user in range(50)]) for _ in range(2)]
    draws = np.reshape([sounder.measure(beams), sounder.measure(beams), *singles], (4, -1))
    np.testing.assert_allclose(draws @ draws.conj().T / 10_000, 1e-3 * np.eye(4), atol=5e-5)


def test_beams_that_change_in_place_are_measured_again(small):
    channels, sounder = sound(small)
    beams = small.array.dft_codebook()
    sounder.measure(beams)
    beams[:] = beams[::-1]
    assert_close(sounder.measure(beams), channels.h @ beams.conj().T)


def test_the_public_attributes_hold_no_truth(small):
    public = {name for name in dir(sound(small)[1]) if not name.startswith("_")}
    assert public == {
        *("array", "link", "ranges", "sector_deg", "elevation_deg", "users", "rng"),
        *("measure", "pilots", "hybrid_slots"),
    }


def test_level_error_changes_the_link_and_not_the_signal(small):
    beams = small.array.dft_codebook()
    right, wrong = sound(small, 10)[1], sound(small, 10, level_error_db=3)[1]
    assert (right.link.tx_power_dbm, wrong.link.tx_power_dbm) == (10, 7)
    np.testing.assert_array_equal(wrong.measure(beams), right.measure(beams))


def test_carrier_offset_runs_on_across_measurements(small):
    _, sounder = sound(small, carrier_offset_rad=0.3)
    y = np.r_[sounder.measure(np.ones((3, 32)))[4], sounder.measure(np.ones((3, 32)), user=4)]
    np.testing.assert_allclose(np.angle(y[1:] / y[:-1]), 0.3, atol=1e-4)


def test_phase_noise_has_the_stated_step(small):
    y = sound(small, phase_noise_rad=0.2)[1].measure(np.ones((100, 32)))
    bounds.errors_within_db(np.angle(y[:, 1:] / y[:, :-1]) / 0.2, 0.01, worse=0.7)


def test_element_errors_and_extra_paths_have_the_stated_size(small):
    clean = sound(small, count=250)[0].h
    ratio = sound(small, count=250, element_phase_deg=10, element_gain_db=2)[0].h / clean
    bounds.errors_within_db(np.angle(ratio, deg=True) / 10, 0.01, worse=0.6)
    bounds.errors_within_db(20 * np.log10(np.abs(ratio)) / 2, 0.01, worse=0.6)
    extra = sound(small, count=250, extra_paths=3, extra_path_db=-10)[0].h - clean
    share = np.linalg.norm(extra, axis=1) ** 2 / np.linalg.norm(clean, axis=1) ** 2
    bounds.mean_within(share / 0.3 - 1, 0.01, worse=0.36)


def test_phase_bits_bind_every_method(small):
    channels, sounder = sound(replace(small, array=nfba.Array(32, phase_bits=2)))
    beams = small.array.steering([0.1, 0.4], 1.0)
    assert_close(sounder.measure(beams), channels.h @ sounder.array.quantise(beams).conj().T)


def test_users_do_not_depend_on_how_many_are_drawn(small):
    faults = {"extra_paths": 1, "element_phase_deg": 5}
    few, many = sound(small, count=5, **faults)[0], sound(small, count=50, **faults)[0]
    np.testing.assert_array_equal(few.h, many.h[:5])


@pytest.mark.parametrize(
    ("beams", "user", "message"),
    [
        (np.ones(32), None, "shape"),
        (np.ones((2, 31)), None, "shape"),
        (np.ones((3, 2, 32)), None, "shape"),
        (np.ones((50, 2, 32)), 0, "shape"),
        (np.ones((2, 32)), 50, "user"),
        (np.full((2, 32), np.nan), None, "finite"),
        (np.full((2, 32), np.inf), 0, "finite"),
        ("beams", None, "numbers"),
    ],
)
def test_bad_beams_are_refused(small, beams, user, message):
    with pytest.raises(ValueError, match=message):
        sound(small)[1].measure(beams, user)


def test_rings_reach_the_nearest_user():
    assert Scenario().rings == 16
    assert Scenario(nfba.Array(64), (1, 20)).rings == 4
    assert Scenario(nfba.Array(4096)).rings == 2


@pytest.mark.parametrize(
    "arguments",
    [{"ranges": (8, 4)}, {"sector_deg": (0, 91)}, {"rings": 65}, {"array": 256}, {"users": [1]}],
)
def test_bad_scenarios_are_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Scenario(**arguments)

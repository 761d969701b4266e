# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfba._support.cores import map_ahead


@given(st.lists(st.none() | st.integers(0, 3), max_size=6))
def test_map_ahead_keeps_the_items_and_their_order(items):
    assert list(map_ahead(str, items)) == [(item, str(item)) for item in items]


def cut_short():
    yield from (1, 2)
    raise OSError("cut short")


@pytest.mark.parametrize(
    ("items", "error"), [(cut_short(), OSError), ([1, 2, 0, 4], ZeroDivisionError)]
)
def test_map_ahead_gives_all_that_came_before_an_error(items, error):
    seen = []
    with pytest.raises(error):
        seen.extend(map_ahead(lambda item: 2 / item, items))
    assert seen == [(1, 2), (2, 1)]

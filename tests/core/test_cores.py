# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfba.cores import one_ahead


@given(st.lists(st.none() | st.integers(0, 3), max_size=6))
def test_one_ahead_keeps_the_items_and_their_order(items):
    assert list(one_ahead(iter(items))) == items


def test_one_ahead_gives_every_item_before_an_error():
    def broken():
        yield from (1, 2)
        raise OSError("cut short")

    seen = []
    with pytest.raises(OSError, match="cut short"):
        seen.extend(one_ahead(broken()))
    assert seen == [1, 2]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.numerics.arrays import range_join
from pepnodes.numerics.widths import fall_to, half_height_position

SMALL = st.integers(0, 9)


@given(st.lists(SMALL), st.lists(st.tuples(SMALL, SMALL)))
def test_a_range_join_gives_every_pair_in_range(values, ranges):
    rising, (low, high) = np.sort(values), np.reshape(ranges, (-1, 2)).T
    expected = [
        (i, j) for i in range(len(low)) for j, value in enumerate(rising) if low[i] <= value < high[i]
    ]
    assert list(zip(*range_join(rising, low, high), strict=True)) == expected


def test_half_height_is_interpolated_or_else_at_the_bound():
    seconds, height = np.array([0.0, 2, 4, 8, 9]), np.array([7.0, 8, 10, 2, 9])
    assert half_height_position(seconds, height, 2, 4) == pytest.approx(6.5)
    assert half_height_position(seconds, height, 2, 0) == 0
    assert fall_to(height, 5.0, 2, 2) == (2, 0)

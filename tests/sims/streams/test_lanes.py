import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from macrorep.sims.streams.elementary import log
from macrorep.sims.streams.lanes import greater, lesser, load, load_column, store, store_column


@numba.njit
def formula(x, y):
    return greater(x, y) / (2.0 - lesser(x, y)) + 3 * log(x) * y


@numba.njit
def by_rows(table, out):
    store(out, 1, formula(load(table[0], 0, 8), load(table[1], 0, 8)))


@numba.njit
def by_columns(table, out):
    for row in range(0, len(table), 4):
        store_column(
            out, row, 1, formula(load_column(table, row, 0, 4), load_column(table, row, 1, 4))
        )


def test_each_lane_is_computed_as_a_plain_number_is():
    table, out = np.random.default_rng(1).random((2, 8)), np.zeros(10)
    by_rows(table, out)
    assert_array_equal(out, [0, *map(formula, *table), 0])


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_lanes_beyond_the_last_row_touch_nothing(rows):
    table, out = np.random.default_rng(rows).random((9, 2)), np.zeros((9, 2))
    by_columns(table[:rows], out[:rows])
    expected = np.zeros((9, 2))
    expected[:rows, 1] = list(map(formula, *table[:rows].T))
    assert_array_equal(out, expected)

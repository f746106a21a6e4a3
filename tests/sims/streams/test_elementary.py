import numba
import numpy as np
from numpy.testing import assert_allclose, assert_array_max_ulp

from macrorep.sims.streams.elementary import exp, log, on_circle

RNG = np.random.default_rng(1)


def test_log_is_within_four_units_in_the_last_place():
    x = np.concatenate(
        [np.logspace(-307, 308, 5001), RNG.random(5000), 1 - 2.0 ** -np.arange(1, 54)]
    )
    assert_array_max_ulp(np.array(list(map(numba.njit(lambda v: log(v)), x))), np.log(x), 4)


def test_exp_is_as_close_and_leaves_the_range_properly():
    compiled = numba.njit(lambda v: exp(v))
    x = np.concatenate([np.linspace(-745, 709.7, 5001), RNG.normal(size=5000)])
    assert_array_max_ulp(np.array(list(map(compiled, x))), np.exp(x), 4)
    assert [compiled(v) for v in (-np.inf, -800.0, 0.0, 710.0, np.inf)] == [0, 0, 1, np.inf, np.inf]
    assert np.isnan(compiled(np.nan))


def test_points_on_the_circle():
    u = np.linspace(0, 1, 5001)
    angle = 2 * np.pi * (u - 0.5)
    points = np.array(list(map(numba.njit(lambda v: on_circle(v)), u)))
    assert_allclose(points, np.column_stack([np.cos(angle), np.sin(angle)]), rtol=0, atol=2e-15)

"""The Bézier distribution, against betas and against its own definition."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import BPoly

from macrorep.errors import InputError
from macrorep.sims.inputs import known_distribution
from macrorep.sims.inputs.families.bezier import bernstein
from macrorep.sims.inputs.families.bezier.family import Bezier

LEVELS = np.array([1e-6, 0.01, 0.3, 0.5, 0.77, 0.999])


def stated(**keys):
    draws = known_distribution({"family": "Bézier", **keys}, place="x")
    return draws.families[0], draws.theta[0]


@pytest.mark.parametrize(("degree", "step"), [(1, 1), (6, 2), (256, 1), (256, 100)])
def test_one_step_is_a_beta(degree, step):
    family, theta = stated(low=2, high=7, cdf=[0] * step + [1] * (degree + 1 - step))
    beta = stats.beta(step, degree + 1 - step, loc=2, scale=5)
    x = np.append(beta.ppf(LEVELS), [1.0, 8.0])
    assert family.cdf(x, theta) == pytest.approx(beta.cdf(x), abs=1e-12)
    assert family.survival(x, theta) == pytest.approx(beta.sf(x), rel=1e-8)
    assert family.log_density(x, theta) == pytest.approx(beta.logpdf(x))
    assert family.quantile(LEVELS, theta) == pytest.approx(x[:-2])
    assert (family.mean(theta), family.sd(theta)) == pytest.approx((beta.mean(), beta.std()))
    u = np.linspace(0.001, 0.999, 5000)
    assert np.abs(beta.cdf(family.from_uniform(u, theta)) - u).max() < 2e-4


@pytest.mark.parametrize("seed", range(4))
def test_uneven_control_points_follow_the_definition(seed):
    rng = np.random.default_rng(seed)
    degree = rng.integers(2, 12)
    x = np.sort(rng.normal(size=degree + 1))
    cdf = np.concatenate([[0], np.sort(rng.random(degree - 1)), [1]])
    family, theta = stated(x=x, cdf=cdf)
    across, up = (BPoly(points[:, None], [0, 1]) for points in (x, cdf))
    t = np.linspace(0.01, 0.99, 9)
    assert family.cdf(across(t), theta) == pytest.approx(up(t))
    assert family.quantile(up(t), theta) == pytest.approx(across(t))
    assert np.exp(family.log_density(across(t), theta)) == pytest.approx(up(t, 1) / across(t, 1))
    mean = integrate.quad(lambda t: across(t) * up(t, 1), 0, 1)[0]
    variance = integrate.quad(lambda t: (across(t) - mean) ** 2 * up(t, 1), 0, 1)[0]
    assert (family.mean(theta), family.sd(theta) ** 2) == pytest.approx((mean, variance))
    assert family.describe(theta)["x"] == pytest.approx(x)
    table = family.polyline(theta[None]).as_table(0, most=256)
    assert table.weights[0] @ table.values == pytest.approx(mean, abs=1e-5)


def test_draws_of_different_degrees_work_together():
    family = Bezier(8, (0, 3))
    theta = np.vstack([family.pack(0, 1, np.ones((1, 1))), family.pack(1, 3, np.eye(2)[1:])])
    expected = np.array([[0.5, 1], [0, 0.25]])
    assert family.cdf(np.array([0.5, 2.0]), theta[:, None, :]) == pytest.approx(expected)


def test_a_higher_degree_can_give_the_same_curve():
    steps, t = np.array([0.2, 0.0, 0.7, 0.1]), np.linspace(0, 1, 7)
    higher = bernstein.elevated(steps, 11)
    assert len(higher) == 11
    assert bernstein.height(higher, t) == pytest.approx(bernstein.height(steps, t))


def test_the_straight_pieces_follow_a_shift_and_zeros():
    family, theta = stated(low=0, high=2, cdf=[0, 0, 1], shift=1, zero_probability=0.2)
    line = family.polyline(theta[None])
    u = np.array([0.1, 0.4, 0.9])
    expected = [0, 2, 1 + 2 * np.sqrt(0.7 / 0.8)]
    assert np.interp(u, line.cdf[0], line.values[0]) == pytest.approx(expected, abs=1e-5)
    table = line.as_table(0, most=256)
    assert (table.values[0], table.weights[0, 0]) == pytest.approx((0, 0.2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"low": 0, "high": 1, "cdf": [0, 0.6, 0.5, 1]}, "cdf: it must start at 0"),
        ({"low": 0, "high": 1, "cdf": [0, 0.9]}, "end at 1"),
        ({"low": 1, "high": 1, "cdf": [0, 1]}, "high: the values must rise"),
        ({"x": [0, 2, 1], "cdf": [0, 0.5, 1]}, "x: the values must rise"),
        ({"x": [0, 1], "cdf": [0, 0.5, 1]}, "there are 2, but 3 cdf"),
        ({"cdf": [0, 1]}, "needs low and high"),
    ],
)
def test_wrong_control_points_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        stated(**keys)

"""Stated distributions, generated data and a user's own families."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims.inputs import generate, is_random, known_distribution, register_family
from macrorep.sims.inputs.families.parametric.continuous import Gamma

GAMMA = {"family": "gamma", "shape": 0.7, "scale": 2}
MIXTURE = {"family": "mixture", "weights": [0.3, 0.7], "components": [GAMMA, GAMMA | {"shift": 9}]}
LINE = {"family": "line", "intercept": 1, "slope": 2, "sd": 0.5}


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "uniform", "inverse_gamma"])
def test_a_distribution_from_moments_or_quantiles(family):
    draws = known_distribution({"family": family, "mean": 40, "sd": 9}, place="p")
    assert (draws.means()[0], draws.sds()[0]) == pytest.approx((40, 9))
    draws = known_distribution(
        {"family": family, "quantiles": [[0.9, 7e6], [0.05, 2e6]]}, place="p"
    )
    found = draws.families[0].cdf(np.array([2e6, 7e6]), draws.theta[0])
    assert found == pytest.approx([0.05, 0.9])


def test_a_scipy_distribution_from_quantiles():
    spec = {"family": "scipy.logistic", "quantiles": [[0.1, 1], [0.5, 2]]}
    assert known_distribution(spec, place="p").theta[0] == pytest.approx([2, 1 / np.log(9)])


def test_a_prior_is_found_among_a_week_of_rates():
    week = {"family": "piecewise_rate", "cycle": "week", "periods": 12, "rates": [[1, 2]] * 7}
    assert not is_random(week)
    assert is_random(week | {"rates": [[1, 2]] * 6 + [[1, GAMMA]]})


def test_a_true_prior_is_drawn_from():
    spec = {"family": "exponential", "rate": {"family": "uniform", "low": 1, "high": 3}}
    nested = MIXTURE | {"components": [GAMMA, spec]}
    assert (is_random(spec), is_random(nested)) == (True, True)
    assert not is_random(MIXTURE | {"truncate": {"low": 1}})
    rng = np.random.default_rng(1)
    rates = [1 / known_distribution(spec, place="p", rng=rng).means()[0] for _ in range(300)]
    assert stats.kstest(rates, stats.uniform(1, 2).cdf).pvalue > 0.001
    with pytest.raises(InputError, match=r"p\.rate: .*Give a number"):
        known_distribution(spec, place="p")


@pytest.mark.parametrize(
    "spec",
    [
        GAMMA,
        MIXTURE,
        LINE,
        GAMMA | {"truncate": [1, 2]},
        {"family": "poisson", "mean": 3},
        {"family": "categorical", "probabilities": [0.2, 0.8], "values": ["a", "b"]},
        {"family": "piecewise_rate", "rates": [1, 4], "periods": 2},
    ],
)
def test_more_data_only_add_to_the_end(spec):
    truth = known_distribution(spec, place="p")
    few, many = (generate(truth, n, np.random.default_rng(2)) for n in (7, 500))
    assert np.array_equal(few.values, many.values[:7])
    assert len(many.values) == 500


@pytest.mark.parametrize(
    "spec",
    [
        GAMMA,
        {"family": "weibull", "shape": 0.7, "scale": 2},
        {"family": "lognormal", "log_mean": 1, "log_sd": 2},
    ],
)
def test_generated_data_follow_the_truth(spec):
    truth = known_distribution(spec, place="p")
    x = generate(truth, 5000, np.random.default_rng(3)).values
    assert stats.kstest(truth.families[0].cdf(x, truth.theta[0]), "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"mean": 2}, "names no family"),
        ({"family": "exponentail", "mean": 2}, 'Did you mean "exponential"'),
        ({"family": "gamma", "shape": 2, "scal": 1}, 'Did you mean "scale"'),
        ({"family": "gamma", "shape": 2}, "needs scale"),
        ({"family": "gamma", "mean": 2}, "needs sd"),
        (GAMMA | {"shape": -1}, "shape: -1 is not positive"),
        (GAMMA | {"shape": "two"}, "not a finite number"),
        (GAMMA | {"shape": True}, "not a finite number"),
        (GAMMA | {"shape": None}, "not a finite number"),
        (MIXTURE | {"weights": [None, 1]}, "weights: None is not a finite number"),
        (GAMMA | {"truncate": [-3, -1]}, "no value"),
        (GAMMA | {"truncate": 4}, "not a range"),
        ({"family": "exponential", "mean": 2, "rate": 1}, "only one"),
        ({"family": "uniform", "low": 3, "high": 1}, "order"),
        ({"family": "beta", "mean": 0.5, "sd": 0.9}, "cannot be set"),
        ({"family": "gamma", "quantiles": [[0.1, 5], [0.9, 2]]}, "rising together"),
        (MIXTURE | {"weights": [0.5, 0.6]}, "add up to 1.1"),
        (MIXTURE | {"weights": [1]}, "one for each"),
        (MIXTURE | {"components": [GAMMA, {"family": "normal"}]}, r"components\[2\]"),
        ({"family": "categorical", "probabilities": [0.5, 0.5], "values": [1, 1]}, "repeat"),
        ({"family": "piecewise_rate", "rates": [1, 2], "periods": [0, 1]}, "3 rising edges"),
    ],
)
def test_a_bad_table_is_refused_by_name(spec, message):
    with pytest.raises(InputError, match=rf"^inputs\.a\.fixed.*{message}"):
        known_distribution(spec, place="inputs.a.fixed")


OWN_FAMILY = """
import numpy as np
from macrorep.sims.inputs import Distribution, Role, register_family

def halved(x):
    return x / 2

@register_family
class Ramp(Distribution):
    name, parameter_names, roles = "ramp", ("scale",), (Role.SCALE,)

    def log_density(self, x, theta):
        return np.log(x / theta[..., 0] ** 2) - halved((x / theta[..., 0]) ** 2)

    def cdf(self, x, theta):
        return -np.expm1(-halved((np.maximum(x, 0) / theta[..., 0]) ** 2))

    def quantile(self, u, theta):
        return theta[..., 0] * np.sqrt(-2 * np.log1p(-u))

    def guess(self, sample):
        return np.array([sample.mean])
"""
WORKER = """
import pickle, sys, numpy as np
from macrorep.sims.inputs import Observations, fit_input
options = pickle.load(sys.stdin.buffer)
best = fit_input(Observations(np.array([1, 2, 4.5])), options, name="x", key=1).kept[0]
pickle.dump((best.point[0], best.family.mean(best.point), best), sys.stdout.buffer)
"""


def test_an_own_family_reaches_a_process_that_cannot_import_it(tmp_path, monkeypatch):
    from macrorep.sims.inputs import FitOptions
    from macrorep.sims.inputs.families import registry

    monkeypatch.setattr(registry, "_custom", {})
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_family.py").write_text(OWN_FAMILY)
    __import__("own_family")
    sent = pickle.dumps(FitOptions(families=["ramp"]))
    done = subprocess.run([sys.executable, "-c", WORKER], input=sent, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    scale, mean, best = pickle.loads(done.stdout)
    assert scale == pytest.approx(np.sqrt(25.25 / 6), rel=1e-5)
    assert mean == pytest.approx(scale * np.sqrt(np.pi / 2))
    median = np.sqrt(stats.invgamma.median(3, scale=25.25 / 2))
    assert best.transform(np.array([[0.5]]))[0, 0] == pytest.approx(median, rel=1e-4)


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(InputError, match="taken"):
        register_family(Gamma)

"""An input's groups are drawn together."""

import numpy as np
import pytest
from scipy import stats

from macrorep.group_names import GroupName
from macrorep.pipeline.methods.sampling.draws import input_models
from macrorep.pipeline.methods.sampling.points import Sampling
from macrorep.sims.inputs import FitOptions, Observations, fit_groups


def model_of(groups, **options):
    data = {GroupName("x", [number]): Observations(each) for number, each in enumerate(groups)}
    (model,) = input_models(fit_groups(data, FitOptions(**options), key=1), draws=400, sample=False)
    return model


def means(model, draws, scheme="random", by_mean=False):
    drawn = model.draw(1, draws, Sampling(scheme), by_mean=by_mean)
    return np.array([each.means() for each in drawn.values()])


def test_each_group_keeps_its_own_posterior():
    groups = np.random.default_rng(1).exponential(2, (2, 40))
    drawn = means(model_of(groups, families=["exponential"]), 4000)
    for values, own in zip(groups, drawn, strict=True):
        assert stats.kstest(own, stats.invgamma(40, scale=values.sum()).cdf).pvalue > 0.001
    assert stats.spearmanr(*drawn).statistic == pytest.approx(3 / 40, abs=4 / 4000**0.5)


@pytest.mark.parametrize("n", [3, 40])
def test_the_mean_over_many_groups_is_as_uncertain_as_that_of_their_data(n):
    groups = np.random.default_rng(1).gamma(3, 1, (40, n))
    model = model_of(groups, families=["gamma"], tail=True)
    lower, upper = np.quantile(means(model, 1000).mean(axis=0), [0.05, 0.95])
    assert lower < groups.mean() - stats.sem(groups.ravel())
    assert upper > groups.mean() + 1.645 * stats.sem(groups.ravel())
    assert len(model.name) < 40


@pytest.mark.parametrize(("scheme", "by_mean"), [("random", False), ("lhs", True)])
def test_more_draws_leave_the_earlier_ones_as_they_were(scheme, by_mean):
    rng = np.random.default_rng(1)
    model = model_of([rng.gamma(3, 1, n) for n in (40, 12, 1)])
    assert (means(model, 7, scheme, by_mean) == means(model, 50, scheme, by_mean)[:, :7]).all()

"""The joint posterior of groups, against brute force."""

import numpy as np
import pytest
from scipy import special, stats

from macrorep.sims.inputs.families.registry import find_family
from macrorep.sims.inputs.inference.groups.hierarchy import Hierarchy
from macrorep.sims.inputs.inference.groups.odd_groups import PARTS
from macrorep.sims.inputs.inference.groups.route_table import RouteTable
from macrorep.sims.inputs.inference.groups.tables import group_tables, parameters_at
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.sample import Sample

LEVELS = [0.05, 0.5, 0.95]


def quantiles(x, weights):
    return np.interp(LEVELS, (np.cumsum(weights) - weights / 2) / weights.sum(), x)


def student_cdf(z):
    """That of `stats.t(2)`, which is slow on millions of values."""
    return (1 + z / np.hypot(z, np.sqrt(2))) / 2


def two_parts(cdf, edges, centre, scale, apart):
    """The prior probability of each cell."""
    scales = scale, np.hypot(scale, apart)
    return sum(
        weight * np.diff(cdf((edges - centre) / each))
        for weight, each in zip(PARTS, scales, strict=True)
    )


@pytest.mark.parametrize("name", ["gamma", "weibull", "lognormal"])
def test_location_and_spread_are_the_mean_and_the_coefficient_of_variation(name):
    means, spreads = np.array([0.01, 1, 300]), np.array([0.003, 0.5, 4])
    theta = parameters_at(name, np.log(means), np.log(spreads))
    family = find_family(name, place="")
    assert family.mean(theta) == pytest.approx(means)
    assert family.sd(theta) == pytest.approx(means * spreads, rel=2e-3)


def test_evidence_and_a_thin_groups_posterior_agree_with_a_plain_grid():
    rng = np.random.default_rng(1)
    data = [rng.exponential(mean, n) for mean, n in [(2, 40), (3, 25), (2.5, 30), (6, 2)]]
    tables, rough = group_tables(find_family("exponential", place=""), [*map(Sample.of, data)])
    hierarchy = Hierarchy(tables, rough, rng)

    edges = np.linspace(-4, 6, 401)
    location = (edges[1:] + edges[:-1]) / 2
    centre, log_scale = np.linspace(-3, 5, 161), np.linspace(-6, 2.5, 35)
    scale = np.exp(log_scale)
    joint = 2 * stats.cauchy.pdf(scale, scale=rough.unit) * scale * np.ones((len(centre), 1))
    for values, table in zip(data, tables, strict=True):
        likelihood = stats.expon.pdf(values[:, None], scale=np.exp(location)).prod(axis=0)
        grid = centre[:, None, None], scale[:, None]
        terms = two_parts(student_cdf, edges, *grid, table.location.apart) * likelihood
        others, joint = joint, joint * terms.sum(axis=-1)
    evidence = np.log(joint.sum() * np.diff(centre)[0] * np.diff(log_scale)[0])
    assert hierarchy.log_evidence == pytest.approx(evidence, abs=4 * hierarchy.log_evidence_error)
    assert hierarchy.log_evidence_error < 0.1

    u = lattice(4000, 3).T
    drawn, _ = tables[-1].draw(hierarchy.at(u[0]), np.tile(PARTS, (4000, 1)), u[1:])
    expected = quantiles(location, np.einsum("cs,csl->l", others, terms))
    assert np.quantile(drawn, LEVELS) == pytest.approx(expected, abs=0.06 * np.ptp(expected))


def test_a_censored_groups_draws_agree_with_a_fine_grid():
    exact, beyond = np.array([3.1, 5.2, 1.7]), 6.0
    thin = Sample.between(np.append(exact, beyond), np.append(exact, np.inf))
    other = Sample.of(np.random.default_rng(1).gamma(3, 1, 50))
    (table, _), _ = group_tables(find_family("gamma", place=""), [thin, other])
    common = np.array([1.0, 0.2, -0.6, 0.1])
    drawn = table.draw(np.tile(common, (4000, 1)), np.tile(PARTS, (4000, 1)), lattice(4000, 2).T)

    edges = np.linspace(-1, 4.5, 301), np.linspace(-3, 2, 301)
    location, spread = ((each[1:] + each[:-1]) / 2 for each in edges)
    gamma = stats.gamma(np.exp(-2 * spread), scale=np.exp(location[:, None] + 2 * spread))
    joint = gamma.pdf(exact[:, None, None]).prod(axis=0) * gamma.sf(beyond)
    joint *= two_parts(stats.t(2).cdf, edges[0], *common[:2], table.location.apart)[:, None]
    joint *= two_parts(stats.logistic.cdf, edges[1], *common[2:], table.spread.apart)
    expected = [quantiles(location, joint.sum(axis=1)), quantiles(spread, joint.sum(axis=0))]
    assert pytest.approx(np.array(expected), abs=0.025) == np.quantile(drawn, LEVELS, axis=1).T


@pytest.mark.parametrize("taken", [[30, 33, 28, 31, 1], [10, 45, 28, 70, 1]])
def test_a_routing_tables_posterior_is_near_the_exact_one(taken):
    sizes = np.array([100, 100, 100, 100, 4])
    table = RouteTable(np.column_stack([sizes - taken, taken]) * 1.0, np.random.default_rng(1))

    share, between = (np.arange(200) + 0.5) / 200, (np.arange(100) + 0.5) / 100
    concentration = between[:, None] ** -2 - 1
    logs = stats.beta.logpdf(share, 0.5, 0.5)
    for count, n in zip(taken, sizes, strict=True):
        parts = [
            np.log(weight) + stats.betabinom.logpmf(count, n, each * share, each * (1 - share))
            for weight, each in zip(PARTS, [concentration, concentration.clip(max=1)], strict=True)
        ]
        logs = logs + np.logaddexp(*parts)
    joint = special.softmax(logs)
    found = table.shares[:, 1], (1 + table.concentration) ** -0.5
    for values, x, axis in zip(found, (share, between), (0, 1), strict=True):
        expected = quantiles(x, joint.sum(axis=axis))
        assert np.quantile(values, LEVELS) == pytest.approx(expected, abs=0.2 * np.ptp(expected))

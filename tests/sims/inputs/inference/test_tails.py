"""The tail's posteriors, against scipy and brute force."""

import numpy as np
import pytest
from scipy import integrate, stats

from macrorep.sims.inputs import Sample
from macrorep.sims.inputs.families.derived.modified import Truncated
from macrorep.sims.inputs.families.tables.spliced import GeneralisedPareto
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.inference.tails import MAX_SHAPE, SHAPE_SD, ExcessPosterior, PowerLaw


def brute_force(low, high, end):
    """The posterior means and sds of the shape and the log scale, on a fine, plain grid."""
    shapes = np.linspace(-MAX_SHAPE, MAX_SHAPE, 85)[:-1, None] + MAX_SHAPE / 84
    reach = 12 / np.sqrt(len(low))
    log_scales = np.log(np.median(low) / np.log(2)) + np.linspace(-reach, reach, 120)
    tail = stats.genpareto(shapes[..., None], scale=np.exp(log_scales)[:, None])
    exact = low == high
    with np.errstate(divide="ignore"):
        logs = tail.logpdf(low[exact]).sum(axis=-1) - len(low) * tail.logcdf(end)[..., 0]
        logs += np.log(tail.sf(low[~exact]) - tail.sf(high[~exact])).sum(axis=-1)
    weights = np.exp(logs - logs.max()) * stats.norm.pdf(shapes, scale=SHAPE_SD)
    found = []
    for values in np.broadcast_arrays(log_scales, shapes):
        mean = np.average(values, weights=weights)
        found.append((mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))))
    return found


@pytest.mark.parametrize(
    ("shape", "n", "kind"),
    [
        (0.3, 6, "exact"),
        (-0.4, 40, "exact"),
        (1.0, 40, "exact"),
        (0.2, 300, "exact"),
        (0.2, 40, "rounded"),
        (0.2, 40, "censored"),
        (0.0, 100, "limited"),
    ],
)
def test_the_posterior_of_the_excesses_is_that_of_brute_force(shape, n, kind):
    low = high = stats.genpareto(shape, scale=3).rvs(n, random_state=1)
    family, end = GeneralisedPareto(), np.inf
    if kind == "rounded":
        low, high = np.floor(low), np.floor(low) + 1
    if kind == "censored":
        low, high = np.minimum(low, 5), np.where(low > 5, np.inf, low)
    if kind == "limited":
        end = 12.0
        family, low, high = Truncated(family, 0, end), low[low < end], low[low < end]
    draws = ExcessPosterior(family, Sample.between(low, high)).transform(lattice(4096, 2).T)
    found = np.log(draws[:, 0]), draws[:, 1]
    for values, (mean, sd) in zip(found, brute_force(low, high, end), strict=True):
        # A grid of 28 cells across about ten standard deviations is this close.
        assert values.mean() == pytest.approx(mean, abs=0.06 * sd)
        assert values.std() == pytest.approx(sd, rel=0.06)


def test_the_check_passes_a_pareto_tail_and_fails_two_humps():
    rng = np.random.default_rng(2)
    samples = stats.genpareto(0.2).rvs((200, 25), random_state=rng)
    passed = sum(ExcessPosterior(GeneralisedPareto(), Sample.of(x)).fits(1) for x in samples)
    assert passed >= stats.binom.ppf(0.001, 200, 0.95)
    humps = np.append(rng.exponential(0.1, 12), rng.normal(10, 1, 13))
    assert not ExcessPosterior(GeneralisedPareto(), Sample.of(humps)).fits(1)


def test_a_power_laws_probability_and_shape_are_those_of_integration():
    logs = 0.55 * stats.gamma(2).ppf((np.arange(10) + 0.5) / 10) / 2
    law = PowerLaw.of(np.exp(logs))

    def pareto(shape, start):
        return stats.expon.pdf(logs, start, shape).prod() / shape

    def lognormal(sd, mean):
        return np.exp(-((logs - mean) ** 2).sum() / (2 * sd**2)) / (2 * np.pi * sd**2) ** 5 / sd

    def mass(largest_shape):
        options = {"epsabs": 0, "epsrel": 1e-4}
        return integrate.dblquad(pareto, logs[0] - 2, logs[0], 0.05, largest_shape, **options)[0]

    within = mass(MAX_SHAPE)
    rival = integrate.dblquad(lognormal, -2, 3, 0.05, 5, epsabs=0, epsrel=1e-4)[0]
    assert law.probability == pytest.approx(within / (within + rival), rel=1e-3)
    posterior = stats.invgamma(9, scale=(logs - logs[0]).sum())
    levels = np.array([0.1, 0.5, 0.999])
    assert law.shapes(levels) == pytest.approx(np.minimum(posterior.ppf(levels), MAX_SHAPE))


def test_only_data_that_follow_a_power_law_have_one():
    levels = (np.arange(200) + 0.5) / 200
    assert PowerLaw.of(stats.pareto(2).ppf(levels)).probability > 0.999
    for other in (stats.lognorm(0.2), stats.expon(), stats.expon(loc=0.5)):
        assert PowerLaw.of(other.ppf(levels)) is None


def test_a_power_laws_share_fades_as_the_data_depart_from_it():
    levels = (np.arange(200) + 0.5) / 200
    bent = [np.exp(stats.gamma(shape).ppf(levels) / 3) for shape in np.linspace(1, 1.5, 51)]
    shares = [law.share if (law := PowerLaw.of(values)) else 0.0 for values in bent]
    assert shares[0] == pytest.approx(0.5)
    assert shares[-1] < 0.1
    assert -0.05 < np.diff(shares).min() <= np.diff(shares).max() <= 0

"""The advice on more runs or more data, tested by really adding each."""

import numpy as np
import pytest

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.outlook import Help, what_would_help
from macrorep.analysis.stats.shares import pool_draws

STUDIES = 8


def studies(normal_runs, noise, interval, **design):
    """The mean length of the interval, and each study's advice."""
    lengths, advice = [], []
    for seed in range(STUDIES):
        runs = normal_runs(lambda x, z: x + noise * z, seed=seed, **design)
        strata, draws = runs.strata(0, 0), pool_draws(runs.parts, 0, 0, ["x"])
        lengths.append(intervals.interval(interval, strata, 0.9).length)
        advice.append(what_would_help(strata, draws, length=lengths[-1], level=0.9))
    return np.mean(lengths), advice


@pytest.mark.parametrize(
    ("noise", "interval", "draws", "replications", "expected"),
    [
        (0.1, "credible", 400, 4, {Help.DATA}),
        # Noise is most of the spread of the draw means, but it is taken out.
        (0.5, "credible", 400, 4, {Help.DATA, Help.MOSTLY_DATA}),
        (1.7, "credible", 400, 64, {Help.DATA, Help.MOSTLY_DATA}),
        (0.27, "percentile", 400, 4, {Help.MOSTLY_DATA}),
        (0.7, "percentile", 400, 4, {Help.RUNS}),
        (4, "credible", 100, 1, {Help.UNKNOWN}),
        (20, "credible", 100, 4, {Help.UNKNOWN}),
    ],
)
def test_the_advice_comes_true(normal_runs, noise, interval, draws, replications, expected):
    def with_sizes(n, replications):
        return studies(normal_runs, noise, interval, n=n, draws=draws, replications=replications)

    now, advice = with_sizes(30, replications)
    # A test at two standard errors may err once.
    assert sum(each in expected for each in advice) >= STUDIES - 1
    with_data, with_runs = with_sizes(120, replications)[0], with_sizes(30, 4 * replications)[0]
    assert (with_data < with_runs) == (expected <= {Help.DATA, Help.MOSTLY_DATA})
    if Help.DATA in expected:
        # One length from 400 draws has an error of 5% to 8%.
        assert with_runs == pytest.approx(now, rel=4 * 0.08 * np.sqrt(2 / STUDIES))

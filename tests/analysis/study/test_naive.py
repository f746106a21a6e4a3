import numpy as np
import pytest
from scipy import stats

from macrorep.analysis.study.naive import naive_interval


@pytest.mark.parametrize(("draws", "replications"), [(400, 4), (25, 2), (100, 1)])
def test_it_is_the_t_interval_of_as_many_runs(normal_runs, draws, replications):
    found = []
    for seed in range(100):
        runs = normal_runs(
            lambda x, z: 10 + x + 0.3 * z, draws=draws, replications=replications, seed=seed
        )
        found.append(naive_interval(runs, runs.strata(0, 0), 0.9))
    count = (draws + draws // 10) * replications
    exact = 2 * stats.t.ppf(0.95, count - 1) * 0.3 / np.sqrt(count)
    squares = np.array([each.length for each in found]) ** 2
    assert squares.mean() == pytest.approx(exact**2, abs=4 * stats.sem(squares))
    errors = [((each.lower + each.upper) / 2 - 10) ** 2 for each in found]
    stated = [each.diagnostics["centre_se"] ** 2 for each in found]
    assert np.mean(stated) == pytest.approx(np.mean(errors), abs=4 * stats.sem(errors))


def test_four_runs_at_the_fit_do_not_set_its_length_alone(normal_runs):
    lengths = []
    for seed in range(100):
        runs = normal_runs(lambda x, z: x + 0.3 * z, draws=25, replications=2, seed=seed)
        lengths.append(naive_interval(runs, runs.strata(0, 0), 0.9).length)
    # With 3 + 12 degrees of freedom, and not 3.
    assert stats.variation(lengths) == pytest.approx(1 / np.sqrt(2 * 15), rel=4 / np.sqrt(200))

import numpy as np
import pytest

from macrorep.analysis.stats.strata import Stratum
from macrorep.analysis.study.reweighting import weighted


def test_the_error_allows_for_the_chance_weight_of_each_input_model():
    # The models' responses are 0 and 10, so the estimate is 10 W₂ / (W₁ + W₂). Each W is the mean
    # of n weights of mean 1 and variance 1, which gives it a variance of 2 × 2.5² / n.
    rng, draws = np.random.default_rng(0), 5000
    strata = [Stratum.of(np.full((draws, 1), value), probability=0.5) for value in (0.0, 10.0)]
    found = weighted(strata, list(rng.exponential(size=(2, draws))), 0.9)
    # The standard deviation of 2n exponential values has a relative error of √(2 / 2n).
    assert found.estimate_se == pytest.approx(2.5 * np.sqrt(2 / draws), rel=4 / np.sqrt(draws))

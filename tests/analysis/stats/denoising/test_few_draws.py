from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.strata import Stratum


def posterior_held(seed):
    """By the 90% interval from 44 draws of a standard normal posterior, with 2 noisy runs each."""
    rng = np.random.default_rng(seed)
    means = rng.standard_normal(44)
    runs = Stratum.of(means[:, None] + 2 * rng.standard_normal((44, 2)))
    table = {"x": {"implied_mean": means, "implied_sd": np.ones(44)}}
    ends = MeanResponse([replace(runs, parameters=lambda: table)]).distribution.quantile(
        [0.05, 0.95]
    )
    return np.ptp(special.ndtr(ends))


def test_the_interval_from_a_hundred_runs_holds_its_level():
    held = [posterior_held(seed) for seed in range(400)]
    assert np.mean(held) == pytest.approx(0.9, abs=3 * stats.sem(held))

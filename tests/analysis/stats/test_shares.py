import numpy as np
import pytest

from macrorep.analysis.stats.shares import PooledDraws, input_shares


def test_shares_are_sobol_indices_with_noise_left_out():
    # Variances: 4 from a, 2 from b, none from c alone, and 1 from the interaction.
    rng, count, noise = np.random.default_rng(1), 1500, 3
    a, b, c = rng.normal(size=(3, count))
    parameters = {
        name: {"implied_mean": column, "implied_sd": np.ones(count), "family": np.zeros(count)}
        for name, column in {"a": a, "b": b, "c": c}.items()
    }
    means = 2 * a + b**2 + a * c + rng.normal(0, np.sqrt(noise), count)
    shares = input_shares(PooledDraws(means, np.full(count, 1 / count), noise, 1, parameters))
    found = [*shares.inputs.values(), shares.unexplained]
    for share, exact in zip(found, np.array([4, 2, 0, 1]) / 7, strict=True):
        assert share.value == pytest.approx(exact, abs=4 * share.standard_error)
    assert sum(share.value for share in found) == pytest.approx(1)

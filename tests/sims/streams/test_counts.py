import numpy as np
import pytest

from macrorep.sims.inputs.families.parametric.counts import Geometric, NegativeBinomial, Poisson
from macrorep.sims.streams.counts import invert

FAMILIES = [Poisson(), Geometric(), NegativeBinomial()]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_samples_are_exactly_the_quantiles(family):
    """Stored runs depend on it. Large means underflow at zero, or outrun the table."""
    rng = np.random.default_rng(1)
    theta = 10 ** rng.uniform([-3, -2], [5, 6], (100, 2))[:, : len(family.parameter_names)]
    theta = np.repeat(theta, 2, axis=0)[:, None, :]
    u = rng.random((200, 60))
    u[:, :2] = 2.0**-54, 1 - 1e-12
    on_a_step = np.clip(family.cdf(family.quantile(u[:, 2:5], theta), theta), 1e-9, 1 - 1e-9)
    u[:, 2:5] = on_a_step + np.array([-2e-16, 0, 2e-16])
    assert np.array_equal(family.from_uniform(u, theta), family.quantile(u, theta))


def test_the_cdf_is_left_only_the_doubtful_numbers():
    halving = np.array([[0.5, 0.5, 0.0]])
    found = invert(np.array([[0.2, 0.6, 0.99, 0.75, 1 - 1e-9]]), halving)
    assert np.array_equal(found, [[0, 1, 6, np.nan, np.nan]], equal_nan=True)

import numpy as np
import pytest

from macrorep.sims.inputs import FitOptions, Observations, fit_input
from macrorep.sims.inputs.inference.solvers import smc


def _fit(values, upper=None, *, key=1, thorough=False, **options):
    observations = values
    if values is not None and not isinstance(values, Observations):
        observations = Observations(np.asarray(values, dtype=float), upper, source="x.csv")
    return fit_input(observations, FitOptions(**options), name="x", key=key, thorough=thorough)


@pytest.fixture(scope="session")
def fit():
    """Fits values, observations or None under these options."""
    return _fit


@pytest.fixture(scope="session")
def fit_one():
    """The candidate of a single family."""
    return lambda values, family, *more, **options: _fit(
        values, *more, families=[family], **options
    ).candidates[0]


@pytest.fixture
def light_sampler(monkeypatch):
    """Sequential Monte Carlo with a tenth of its particles, where precision is beside the point."""
    for name, fewer in (("RUNS", 2), ("PILOTS", 1), ("PARTICLES", 200)):
        monkeypatch.setattr(smc, name, fewer)

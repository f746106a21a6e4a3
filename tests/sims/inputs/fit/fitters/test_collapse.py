"""A shift that collapses onto tied smallest values."""

import numpy as np
import pytest

from macrorep.errors import InputError
from macrorep.sims.inputs import FitOptions, Observations, fit_input

VALUES = 10 + 10 * np.random.default_rng(1).weibull(1.2, 150)
BINNED = 2 * (VALUES // 2) + 1


def fitted(values, *families):
    return fit_input(Observations(values), FitOptions(families=families), name="x", key=1)


@pytest.mark.usefixtures("light_sampler")
def test_the_family_is_set_aside_and_the_mean_stays_right():
    fit = fitted(BINNED, "lognormal", "shifted_weibull")
    assert "resolution = 2" in fit.set_aside["shifted_weibull"]
    error = BINNED.std() / np.sqrt(len(BINNED))
    assert fit.best.family.mean(fit.best.point) == pytest.approx(BINNED.mean(), abs=error)


@pytest.mark.usefixtures("light_sampler")
def test_alone_it_is_refused():
    with pytest.raises(InputError, match="collapses onto the smallest value, 11, which comes"):
        fitted(BINNED, "shifted_gamma")


def test_a_density_that_stays_finite_is_kept():
    assert fitted(BINNED, "shifted_exponential").set_aside == {}

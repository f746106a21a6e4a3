"""Signs that a series remembers more than its model does, or than its length can show."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.inputs.fit.warnings.significance import RARE, WEAK
from macrorep.sims.inputs.inference.autoregression import WINDOWS, AutoregressionPosterior
from macrorep.sims.inputs.inference.scores import NormalScores, sample_autocorrelations

_FEW_EFFECTIVE = 15
_MOST_LAGS, _STRETCHES = 1000, 8


def memory_warnings(
    data: NormalScores, posterior: AutoregressionPosterior, ratio: float
) -> Iterator[CodedWarning]:
    """`ratio` is how many times more the scores' mean varies than that of independent ones."""
    residuals = posterior.residuals(data.scores)
    if data.n / ratio < _FEW_EFFECTIVE and ratio > 2:
        yield CodedWarning(
            "long-memory",
            f"the {data.n:,} values change so slowly that they are worth about "
            f"{data.n / ratio:.0f} independent ones. That is too few to tell a long memory from a "
            "trend, and the interval may be too short. Record a longer stretch.",
        )
    elif _outlasts_windows(posterior) or _drifts(residuals):
        yield CodedWarning(
            "long-memory",
            "the level of the values drifts over long stretches. If it has a trend, or a memory "
            "longer than the model's, the interval is too short. Look at a plot of them in time.",
        )
    lags = min(len(residuals) // 4, _MOST_LAGS)
    left = sample_autocorrelations(residuals, lags)
    left[: posterior.lags + 1] = 0
    lag = int(np.abs(left).argmax())
    least = -special.ndtri(RARE / 2 / lags) / math.sqrt(len(residuals))
    if abs(left[lag]) > max(least, WEAK):
        yield CodedWarning(
            "cycle-not-modelled",
            f"values {lag} apart have a correlation of {left[lag]:.2f} beyond what the model "
            "gives them. If that is a daily or weekly cycle, give each part of it its own "
            "distribution, with by.",
        )


def _outlasts_windows(posterior: AutoregressionPosterior) -> bool:
    """A memory that needs one of the two longest windows may well go on beyond them."""
    return any(posterior.windows.get(window, 0) > 0 for window in WINDOWS[-2:])


def _drifts(residuals: np.ndarray) -> bool:
    """A chi-square test that long stretches of the residuals have one mean."""
    stretches = np.array_split(residuals - residuals.mean(), _STRETCHES)
    misfit = sum(each.sum() ** 2 / len(each) for each in stretches) / (residuals.var() or 1.0)
    return bool(special.chdtrc(_STRETCHES - 1, misfit) < RARE)

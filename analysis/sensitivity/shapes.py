"""What an empirical or a dependent input does through its data's shape, which no factor has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.analysis.stats.features import basis
from macrorep.analysis.stats.strata import Floats, Stratum, draw_weights
from macrorep.analysis.stats.wild_draws import draws_are_wild, tamed

_FEWEST_DRAWS = 10


@dataclass(frozen=True)
class ShapeEffect:
    """The length of the credible range over which an input's shape alone moves the response."""

    input: str
    estimate: float
    standard_error: float
    #: Whether it stands out from simulation noise.
    clear: bool

    @property
    def label(self) -> str:
        return f"{self.input} (shape of its data)"


def shape_effect(
    name: str, response: Floats, factors: Sequence[Floats], credible_range: float
) -> ShapeEffect | None:
    """From (draw, replication) runs of posterior draws of this input alone. None if too few.

    `factors` are the draws' values of what the design varies. What those explain is taken
    out. The rest agrees from one replication to the next only as far as the input causes it.
    """
    # Without the second replication, noise would pass for an effect.
    fewest_replications = min(2, response.shape[1])
    response = response[:, np.isfinite(response).any(axis=0)]
    rows = np.isfinite(response).all(axis=1)
    if rows.sum() < _FEWEST_DRAWS or response.shape[1] < fewest_replications:
        return None
    runs = Stratum.of(response[rows])
    weights = draw_weights([runs])
    if draws_are_wild([runs]):
        (runs,) = tamed([runs])
    features = [each[rows] for each in factors]
    features += [(each - each.mean()) ** 2 for each in features]
    axes = basis(features, weights) / np.sqrt(runs.draws)
    left = runs.response - runs.response.mean(axis=0)
    rest = Stratum.of(left - axes @ (axes.T @ left))
    replications, degrees = response.shape[1], runs.draws - 1 - axes.shape[1]
    terms = rest.means**2 - rest.squares / (replications * max(1, replications - 1))
    variance = float(terms.sum()) / degrees
    error = float(terms.std(ddof=1)) * np.sqrt(runs.draws) / degrees
    # What is left of an exact fit is rounding.
    if variance <= (1e-9 * np.abs(runs.means).max()) ** 2:
        variance = 0.0
    width = 2 * float(special.ndtri((1 + credible_range) / 2))
    return ShapeEffect(
        input=name,
        estimate=width * variance**0.5,
        standard_error=width * float(np.sqrt(variance + error) - np.sqrt(variance)),
        clear=bool(variance > 2 * error),
    )

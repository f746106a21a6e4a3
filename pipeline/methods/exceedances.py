"""The shape of a draw that is a table of values, as its probabilities above some cuts.

A mean and an sd describe most families, but a response may depend on any part of a table. These
columns let the shares find such an input.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from macrorep.analysis.stats.features import ABOVE
from macrorep.analysis.stats.strata import Floats
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.sims.inputs import Candidate, Draws
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.tables.finite import Categorical, Finite

if TYPE_CHECKING:
    from .context import Context

#: Even steps in the log odds. The cuts on either side of any threshold between these quantiles
#: explain over 90% of the variance of the probability above it.
_LEVELS = special.expit(np.linspace(-4, 4, 25))
#: A resumed study checks its columns to six digits, and a smaller probability may not have them.
_LEAST = 1e-6
#: Weights are made for about this many table entries at a time.
_ENTRIES = 1 << 16


def cuts_for(
    context: "Context", candidates: Mapping[str, Sequence[Candidate]]
) -> dict[str, Floats]:
    """For each input that has a table or a curve among these candidates, its quantiles."""
    # Shares are for studies, and for experiments that plan a second round of data.
    wanted = bool(context.data) or context.method.collect is not None
    if context.edition == FIRST_EDITION or len(context.uncertain) < 2 or not wanted:
        return {}
    cuts = {}
    for name, each in candidates.items():
        for candidate in each:
            family = candidate.family
            if isinstance(family, Finite) and not isinstance(family, Categorical):
                weights = family.weights(candidate.point)
                found = np.quantile(family.values, _LEVELS, weights=weights, method="inverted_cdf")
                cuts[name] = np.unique(found)
            elif family.polyline(candidate.cloud(1)) is not None:
                cuts[name] = np.unique(family.from_uniform(_LEVELS, candidate.point))
    return cuts


def exceedances(draws: Draws, cuts: Floats) -> dict[str, Floats]:
    """One column for each cut."""
    above = np.full((len(draws), len(cuts)), np.nan)
    for family, rows, theta in draws.by_family():
        if isinstance(family, Finite):
            above[rows] = _in_table(family, theta, cuts)
        elif isinstance(family, Distribution):
            above[rows] = family.survival(cuts, theta[:, None, :])
    columns = zip(cuts.tolist(), above.clip(_LEAST).T, strict=True)
    return {f"{ABOVE}{cut:.6g}": values for cut, values in columns}


def _in_table(family: Finite, theta: Floats, cuts: Floats) -> Floats:
    cells, step = np.searchsorted(cuts, family.values), max(1, _ENTRIES // family.table_size)
    masses = [
        np.bincount(cells, weights, minlength=len(cuts) + 1)
        for first in range(0, len(theta), step)
        for weights in family.sampler(theta[first : first + step]).weights
    ]
    from_the_top: Floats = np.cumsum(np.array(masses)[:, :0:-1], axis=1)
    return from_the_top[:, ::-1]

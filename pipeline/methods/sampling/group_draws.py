"""How the groups of one input are drawn together.

They pick their families with one number, and have the same draw of whatever they share. Their
other coordinates are slightly correlated. Each group's posterior leans a little towards large
values, and over many groups those leans would add up while independent errors averaged out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.analysis.stats.strata import Floats
from macrorep.sims.inputs import Candidate
from macrorep.sims.inputs.fit.candidates.routes import Routes
from macrorep.sims.inputs.fit.candidates.spliced import SplicedData

_MOST_CORRELATION = 0.1


def _correlation(candidate: Candidate, observations: int) -> float:
    """About the square of the posterior's lean in standard deviations, so that it covers the lean.

    That falls with the number of values behind the fit, of which a tail has only a few.
    """
    if isinstance(candidate, SplicedData):
        found = 1.2 / candidate.n_in_tail
    else:
        found = (1 if isinstance(candidate, Routes) else 3) / max(observations, 1)
    return min(_MOST_CORRELATION, found)


def common_width(candidates: Sequence[Candidate]) -> int:
    """How many coordinates an input's groups have in common, given all their candidates."""
    return 1 + max(candidate.dimension for candidate in candidates)


@dataclass(frozen=True)
class Common:
    """What one group has in common with the others. Every point stays uniform on the unit cube."""

    #: As (draw, `common_width`).
    points: Floats
    observations: int

    @property
    def picks(self) -> Floats:
        return self.points[:, 0]

    def joined(self, own: Floats, rows: np.ndarray | slice, candidate: Candidate) -> Floats:
        """A candidate's coordinates in some of the draws, by a normal copula."""
        common = self.points[rows, 1 : 1 + candidate.dimension]
        correlation = _correlation(candidate, self.observations)
        scores = math.sqrt(correlation) * special.ndtri(common)
        found = special.ndtr(scores + math.sqrt(1 - correlation) * special.ndtri(own))
        found[:, : candidate.shared_dimension] = common[:, : candidate.shared_dimension]
        return np.asarray(found)

"""The allowance for a group that is unlike all the others.

A group's prior has two parts with one centre: it is like the others, or it is an odd one. But a
few values cannot show that a group is like the others, whatever the rest of the data say. So half
of the draws take the prior as it stands, and in the other half every thin group is an odd one.
"""

import numpy as np

from macrorep.sims.arrays import Floats

#: The prior probabilities of the two parts.
PARTS = np.array([0.8, 0.2])
_ALL_ODD = np.array([0.0, 1.0])


def split_draws(u: Floats) -> tuple[Floats, Floats]:
    """The parts' weights as (draw, part), and a new uniform number for each draw."""
    half, rest = np.divmod(2 * u, 1)
    return np.where(half[:, None] > 0, _ALL_ODD, PARTS), rest

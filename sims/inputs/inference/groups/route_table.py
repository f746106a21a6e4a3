"""The posterior of a routing table, whose rows are Dirichlet draws about common shares.

A group that is like the others keeps to those shares as closely as the table shows. For an odd one
they are worth only one observation.
"""

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats

from .odd_groups import PARTS

#: A grid of Dirichlet concentrations. It is even in the sd between groups, whose prior is uniform.
_CONCENTRATIONS = ((np.arange(40) + 0.5) / 40) ** -2.0 - 1
_POINTS = 512


def prior_parts(concentration: Floats, shares: Floats) -> Floats:
    """Dirichlet parameters as (point, part, route), from (point,) and (point, route) arrays."""
    both = np.column_stack([concentration, np.minimum(concentration, 1)])
    return np.asarray(np.maximum(both[..., None] * shares[:, None, :], 1e-300))


def log_marginals(priors: Floats, counts: Floats) -> Floats:
    """The log probability of a sequence with these counts, under Dirichlet priors."""
    seen = counts > 0
    terms = special.gammaln(priors[..., seen] + counts[seen]) - special.gammaln(priors[..., seen])
    worth = priors.sum(axis=-1)
    return np.asarray(
        terms.sum(axis=-1) + special.gammaln(worth) - special.gammaln(worth + counts.sum())
    )


def _log_dirichlet(shares: Floats, parameters: Floats) -> Floats:
    terms = special.xlogy(parameters - 1, shares) - special.gammaln(parameters)
    return np.asarray(terms.sum(axis=-1) + special.gammaln(parameters.sum(axis=-1)))


class RouteTable:
    """The posterior of the common shares, and of how closely the groups keep to them.

    Given the concentration, the shares' posterior is taken to be Dirichlet, with each group's
    counts scaled down by its design effect (Rao and Scott).
    """

    def __init__(self, counts: Floats, rng: np.random.Generator) -> None:
        """`counts` is (group, route)."""
        sizes, routes = counts.sum(axis=1), counts.shape[1]
        default = np.full(routes, 1 / routes)
        both = np.column_stack([_CONCENTRATIONS, np.minimum(_CONCENTRATIONS, 1)])
        worths = (1 + both) / (sizes[:, None, None] + both)  # (group, concentration, part)
        parts = np.broadcast_to(PARTS, worths.shape)
        for _ in range(8):
            parameters = default + (parts * worths).sum(axis=2).T @ counts
            shares = parameters / parameters.sum(axis=1, keepdims=True)
            priors = prior_parts(_CONCENTRATIONS, shares)
            logs = np.array([log_marginals(priors, row) for row in counts]) + np.log(PARTS)
            parts = special.softmax(logs, axis=2)
        # Likelihood times prior over posterior is the evidence, at any value of the shares.
        evidence = special.logsumexp(logs, axis=2).sum(axis=0)
        evidence += _log_dirichlet(shares, default) - _log_dirichlet(shares, parameters)
        totals = np.cumsum(special.softmax(evidence))
        chosen = np.searchsorted(totals, (np.arange(_POINTS) + 0.5) / _POINTS * totals[-1])
        gammas = rng.standard_gamma(parameters[chosen])
        drawn = gammas / gammas.sum(axis=1, keepdims=True)
        order = np.argsort(drawn[:, counts.sum(axis=0).argmax()])
        #: Equally likely posterior draws, in rising order of the commonest route's share.
        self.concentration, self.shares = _CONCENTRATIONS[chosen][order], drawn[order]

    def priors(self, u: Floats) -> Floats:
        """A row's prior, as `prior_parts` gives it, at posterior draws of what the rows share."""
        chosen = (u * _POINTS).astype(np.int64)
        return prior_parts(self.concentration[chosen], self.shares[chosen])

"""Evidence by the approximations that Zouaoui (2.3.5) and Chick (4.2.1) describe.

The harmonic mean of posterior likelihoods is left out: its variance is usually infinite.
"""

import math

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import ignore_float_errors
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.inference.problem import Evidence, Problem

from .peaks import posterior_mode
from .proposal import Proposal

_IMPORTANCE_DRAWS = 20_000


def laplace(problem: Problem, draws: Floats) -> Evidence:
    """A normal density matched at the mode nearest to the best of these posterior draws."""
    mode = posterior_mode(problem, draws[problem.log_posterior(problem.locate(draws)).argmax()])
    if not mode.regular:
        raise CannotFitError('its posterior has no smooth peak; use evidence = "auto"')
    return Evidence(value=mode.log_integral, method="laplace", standard_error=None)


def schwarz(log_likelihood: float, parameters: int, n: float) -> Evidence:
    """Minus half the BIC, which takes no notice of the prior."""
    return Evidence(
        value=log_likelihood - parameters / 2 * math.log(n), method="schwarz", standard_error=None
    )


@ignore_float_errors
def importance(problem: Problem, draws: Floats, rng: np.random.Generator) -> Evidence:
    """Importance sampling from a mixture of Student t's fitted to these posterior draws."""
    cloud = problem.locate(draws)
    proposal = Proposal.fit(cloud[np.isfinite(cloud).all(axis=1)], rng)
    z = proposal.draw(_IMPORTANCE_DRAWS, rng)
    log_weights = problem.log_posterior(z) - proposal.log_density(z)
    log_mean = float(special.logsumexp(log_weights)) - math.log(len(z))
    weights = np.exp(log_weights - log_mean)
    diagnostics = {"draws": len(z), "effective_sample_size": len(z) / float((weights**2).mean())}
    return Evidence(
        value=log_mean,
        method="importance",
        standard_error=float(weights.std()) / math.sqrt(len(z)),
        diagnostics=diagnostics,
    )

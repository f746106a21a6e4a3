"""Which terms and factors matter: inclusion probabilities under a spike-and-slab prior."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from macrorep.analysis.stats.strata import Floats

from .metamodel import StudentT
from .polynomial import Term

#: The spike's standard deviation, as a share of the largest coefficient. With none, enough runs
#: would make the slightest effect certain, and screen nothing out.
NEGLIGIBLE = 0.01
#: The prior probability of a main effect, and the prior number of a factor's second-order terms.
MAIN, SECOND_ORDER = 0.5, 0.2


def log_marginal(estimate: float, error: float, degrees: float, prior_sd: float) -> float:
    """The density of an estimate with Student's t error, when the truth has a normal prior."""
    # Student's t is a normal whose precision has a gamma distribution.
    low, high = special.gammaincinv(degrees / 2, [1e-12, 1 - 1e-12]) / (degrees / 2)
    logs = np.log(np.geomspace(low, high, 400))
    log_weights = special.log_softmax(degrees / 2 * (logs - np.exp(logs)))
    variances = error**2 * np.exp(-logs) + prior_sd**2
    densities = -(estimate**2 / variances + np.log(2 * np.pi * variances)) / 2
    return float(special.logsumexp(log_weights + densities))


def term_inclusion(terms: Sequence[Term], posterior: StudentT, factors: int) -> Floats:
    """Each term is judged by its own marginal posterior. The intercept, first, is always in."""
    largest = float(np.abs(posterior.mean[1:]).max())
    found = np.ones(len(terms))
    for index in range(1, len(terms)):
        estimate, error = posterior.mean[index], posterior.standard_error[index]
        # Where all is noise, an effect worth the name would still stand out from it.
        slab = max(largest, 3 * error)
        if not slab:
            found[index] = 0.0
            continue
        active, inert = (
            log_marginal(estimate / slab, error / slab, posterior.degrees[index], sd)
            for sd in (1.0, NEGLIGIBLE * largest / slab)
        )
        prior = MAIN if len(terms[index]) == 1 else SECOND_ORDER / factors
        found[index] = special.expit(special.logit(prior) + active - inert)
    return found


def factor_inclusion(
    aliases: Mapping[Term, Sequence[Term]], inclusion: Floats, factors: int
) -> Floats:
    """A factor matters if any of its terms does, or any term that one of them is aliased with."""
    inert = np.ones(factors)
    for (term, others), probability in zip(aliases.items(), inclusion, strict=True):
        if term:
            inert[list(set(term).union(*others))] *= 1 - probability
    return 1 - inert

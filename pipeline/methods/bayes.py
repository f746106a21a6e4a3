"""The replication algorithm with model averaging (Zouaoui's Fig. 4.1)."""

from collections.abc import Sequence

import numpy as np

from macrorep.analysis.stats.allocation import allocate
from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.pipeline.spec.tables import Method
from macrorep.sims.inputs import Draws

from .draws import InputModel, input_models
from .inputs import Knowledge
from .plan import Plan, Request, Results, Stages
from .plugin import at_fit, beside
from .points import Sampling
from .sizing import PILOT_DRAWS, choose_replications, extend_to_precision

#: Draws of each input model in the first phase of optimal allocation, if the budget allows.
FIRST_PHASE = 20


def bayes(knowledge: Knowledge, level: float, *, naive: bool = False) -> Stages:
    """With `naive`, a few runs at the fit show what ignoring input uncertainty would claim."""
    method = knowledge.method
    models = input_models(knowledge.fits, draws=method.draws, sample=method.allocation == "random")
    weights = np.array([model.probability for model in models])
    if method.allocation == "equal":
        weights = np.ones(len(models))

    def requests(counts: Ints, replications: int) -> list[Request]:
        pairs = zip(models, counts.tolist(), strict=True)
        return [_request(knowledge, model, count, replications) for model, count in pairs]

    two_phase = method.allocation == "optimal" and len(models) > 1
    if two_phase:
        first = np.full(len(models), max(2, min(FIRST_PHASE, method.draws // (3 * len(models)))))
    else:
        first = allocate(weights, min(PILOT_DRAWS, method.draws))
    replications = yield from choose_replications(method, lambda m: Plan(requests(first, m)))
    if two_phase:
        weights = weights * _spreads((yield Plan(requests(first, replications)))(), weights)

    def plan(draws: int) -> Plan:
        wanted = requests(allocate(weights, draws, at_least=first), replications)
        return Plan(wanted + [at_fit(knowledge, beside(method.draws), replications)] * naive)

    yield from extend_to_precision(method, level, plan)


def posterior_draws(knowledge: Knowledge, model: InputModel, draws: int) -> dict[str, Draws]:
    method = knowledge.method
    stratify = method.stratify or ("mean" if method.sampling == "antithetic" else "parameters")
    by_mean = stratify == "mean" and method.sampling != "random"
    sampling = _sampling(method)
    return model.draw(knowledge.place.key("draws", model.name), draws, sampling, by_mean=by_mean)


def _sampling(method: Method) -> Sampling:
    assert method.batch_size != "all"
    return Sampling(method.sampling, method.batch_size)


def _request(knowledge: Knowledge, model: InputModel, draws: int, replications: int) -> Request:
    method = knowledge.method
    return Request.of(
        model.name,
        "posterior",
        knowledge.place.key("runs", model.name),
        posterior_draws(knowledge, model, draws) | knowledge.fixed,
        draws=draws,
        replications=replications,
        probability=model.probability,
        batch=_sampling(method).batches(draws),
    )


def _spreads(results: Results, probabilities: Sequence[float] | Floats) -> Floats:
    """√ϑ of Zouaoui's (4.38). Each scenario and output counts alike, whatever its unit."""
    total = np.zeros(len(results.parts))
    for strata in results.each_output():
        if all(stratum.draws >= 2 for stratum in strata):
            variances = np.array([stratum.variance_of_means for stratum in strata])
            total += variances / (variances @ probabilities or 1.0)
    return np.sqrt(total) if total.any() else total + 1

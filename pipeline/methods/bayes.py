"""The replication algorithm with model averaging (Zouaoui's Fig. 4.1)."""

from collections.abc import Generator, Sequence

import numpy as np

from macrorep.analysis.stats.allocation import allocate
from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.pipeline.spec.tables import Method
from macrorep.sims.inputs import Draws

from .context import Context
from .exceedances import cuts_for
from .plan import Plan, PlannedPart, Planner, ReadResults, Results, run_and_read
from .plugin import at_fit
from .sampling.draws import InputModel, input_models
from .sampling.points import Sampling
from .sizing.steps import PILOT_DRAWS, extend_to_precision, with_replications

#: Draws of each input model in the first phase of optimal allocation, if the budget allows.
FIRST_PHASE = 20


def bayes(context: Context, level: float, *, naive: bool = False) -> Planner:
    """With `naive`, a few runs at the fit show what ignoring input uncertainty would claim."""
    method = context.method
    models = input_models(context.fits, draws=method.draws, sample=method.allocation == "random")
    weights = np.array([model.probability for model in models])
    if method.allocation == "equal":
        weights = np.ones(len(models))

    def parts(counts: Ints, replications: int) -> list[PlannedPart]:
        pairs = zip(models, counts.tolist(), strict=True)
        return [_part(context, model, count, replications) for model, count in pairs]

    two_phase = method.allocation == "optimal" and len(models) > 1
    if two_phase:
        first = np.full(len(models), max(2, min(FIRST_PHASE, method.draws // (3 * len(models)))))
    else:
        first = allocate(weights, min(PILOT_DRAWS, method.draws))

    def pilot(replications: int) -> Plan:
        return Plan(parts(first, replications))

    def all_draws(replications: int) -> Plan:
        return Plan(parts(allocate(weights, method.draws, at_least=first), replications))

    def finish(replications: int, at_the_fit: int) -> Generator[Plan, ReadResults, Plan]:
        shares = weights
        if two_phase:
            first_phase = yield from run_and_read(pilot(replications))
            shares = weights * _spreads(first_phase, weights)

        def plan(draws: int) -> Plan:
            wanted = parts(allocate(shares, draws, at_least=first), replications)
            if naive:
                wanted.append(at_fit(context, at_the_fit, replications))
            return Plan(wanted)

        return (yield from extend_to_precision(context, level, plan))

    # Two phases do not know their later draws until the replications are chosen.
    yield from with_replications(
        context, level, pilot=pilot, all_draws=pilot if two_phase else all_draws, finish=finish
    )


def posterior_draws(context: Context, model: InputModel, draws: int) -> dict[str, Draws]:
    method = context.method
    stratify = method.stratify or ("mean" if method.sampling == "antithetic" else "parameters")
    by_mean = stratify == "mean" and method.sampling != "random"
    sampling = _sampling(method)
    return model.draw(context.seeds.key("draws", model.name), draws, sampling, by_mean=by_mean)


def _sampling(method: Method) -> Sampling:
    assert method.batch_size != "all"
    return Sampling(method.sampling, method.batch_size)


def _part(context: Context, model: InputModel, draws: int, replications: int) -> PlannedPart:
    method = context.method
    return PlannedPart.of(
        model.name,
        "posterior",
        context.seeds.key("runs", model.name),
        posterior_draws(context, model, draws) | context.fixed,
        draws=draws,
        replications=replications,
        probability=model.probability,
        batch=_sampling(method).batches(draws),
        cuts=cuts_for(context, model.candidates),
    )


def _spreads(results: Results, probabilities: Sequence[float] | Floats) -> Floats:
    """√ϑ of Zouaoui's (4.38). Each scenario and output counts alike, whatever its unit."""
    total = np.zeros(len(results.parts))
    for strata in results.each_output():
        if all(stratum.draws >= 2 for stratum in strata):
            variances = np.array([stratum.variance_of_means for stratum in strata])
            total += variances / (variances @ probabilities or 1.0)
    return np.sqrt(total) if total.any() else total + 1

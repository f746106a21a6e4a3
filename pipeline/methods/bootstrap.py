"""Simulate at refits to resampled data (Zouaoui 3.3)."""

from collections.abc import Generator
from functools import partial

from macrorep.errors import StudyError
from macrorep.sims.inputs import Candidate, Draws, Observations, empirical_candidate
from macrorep.sims.inputs.fit.candidates.rates import ByPeriod

from .context import Context
from .exceedances import cuts_for
from .plan import Plan, PlannedPart, Planner, ReadResults
from .plugin import at_fit
from .sampling.draws import InputModel, best_fit
from .sizing.steps import FORMULA_DRAWS_AT_FIT, PILOT_DRAWS, extend_to_precision, with_replications


def bootstrap(context: Context, level: float, *, naive: bool = False) -> Planner:
    method, seeds = context.method, context.seeds
    model = _resampled_model(context)
    name = f"bootstrap: {model.name}"
    refits: dict[str, Draws] = {}

    def resamples(draws: int, replications: int) -> PlannedPart:
        for key, (best,) in model.candidates.items():
            # Refitting is expensive, so each plan keeps the refits of the one before.
            done = len(refits[key]) if key in refits else 0
            if done < draws:
                base = seeds.key("draws", name, key)
                theta = best.bootstrap([base ^ draw for draw in range(done, draws)])
                refits[key] = Draws.of(best.family, [*refits[key].theta, *theta] if done else theta)
        inputs = {key: each.take(slice(draws)) for key, each in refits.items()}
        return PlannedPart.of(
            name,
            "resample",
            seeds.key("runs", name),
            inputs | context.fixed,
            draws=draws,
            replications=replications,
            cuts=cuts_for(context, model.candidates),
        )

    def sizing_plan(draws: int, replications: int) -> Plan:
        """A study may be stopped at this plan, and then needs runs at the fit for its estimate."""
        parts = [resamples(draws, replications)]
        if naive:
            # No more than any last plan has: a formula's has half the first plan's replications.
            parts.append(at_fit(context, FORMULA_DRAWS_AT_FIT, replications // 2, model))
        return Plan(parts)

    def finish(replications: int, at_the_fit: int) -> Generator[Plan, ReadResults, Plan]:
        centre = at_fit(context, at_the_fit, replications, model)
        return extend_to_precision(
            context, level, lambda draws: Plan([resamples(draws, replications), centre])
        )

    yield from with_replications(
        context,
        level,
        pilot=partial(sizing_plan, min(PILOT_DRAWS, method.draws)),
        all_draws=partial(sizing_plan, method.draws),
        finish=finish,
    )


def _resampled_model(context: Context) -> InputModel:
    data = {name: context.observations(name) for name in context.uncertain}
    if missing := [name for name, observations in data.items() if observations is None]:
        raise StudyError(
            f'The bootstrap needs data to resample, and the input "{missing[0]}" has none. '
            'Use method = "bayes".'
        )
    if context.method.resampling == "parametric":
        return best_fit(context.fits)
    return InputModel({n: [_nonparametric(context, n, each)] for n, each in data.items() if each})


def _nonparametric(context: Context, name: str, data: Observations) -> Candidate:
    """Arrivals by period are resampled in whole days, which keeps their rush hours."""
    log = data.arrivals
    if log and log.days and (log.are_counted or context.inputs[name].periods is not None):
        best = context.fits[name].best
        assert isinstance(best, ByPeriod)
        return best.resampling_days()
    return empirical_candidate(data)

"""Simulate at refits to resampled data (Zouaoui 3.3)."""

from macrorep.errors import StudyError
from macrorep.sims.inputs import Draws, empirical_candidate

from .draws import InputModel, best_fit
from .inputs import Knowledge
from .plan import Plan, Request, Stages
from .plugin import at_fit, beside
from .sizing import PILOT_DRAWS, choose_replications, extend_to_precision


def bootstrap(knowledge: Knowledge, level: float, *, naive: bool = False) -> Stages:
    method, place = knowledge.method, knowledge.place
    model = _resampled_model(knowledge)
    name = f"bootstrap: {model.name}"
    refits: dict[str, Draws] = {}

    def resamples(draws: int, replications: int) -> Request:
        for key, (best,) in model.candidates.items():
            # Refitting is dear, so each stage keeps what the one before it did.
            done = len(refits[key]) if key in refits else 0
            if done < draws:
                base = place.key("draws", name, key)
                theta = best.bootstrap([base ^ draw for draw in range(done, draws)])
                refits[key] = Draws.of(best.family, [*refits[key].theta, *theta] if done else theta)
        inputs = {key: each.take(slice(draws)) for key, each in refits.items()}
        return Request.of(
            name,
            "resample",
            place.key("runs", name),
            inputs | knowledge.fixed,
            draws=draws,
            replications=replications,
        )

    pilot = min(PILOT_DRAWS, method.draws)
    replications = yield from choose_replications(method, lambda m: Plan([resamples(pilot, m)]))
    centre = at_fit(knowledge, beside(method.draws), replications, model)
    yield from extend_to_precision(
        method, level, lambda draws: Plan([resamples(draws, replications), centre])
    )


def _resampled_model(knowledge: Knowledge) -> InputModel:
    data = {name: knowledge.observations(name) for name in knowledge.uncertain}
    if missing := [name for name, observations in data.items() if observations is None]:
        raise StudyError(
            f'The bootstrap needs data to resample, and the input "{missing[0]}" has none. '
            'Use method = "bayes".'
        )
    if knowledge.method.resampling == "parametric":
        return best_fit(knowledge.fits)
    return InputModel({n: [empirical_candidate(each)] for n, each in data.items() if each})

"""A selection's rounds: run, weigh the evidence, and buy the draws that matter most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from macrorep.analysis.selection.evidence import (
    MIN_DRAWS,
    Evidence,
    draw_means,
    evidence,
    usable_draws,
)
from macrorep.analysis.selection.paired import loss_sign
from macrorep.analysis.selection.procedures import rates, spend
from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.errors import RunError, StudyError
from macrorep.messages import suggest
from macrorep.pipeline.engine.study_driver import Work
from macrorep.pipeline.spec.select_table import Select
from macrorep.pipeline.spec.study import MAX_RUNS, Study
from macrorep.pipeline.spec.tables import MAX_DRAWS

from . import Plan, Request, Results, Stages
from .draws import input_models
from .inputs import Knowledge
from .plugin import at_fit
from .points import Sampling

#: The default budget, in first stages: without a target, and with one to stop it sooner.
_DEFAULT_BUDGETS = {False: 10, True: 100}


def work(study: Study) -> Work:
    """A run depends only on its scenario and draw, so a store can serve any procedure or budget."""
    keys, scenarios = study.select or Select(), list(study.all_scenarios())
    if study.experiment is not None:
        raise StudyError("`select` needs data or fixed inputs. Remove the [experiment] table.")
    if len(scenarios) < 2:
        raise StudyError("`select` needs two scenarios or more. Add [scenarios.NAME] tables.")
    for name in keys.costs:
        if name not in scenarios:
            raise StudyError(
                f'select.costs: there is no scenario "{name}". {suggest(name, scenarios)}'
            )
    if study.model.outputs:
        _position(keys.output, study.model.outputs)
    facts = {"select.random_numbers": keys.random_numbers}
    return Work("selection", "selection", partial(_stages, keys, scenarios), facts)


@dataclass(frozen=True)
class _Contest:
    keys: Select
    scenarios: Sequence[str]
    knowledge: Knowledge

    @property
    def uncertain(self) -> bool:
        return bool(self.knowledge.uncertain) and self.knowledge.method.method != "plugin"

    @property
    def correlated(self) -> bool:
        """Shared draws of the inputs link the scenarios, even on independent random numbers."""
        return self.uncertain or self.keys.random_numbers == "common"

    @property
    def replications(self) -> int:
        return self.keys.replications or 1 + self.uncertain

    @property
    def run_costs(self) -> list[float]:
        return [self.keys.costs.get(name, 1.0) for name in self.scenarios]

    def budget(self, costs: Floats) -> float:
        first = self.keys.first_stage * float(costs.sum())
        budget = self.keys.budget or first * _DEFAULT_BUDGETS[self.keys.has_target]
        if budget < first * (1 - 1e-12):
            raise StudyError(
                f"select.budget is {budget:,.10g}, and the first stage alone costs {first:,.10g}. "
                "Raise the budget, or lower select.first_stage."
            )
        most = min(MAX_DRAWS, MAX_RUNS // self.replications)
        if budget / costs.min() > most:
            raise StudyError(
                f"A budget of {budget:,.10g} could buy over {most:,} draws, which is the limit. "
                "Lower select.budget, or raise select.replications."
            )
        return budget

    def requests(self, counts: Ints) -> Iterator[Request]:
        """Each scenario runs the first so many of one sequence of draws."""
        longest = self._sequence(int(counts.max()))
        for name, count in zip(self.scenarios, counts.tolist(), strict=True):
            own = self.keys.random_numbers == "independent"
            rows = np.arange(count)
            yield Request.of(
                f"{name}: {longest.name}" if self.knowledge.uncertain else name,
                longest.role,
                self.knowledge.place.key("runs", longest.name, name) if own else longest.key,
                {key: draws.take(rows) for key, draws in longest.inputs.items()},
                draws=count,
                replications=self.replications,
                scenarios=(name,),
            )

    def _sequence(self, draws: int) -> Request:
        known, place = self.knowledge, self.knowledge.place
        if not self.uncertain:
            return at_fit(known, draws, 1)
        # Each draw samples its own families, so that any first few are a fair sample.
        (model,) = input_models(known.fits, draws=draws, sample=True)
        drawn = model.draw(place.key("draws", model.name), draws, Sampling(), by_mean=False)
        key = place.key("runs", model.name)
        return Request.of(
            model.name, "posterior", key, drawn | known.fixed, draws=draws, replications=1
        )

    def weigh(self, results: Results) -> Evidence:
        output = _position(self.keys.output, results.outputs)
        losses = loss_sign(self.keys.best) * draw_means(results.parts, output)
        counts = usable_draws(losses, correlated=self.correlated)
        if counts.min() < MIN_DRAWS:
            name = self.scenarios[int(counts.argmin())]
            raise RunError(
                f'The scenario "{name}" has {counts.min()} usable draws, '
                f"and needs {MIN_DRAWS}. `macrorep status` lists the runs that failed. Mend the "
                "model, remove the scenario, or raise select.first_stage."
            )
        return evidence(losses, correlated=self.correlated)

    def reached(self, found: Evidence) -> bool:
        keys = self.keys
        return (
            keys.has_target
            and found.probability_correct >= (keys.target_probability or 0)
            and found.opportunity_cost <= (keys.target_opportunity_cost or np.inf)
        )


def _position(output: str | None, outputs: Sequence[str]) -> int:
    if output is not None and output not in outputs:
        raise StudyError(
            f'select.output: there is no output "{output}". {suggest(output, outputs)}'
        )
    return 0 if output is None else outputs.index(output)


def _stages(keys: Select, scenarios: Sequence[str], knowledge: Knowledge) -> Stages:
    """The size of a round does not depend on the budget, which only cuts the last one short.

    A larger budget therefore passes through every run that a smaller one made.
    """
    contest, method = _Contest(keys, scenarios, knowledge), knowledge.method.method
    if knowledge.uncertain and method not in ("bayes", "plugin"):
        raise StudyError(f'`select` works with the method "bayes" or "plugin", not "{method}".')
    costs = contest.replications * np.array(contest.run_costs)
    budget, counts = contest.budget(costs), np.full(len(scenarios), keys.first_stage)
    notes: dict[str, Any] = {
        **{key: getattr(keys, key) for key in ("output", "best", "procedure", "has_target")},
        "correlated": contest.correlated,
        "costs": contest.run_costs,
        "budget": budget,
        "rounds": [],
        "stopped": None,
    }
    last = False
    while True:
        plan = Plan(list(contest.requests(counts)), notes)
        found, spent = contest.weigh((yield plan)()), float(np.sum(counts * costs))
        state = {
            "spent": spent,
            "leader": scenarios[found.leader],
            "probability_correct": found.probability_correct,
            "opportunity_cost": found.opportunity_cost,
        }
        notes = notes | {"rounds": [*notes["rounds"], state]}
        if last or contest.reached(found):
            break
        goal = spent + max(keys.growth * spent, costs.sum())
        last = keys.stages == "two-stage" or goal >= budget
        wanted = rates(keys.procedure, found, costs)
        totals = spend(counts, wanted, costs, budget if last else goal, first=found.leader)
        if np.array_equal(totals, counts):
            break
        counts = totals
    yield replace(plan, notes=notes | {"stopped": "target" if contest.reached(found) else "budget"})

"""A selection's rounds: run, weigh the evidence, and buy the draws that matter most."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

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
from macrorep.analysis.selection.rare_events import has_varied, with_unseen_events
from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.analysis.store.notes import SelectionNotes, SelectionRound, Stopped
from macrorep.analysis.store.warnings import quoted
from macrorep.errors import RunError, StudyError
from macrorep.messages import command, suggest
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.select_table import Select
from macrorep.pipeline.spec.study import MAX_RUNS, Study
from macrorep.pipeline.spec.tables import MAX_DRAWS
from macrorep.sims.protocol.outputs.labels import covers

from .context import Context
from .plan import Plan, PlannedPart, Planner, Results, run_and_read
from .plugin import at_fit
from .registry import METHODS
from .sampling.draws import input_models
from .sampling.points import Sampling

#: The default budget, in first stages: without a target, and with one to stop it sooner.
_DEFAULT_BUDGET = 10
_DEFAULT_BUDGET_WITH_TARGET = 100


def selection_planner(study: Study) -> Callable[[Context], Planner]:
    """Check a study's `[select]` table, and give the function that starts its planner.

    A run depends only on its scenario and draw, so a store can serve any procedure or budget.
    """
    keys, scenarios = study.select or Select(), list(study.all_scenarios())
    if study.experiment is not None:
        raise StudyError("A selection needs data or fixed inputs. Remove the [experiment] table.")
    if len(scenarios) < 2:
        raise StudyError("A selection needs two scenarios or more. Add [scenarios.NAME] tables.")
    for name in keys.costs:
        if name not in scenarios:
            raise StudyError(
                f'select.costs: there is no scenario "{name}". {suggest(name, scenarios)}'
            )
    # A row of a listed table is known only once the model has run.
    listed = study.model.outputs
    if listed and not any(covers(name, keys.output or name) for name in listed):
        _position(keys.output, listed, {})
    return partial(_rounds, keys, scenarios)


@dataclass(frozen=True)
class _Selection:
    """A selection's settings, and what follows from them."""

    keys: Select
    scenarios: Sequence[str]
    context: Context

    @property
    def uncertain(self) -> bool:
        return bool(self.context.uncertain) and self.context.method.traits.role != "point"

    @property
    def correlated(self) -> bool:
        """Shared draws of the inputs link the scenarios, even on independent random numbers."""
        return self.uncertain or self.keys.random_numbers == "common"

    @property
    def replications(self) -> int:
        return self.keys.replications or (2 if self.uncertain else 1)

    @property
    def run_costs(self) -> list[float]:
        return [self.keys.costs.get(name, 1.0) for name in self.scenarios]

    def budget(self, costs: Floats) -> float:
        first = self.keys.first_stage * float(costs.sum())
        default = _DEFAULT_BUDGET_WITH_TARGET if self.keys.has_target else _DEFAULT_BUDGET
        budget = self.keys.budget or first * default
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

    def parts(self, counts: Ints) -> Iterator[PlannedPart]:
        """Each scenario runs the first so many of one sequence of draws."""
        longest = self._sequence(int(counts.max()))
        for name, count in zip(self.scenarios, counts.tolist(), strict=True):
            own = self.keys.random_numbers == "independent"
            rows = np.arange(count)
            yield PlannedPart.of(
                f"{name}: {longest.name}" if self.context.uncertain else name,
                longest.role,
                self.context.seeds.key("runs", longest.name, name) if own else longest.key,
                {key: draws.take(rows) for key, draws in longest.inputs.items()},
                draws=count,
                replications=self.replications,
                scenarios=(name,),
            )

    def _sequence(self, draws: int) -> PlannedPart:
        context, seeds = self.context, self.context.seeds
        if not self.uncertain:
            return at_fit(context, draws, 1)
        # Each draw samples its own families, so that any first few are a fair sample.
        (model,) = input_models(context.fits, draws=draws, sample=True)
        drawn = model.draw(seeds.key("draws", model.name), draws, Sampling(), by_mean=False)
        key = seeds.key("runs", model.name)
        return PlannedPart.of(
            model.name, "posterior", key, drawn | context.fixed, draws=draws, replications=1
        )

    def losses(self, results: Results) -> Floats:
        """(scenario, draw) means, of which less is better."""
        output = _position(self.keys.output, results.outputs, results.tables)
        return loss_sign(self.keys.best) * draw_means(results.parts, output)

    def weigh(self, losses: Floats) -> Evidence:
        counts = usable_draws(losses, correlated=self.correlated)
        if counts.min() < MIN_DRAWS:
            name = self.scenarios[int(counts.argmin())]
            raise RunError(
                f'The scenario "{name}" has {counts.min()} usable draws, '
                f"and needs {MIN_DRAWS}. {command('status')} lists any runs that failed. Repair "
                "the model, remove the scenario, or raise select.first_stage."
            )
        found = evidence(losses, correlated=self.correlated)
        return found if self.context.edition == FIRST_EDITION else with_unseen_events(found, losses)

    def reached(self, found: Evidence, losses: Floats) -> bool:
        """Until some output has varied, nothing shows how large a rare event could be."""
        keys = self.keys
        return (
            keys.has_target
            and (self.context.edition == FIRST_EDITION or has_varied(losses))
            and found.probability_correct >= (keys.target_probability or 0)
            and found.opportunity_cost <= (keys.target_opportunity_cost or np.inf)
        )


def _position(output: str | None, outputs: Sequence[str], tables: Mapping[str, str]) -> int:
    rows = [each for each in outputs if output is not None and tables.get(each) == output]
    if rows and output not in outputs:
        raise StudyError(f'select.output: "{output}" is a table. Name one of {quoted(rows)}.')
    if output is not None and output not in outputs:
        raise StudyError(
            f'select.output: there is no output "{output}". {suggest(output, outputs)}'
        )
    return 0 if output is None else outputs.index(output)


def _rounds(keys: Select, scenarios: Sequence[str], context: Context) -> Planner:
    """The size of a round does not depend on the budget, which only cuts the last one short.

    A larger budget therefore passes through every run that a smaller one made.
    """
    if context.uncertain and not context.method.traits.selects:
        able = " or ".join(f'"{name}"' for name, traits in METHODS.items() if traits.selects)
        raise StudyError(
            f'A selection works with the method {able}, not "{context.method.method}".'
        )
    selection = _Selection(keys, scenarios, context)
    costs = selection.replications * np.array(selection.run_costs)
    budget, counts = selection.budget(costs), np.full(len(scenarios), keys.first_stage)
    notes = SelectionNotes(
        output=keys.output,
        best=keys.best,
        procedure=keys.procedure,
        has_target=keys.has_target,
        correlated=selection.correlated,
        costs=selection.run_costs,
        budget=budget,
        rounds=[],
        stopped=None,
        sceptical=keys.has_target and context.edition != FIRST_EDITION,
    )
    last = False
    while True:
        parts = list(selection.parts(counts))
        results = yield from run_and_read(Plan(parts, notes.to_json()))
        losses = selection.losses(results)
        found, spent = selection.weigh(losses), float(np.sum(counts * costs))
        claimed = replace(found, sceptical=notes.sceptical)
        finished = SelectionRound(
            spent=spent,
            leader=scenarios[found.leader],
            probability_correct=claimed.probability_correct,
            opportunity_cost=claimed.opportunity_cost,
        )
        notes = notes.changed(rounds=[*notes.rounds, finished])
        if last or selection.reached(claimed, losses):
            break
        goal = spent + max(keys.growth * spent, costs.sum())
        last = keys.stages == "two-stage" or goal >= budget
        wanted = rates(keys.procedure, found, costs)
        totals = spend(counts, wanted, costs, budget if last else goal, first=found.leader)
        if np.array_equal(totals, counts):
            break
        counts = totals
    stopped = Stopped.TARGET if selection.reached(claimed, losses) else Stopped.BUDGET
    yield Plan(parts, notes.changed(stopped=stopped).to_json())

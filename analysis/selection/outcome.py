"""The result of a selection, from its store alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import NOT_RUN
from macrorep.analysis.store.notes import SelectionNotes, Stopped
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning

from .comparison import Comparison, chance, compare_runs, direction
from .evidence import MIN_DRAWS, Evidence, draw_means, evidence, usable_draws
from .paired import loss_sign
from .procedures import TITLES


@dataclass(frozen=True)
class Contender:
    scenario: str
    runs: int
    estimate: float
    estimate_se: float
    #: Its mean less that of the selected scenario.
    difference: float
    difference_se: float
    #: That unlimited runs would show it to be better than the selected scenario.
    probability_better: float
    #: That it is better in the real system, given the field data. None if inputs are fixed.
    probability_really_better: float | None
    probability_really_better_se: float | None

    def real_chance(self) -> str:
        if self.probability_really_better is None:
            return "-"
        error = round(100 * (self.probability_really_better_se or 0))
        return chance(self.probability_really_better) + f" ± {error}" * bool(error)


@dataclass(frozen=True, repr=False)
class Selection(Shown, FromStore):
    """With uncertain inputs, the best scenario is the one with the best posterior mean."""

    #: None, like the fields that depend on it, until every scenario has a few runs.
    selected: str | None = None
    output: str | None = None
    best: str | None = None
    procedure: str | None = None
    #: A lower bound on the probability of correct selection, and an upper one on the expected loss.
    probability_correct: float | None = None
    opportunity_cost: float | None = None
    scenarios: Sequence[Contender] = ()
    budget: float | None = None
    spent: float | None = None
    #: Why it ended: "budget" or "target". None in a partial store.
    stopped: str | None = None
    #: What had been spent and what was believed, after each round.
    rounds: Sequence[Mapping[str, Any]] = ()
    #: The rivals that only more field data can separate from the selected scenario, closest first.
    needs_data: Sequence[str] = ()
    complete: bool = False
    warnings: Sequence[CodedWarning] = ()

    def table(self) -> Table:
        real = any(each.probability_really_better is not None for each in self.scenarios)
        header = ["scenario", "runs", f"mean {self.output}", "difference", "P(better\nmean)"]
        header += ["P(better in\nthe real system)"] * real
        rows = []
        for each in self.scenarios:
            row = [each.scenario, f"{each.runs:,}", with_error(each.estimate, each.estimate_se)]
            if each.scenario == self.selected:
                rows.append([*row, "selected", "", *[""] * real])
                continue
            row += [
                with_error(each.difference, each.difference_se),
                chance(each.probability_better),
            ]
            rows.append(row + [each.real_chance()] * real)
        return Table(header, rows)

    def sentence(self) -> str:
        if self.selected is None:
            return "Too few runs have finished to select a scenario."
        verb = "selects" if self.complete else "so far favours"
        text = (
            f"{direction(str(self.best), str(self.output))}, {TITLES[str(self.procedure)]} {verb} "
            f'"{self.selected}". It spent {self.spent:,.10g} of a budget of {self.budget:,.10g}'
            + " to reach its target"
            * (self.stopped == "target")
            + f". The probability that unlimited runs would agree is at least "
            f"{min(99, int(100 * (self.probability_correct or 0)))}%, and the expected opportunity "
            f"cost is at most {self.opportunity_cost:.2g}."
        )
        if not self.needs_data:
            return text
        rivals = " or ".join(f'"{name}"' for name in self.needs_data)
        return (
            f"{text} In the real system {rivals} may still be better. Only more field data can "
            "separate them: more runs will not. `macrorep run` and then `compare` say what that "
            "data is worth."
        )

    def blocks(self) -> Iterator[Block]:
        if self.scenarios:
            yield self.table()
        yield Paragraph(self.sentence())


def summarise_selection(tree: StoreLike, *, level: float | None = None) -> Selection:
    """More field data is called for when the inputs give a rival more than 1 − `level`."""
    view = StoreView.of(tree, Kind.SELECTION)
    level, runs = view.level(level), view.method_runs()
    warnings = view.summary_warnings(runs)
    if not runs.notes or not runs.outputs:
        return Selection(warnings=warnings, origin=view.origin)
    notes = SelectionNotes.model_validate(runs.notes)
    output, sign = runs.position("output", notes.output), loss_sign(notes.best)
    losses = sign * draw_means(runs.parts, output)
    made = [int(np.count_nonzero(part.status != NOT_RUN)) for part in runs.parts]
    begun = Selection(
        output=runs.outputs[output],
        best=notes.best,
        procedure=notes.procedure,
        budget=notes.budget,
        rounds=[each.to_json() for each in notes.rounds],
        origin=view.origin,
        spent=float(np.dot(made, notes.costs)),
        stopped=notes.stopped if view.complete else None,
        complete=view.complete,
        warnings=warnings,
    )
    if usable_draws(losses, correlated=notes.correlated).min() < MIN_DRAWS:
        return begun
    found = evidence(losses, correlated=notes.correlated)
    duels = dict(_duels(runs, found.leader, output, notes.best, level))
    real = {name: duel.standing(name) for name, duel in duels.items()}
    unsettled = [name for name, duel in duels.items() if duel.limited_by == "data"]
    contenders = [
        Contender(
            name,
            made[index],
            float(sign * found.means[index]),
            float(found.mean_errors[index]),
            float(sign * found.gaps[index]) + 0.0,
            float(found.errors[index]),
            float(found.upsets[index]),
            real[name].probability_better if name in real else None,
            real[name].probability_best_se if name in real else None,
        )
        for index, name in enumerate(runs.scenarios)
    ]
    return replace(
        begun,
        selected=runs.scenarios[found.leader],
        probability_correct=found.probability_correct,
        opportunity_cost=found.opportunity_cost,
        scenarios=contenders,
        needs_data=sorted(unsettled, key=lambda name: -real[name].probability_better),
        warnings=[
            *warnings,
            *_warnings(runs, notes, found),
        ],
    )


def _duels(
    runs: MethodRuns, leader: int, output: int, best: str, level: float
) -> Iterator[tuple[str, Comparison]]:
    """The leader against each rival, on the draws that both have."""
    if runs.parts[0].role != "posterior" or runs.parts[0].response.shape[2] < 2:
        return
    for rival, name in enumerate(runs.scenarios):
        if rival == leader:
            continue
        pair = (leader, rival)
        shorter = min((runs.parts[index] for index in pair), key=lambda part: len(part.batch))
        draws = slice(len(shorter.batch))
        both = replace(
            shorter,
            response=np.stack([runs.parts[index].response[index, draws] for index in pair]),
            status=np.stack([runs.parts[index].status[index, draws] for index in pair]),
        )
        duel = replace(runs, scenarios=(runs.scenarios[leader], name), parts=[both])
        try:
            found = compare_runs(duel, output, best=best, level=level, baseline=duel.scenarios[0])
        except TooFewRuns:
            continue
        yield name, found


def _warnings(runs: MethodRuns, notes: SelectionNotes, found: Evidence) -> Iterator[CodedWarning]:
    part = runs.parts[0]
    if notes.stopped == Stopped.BUDGET and notes.has_target:
        yield CodedWarning(
            "target-not-met",
            "The budget ran out before the target was met. Raise it and run again to go on.",
        )
    steady = [n for i, n in enumerate(runs.scenarios) if i != found.leader and not found.errors[i]]
    if steady:
        yield CodedWarning(
            "constant-difference",
            f'The difference from "{runs.scenarios[found.leader]}" was the same in every run of: '
            f"{', '.join(steady)}. It is taken as exact; if rare events matter, raise first_stage.",
        )
    if part.role == "point" and runs.inputs:
        yield CodedWarning(
            "ignores-input-uncertainty",
            'The method "plugin" runs at the fitted inputs, so this ignores input uncertainty.',
        )
    if part.role == "posterior" and part.response.shape[2] < 2:
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, noise cannot be told from input uncertainty, so nothing "
            "is said of whether more field data is needed.",
        )

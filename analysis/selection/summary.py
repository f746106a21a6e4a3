"""The result of a selection, from its store alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import chance, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.missing import failures
from macrorep.analysis.stats.strata import NOT_RUN, Floats
from macrorep.analysis.store.notes import SelectionNotes, Stopped
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning, command

from .compare_scenarios import compare_runs
from .comparison import Comparison, Limit, direction, failed_runs_text, not_ruled_out_text
from .evidence import MIN_DRAWS, Evidence, draw_means, evidence, usable_draws
from .paired import loss_sign
from .procedures import TITLES
from .rare_events import has_varied, with_unseen_events
from .standings import Standing

_FAILURE_EFFECT = (
    "They count against the budget, and bias the selection if failure depends on the response."
)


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
    #: The share of its runs that failed or gave no finite value, which its mean leaves out.
    failed_runs: float = 0.0

    def real_chance(self) -> str:
        if self.probability_really_better is None:
            return "-"
        error = round(100 * (self.probability_really_better_se or 0))
        text = chance(self.probability_really_better)
        return f"{text} ± {error}" if error else text


@dataclass(frozen=True, repr=False)
class Selection(Shown, FromStore):
    """The scenario that a selection chose. With uncertain inputs, it has the best posterior mean.

    Attributes
    ----------
    selected : str or None
        None, like the figures that depend on it, until every scenario has a few runs.
    output, best, procedure : str or None
        What was selected on, which way, and how.
    probability_correct : float or None
        A lower bound on the probability that unlimited runs would agree.
    opportunity_cost : float or None
        An upper bound on the expected loss.
    scenarios : list of Contender
        Each one's runs, mean, difference and chance of being better.
    budget, spent : float or None
        In the units of the scenarios' costs.
    stopped : {"budget", "target", None}
        Why it ended. None in a partial store.
    rounds : list of dict
        After each round: `spent`, `leader`, `probability_correct` and `opportunity_cost`.
    needs_data : list of str
        The rivals that only more field data can separate from the selected scenario, closest first.
    not_ruled_out : dict
        The rivals for which noise could hide enough input uncertainty to matter, each with the most
        that its probability of being better in the real system could be.
    complete : bool
        False if the store is partial.
    warnings : list of CodedWarning
        What to know before relying on it.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.select(study, "selection.zarr", budget=80, workers=0)
    >>> found.selected, found.stopped == "budget"
    ('two', True)
    """

    selected: str | None = None
    output: str | None = None
    best: str | None = None
    procedure: str | None = None
    probability_correct: float | None = None
    opportunity_cost: float | None = None
    scenarios: Sequence[Contender] = ()
    budget: float | None = None
    spent: float | None = None
    stopped: Stopped | None = None
    rounds: Sequence[Mapping[str, Any]] = ()
    needs_data: Sequence[str] = ()
    complete: bool = False
    warnings: Sequence[CodedWarning] = ()
    not_ruled_out: Mapping[str, float] = field(default_factory=dict)

    def table(self) -> Table:
        """Each scenario's runs, mean, and chance of being better than the selected one."""
        header = ["scenario", "runs", f"mean {self.output}", "difference", "P(better\nmean)"]
        if any(each.probability_really_better is not None for each in self.scenarios):
            header.append("P(better in\nthe real system)")
        return Table(header, [self._row(each)[: len(header)] for each in self.scenarios])

    def _row(self, contender: Contender) -> list[str]:
        mean = with_error(contender.estimate, contender.estimate_se)
        row = [contender.scenario, f"{contender.runs:,}", mean]
        if contender.scenario == self.selected:
            return [*row, "selected", "", ""]
        difference = with_error(contender.difference, contender.difference_se)
        return [*row, difference, chance(contender.probability_better), contender.real_chance()]

    def sentence(self) -> str:
        """What was selected and how sure that is, in words."""
        if self.selected is None:
            return "Too few runs have finished to select a scenario."
        verb = "selects" if self.complete else "so far favours"
        spending = f"{self.spent:,.10g} of a budget of {self.budget:,.10g}"
        if self.stopped == Stopped.TARGET:
            spending += " to reach its target"
        at_least = min(99, int(100 * (self.probability_correct or 0)))
        text = (
            f"{direction(str(self.best), str(self.output))}, {TITLES[str(self.procedure)]} {verb} "
            f'"{self.selected}". It spent {spending}. The probability that unlimited runs would '
            f"agree is at least {at_least}%, and the expected opportunity cost is at most "
            f"{self.opportunity_cost:.2g}."
        )
        failed = {each.scenario: each.failed_runs for each in self.scenarios}
        if caveat := failed_runs_text(self.selected, failed):
            text += f" {caveat}"
        if self.not_ruled_out:
            rivals = " or ".join(f'"{name}"' for name in self.not_ruled_out)
            text += f" The runs cannot rule out that {rivals} is better in the real system."
        if not self.needs_data:
            return text
        rivals = " or ".join(f'"{name}"' for name in self.needs_data)
        return (
            f"{text} In the real system {rivals} may still be better. Only more field data can "
            f"separate them: more runs will not. {command('run')} and then {command('compare')} "
            "say what that data is worth."
        )

    def blocks(self) -> Iterator[Block]:
        if self.scenarios:
            yield self.table()
        yield Paragraph(self.sentence())


def summarise_selection(tree: StoreLike, *, level: float | None = None) -> Selection:
    """Give the result of a selection, from its store alone.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A selection: the result of its run, its store's path, or the store's tree.
    level : float, optional
        More field data is called for when the inputs give a rival a probability above 1 − `level`.
        By default, the study's.

    Returns
    -------
    Selection
        The selected scenario, and how sure that is.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.select(study, "selection.zarr", budget=80, workers=0)
    >>> summarise_selection("selection.zarr").selected == found.selected
    True
    """
    view = StoreView.of(tree, Kind.SELECTION)
    level, runs = view.level(level), view.method_runs()
    warnings = view.summary_warnings(runs, effect=_FAILURE_EFFECT)
    # A kill may have left the plan of an earlier set of scenarios.
    if not runs.notes or not runs.outputs or len(runs.parts) != len(runs.scenarios):
        return Selection(warnings=warnings, origin=view.origin)
    notes = SelectionNotes.model_validate(runs.notes)
    output, sign = runs.position("output", notes.output), loss_sign(notes.best)
    losses = sign * draw_means(runs.parts, output)
    begun = Selection(
        output=runs.outputs[output],
        best=notes.best,
        procedure=notes.procedure,
        budget=notes.budget,
        rounds=[each.to_json() for each in notes.rounds],
        origin=view.origin,
        spent=float(np.dot(_runs_made(runs), notes.costs)),
        stopped=notes.stopped if view.complete else None,
        complete=view.complete,
        warnings=warnings,
    )
    if usable_draws(losses, correlated=notes.correlated).min() < MIN_DRAWS:
        return begun
    found = with_unseen_events(evidence(losses, correlated=notes.correlated), losses)
    found = replace(found, sceptical=notes.sceptical)
    may_lack = view.may_lack(runs.outputs[output])
    compared = partial(compare_runs, output=output, best=notes.best, level=level, may_lack=may_lack)
    pairs = dict(_leader_against_each(runs, found.leader, compared))
    failed = [
        failures([part], index, output, may_lack=may_lack).runs
        for index, part in enumerate(runs.parts)
    ]
    real = {name: pair.standing(name) for name, pair in pairs.items()}
    unsettled = [name for name, pair in pairs.items() if pair.limited_by == Limit.DATA]
    # On the draws that the two share, the rival may be the one that leads.
    hidden = {
        name: max(real[name].probability_better, pair.not_ruled_out.get(name, 0.5))
        for name, pair in pairs.items()
        if pair.not_ruled_out
    }
    own_warnings = [*_warnings(runs, notes, found, losses), *_real_system_warnings(pairs, hidden)]
    own_warnings += view.missing_warnings(runs, output)
    return replace(
        begun,
        selected=runs.scenarios[found.leader],
        probability_correct=found.probability_correct,
        opportunity_cost=found.opportunity_cost,
        scenarios=list(_contenders(runs, found, real=real, failed=failed, sign=sign)),
        needs_data=sorted(unsettled, key=lambda name: -real[name].probability_better),
        not_ruled_out=hidden,
        warnings=view.summary_warnings(runs, own=own_warnings, effect=_FAILURE_EFFECT),
    )


def _runs_made(runs: MethodRuns) -> list[int]:
    """For each scenario, failed runs included."""
    return [int(np.count_nonzero(part.status != NOT_RUN)) for part in runs.parts]


def _contenders(
    runs: MethodRuns,
    found: Evidence,
    *,
    real: Mapping[str, Standing],
    failed: Sequence[float],
    sign: float,
) -> Iterator[Contender]:
    """`real` has the rivals' standings against the leader in the real system."""
    made = _runs_made(runs)
    for index, name in enumerate(runs.scenarios):
        yield Contender(
            scenario=name,
            runs=made[index],
            estimate=float(sign * found.means[index]),
            estimate_se=float(found.mean_errors[index]),
            difference=float(sign * found.gaps[index]) + 0.0,  # never -0.0
            difference_se=float(found.errors[index]),
            probability_better=float(found.probability_better[index]),
            probability_really_better=real[name].probability_better if name in real else None,
            probability_really_better_se=real[name].probability_best_se if name in real else None,
            failed_runs=failed[index],
        )


def _leader_against_each(
    runs: MethodRuns, leader: int, compared: Callable[..., Comparison]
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
        baseline = runs.scenarios[leader]
        two = replace(runs, scenarios=(baseline, name), parts=[both])
        try:
            found = compared(two, baseline=baseline)
        except TooFewRuns:
            continue
        yield name, found


def _real_system_warnings(
    pairs: Mapping[str, Comparison], hidden: Mapping[str, float]
) -> Iterator[CodedWarning]:
    if hidden:
        yield CodedWarning("input-uncertainty-not-ruled-out", not_ruled_out_text(hidden))
    if wild := [name for name, pair in pairs.items() if pair.wild_draws and pair.limited_by]:
        yield CodedWarning(
            "extreme-draws",
            f"A few extreme draws carry the difference from: {', '.join(wild)}. They may decide "
            "which mean is best, and the bounds are rough. Rely on the probability of being better "
            "in the real system.",
        )


def _warnings(
    runs: MethodRuns, notes: SelectionNotes, found: Evidence, losses: Floats
) -> Iterator[CodedWarning]:
    part = runs.parts[0]
    if not has_varied(losses):
        yield CodedWarning(
            "constant-response",
            "Each scenario gave the same result in every run. If the output counts a rare event, "
            "there were too few runs to see one, and the selection means little.",
        )
    elif notes.stopped == Stopped.BUDGET and notes.has_target:
        yield CodedWarning(
            "target-not-met",
            "The budget ran out before the target was met. Raise it and run again to go on.",
        )
    constant = [
        name
        for index, name in enumerate(runs.scenarios)
        if index != found.leader and not found.errors[index]
    ]
    if constant:
        yield CodedWarning(
            "constant-difference",
            f'The difference from "{runs.scenarios[found.leader]}" was the same in every run of: '
            f"{', '.join(constant)}. It is taken as exact; if rare events matter, raise "
            "first_stage.",
        )
    if part.role == "point" and runs.inputs:
        yield CodedWarning(
            "ignores-input-uncertainty",
            f'The method "{runs.method}" runs at the fitted inputs, so this ignores input '
            "uncertainty.",
        )
    if part.role == "posterior" and part.response.shape[2] < 2:
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, noise cannot be told from input uncertainty, so nothing "
            "is said of whether more field data is needed.",
        )

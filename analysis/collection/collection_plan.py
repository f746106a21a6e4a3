"""Which data to collect next, from a study's store."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import level_text, percent, percent_with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising import noise_ratio
from macrorep.analysis.stats.shares import additive, drawn, input_shares
from macrorep.analysis.stats.strata import usable
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning

from .forecast import Prices, forecast

#: Below this share of the input variance, a linear response is a poor guide.
LINEAR_ENOUGH = 0.8


@dataclass(frozen=True, repr=False)
class CollectionPlan(Shown):
    scenario: str
    output: str
    level: float
    #: Further observations of each input, and further runs.
    collect: Mapping[str, int]
    runs: int
    cost: float
    observations: Mapping[str, float]
    #: Fractions of the input variance, which add up to one with `unexplained`.
    shares: Mapping[str, float]
    shares_se: Mapping[str, float]
    unexplained: float
    length_now: float
    length_after: float
    variance_now: float
    variance_after: float
    #: The share of the input variance that a linear response explains.
    linearity: float
    warnings: Sequence[CodedWarning]

    def table(self) -> Table:
        rows = [
            [
                name,
                percent_with_error(self.shares[name], self.shares_se[name]),
                f"{self.observations[name]:,.0f}",
                f"{count:,}",
            ]
            for name, count in self.collect.items()
        ]
        header = [
            "input",
            "share of input variance",
            "observations now,\nprior included",
            "collect",
        ]
        return Table(header, rows)

    def sentence(self) -> str:
        runs = f", with {self.runs:,} more runs," * bool(self.runs)
        return (
            f"This plan{runs} costs {self.cost:,.10g}. Expect it to take the length of the "
            f"{level_text(self.level)} interval for {self.output} from {self.length_now:.3g} to "
            f"about {self.length_after:.3g}."
        )

    def blocks(self) -> Iterator[Block]:
        yield self.table()
        yield Paragraph(self.sentence())


def plan(
    tree: StoreLike,
    *,
    budget: float | None = None,
    length: float | None = None,
    costs: Mapping[str, float] | None = None,
    run_cost: float | None = None,
    together: Sequence[Sequence[str]] = (),
    objective: str = "variance",
    level: float | None = None,
    scenario: str | None = None,
    output: str | None = None,
    method: str | None = None,
) -> CollectionPlan:
    """The observations that cut the variance most for a `budget`, or reach a `length` most cheaply.

    An observation costs 1 unless `costs` says otherwise. Runs are bought only if `run_cost` is
    given. Each group in `together` is observed all at once, at the sum of its members' costs.
    """
    view = StoreView.of(tree, Kind.STUDY)
    if (budget is None) == (length is None):
        raise AnalysisError("Give either a budget or a length to reach.")
    runs = view.method_runs(method, needs_draws=True)
    cell = runs.position("scenario", scenario), runs.position("output", output)
    names, level = list(runs.inputs), view.level(level)
    data = drawn(runs.parts, *cell, names)
    counts = {name: runs.inputs[name].n for name in names}
    outlook = forecast(data, counts, informed=view.inputs_with_priors)
    prices = Prices.of(names, costs or {}, together, run_cost)
    strata = usable(runs.strata(*cell))
    # An interval for the estimate alone would not narrow with data.
    real = intervals.INTERVALS[runs.interval].target is not intervals.Target.ESTIMATE
    length_now = intervals.interval(runs.interval if real else "credible", strata, level).length
    now = float(outlook.value(np.zeros(len(names), dtype=np.int64)))
    if not now or not length_now:
        raise AnalysisError(
            f'"{runs.outputs[cell[1]]}" is the same in every run: no data would change it.'
        )
    if length is None:
        bought = prices.best(outlook, budget or 0.0, objective)
    elif objective != "variance" or not length > 0:
        raise AnalysisError('A length must be above 0, and goes with the objective "variance".')
    elif (reaching := prices.cheapest(outlook, now * (length / length_now) ** 2)) is None:
        floor = outlook.value(*prices.split(np.full(len(prices.costs), 10**12)))
        raise AnalysisError(
            f"No plan reaches a length of {length:g}: at these costs it cannot fall below "
            f"{length_now * math.sqrt(floor / now):.3g}. Give a cost for runs, or for every input."
        )
    else:
        bought = reaching
    more, more_runs = prices.split(bought)
    after = float(outlook.value(more, more_runs))
    shares = input_shares(data)
    linearity = 1 - float(additive(data, curved=False).fractions[-1])
    warnings = view.warnings(runs)
    if linearity < LINEAR_ENOUGH:
        warnings.append(
            CodedWarning(
                "nonlinear-response",
                f"A linear response explains only {percent(linearity)} of the input variance, so "
                "the plan and its length are rough. Collect part of it, then plan again.",
            )
        )
    if noise_ratio(strata) > 1:
        warnings.append(
            CodedWarning(
                "noise-dominates",
                "Simulation noise dominates, so the shares are rough. Raise replications.",
            )
        )
    return CollectionPlan(
        runs.scenarios[cell[0]],
        runs.outputs[cell[1]],
        level,
        dict(zip(names, more.tolist(), strict=True)),
        int(more_runs),
        float(bought @ prices.costs),
        dict(zip(names, outlook.counts.tolist(), strict=True)),
        {name: share.value for name, share in shares.inputs.items()},
        {name: share.standard_error for name, share in shares.inputs.items()},
        shares.unexplained.value,
        length_now,
        length_now * math.sqrt(after / now),
        now,
        after,
        linearity,
        warnings,
    )

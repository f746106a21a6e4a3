"""Which data to collect next, from a study's store."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import counted, level_text, percent, percent_with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.outlook import Help, what_would_help
from macrorep.analysis.stats.shares import Share, Shares, additive, input_shares, pool_strata
from macrorep.analysis.stats.strata import Ints, Stratum, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError
from macrorep.group_names import by_input, whole_input
from macrorep.messages import CodedWarning, advice

from .budget import UNLIMITED
from .forecast import Forecast, forecast
from .prices import Prices

#: Below this share of the input variance, a linear response is a poor guide.
LINEAR_ENOUGH = 0.8
#: Above this unexplained share, it matters whose that share is.
_MUCH_UNEXPLAINED = 0.2
#: Past so many of an input's groups, those with nothing to collect share one row of the table.
_GROUPS_SHOWN = 5


@dataclass(frozen=True, repr=False)
class CollectionPlan(Shown):
    """Which data to collect next, and what that should achieve.

    Attributes
    ----------
    scenario, output : str
        What the plan is for.
    level : float
        The probability of the interval.
    collect : dict
        Further observations, by input.
    runs : int
        Further runs.
    cost : float
        Of all of those.
    observations : dict
        Those in hand, by input. A prior counts as the observations that it is worth, and so does
        what a group borrows.
    shares, shares_se : dict
        Each input's share of the input variance, and its standard error.
    unexplained : float
        The share that belongs to no one input.
    length_now, length_after : float
        The interval's length, and the one to expect.
    variance_now, variance_after : float
        The variance of the estimate, and the one to expect.
    linearity : float
        The share of the input variance that a linear response explains.
    warnings : list of CodedWarning
        What to know before relying on it.
    leader : str or None
        The input whose share is clearly the largest, if any is.
    in_days : list of str
        The inputs of arrivals that are counted, and priced, in days and not in observations.
    totals : dict
        For each input that has groups, all of their shares together: `value` and `standard_error`.

    Examples
    --------
    >>> found = macrorep.plan("results.zarr", budget=100)
    >>> found.length_after < found.length_now
    True
    """

    scenario: str
    output: str
    level: float
    collect: Mapping[str, int]
    runs: int
    cost: float
    observations: Mapping[str, float]
    shares: Mapping[str, float]
    shares_se: Mapping[str, float]
    unexplained: float
    length_now: float
    length_after: float
    variance_now: float
    variance_after: float
    linearity: float
    warnings: Sequence[CodedWarning]
    leader: str | None = None
    in_days: Sequence[str] = ()
    totals: Mapping[str, Share] = field(default_factory=dict)
    #: For the wording: whether the study has other scenarios, and which days have no stated cost.
    one_of_several: bool = field(default=False, repr=False)
    unpriced_days: Sequence[str] = field(default=(), repr=False)

    def amount(self, name: str, count: float) -> str:
        """Write a count of one input's data, with its unit if that is days.

        Parameters
        ----------
        name : str
            The input.
        count : float
            Observations, or days.

        Returns
        -------
        str
        """
        return counted(round(count), "day") if name in self.in_days else f"{count:,.0f}"

    def table(self) -> Table:
        """Each input's share, its observations, and how many more to collect."""
        rows = []
        for whole, names in by_input(self.collect).items():
            if total := self.totals.get(whole):
                share = percent_with_error(total.value, total.standard_error)
                rows.append(self._row(f"{whole}, in all", names, share))
                names.sort(key=lambda name: (-self.collect[name], -self.shares[name]))
            others = [name for name in names[_GROUPS_SHOWN:] if not self.collect[name]]
            for name in names[: len(names) - len(others)]:
                share = percent_with_error(self.shares[name], self.shares_se[name])
                rows.append(self._row(name, [name], share))
            if others:
                share = percent(sum(self.shares[name] for name in others))
                rows.append(self._row(f"{whole}, {counted(len(others), 'other')}", others, share))
        header = [
            "input",
            "share of input variance",
            "observations now,\nprior included",
            "collect",
        ]
        return Table(header, rows)

    def _row(self, title: str, names: Sequence[str], share: str) -> list[str]:
        now = sum(self.observations[name] for name in names)
        more = sum(self.collect[name] for name in names)
        return [title, share, self.amount(names[0], now), self.amount(names[0], more)]

    def sentence(self) -> str:
        """The plan's cost and effect, in words."""
        runs = f", with {self.runs:,} more runs," if self.runs else ""
        where = f' in "{self.scenario}"' if self.one_of_several else ""
        text = (
            f"This plan{runs} costs {self.cost:,.10g}. Expect it to take the length of the "
            f"{level_text(self.level)} interval for {self.output}{where} from "
            f"{self.length_now:.3g} to about {self.length_after:.3g}."
        )
        for name in dict.fromkeys(map(whole_input, self.unpriced_days)):
            how = advice(shell=f"--cost {name}=", python="costs=")
            text += f' A whole day of "{name}" costs 1 here; set its cost with {how}.'
        if self.leader is None:
            text += " No one input clearly gives the most variance."
        return text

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
    """Find which field data to collect next. Nothing is simulated.

    The plan cuts the variance most for a `budget`, or reaches an interval `length` most cheaply.
    Give one of the two.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study: the result of its run, its store's path, or the store's tree.
    budget : float, optional
        The most to spend.
    length : float, optional
        The length of interval to reach.
    costs : dict, optional
        The cost of one observation, or of a day for those `in_days`, by input. It is 1 by
        default; give infinity for an input that cannot be observed. An input's cost holds for each
        of its groups that has none of its own.
    run_cost : float, optional
        The cost of one run. Without it, no runs are bought.
    together : list of lists of str
        Inputs that are observed all at once, at the sum of their costs. Inputs with the same groups
        are so observed in each group.
    objective : {"variance", "mse"}
        "mse" also counts the squared bias of the plug-in estimate. It needs a budget.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    scenario, output : str, optional
        By default, the first of each.
    method : str, optional
        The name of one of the study's methods. By default, the first that draws inputs.

    Returns
    -------
    CollectionPlan
        How many observations of each input to collect, and the length to expect.

    References
    ----------
    Ng and Chick (2006), Reducing parameter uncertainty for stochastic systems.

    Examples
    --------
    >>> found = macrorep.plan("results.zarr", budget=100, costs={"service": 2})
    >>> found.collect
    {'service': 50}
    """
    view = StoreView.of(tree, Kind.STUDY)
    if not view.input_names:
        raise AnalysisError(
            "The study has no inputs, so there is no data to collect. Give it [inputs.NAME] tables "
            "with field data."
        )
    if (budget is None) == (length is None):
        raise AnalysisError("Give either a budget or a length to reach.")
    runs = view.method_runs(method, needs_draws=True)
    if all(map(view.is_fixed, view.input_names)):
        raise AnalysisError("Every input of the study is fixed, so no data would change it.")
    row, column = runs.cell(scenario, output)
    names, level = list(runs.inputs), view.level(level)
    strata = usable(runs.strata(row, column))
    draws = pool_strata(strata, names, tame=True)
    own = {name: runs.inputs[name].days or runs.inputs[name].n for name in names}
    in_days = [name for name in names if runs.inputs[name].days]
    informed = [name for name in view.inputs_with_priors if name not in in_days]
    outlook = forecast(draws, own | view.borrowed, informed=informed)
    prices = Prices.of(names, costs or {}, together, run_cost)

    length_now = _present_length(runs, strata, level)
    if not outlook.now or not length_now:
        raise AnalysisError(
            f'"{runs.outputs[column]}" is the same in every run: no data would change it.'
        )
    if length is None:
        bought = prices.best(outlook, budget or 0.0, objective)
    elif objective == "variance" and length > 0:
        bought = _cheapest_for_length(outlook, prices, length=length, length_now=length_now)
    else:
        raise AnalysisError('A length must be above 0, and goes with the objective "variance".')

    more, more_runs = prices.split(bought)
    variance_after = float(outlook.value(more, more_runs))
    shares = input_shares(draws)
    linearity = 1 - float(additive(draws, curved=False).fractions[-1])
    would_help = what_would_help(strata, draws, length=length_now, level=level)
    return CollectionPlan(
        scenario=runs.scenarios[row],
        output=runs.outputs[column],
        level=level,
        collect=dict(zip(names, more.tolist(), strict=True)),
        runs=int(more_runs),
        cost=float(bought @ prices.costs),
        observations=dict(zip(names, outlook.counts.tolist(), strict=True)),
        shares={name: share.value for name, share in shares.inputs.items()},
        shares_se={name: share.standard_error for name, share in shares.inputs.items()},
        unexplained=shares.unexplained.value,
        length_now=length_now,
        length_after=length_now * math.sqrt(variance_after / outlook.now),
        variance_now=outlook.now,
        variance_after=variance_after,
        linearity=linearity,
        warnings=[
            *view.warnings(runs),
            *view.missing_warnings(runs, column, row),
            *_warnings(shares, linearity, would_help),
        ],
        leader=shares.leader,
        in_days=in_days,
        totals=shares.totals,
        one_of_several=len(runs.scenarios) > 1,
        unpriced_days=[n for n in in_days if not {n, whole_input(n)} & set(costs or ())],
    )


def _present_length(runs: MethodRuns, strata: Sequence[Stratum], level: float) -> float:
    name = runs.interval
    # An interval for the estimate alone would not narrow with data.
    if intervals.INTERVALS[name].target is intervals.Target.ESTIMATE:
        name = intervals.CREDIBLE
    return intervals.interval(name, strata, level).length


def _cheapest_for_length(
    outlook: Forecast, prices: Prices, *, length: float, length_now: float
) -> Ints:
    bought = prices.cheapest(outlook, outlook.now * (length / length_now) ** 2)
    if bought is None:
        floor = outlook.value(*prices.split(np.full(len(prices.costs), UNLIMITED)))
        shortest = length_now * math.sqrt(floor / outlook.now)
        raise AnalysisError(
            f"No plan reaches a length of {length:g}: at these costs it cannot fall below "
            f"{shortest:.3g}. Give a cost for runs, or for every input."
        )
    return bought


def _warnings(shares: Shares, linearity: float, would_help: Help) -> Iterator[CodedWarning]:
    if linearity < LINEAR_ENOUGH:
        yield CodedWarning(
            "nonlinear-response",
            f"A linear response explains only {percent(linearity)} of the input variance, so the "
            "plan and its length are rough. Collect part of it, then plan again.",
        )
    rest = shares.unexplained
    if rest.value > max(_MUCH_UNEXPLAINED, 2 * rest.standard_error):
        yield CodedWarning(
            "unexplained-variance",
            f"No one input explains {percent(rest.value)} of the input variance, so the plan "
            "spreads that part over all of them. Other counts may do better.",
        )
    if would_help in (Help.RUNS, Help.UNKNOWN):
        yield CodedWarning(
            "noise-dominates",
            "Simulation noise dominates, so the shares are rough, and the interval may not narrow "
            "as expected. Raise replications first.",
        )

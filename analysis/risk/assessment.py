"""How the mean response and a single run are distributed, and the chance of passing a threshold."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import chance, level_text, percent, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.estimates import estimate
from macrorep.analysis.stats.strata import Stratum, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning

from .chances import ScenarioChance, all_chances, failures_by_scenario, varies
from .control_variates import Controlled, controlled_mean
from .spreads import Spread, mean_spread, run_spread, single_runs
from .target_assessment import chances_table
from .warnings import (
    FAILURE_EFFECT,
    failure_warnings,
    run_warnings,
    tail_warnings,
    threshold_warnings,
)


@dataclass(frozen=True, repr=False)
class Risk(Shown):
    """How the mean response and a single run are distributed.

    Attributes
    ----------
    method, scenario, output : str
        What was assessed.
    threshold : float or None
        The value whose chance of being passed is given.
    mean_response : Spread or None
        The real system's long-run mean. None for a method that draws no inputs.
    single_run : Spread
        One replication, with input uncertainty and simulation noise together.
    estimate, estimate_se : float
        The mean and its Monte Carlo error, as in the summary.
    controlled : Controlled or None
        The posterior mean again, by control variates, where they apply.
    warnings : list of CodedWarning
        What to know before relying on it.
    scenarios : list of ScenarioChance
        With a threshold, and no one scenario asked for among several: each one's chance of passing
        it.
    level : float
        The probability of their intervals.
    failed_draws, failed_runs : float
        The shares that failed or gave no finite value, which every figure leaves out.

    Examples
    --------
    >>> risk = macrorep.assess_risk("results.zarr", scenario="two")
    >>> risk.scenario, risk.output, risk.threshold
    ('two', 'wait', None)
    """

    method: str
    scenario: str
    output: str
    threshold: float | None
    mean_response: Spread | None
    single_run: Spread
    estimate: float
    estimate_se: float
    controlled: Controlled | None
    warnings: Sequence[CodedWarning]
    scenarios: Sequence[ScenarioChance] = ()
    level: float = 0.9
    failed_draws: float = 0.0
    failed_runs: float = 0.0

    def table(self) -> Table:
        """The quantiles, and the chance of passing the threshold."""
        labels = [f"{level_text(each.level)} quantile" for each in self.single_run.quantiles]
        if self.threshold is not None:
            labels.append(f"chance above {self.threshold:.10g}")
        spreads = {"mean response": self.mean_response, "single run": self.single_run}
        columns = {name: spread.cells() for name, spread in spreads.items() if spread}
        rows = [list(row) for row in zip(labels, *columns.values(), strict=True)]
        return Table([self.output, *columns], rows)

    def sentence(self) -> str:
        """That chance and the mean, in words."""
        found = []
        if self.threshold is not None:
            chances = f"{self.single_run.chance()} in a single run"
            if self.mean_response:
                chances = f"{self.mean_response.chance()} for its long-run mean, and {chances}"
            found.append(f"The chance of {self.output} above {self.threshold:.10g} is {chances}.")
            if self.failed_runs:
                found.append(self._with_failures_above())
        found.append(f"The mean is estimated at {with_error(self.estimate, self.estimate_se)}.")
        better = self.controlled
        if better and better.variance_saved >= 0.01:
            found.append(
                f"Control variates make that {with_error(better.estimate, better.standard_error)}, "
                f"and save {percent(min(better.variance_saved, 0.999), 1)} of its variance."
            )
        elif better:
            found.append("Control variates save nothing here.")
        return " ".join([*found, "Each ± is a Monte Carlo standard error."])

    def _with_failures_above(self) -> str:
        def raised(spread: Spread, failed: float) -> str:
            return chance(failed + (1 - failed) * (spread.probability or 0.0))

        chances = f"{raised(self.single_run, self.failed_runs)} in a single run"
        if self.mean_response:
            chances = f"{raised(self.mean_response, self.failed_draws)} for the mean, and {chances}"
        return (
            f"But {chance(self.failed_runs)} of the runs failed or gave no finite value, and if "
            f"they are above it too, the chance is {chances}."
        )

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(f'Scenario "{self.scenario}", method "{self.method}"')
        yield self.table()
        yield Paragraph(self.sentence())
        if self.scenarios:
            above = f"above {self.threshold:.10g}"
            yield chances_table(self.scenarios, self.output, above, self.level)


def assess_risk(
    tree: StoreLike,
    *,
    threshold: float | None = None,
    scenario: str | None = None,
    output: str | None = None,
    method: str | None = None,
    quantiles: Sequence[float] | None = None,
) -> Risk:
    """Find how one output is distributed, and its chance of passing a threshold.

    This is Kleijnen's risk analysis, on a study's stored draws. Nothing is simulated.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study: the result of its run, its store's path, or the store's tree.
    threshold : float, optional
        Give the probability of a value strictly above this.
    scenario, output : str, optional
        By default, the first of each.
    method : str, optional
        The name of one of the study's methods. By default, the first that draws inputs.
    quantiles : list of float, optional
        By default, the quartiles and the endpoints of the study's interval.

    Returns
    -------
    Risk
        The distributions of the mean response and of a single run.

    Examples
    --------
    >>> risk = macrorep.assess_risk("results.zarr", threshold=0.2)
    >>> 0 < risk.single_run.probability < 1
    True
    """
    view = StoreView.of(tree, Kind.STUDY)
    if threshold is not None and not math.isfinite(threshold):
        raise AnalysisError(f"The threshold is {threshold}. Give a finite number.")
    levels = _levels(quantiles, view.level())
    runs = view.method_runs(method, needs_draws=True)
    row, column = runs.cell(scenario, output)
    strata = usable(runs.strata(row, column))
    mean, spread = estimate(strata), uncertain(strata)
    pooled, weights = single_runs(runs, row, column)
    compared = []
    if threshold is not None and scenario is None and len(runs.scenarios) > 1:
        compared = all_chances(
            runs, column, view.grid, side="above", limit=threshold, level=view.level()
        )

    warnings = view.warnings(runs, effect=FAILURE_EFFECT)
    warnings += view.missing_warnings(runs, column, None if compared else row)
    name = runs.scenarios[row]
    failed = failures_by_scenario(view, runs, column, [name, *(each.scenario for each in compared)])
    controlled = None
    if varies(mean) and spread and runs.role == "posterior":
        try:
            controlled = _controlled_mean(view, runs, spread, row, column)
        except AnalysisError as error:
            text = f"There are no control variates: {error}."
            warnings.append(CodedWarning("no-control-variates", text))

    of_mean = mean_spread(strata, levels, threshold) if spread else None
    of_run = run_spread(pooled, levels, threshold, weights)
    warnings += run_warnings(runs, spread)
    warnings += threshold_warnings(spread, threshold)
    if threshold is not None:
        warnings += failure_warnings(failed)
    warnings += tail_warnings(
        pooled, levels, of_mean=of_mean, of_run=of_run, advice=runs.more_draws
    )
    return Risk(
        method=runs.name,
        scenario=name,
        output=runs.outputs[column],
        threshold=threshold,
        mean_response=of_mean,
        single_run=of_run,
        estimate=mean.value,
        estimate_se=mean.standard_error if varies(mean) else 0.0,
        controlled=controlled,
        warnings=warnings,
        scenarios=compared,
        level=view.level(),
        failed_draws=failed[name].draws,
        failed_runs=failed[name].runs,
    )


def _levels(quantiles: Sequence[float] | None, level: float) -> list[float]:
    if quantiles is None:
        quantiles = [0.25, 0.5, 0.75, *(round(float(end), 12) for end in intervals.tails(level))]
    if not len(quantiles) or not all(0 < each < 1 for each in quantiles):
        raise AnalysisError(f"The quantiles are {list(quantiles)}. Give fractions such as 0.95.")
    return sorted(set(map(float, quantiles)))


def _controlled_mean(
    view: StoreView, runs: MethodRuns, strata: Sequence[Stratum], scenario: int, output: int
) -> Controlled:
    """Raises an AnalysisError that says why, where control variates do not apply."""
    first = next(iter(view.root.methods))
    if view.method_keys(runs.name).families != view.method_keys(first).families:
        raise AnalysisError(
            f'the store holds the posterior means of "{first}", whose families differ'
        )
    if runs.existence(scenario, output).empty_draws:
        raise AnalysisError(
            "some draws never have this output, so the others are no longer a posterior sample"
        )
    known = {name: each.control_means for name, each in runs.inputs.items()}
    return controlled_mean(runs.parts, strata, known, scenario, output)

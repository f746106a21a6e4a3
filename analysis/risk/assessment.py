"""How the mean response and a single run are distributed, and the chance of passing a threshold."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import level_text, percent, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising import Distribution, mean_response, noise_ratio
from macrorep.analysis.stats.densities import density, natural_floor
from macrorep.analysis.stats.estimates import estimate, fitted_point
from macrorep.analysis.stats.strata import Floats, Ints, Stratum, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .control_variates import Controlled, controlled_mean

_RESAMPLES = 100
#: A response with fewer distinct values than this is discrete, and has no density.
_FEWEST_VALUES = 20
#: A tail probability that rests on fewer draws than this is rough.
_FEWEST_IN_TAIL = 5


@dataclass(frozen=True)
class Quantile:
    level: float
    value: float
    standard_error: float


@dataclass(frozen=True)
class Spread:
    """One distribution. Standard errors are Monte Carlo errors."""

    quantiles: Sequence[Quantile]
    #: Of a value greater than the threshold; None without one.
    probability: float | None
    probability_se: float | None
    #: The density curve, less 0.1% at each end; empty for a discrete or constant response.
    x: Floats
    density: Floats

    def cells(self) -> list[str]:
        found = [with_error(each.value, each.standard_error) for each in self.quantiles]
        return found if self.probability is None else [*found, self.chance()]

    def chance(self) -> str:
        if self.probability is None or not self.probability_se:
            return percent(self.probability)
        return f"({with_error(100 * self.probability, 100 * self.probability_se)})%"


@dataclass(frozen=True, repr=False)
class Risk(Shown):
    method: str
    scenario: str
    output: str
    threshold: float | None
    #: The real system's long-run mean; None for a method that draws no inputs.
    mean_response: Spread | None
    #: One replication, with input uncertainty and simulation noise together.
    single_run: Spread
    #: As in the summary.
    estimate: float
    estimate_se: float
    #: The posterior mean again, by control variates; None where they do not apply.
    controlled: Controlled | None
    warnings: Sequence[CodedWarning]

    def table(self) -> Table:
        labels = [f"{level_text(each.level)} quantile" for each in self.single_run.quantiles]
        if self.threshold is not None:
            labels.append(f"chance above {self.threshold:.10g}")
        spreads = {"mean response": self.mean_response, "single run": self.single_run}
        columns = {name: spread.cells() for name, spread in spreads.items() if spread}
        rows = [list(row) for row in zip(labels, *columns.values(), strict=True)]
        return Table([self.output, *columns], rows)

    def sentence(self) -> str:
        found = []
        if self.threshold is not None:
            chances = f"{self.single_run.chance()} in a single run"
            if self.mean_response:
                chances = f"{self.mean_response.chance()} for its long-run mean, and {chances}"
            found.append(f"The chance of {self.output} above {self.threshold:.10g} is {chances}.")
        found.append(f"The mean is estimated at {with_error(self.estimate, self.estimate_se)}.")
        if (better := self.controlled) and better.variance_saved >= 0.01:
            found.append(
                f"Control variates make that {with_error(better.estimate, better.standard_error)}, "
                f"and save {percent(min(better.variance_saved, 0.999), 1)} of its variance."
            )
        elif better:
            found.append("Control variates save nothing here.")
        return " ".join([*found, "Each ± is a Monte Carlo standard error."])

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(f'Scenario "{self.scenario}", method "{self.method}"')
        yield self.table()
        yield Paragraph(self.sentence())


def assess_risk(
    tree: StoreLike,
    *,
    threshold: float | None = None,
    scenario: str | None = None,
    output: str | None = None,
    method: str | None = None,
    quantiles: Sequence[float] | None = None,
) -> Risk:
    """Kleijnen's risk analysis of one output, from a study's stored draws.

    By default the `quantiles` are the quartiles and the ends of the study's interval.
    """
    view = StoreView.of(tree, Kind.STUDY)
    if threshold is not None and not math.isfinite(threshold):
        raise AnalysisError(f"The threshold is {threshold}. Give a finite number.")
    levels = _levels(quantiles, view.level())
    runs = view.method_runs(method, needs_draws=True)
    cell = runs.position("scenario", scenario), runs.position("output", output)
    strata = usable(runs.strata(*cell))
    mean, drawn = estimate(strata), uncertain(strata)
    point = fitted_point(strata)
    pooled = drawn or [Stratum.of(point.response, role="point") for point in [point] if point]
    if not pooled:
        raise TooFewRuns("Too few runs have finished.")
    # Rounding gives a constant response a trace of an error.
    varies = mean.standard_error > 1e-15 * abs(mean.value)
    controlled, warnings = _controlled(view, runs, drawn, cell) if varies else (None, [])
    of_mean = mean_spread(drawn, levels, threshold) if drawn else None
    of_run = run_spread(pooled, levels, threshold)
    warnings = view.warnings(runs) + warnings
    warnings += _run_warnings(runs, drawn)
    warnings += _tail_warnings(pooled, levels, of_mean, of_run)
    return Risk(
        runs.name,
        runs.scenarios[cell[0]],
        runs.outputs[cell[1]],
        threshold,
        of_mean,
        of_run,
        mean.value,
        mean.standard_error if varies else 0.0,
        controlled,
        warnings,
    )


def _levels(quantiles: Sequence[float] | None, level: float) -> list[float]:
    if quantiles is None:
        quantiles = [0.25, 0.5, 0.75, *(round(float(end), 12) for end in intervals.tails(level))]
    if not len(quantiles) or not all(0 < each < 1 for each in quantiles):
        raise AnalysisError(f"The quantiles are {list(quantiles)}. Give fractions such as 0.95.")
    return sorted(set(map(float, quantiles)))


def mean_spread(strata: Sequence[Stratum], levels: list[float], threshold: float | None) -> Spread:
    floor = natural_floor(strata)

    def distribution(repeats: Sequence[Ints]) -> Distribution:
        pairs = zip(strata, repeats, strict=True)
        found = mean_response([s.take(np.repeat(np.arange(s.draws), n)) for s, n in pairs])
        return Distribution(found.values.clip(floor), found.weights)

    return _spread(distribution, strata, levels, threshold)


def run_spread(strata: Sequence[Stratum], levels: list[float], threshold: float | None) -> Spread:
    """The runs as they are, each draw counting alike within its input model."""
    values = np.concatenate([s.response[np.isfinite(s.response)] for s in strata])
    order = np.argsort(values, kind="stable")
    values = values[order]

    def distribution(repeats: Sequence[Ints]) -> Distribution:
        pairs = zip(strata, repeats, strict=True)
        shares = [np.repeat(s.probability * n / n.sum() / s.counts, s.counts) for s, n in pairs]
        weights = np.concatenate(shares)[order]
        return Distribution(values[weights > 0], weights[weights > 0])

    return _spread(distribution, strata, levels, threshold)


def _spread(
    distribution: Callable[[Sequence[Ints]], Distribution],
    strata: Sequence[Stratum],
    levels: list[float],
    threshold: float | None,
) -> Spread:
    """`distribution` takes how often each draw counts. Errors come from resampling the draws."""

    def measures(found: Distribution) -> list[float]:
        above = 0.0 if threshold is None else found.above(threshold) / found.weights.sum()
        return [*found.quantile(levels).tolist(), min(1.0, float(above))]

    rng = np.random.default_rng(0)
    whole = distribution([np.ones(stratum.draws, dtype=np.int64) for stratum in strata])
    again = [measures(distribution([_repeats(s, rng) for s in strata])) for _ in range(_RESAMPLES)]
    *values, probability = measures(whole)
    *errors, error = np.std(np.subtract(again, again[0]), axis=0, ddof=1).tolist()
    curve = np.empty(0), np.empty(0)
    if len(np.unique(whole.values)) >= _FEWEST_VALUES:
        draws = sum(stratum.draws for stratum in strata)
        curve = density(whole, draws, points=200, tail=0.001)
    quantiles = list(map(Quantile, levels, values, errors))
    if threshold is None:
        return Spread(quantiles, None, None, *curve)
    return Spread(quantiles, probability, error, *curve)


def _repeats(stratum: Stratum, rng: np.random.Generator) -> Ints:
    """Whole batches are resampled, unless they are too few."""
    batches, batch = np.unique(stratum.batch, return_inverse=True)
    count, unit = (len(batches), batch) if len(batches) >= 8 else (stratum.draws, slice(None))
    return np.bincount(rng.integers(count, size=count), minlength=count)[unit]


def _controlled(
    view: StoreView, runs: MethodRuns, strata: Sequence[Stratum], cell: tuple[int, int]
) -> tuple[Controlled | None, list[CodedWarning]]:
    if not strata or strata[0].role != "posterior":
        return None, []
    first = next(iter(view.root.methods))
    known = {name: each.control_means for name, each in runs.inputs.items()}
    try:
        if view.method_keys(runs.name).families != view.method_keys(first).families:
            raise AnalysisError(
                f'the store holds the posterior means of "{first}", whose families differ'
            )
        return controlled_mean(runs.parts, strata, known, *cell), []
    except AnalysisError as error:
        return None, [
            CodedWarning("no-control-variates", f"There are no control variates: {error}.")
        ]


def _run_warnings(runs: MethodRuns, strata: Sequence[Stratum]) -> Iterator[CodedWarning]:
    if not strata:
        if runs.inputs:
            yield CodedWarning(
                "ignores-input-uncertainty",
                f'The method "{runs.method}" draws no inputs, so this is a single run at the best '
                'fit and leaves out input uncertainty. Use the method "bayes".',
            )
        return
    kept = {stratum.name for stratum in strata}
    if lost := sum(
        p.probability for p in runs.parts if p.role == strata[0].role and p.name not in kept
    ):
        yield CodedWarning(
            "input-models-left-out",
            f"Input models with {percent(lost)} of the probability have too few runs to count.",
        )
    if not any(stratum.within_degrees for stratum in strata):
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, noise cannot be removed from the mean response. That is "
            "harmless if the model is a formula.",
        )
    elif noise_ratio(strata) > 1:
        yield CodedWarning(
            "noise-dominates",
            "Simulation noise dominates, so the shape of the mean response's distribution is "
            "mostly that of the noise. Raise replications.",
        )


def _tail_warnings(
    strata: Sequence[Stratum], levels: list[float], of_mean: Spread | None, of_run: Spread
) -> Iterator[CodedWarning]:
    draws, runs = sum(s.draws for s in strata), sum(int(s.counts.sum()) for s in strata)
    for name, spread, count, unit in (
        ("the mean response", of_mean, draws, "draws"),
        ("a single run", of_run, runs, "runs"),
    ):
        if spread is None:
            continue
        chance = spread.probability
        if chance is not None and min(chance, 1 - chance) * count < _FEWEST_IN_TAIL:
            yield CodedWarning(
                "few-in-tail",
                f"For {name}, fewer than {_FEWEST_IN_TAIL} of {count:,} {unit} lie "
                f"{'above' if chance < 0.5 else 'below'} the threshold, so the probability and its "
                "error are rough. Raise draws.",
            )
        if min(levels[0], 1 - levels[-1]) * count < _FEWEST_IN_TAIL:
            yield CodedWarning(
                "few-in-tail",
                f"For {name}, {count:,} {unit} are too few for the outer quantiles. Raise draws.",
            )

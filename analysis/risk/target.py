"""Which scenarios meet a target, and with what probability."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from macrorep.analysis.display.numbers import level_text
from macrorep.analysis.stats.missing import Failures
from macrorep.analysis.stats.strata import SPREAD_ROLES, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.stored_study import TargetKeys
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import quoted, share_text
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning, advice, distinct

from .chances import ScenarioChance, Side, all_chances, failures_by_scenario
from .choices import choices_of, wanted_end
from .target_assessment import TargetAssessment, judged_chance
from .warnings import FEWEST_IN_TAIL, run_warnings, threshold_warnings


def assess_target(
    tree: StoreLike,
    *,
    below: float | None = None,
    above: float | None = None,
    probability: float | None = None,
    of: Literal["mean", "run"] | None = None,
    choose: str | None = None,
    output: str | None = None,
    method: str | None = None,
) -> TargetAssessment:
    """Find which scenarios meet a target, such as a mean wait below 10, and with what probability.

    In a grid, it also finds how much of one factor that takes at each combination of the others.
    Nothing is simulated. Whatever is left out comes from the study's `[target]` table, if it has
    one.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study: the result of its run, its store's path, or the store's tree.
    below, above : float, optional
        The limit, which the output must be strictly below or strictly above. Give one of them.
    probability : float, optional
        How sure it must be. By default, the study's level.
    of : {"mean", "run"}, optional
        Whether the long-run mean must meet the target, which is the default, or a single run.
    choose : str, optional
        The grid's factor that is yours to choose. By default, its first numeric setting.
    output : str, optional
        By default, the first.
    method : str, optional
        The name of one of the study's methods. By default, the first that draws inputs.

    Returns
    -------
    TargetAssessment
        Each scenario's probability, and those that meet the target.

    Examples
    --------
    >>> macrorep.assess_target("results.zarr", below=1000).meeting
    ['one', 'two']
    """
    view = StoreView.of(tree, Kind.STUDY)
    given = TargetKeys.model_construct(
        output=output, below=below, above=above, probability=probability, of=of, choose=choose
    )
    keys = _filled_in(given, view.target)
    side, limit = _limit(keys)
    required = view.level() if keys.probability is None else keys.probability
    if not 0 < required < 1:
        raise AnalysisError(f"The probability is {required}. Give a fraction such as 0.9.")
    judged = keys.of or "mean"
    if judged not in ("mean", "run"):
        raise AnalysisError(f'A target is of the "mean" or of a "run", and not of "{judged}".')
    runs = view.method_runs(method, needs_draws=True)
    if runs.inputs and runs.role not in SPREAD_ROLES:
        raise AnalysisError(
            f'The method "{runs.method}" draws no inputs, so it cannot say how likely a target is '
            'to be met. Use the method "bayes".'
        )
    column, grid = runs.position("output", keys.output), view.grid
    factor = grid.position(keys.choose) if grid.factors or keys.choose else None

    chances = all_chances(runs, column, grid, side=side, limit=limit, level=view.level())
    if not chances:
        raise TooFewRuns("Too few runs have finished.")
    failed = failures_by_scenario(view, runs, column, [each.scenario for each in chances])
    chances = [_with_failures_as_misses(each, failed[each.scenario]) for each in chances]
    by_name = {each.scenario: each for each in chances}
    meeting = [name for name in by_name if judged_chance(by_name[name], judged)[0] >= required]
    wanted = None if factor is None else wanted_end(grid, factor, by_name, side)
    warnings = [
        *view.warnings(runs),
        *_failure_warnings(failed, judged),
        *view.missing_warnings(runs, column, None),
        *_about_runs(runs, column, chances, limit, required, judged),
        *_close_calls(runs, chances, required, judged),
    ]
    return TargetAssessment(
        method=runs.name,
        output=runs.outputs[column],
        side=side,
        limit=limit,
        of=judged,
        required=required,
        level=view.level(),
        scenarios=chances,
        meeting=meeting,
        choose=None if factor is None else grid.factors[factor].key,
        wanted=wanted,
        choices=[] if factor is None else choices_of(grid, factor, meeting, wanted),
        warnings=distinct(warnings),
        grid=grid,
    )


def unjudged_warning(error: AnalysisError) -> CodedWarning:
    """For a summary or a report, which is made even if the study's target cannot be judged."""
    return CodedWarning("no-target", f"The study's target cannot be judged. {error}")


def _filled_in(given: TargetKeys, stated: TargetKeys | None) -> TargetKeys:
    """The study's limit is no default for another output, nor beside a limit on the other side."""
    if stated is None:
        return given
    own = {name: value for name, value in given if value is not None}
    if own.keys() & {"below", "above"} or not stated.is_about(given.output):
        own = {"below": None, "above": None} | own
    return stated.model_copy(update=own)


def _limit(keys: TargetKeys) -> tuple[Side, float]:
    limits: dict[Side, float | None] = {"below": keys.below, "above": keys.above}
    given = [(side, limit) for side, limit in limits.items() if limit is not None]
    if len(given) != 1:
        options = advice(shell="--below or --above", python="below= or above=")
        raise AnalysisError(f"A target has one limit. Give either {options}.")
    side, limit = given[0]
    if not math.isfinite(limit):
        raise AnalysisError(f"The limit is {limit}. Give a finite number.")
    return side, float(limit)


def _with_failures_as_misses(found: ScenarioChance, failed: Failures) -> ScenarioChance:
    """Runs that fail are often the worst, as when a queue is unstable and its wait infinite."""

    def reduced(chance: float, error: float, share: float) -> tuple[float, float]:
        share_error = math.sqrt(share * (1 - share) / failed.count)
        return chance * (1 - share), math.hypot(error * (1 - share), chance * share_error)

    of_mean = reduced(found.probability, found.probability_se, failed.draws)
    of_run = reduced(found.run_probability, found.run_probability_se, failed.runs)
    return replace(
        found,
        probability=of_mean[0],
        probability_se=of_mean[1],
        run_probability=of_run[0],
        run_probability_se=of_run[1],
    )


def _failure_warnings(failed: Mapping[str, Failures], of: str) -> Iterator[CodedWarning]:
    shares = {name: each.runs if of == "run" else each.draws for name, each in failed.items()}
    if names := [name for name, share in shares.items() if share]:
        what = "runs" if of == "run" else "draws"
        yield CodedWarning(
            "failures-miss-target",
            f"In {quoted(names)}, up to {share_text(max(shares.values()))} of the {what} failed or "
            "gave no finite value. They count as missing the target, and the medians and intervals "
            "leave them out.",
        )


def _about_runs(
    runs: MethodRuns,
    output: int,
    chances: Sequence[ScenarioChance],
    limit: float,
    required: float,
    of: str,
) -> Iterator[CodedWarning]:
    judged = {each.scenario: each for each in chances}
    if lacking := [name for name in runs.scenarios if name not in judged]:
        text = f"Too few runs have a result in {quoted(lacking)}, which cannot meet the target yet."
        yield CodedWarning("no-result", text)
    counts = []
    for name, chance in judged.items():
        strata = usable(runs.strata(runs.scenarios.index(name), output))
        spread = uncertain(strata)
        # Noise blurs a distribution, which matters only where the limit cuts through it.
        in_doubt = of == "mean" and 0 < chance.probability < 1
        for warning in [*run_warnings(runs, spread), *threshold_warnings(spread, limit)]:
            if in_doubt or warning.code != "noise-dominates":
                yield warning
        if of == "run":
            counts.append(sum(int(each.counts.sum()) for each in spread or strata))
        elif spread:
            counts.append(sum(each.draws for each in spread))
    if counts and min(counts) * (1 - required) < FEWEST_IN_TAIL - 1e-9:
        unit = "runs" if of == "run" else "draws"
        yield CodedWarning(
            "few-in-tail",
            f"{min(counts):,} {unit} are too few to show a probability of {level_text(required)}, "
            f"so the verdicts are rough. {runs.more_draws}.",
        )


def _close_calls(
    runs: MethodRuns, chances: Sequence[ScenarioChance], required: float, of: str
) -> Iterator[CodedWarning]:
    close = []
    for each in chances:
        chance, error = judged_chance(each, of)
        if of == "mean" and not runs.inputs:
            is_close = 1 - required < chance < required
        else:
            is_close = abs(chance - required) < 2 * error
        if is_close:
            close.append(each.scenario)
    if close:
        yield CodedWarning(
            "close-call",
            f"For {quoted(close)}, Monte Carlo error could decide whether the target is met. "
            f"{runs.more_draws}.",
        )

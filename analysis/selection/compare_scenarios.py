"""Which of a study's scenarios is best, how sure that is, and what more data would be worth."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.display.numbers import percent
from macrorep.analysis.stats.denoising.posterior import blurs_point_mass
from macrorep.analysis.stats.missing import failures
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.strata import (
    FAILED,
    SPREAD_ROLES,
    Floats,
    Stratum,
    in_a_row,
    uncertain,
    with_role,
)
from macrorep.analysis.stats.wild_draws import draws_are_wild
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import failed_warning, few_draws_warnings, quoted, share_text
from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.messages import CodedWarning

from .comparison import Comparison, Limit
from .denoising import denoise, input_bases
from .differences import hidden_chance, sign_in_doubt
from .failures import FailedDraws, failed_draws
from .information import sample_information, value_of_knowing
from .paired import Paired, loss_sign, paired
from .standings import Standing, standings

#: Noise that is left in a difference matters above this share of its variance.
_MUCH_NOISE = 0.25
_LONE_VALUES = CodedWarning(
    "lone-values",
    "Many draws have the output in only one run, so its noise passes for input uncertainty. The "
    "probabilities may be too even, and the value of data too high. Raise replications.",
)


def compare(
    tree: StoreLike,
    *,
    output: str | None = None,
    best: str | None = None,
    baseline: str | None = None,
    observations: int | Mapping[str, int] | None = None,
    level: float | None = None,
    method: str | None = None,
) -> Comparison:
    """Find which of a study's scenarios is best, and what more data would be worth.

    Simulation noise is taken out first, so the probabilities are about the real system. Nothing is
    simulated.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        A study: the result of its run, its store's path, or the store's tree.
    output : str, optional
        By default, that of the study's `[select]` table, or else the first.
    best : {"min", "max"}, optional
        Which mean is best. By default, what `[select]` says of its output, or else "min".
    baseline : str, optional
        The scenario that differences are taken from. By default, the leader.
    observations : int or dict, optional
        How many further observations to value, of every input or of those named. By default, as
        many again.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    method : str, optional
        The name of one of the study's methods. By default, the first that draws inputs.

    Returns
    -------
    Comparison
        Each scenario's standing, and the value of information.

    Examples
    --------
    >>> macrorep.compare("results.zarr", best="min").leader
    'two'
    """
    return compare_study(
        StoreView.of(tree, Kind.STUDY),
        output=output,
        best=best,
        baseline=baseline,
        observations=observations,
        level=level,
        method=method,
    )


def compare_study(
    view: StoreView,
    *,
    output: str | None,
    best: str | None,
    baseline: str | None = None,
    observations: int | Mapping[str, int] | None = None,
    level: float | None,
    method: str | None,
    failure_is_worst: bool = True,
) -> Comparison:
    """As `compare`. Where `best` only asks which mean is highest, a failure has no rank."""
    runs = view.method_runs(method, needs_draws=True)
    if len(runs.scenarios) < 2:
        raise AnalysisError("The study has one scenario. Add [scenarios.NAME] tables to compare.")
    index = runs.position("output", output or view.select_output)
    if best is None:
        best = stated_best(view, runs.outputs, runs.outputs[index]) or "min"
    found = compare_runs(
        runs,
        index,
        best=best,
        level=view.level(level),
        baseline=baseline,
        observations=observations,
        informed=view.inputs_with_priors,
        may_lack=view.may_lack(runs.outputs[index]),
        failure_is_worst=failure_is_worst,
    )
    warnings = [*view.warnings(), *view.missing_warnings(runs, index), *found.warnings]
    return replace(found, warnings=warnings)


def stated_best(view: StoreView, outputs: Sequence[str], output: str) -> str | None:
    """Which way the study calls better. That is for its own output, and may not suit another."""
    return view.select_best if output == (view.select_output or outputs[0]) else None


def compare_runs(
    runs: MethodRuns,
    output: int,
    *,
    best: str,
    level: float,
    baseline: str | None = None,
    observations: int | Mapping[str, int] | None = None,
    informed: Sequence[str] = (),
    may_lack: bool = True,
    failure_is_worst: bool = True,
) -> Comparison:
    sign = loss_sign(best)
    lone_noise = _noise_of_lone_values(runs, output)
    failed = failed_draws(runs, output, may_lack=may_lack)
    stored, stored_output = runs, output
    runs, output = runs.for_comparison(output)
    data = _paired_without(failed, runs, output)
    leader = int(np.argmin(sign * data.weights @ data.means))
    base = leader if baseline is None else runs.position("scenario", baseline)
    bases = input_bases(data.draws)
    denoised = denoise(data, leader, bases)
    losses = sign * denoised.values
    scenarios = list(
        standings(runs.scenarios, data, denoised, sign=sign, leader=leader, base=base, level=level)
    )
    shortfall = data.average(losses[:, leader] - losses.min(axis=1))

    gaps = _gaps_to_leader(data, leader, sign)
    ties = len(_tied_with(data, leader))
    limit = _limit(scenarios[leader], ties=ties, level=level)
    warnings = list(_warnings(runs, data, leader, gaps.values(), level))
    variances = data.weights @ (losses - data.weights @ losses) ** 2
    if limit and any(
        lone_noise[rival] + lone_noise[leader] > _MUCH_NOISE * variances[rival] for rival in gaps
    ):
        limit = Limit.RUNS
        warnings.append(_LONE_VALUES)
    hidden = {}
    if limit != Limit.DATA:
        chances = {runs.scenarios[rival]: hidden_chance(gap) for rival, gap in gaps.items()}
        hidden = {name: chance for name, chance in chances.items() if chance > 1 - level}
    scenarios = _with_hidden_error(scenarios, leader, hidden)
    if failed and failure_is_worst:
        scenarios = failed.as_worst(scenarios, sign=sign, base=base)
        warnings.append(_failure_warning(failed, runs))
        if limit is None and _limit(scenarios[leader], ties=ties, level=level):
            limit = Limit.FAILURES
    sample = sample_information(
        runs,
        data,
        losses=losses,
        noisy=sign * (data.means - data.means[:, [leader]]),
        observations=observations,
        informed=informed,
    )
    return Comparison(
        output=runs.outputs[output],
        best=best,
        level=level,
        leader=runs.scenarios[leader],
        baseline=runs.scenarios[base],
        scenarios=scenarios,
        limited_by=limit,
        perfect_information=value_of_knowing(losses, data.weights),
        perfect_information_se=max(shortfall.standard_error, scenarios[leader].opportunity_cost_se),
        sample_information=sample,
        warnings=warnings,
        not_ruled_out=hidden,
        wild_draws=any(draws_are_wild(uncertain(gap)) for gap in gaps.values()),
        failed_draws=failed.share if failed else 0.0,
        failed_runs={
            name: failures(stored.parts, row, stored_output, may_lack=may_lack).runs
            for row, name in enumerate(runs.scenarios)
        },
    )


def _paired_without(failed: FailedDraws | None, runs: MethodRuns, output: int) -> Paired:
    if failed is None:
        return paired(runs, output)
    try:
        return paired(replace(runs, parts=failed.given_none(runs.parts)), output)
    except TooFewRuns as error:
        shares = failed.share_by_scenario
        raise TooFewRuns(
            f'"{runs.scenarios[shares.argmax()]}" failed or gave no finite value in '
            f"{percent(shares.max())} of the draws. Repair or remove that scenario. {error}"
        ) from None


def _failure_warning(failed: FailedDraws, runs: MethodRuns) -> CodedWarning:
    shares = zip(runs.scenarios, failed.share_by_scenario, strict=True)
    return CodedWarning(
        "failures-count-as-worst",
        f"In {share_text(failed.share)} of the draws, some scenarios failed or gave no finite "
        f"value while others did not: {quoted([name for name, share in shares if share])}. The "
        "probabilities count a failure as the worst outcome, and the means, intervals and costs "
        "leave those draws out.",
    )


def _noise_of_lone_values(runs: MethodRuns, output: int) -> Floats:
    """For each scenario, the variance that draws with the output in just one run add unseen."""
    noise = np.zeros(len(runs.scenarios))
    for row in range(len(noise)):
        if lone := runs.existence(row, output).lone_draws:
            draws = in_a_row(with_role(runs.strata(row, output), *SPREAD_ROLES))
            variance = draws.within_draw_variance if draws.within_degrees else np.inf
            noise[row] = variance * lone / (1 - runs.existence(row, output).empty_draws)
    return noise


def _gaps_to_leader(data: Paired, leader: int, sign: float) -> dict[int, list[Stratum]]:
    """By how much each rival is worse than the leader, run by run. None at a single fit."""
    if not data.strata:
        return {}
    return {
        rival: [replace(stratum, response=sign * stratum.response) for stratum in strata]
        for rival, strata in enumerate(data.differences(leader))
        if rival != leader
    }


def _with_hidden_error(
    scenarios: Sequence[Standing], leader: int, hidden: Mapping[str, float]
) -> list[Standing]:
    """A probability's error must reach, at two standard errors, what could not be ruled out."""
    errors = [
        max(0.0, hidden.get(each.scenario, 0.0) - each.probability_best) / 2 for each in scenarios
    ]
    shortfall = scenarios[leader].probability_best - (1 - max(hidden.values(), default=0.0))
    errors[leader] = max(0.0, shortfall) / 2
    return [
        replace(each, probability_best_se=max(each.probability_best_se, error))
        for each, error in zip(scenarios, errors, strict=True)
    ]


def _tied_with(data: Paired, leader: int) -> list[int]:
    """The other scenarios that equal the leader at every draw."""
    same = (data.means == data.means[:, [leader]]).all(axis=0)
    return [index for index in np.flatnonzero(same).tolist() if index != leader]


def _limit(leader: Standing, *, ties: int, level: float) -> Limit | None:
    # Scenarios that tie with the leader share its probability, and are no rivals to it.
    sharers = 1 + ties
    if sharers * leader.probability_best >= level:
        return None
    # What unlimited runs would leave. It may be just short of the level, but not by their error.
    left = sharers * leader.probability_best_inputs_only
    if left < level and left + 2 * sharers * leader.probability_best_se < (1 + level) / 2:
        return Limit.DATA
    return Limit.RUNS


def _warnings(
    runs: MethodRuns, data: Paired, leader: int, gaps: Collection[Sequence[Stratum]], level: float
) -> Iterator[CodedWarning]:
    if failed := runs.count(FAILED):
        yield failed_warning(failed, runs.finished)
    if data.unpaired:
        yield CodedWarning(
            "unpaired-runs",
            f"{data.unpaired:,} finished runs are left out, since another scenario lacks them.",
        )
    if data.lost:
        yield CodedWarning(
            "input-models-left-out",
            f"Input models with {percent(data.lost)} of the probability have too few runs.",
        )
    for index in _tied_with(data, leader):
        yield CodedWarning(
            "tied-scenarios",
            f'"{runs.scenarios[index]}" and "{runs.scenarios[leader]}" gave the same results, so '
            "they share their probability of being best.",
        )
    if not data.strata:
        if runs.inputs:
            yield CodedWarning(
                "ignores-input-uncertainty",
                f'The method "{runs.method}" gives runs at the fitted inputs only, so this '
                'ignores input uncertainty. Use the method "bayes".',
            )
        return
    yield from few_draws_warnings(
        len(data.weights), level, has_budget=runs.has_budget, is_unfinished=runs.is_unfinished
    )
    if data.counts.max() == 1 and not runs.formula:
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, simulation noise can be taken out only roughly, or not "
            "at all. Raise replications, unless the model is a formula.",
        )
    if any(sign_in_doubt(uncertain(gap), level) and noise_ratio(gap) > 1 for gap in gaps):
        yield CodedWarning(
            "noise-dominates",
            "Simulation noise is larger than any input uncertainty in some differences, so their "
            "intervals and probabilities are rough. Raise replications, or max_replications if "
            "they are automatic.",
        )
    if any(blurs_point_mass(uncertain(gap), 0.0) for gap in gaps):
        yield CodedWarning(
            "blurred-point-mass",
            "In many draws, a scenario and the leader agree in every run. The runs cannot tell "
            "that from a very rare difference, so the probabilities of being better are rough.",
        )

"""When a risk analysis is rough, or leaves something out."""

from collections.abc import Iterator, Mapping, Sequence

from macrorep.analysis.display.numbers import percent
from macrorep.analysis.stats.denoising.posterior import blurs_point_mass
from macrorep.analysis.stats.missing import Failures
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.strata import Stratum
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.warnings import quoted, share_text
from macrorep.messages import CodedWarning

from .spreads import Spread

#: A tail probability that rests on fewer draws than this is rough.
FEWEST_IN_TAIL = 5
FAILURE_EFFECT = "That understates the risk if the extreme runs are the ones that fail."


def run_warnings(runs: MethodRuns, strata: Sequence[Stratum]) -> Iterator[CodedWarning]:
    if not strata:
        if runs.inputs:
            yield CodedWarning(
                "ignores-input-uncertainty",
                f'The method "{runs.method}" draws no inputs, so this is a single run at the best '
                'fit and leaves out input uncertainty. Use the method "bayes".',
            )
        return
    kept = {stratum.name for stratum in strata}
    if lost := sum(part.probability for part in runs.spread_parts if part.name not in kept):
        yield CodedWarning(
            "input-models-left-out",
            f"Input models with {percent(lost)} of the probability have too few runs to count.",
        )
    if not any(stratum.noise_is_known for stratum in strata):
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, noise can be taken out of the mean response only "
            "roughly, or not at all. That is harmless if the model is a formula.",
        )
    elif noise_ratio(strata) > 1:
        yield CodedWarning(
            "noise-dominates",
            "Simulation noise dominates, so the mean response's distribution is rough. "
            "Raise replications.",
        )


def failure_warnings(failed: Mapping[str, Failures]) -> Iterator[CodedWarning]:
    """For the chances of passing a threshold, by scenario."""
    shares = {name: each.runs for name, each in failed.items() if each.runs}
    if shares:
        yield CodedWarning(
            "failures-left-out",
            f"In {quoted(list(shares))}, the chances leave out up to "
            f"{share_text(max(shares.values()))} of the runs, which failed or gave no finite "
            "value. An infinite value would be above any threshold.",
        )


def threshold_warnings(
    strata: Sequence[Stratum], threshold: float | None
) -> Iterator[CodedWarning]:
    if strata and threshold is not None and blurs_point_mass(strata, threshold):
        yield CodedWarning(
            "blurred-point-mass",
            "In many draws every run equals the threshold. The runs cannot tell a mean of exactly "
            "that from one that a very rare event moves, so the chance of passing it is rough. "
            "Choose a threshold that differs from it by enough to matter.",
        )


def tail_warnings(
    strata: Sequence[Stratum],
    levels: list[float],
    *,
    of_mean: Spread | None,
    of_run: Spread,
    advice: str,
) -> Iterator[CodedWarning]:
    draws, runs = sum(s.draws for s in strata), sum(int(s.counts.sum()) for s in strata)
    for name, spread, count, unit in (
        ("the mean response", of_mean, draws, "draws"),
        ("a single run", of_run, runs, "runs"),
    ):
        if spread is None:
            continue
        chance = spread.probability
        if chance is not None and min(chance, 1 - chance) * count < FEWEST_IN_TAIL:
            yield CodedWarning(
                "few-in-tail",
                f"For {name}, fewer than {FEWEST_IN_TAIL} of {count:,} {unit} lie "
                f"{'above' if chance < 0.5 else 'below'} the threshold, so the probability and its "
                f"error are rough. {advice}.",
            )
        if min(levels[0], 1 - levels[-1]) * count < FEWEST_IN_TAIL:
            yield CodedWarning(
                "few-beyond-quantiles",
                f"For {name}, {count:,} {unit} are too few for the outer quantiles. {advice}.",
            )

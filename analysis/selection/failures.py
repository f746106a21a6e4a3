"""The draws that pairing leaves out, since some scenarios failed in them and others did not.

Runs that fail are often the worst, as when a queue is unstable and its wait infinite. A scenario
that is best only where it does not fail must not pass for the best.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from macrorep.analysis.stats.missing import Mask, succeeded
from macrorep.analysis.stats.strata import NOT_RUN, SPREAD_ROLES, Floats, Part
from macrorep.analysis.store.runs import MethodRuns

from .standings import Standing, winners


@dataclass(frozen=True, kw_only=True)
class FailedDraws:
    """A scenario fails in a draw if all its runs do. At fitted inputs, each run is a draw."""

    #: (draw, scenario) means, with NaN for a failure.
    means: Floats
    #: Each draw's probability, among these and the paired draws together.
    weights: Floats
    #: How many of both there are.
    count: int
    #: By the position of each part: its probability, given that a draw is paired.
    paired_probabilities: dict[int, float]

    @property
    def share(self) -> float:
        return float(self.weights.sum())

    @property
    def share_by_scenario(self) -> Floats:
        shares: Floats = self.weights @ np.isnan(self.means)
        return shares

    def given_none(self, parts: Sequence[Part]) -> list[Part]:
        """The parts, with each input model's probability given that no scenario fails."""
        return [
            replace(part, probability=self.paired_probabilities.get(index, part.probability))
            for index, part in enumerate(parts)
        ]

    def as_worst(self, standings: Sequence[Standing], *, sign: float, base: int) -> list[Standing]:
        """Standings from the paired draws, with these draws counted in their probabilities."""
        losses = np.where(np.isnan(self.means), np.inf, sign * self.means)
        wins = winners(losses, slack=0.0)
        better = self.weights @ (losses < losses[:, [base]])
        paired, found = 1 - self.share, []
        for index, each in enumerate(standings):
            won = float(self.weights @ wins[:, index])
            best = paired * each.probability_best + won
            variance = self.weights @ (wins[:, index] - best) ** 2
            variance += paired * (each.probability_best - best) ** 2
            error = np.hypot(paired * each.probability_best_se, np.sqrt(variance / self.count))
            counted = replace(
                each,
                probability_better=paired * each.probability_better + float(better[index]),
                probability_best=best,
                probability_best_se=float(error),
                probability_best_inputs_only=paired * each.probability_best_inputs_only + won,
            )
            found.append(counted)
        return found


def failed_draws(runs: MethodRuns, output: int, *, may_lack: bool) -> FailedDraws | None:
    """None if there are none. Unless a run `may_lack` the output, one without it has failed."""
    means, weights, paired, count = [], [], {}, 0
    for index, part in enumerate(runs.parts):
        if runs.spread_parts and part.role not in SPREAD_ROLES:
            continue
        own, failed = _draws(part, output, may_lack=may_lack)
        has_mean = np.isfinite(own)
        is_paired = has_mean.all(axis=1)
        is_mixed = failed.any(axis=1) & has_mean.any(axis=1) & (failed | has_mean).all(axis=1)
        weight = part.probability / max(len(own), 1)
        means.append(own[is_mixed])
        weights.append(np.full(is_mixed.sum(), weight))
        if is_paired.any():
            paired[index] = weight * int(is_paired.sum())
        count += int(is_paired.sum() + is_mixed.sum())
    if not any(map(len, weights)):
        return None
    mixed, of_paired = np.concatenate(weights), sum(paired.values())
    # A part with no paired draw keeps its probability, which pairing reports as left out.
    total = sum(runs.parts[index].probability for index in paired)
    return FailedDraws(
        means=np.concatenate(means),
        weights=mixed / (mixed.sum() + of_paired),
        count=count,
        paired_probabilities={index: total * each / of_paired for index, each in paired.items()},
    )


def _draws(part: Part, output: int, *, may_lack: bool) -> tuple[Floats, Mask]:
    """(draw, scenario) means and failures, of the draws that every scenario has begun."""
    response, status = part.response[..., output], part.status
    if part.role not in SPREAD_ROLES:
        shape = len(response), -1, 1
        response = response[:, part.offset == 0].reshape(shape)
        status = status[:, part.offset == 0].reshape(shape)
    begun = (status != NOT_RUN).any(axis=2).all(axis=0)
    response, status = response[:, begun], status[:, begun]
    counts = np.isfinite(response).sum(axis=2)
    means = np.nansum(response, axis=2) / np.where(counts > 0, counts, np.nan)
    good = succeeded(status).any(axis=2) if may_lack else counts > 0
    return means.T, ~np.transpose(good)

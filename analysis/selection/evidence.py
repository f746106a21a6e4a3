"""What the runs so far say of each scenario's mean, when some have more runs than others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.analysis.stats.missing import any_run, filled_sample, succeeded
from macrorep.analysis.stats.strata import Floats, Ints, Part

#: A variance about a fitted line needs this many draws, and a finite opportunity cost as many.
MIN_DRAWS = 3
#: Variances this small beside those that they are the difference of are rounding errors.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Evidence:
    """Student t posteriors of each scenario's gap to the leader. Less is better."""

    counts: Ints
    means: Floats
    mean_errors: Floats
    leader: int
    #: The variance of one draw, and its correlation with the leader's.
    variances: Floats
    correlations: Floats
    #: The scale of each gap's posterior (λ^-½), and its degrees of freedom.
    errors: Floats
    degrees: Floats
    correlated: bool
    #: Whether each gap is shrunk by the share of it that may be luck. A run that stops at the first
    #: round to meet its target picks out lucky gaps, and a flat prior takes them at face value.
    sceptical: bool = False

    @property
    def gaps(self) -> Floats:
        gaps: Floats = self.means - self.means[self.leader]
        return gaps

    @cached_property
    def unresolved(self) -> Ints:
        """The scenarios whose gap has any error at all."""
        return np.flatnonzero(self.errors > 0)

    @cached_property
    def scores(self) -> Floats:
        """The unresolved gaps over their errors."""
        scores: Floats = self.gaps[self.unresolved] / self.errors[self.unresolved]
        return scores * (1 - 1 / (1 + scores**2)) if self.sceptical else scores

    @cached_property
    def log_densities(self) -> Floats:
        degrees = self.degrees[self.unresolved]
        logs: Floats = -special.betaln(degrees / 2, 0.5) - np.log(degrees) / 2
        return logs - (degrees + 1) / 2 * np.log1p(self.scores**2 / degrees)

    @cached_property
    def probability_better(self) -> Floats:
        """The probability that each scenario's mean is better than the leader's."""
        found = np.zeros(len(self.means))
        found[self.unresolved] = special.stdtr(self.degrees[self.unresolved], -self.scores)
        return found

    @property
    def probability_correct(self) -> float:
        """A lower bound: Slepian's for independent scenarios, and otherwise Bonferroni's."""
        if self.correlated:
            return max(0.0, 1 - float(self.probability_better.sum()))
        return float(np.prod(1 - self.probability_better))

    @property
    def opportunity_cost(self) -> float:
        """An upper bound: the sum of the expected losses to each other scenario."""
        z, degrees = self.scores, self.degrees[self.unresolved]
        tails = (degrees + z**2) / (degrees - 1) * np.exp(self.log_densities)
        return float(
            self.errors[self.unresolved]
            @ np.maximum(tails - z * self.probability_better[self.unresolved], 0)
        )


def draw_means(parts: Sequence[Part], output: int) -> Floats:
    """(scenario, draw) from one part for each scenario; NaN where a draw has no finished run."""
    means = np.full((len(parts), max(len(part.batch) for part in parts)), np.nan)
    for scenario, part in enumerate(parts):
        runs = part.response[scenario, :, :, output]
        done = np.isfinite(runs)
        counts, row = done.sum(axis=1), means[scenario, : len(runs)]
        np.divide(runs.sum(axis=1, where=done), counts, out=row, where=counts > 0)
        # Scenarios lack an output in different draws, and each must keep the mean of its own.
        row[:] = filled_sample(row, any_run(succeeded(part.status[scenario])))
    return means


def evidence(losses: Floats, *, correlated: bool) -> Evidence:
    """`losses` is (scenario, draw), with NaN for what was not run. Each needs `MIN_DRAWS`."""
    return _correlated(losses) if correlated else _independent(losses)


def usable_draws(losses: Floats, *, correlated: bool) -> Ints:
    seen = np.isfinite(losses)
    counts: Ints = (seen & seen[seen.sum(axis=1).argmax()] if correlated else seen).sum(axis=1)
    return counts


def _centred(values: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Each row's mean where it is seen, and its deviations there; 0 elsewhere."""
    # Measuring from one of the values gives a constant row exactly no spread.
    values = np.broadcast_to(values, seen.shape)
    base = values[np.arange(len(seen)), seen.argmax(axis=1)]
    shifted = np.where(seen, values - base[:, None], 0)
    means = shifted.sum(axis=1) / seen.sum(axis=1)
    return base + means, (shifted - means[:, None]) * seen


def _dot(first: Floats, second: Floats) -> Floats:
    # Not BLAS, whose rounding can depend on its threads: a plan must be the same when replayed.
    sums: Floats = (first * second).sum(axis=1)
    return sums


def _ratio(top: Floats, bottom: Floats) -> Floats:
    ratios: Floats = np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
    return ratios


def _correlations(values: Floats, seen: Floats, row: int) -> Floats:
    """Of each row with this one, over the draws that both have."""
    both = seen * seen[row]
    few = both.sum(axis=1) < MIN_DRAWS
    both[few] = seen[row]
    values = np.nan_to_num(values)
    own, other = _centred(values, both)[1], _centred(values[row], both)[1]
    found = _ratio(_dot(own, other), np.sqrt(_dot(own, own)) * np.sqrt(_dot(other, other)))
    return np.where(few, 0.0, np.clip(found, -1, 1))


def _independent(losses: Floats) -> Evidence:
    """Welch's approximation."""
    seen, counts = np.isfinite(losses).astype(float), usable_draws(losses, correlated=False)
    means, deviations = _centred(losses, seen)
    variances = _dot(deviations, deviations) / (counts - 1)
    leader, own = int(means.argmin()), variances / counts
    total = own + own[leader]
    share = _ratio(own, total)
    degrees = 1 / (share**2 / (counts - 1) + (1 - share) ** 2 / (counts[leader] - 1))
    total[leader] = 0
    return Evidence(
        counts=counts,
        means=means,
        mean_errors=np.sqrt(own),
        leader=leader,
        variances=variances,
        correlations=np.zeros(len(own)),
        errors=np.sqrt(total),
        degrees=degrees,
        correlated=False,
    )


def _correlated(losses: Floats) -> Evidence:
    """The scenario with most draws is a control variate for the rest.

    A scenario that stopped early has its mean moved by what the control's later draws showed: the
    missing-data estimate, with one regressor. Where two have the same draws as the control, their
    gap has the usual paired t posterior.
    """
    control = int(np.isfinite(losses).sum(axis=1).argmax())
    seen = (np.isfinite(losses) & np.isfinite(losses[control])).astype(float)
    counts = usable_draws(losses, correlated=True)
    means, own = _centred(losses, seen)
    control_means, controls = _centred(losses[control], seen)
    spreads, short = _dot(controls, controls), counts < counts[control]
    slopes = _ratio(_dot(own, controls), spreads)
    shifts = control_means[control] - control_means
    means = means + slopes * shifts
    leader = int(means.argmin())

    residuals = own - slopes[:, None] * controls
    degrees = counts - 1.0 - short
    scatter = _dot(residuals, residuals) / degrees
    control_variance = spreads[control] / (counts[control] - 1)
    variances = scatter + slopes**2 * control_variance
    # The second term is the error of the slope.
    alone = scatter * (1 / counts + _ratio(shifts**2, spreads))
    shared = _correlations(residuals, seen, leader) * np.sqrt(scatter) * np.sqrt(scatter[leader])
    total = alone + alone[leader] - 2 * shared / np.maximum(counts, counts[leader])
    total += (slopes - slopes[leader]) ** 2 * control_variance / counts[control]
    total[total <= _ROUNDING * (variances + variances[leader]) / counts[control]] = 0
    total[leader] = 0
    return Evidence(
        counts=counts,
        means=means,
        mean_errors=np.sqrt(alone + slopes**2 * control_variance / counts[control]),
        leader=leader,
        variances=variances,
        correlations=_correlations(losses, seen, leader),
        errors=np.sqrt(total),
        degrees=np.maximum(np.minimum(degrees, degrees[leader]), 2),
        correlated=True,
    )

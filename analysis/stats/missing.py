"""Outputs that exist in only some runs. Their results are given that they exist.

A draw's mean is that of its runs that have the output. A draw with no such run has no mean, so the
results are those of the other draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .strata import DONE, NOT_RUN, SPREAD_ROLES, Floats, Ints, Part, Stratum

#: The stored status of a run that succeeded and has no output at all. Without it, such a run would
#: look like one whose responses were lost.
EMPTY = 3

#: With less probability than this, draws without the output cannot move an interval far.
FEW_EMPTY_DRAWS = 0.05
#: With more probability than this, draws that have it just once show that others lack it by chance.
_FEW_LONE_DRAWS = 0.02
#: Student's t has a variance from this many values on.
_FEWEST_POOLED = 4

Mask = NDArray[np.bool_]


def succeeded(status: NDArray[np.uint8]) -> Mask:
    found: Mask = (status == DONE) | (status == EMPTY)
    return found


def any_run(runs: Mask) -> Mask:
    """For each draw, from a (draw, replication) mask."""
    return np.asarray(runs.any(axis=1))


def has_missing(parts: Sequence[Part], output: int | slice = slice(None)) -> bool:
    return any(np.isnan(part.response[..., output][succeeded(part.status)]).any() for part in parts)


@dataclass(frozen=True)
class Existence:
    """How often one output of one scenario exists, among the runs that succeeded."""

    #: The probability that a run has it.
    share: float = 1.0
    #: The probability of the draws in which no run has it, and of those in which just one does.
    empty_draws: float = 0.0
    lone_draws: float = 0.0

    @property
    def needs_replications(self) -> bool:
        """Whether many draws lack it, and more runs of them would be likely to find it."""
        return self.empty_draws > FEW_EMPTY_DRAWS and self.lone_draws > _FEW_LONE_DRAWS


def _none_lack(parts: Sequence[Part], scenario: int, output: int) -> bool:
    return all(part.is_complete[scenario, output] for part in parts)


def existence(parts: Sequence[Part], scenario: int, output: int) -> Existence:
    if _none_lack(parts, scenario, output):
        return Existence()
    spread = [part for part in parts if part.role in SPREAD_ROLES]
    weights, figures = [], []
    for part in spread or parts:
        done = succeeded(part.status[scenario]).sum(axis=1)
        found = np.isfinite(part.response[scenario, :, :, output]).sum(axis=1)
        rows = (done > 0) & (part.offset == 0)
        if not rows.any():
            continue
        done, found = done[rows], found[rows]
        if spread:
            weights.append(part.probability)
            lone = (found == 1) & (done > 1)
            figures.append([np.mean(1 - found / done), np.mean(found == 0), lone.mean()])
        else:
            weights.append(done.sum())
            figures.append([1 - found.sum() / done.sum(), 0.0, 0.0])
    if not sum(weights):
        return Existence()
    lacking, empty, lone = np.average(figures, axis=0, weights=weights).tolist()
    return Existence(share=max(0.0, 1 - lacking), empty_draws=empty, lone_draws=lone)


@dataclass(frozen=True)
class Failures:
    """How often one output of one scenario was lost to a failure, such as an infinite value."""

    #: The probability that a run fails, and that of the draws in which every run does. With no
    #: uncertain input, each run is a draw.
    runs: float
    draws: float
    #: How many independent draws these rest on.
    count: int


def failures(parts: Sequence[Part], scenario: int, output: int, *, may_lack: bool) -> Failures:
    """Unless a run `may_lack` the output, one that has only other outputs has failed for it."""
    spread = [part for part in parts if part.role in SPREAD_ROLES]
    weights, figures, count = [], [], 0
    for part in spread or parts:
        status, response = part.status[scenario], part.response[scenario, :, :, output]
        made = (status != NOT_RUN).sum(axis=1)
        good = (succeeded(status) if may_lack else np.isfinite(response)).sum(axis=1)
        good, made = good[made > 0], made[made > 0]
        if not len(made):
            continue
        of_runs = np.mean(1 - good / made)
        weights.append(part.probability if spread else made.sum())
        figures.append([of_runs, np.mean(good == 0) if spread else of_runs])
        count += len(made) if spread else int(made.sum())
    runs, draws = np.average(figures, axis=0, weights=weights).tolist()
    return Failures(runs=runs, draws=draws, count=count)


def given_existence(parts: Sequence[Part], scenario: int, output: int) -> list[Part]:
    """The parts, with each input model's probability given that a draw has the output."""
    if _none_lack(parts, scenario, output):
        return list(parts)
    done = [any_run(succeeded(part.status[scenario])) for part in parts]
    found = [any_run(np.isfinite(part.response[scenario, :, :, output])) for part in parts]
    return _reweighted(parts, done, found)


def _reweighted(parts: Sequence[Part], done: Sequence[Mask], found: Sequence[Mask]) -> list[Part]:
    """Bayes' rule. For each part: the draws that have run, and those of them that count."""
    shares = {
        index: found[index].sum() / done[index].sum() if done[index].any() else 1.0
        for index, part in enumerate(parts)
        if part.role in SPREAD_ROLES
    }
    total = sum(parts[index].probability * share for index, share in shares.items())
    if not total or all(share == 1 for share in shares.values()):
        return list(parts)
    return [
        part.with_probability(float(part.probability * shares[index] / total))
        if index in shares
        else part
        for index, part in enumerate(parts)
    ]


def strata_of(parts: Sequence[Part], scenario: int, output: int) -> list[Stratum]:
    """One output's runs in one scenario, given that it exists."""
    strata = []
    for part in given_existence(parts, scenario, output):
        response, status = part.response[scenario, :, :, output], part.status[scenario]
        if part.role == "delta" and np.isnan(response[succeeded(status)]).any():
            # The steps are paired with the fit. The fit's own runs come first, as they are.
            at_fit = np.where(part.offset[:, None] == 0, response, np.nan)
            strata.append(replace(part.stratum_of(at_fit), role="point"))
            response = _filled_part(part, response, succeeded(status))
        strata.append(part.stratum_of(response))
    return strata


def comparable(parts: Sequence[Part], output: int) -> list[Part]:
    """The parts with this output alone, and with its gaps filled so that scenarios can be paired.

    To pair only the runs in which every scenario has the output would change what is estimated.
    """
    found, done, counted = [], [], []
    for part in parts:
        shared = np.asarray(succeeded(part.status).all(axis=0))
        layers = np.stack([_filled_part(part, each, shared) for each in part.response[..., output]])
        found.append(replace(part, response=layers[..., None]))
        done.append(any_run(shared))
        counted.append(any_run(np.isfinite(layers.sum(axis=0))))
    return _reweighted(found, done, counted)


def _filled_part(part: Part, response: Floats, done: Mask) -> Floats:
    """(draw, replication) runs, filled among the draws that have the same inputs."""
    if part.role in SPREAD_ROLES:
        return filled(response, done)
    response = response.copy()
    kinds = _same_inputs(part)
    for kind in np.unique(kinds):
        rows = kinds == kind
        own = filled_sample(response[rows].ravel(), done[rows].ravel())
        response[rows] = own.reshape(-1, response.shape[1])
    return response


def _same_inputs(part: Part) -> Ints:
    """A number for each draw at or near the fit. The delta method's batches go up and down."""
    if part.role != "delta":
        return np.zeros(len(part.batch), dtype=np.int64)
    step = np.arange(len(part.batch)) - np.searchsorted(part.batch, part.batch)
    kinds: Ints = 2 * step + part.batch % 2
    return kinds


def filled(values: Floats, done: Mask, stretch: float = 1.0) -> Floats:
    """Pseudo-values for each row's runs that are `done`, if it lacks some but not all.

    A row's mean and the standard error of that mean stay those of its own values, and so does its
    covariance with other rows. This is the usual linearisation of a ratio of two means.
    """
    exists = done & np.isfinite(values)
    runs, count = done.sum(axis=1, keepdims=True), exists.sum(axis=1, keepdims=True)
    means = np.where(exists, values, 0).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    scale = stretch * np.sqrt(runs * (runs - 1) / np.maximum(count * (count - 1), 1))
    pseudo = means + scale * np.where(exists, values - means, 0)
    return np.where(done & (count > 0) & (count < runs), pseudo, values)


def filled_sample(values: Floats, done: Mask) -> Floats:
    """As `filled`, for one sample whose t interval will take every run for a degree of freedom.

    The spread is stretched to the variance of Student's t for the values that there are.
    """
    degrees = np.count_nonzero(done & np.isfinite(values)) - 1
    if degrees + 1 < _FEWEST_POOLED:
        return values
    row: Floats = filled(values[None], done[None], np.sqrt(degrees / (degrees - 2)))[0]
    return row


def run_weights(parts: Sequence[Part], scenario: int, output: int) -> Floats:
    """For each draw of the usable, uncertain strata: its probability, given that a run has it."""
    weights = []
    for part in parts:
        done = succeeded(part.status[scenario]).sum(axis=1)
        found = np.isfinite(part.response[scenario, :, :, output]).sum(axis=1)
        if part.role in SPREAD_ROLES and np.count_nonzero(found) >= 2:
            shares = found[found > 0] / done[found > 0]
            weights.append(part.probability * shares / np.count_nonzero(done))
    pooled = np.concatenate(weights)
    normalised: Floats = pooled / pooled.sum()
    return normalised

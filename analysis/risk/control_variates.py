"""The posterior mean, with control variates to reduce the sampling error of the draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from macrorep.analysis.stats.estimates import weighted_mean
from macrorep.analysis.stats.strata import FAILED, Floats, Ints, Part, Stratum
from macrorep.analysis.store.schema import ControlMean
from macrorep.errors import AnalysisError

#: With fewer draws for each control, fitting it would cost much of what it saves.
DRAWS_PER_CONTROL = 10
_FOLDS = 20
#: Fewer batches than this cannot be held out whole.
_FEWEST_BATCHES = 5

#: By input, then by family, then by stored column.
Known = Mapping[str, Mapping[str, Mapping[str, ControlMean]]]


@dataclass(frozen=True)
class Controlled:
    estimate: float
    standard_error: float
    #: The share of the plain estimate's Monte Carlo variance that is gone; below 0 for a loss.
    variance_saved: float
    controls: Sequence[str]


@dataclass(frozen=True)
class Control:
    """A function of each draw whose posterior mean is 0."""

    name: str
    values: Floats
    #: Independent errors of the mean that was taken off, whose average is the real error.
    errors: Floats


def controls_of(part: Part, known: Known, rows: Ints) -> list[Control]:
    """Every input's first control, then every second one, and so on."""
    table, ranked = part.parameters(), []
    for position, (name, families) in enumerate(part.families.items()):
        own = [known.get(name, {}).get(family, {}) for family in families]
        which = part.family[rows, position]
        for rank, column in enumerate(dict.fromkeys(key for each in own for key in each)):
            entries = [each.get(column) for each in own]
            control = _control(f"{name}.{column}", table[name][column][rows], which, entries)
            ranked.append((rank, control))
    ranked.sort(key=lambda pair: pair[0])
    return [each for _, each in ranked if np.isfinite(each.values).all() and each.values.any()]


def _control(
    name: str, column: Floats, which: Ints, entries: Sequence[ControlMean | None]
) -> Control:
    """Each draw is measured from the mean of its own family."""
    values, errors = np.zeros(len(column)), []
    for family, entry in enumerate(entries):
        if entry is not None:
            own, means = which == family, np.array(entry.means)
            held = column[own].clip(entry.low, entry.high)
            changed = held**entry.power if entry.power else np.log(held)
            values[own] = (changed - means.mean()) / entry.sd
            errors.append(own.mean() * (means - means.mean()) / entry.sd)
    return Control(name=name, values=values, errors=np.sum(errors, axis=0))


def adjust(stratum: Stratum, controls: Floats) -> tuple[Stratum, Floats]:
    """The runs less their regression on (draw, control) values, and the mean coefficients.

    Each fold's coefficients come from the other folds, so the adjusted mean has no bias, and the
    spread that is left is not flattered by overfitting.
    """
    batches, batch = np.unique(stratum.batch, return_inverse=True)
    fold = (batch if len(batches) >= _FEWEST_BATCHES else np.arange(stratum.draws)) % _FOLDS
    slopes = np.empty_like(controls)
    for number in np.unique(fold):
        others, means = controls[fold != number], stratum.means[fold != number]
        fit = np.linalg.lstsq(others - others.mean(axis=0), means - means.mean(), rcond=1e-3)
        slopes[fold == number] = fit[0]
    explained = (slopes * controls).sum(axis=1)
    return replace(stratum, response=stratum.response - explained[:, None]), slopes.mean(axis=0)


def controlled_mean(
    parts: Sequence[Part], strata: Sequence[Stratum], known: Known, scenario: int, output: int
) -> Controlled:
    """`strata` are the posterior strata of this scenario and output, named as their parts are."""
    by_name = {part.name: part for part in parts}
    value, variance, errors = 0.0, 0.0, []
    used: dict[str, None] = {}
    for stratum in strata:
        part = by_name[stratum.name]
        finished = np.isfinite(part.response[scenario, :, :, output]).any(axis=1)
        if (part.status[scenario, ~finished] == FAILED).any():
            raise AnalysisError(
                "every run of some draws failed, so the others are no longer a posterior sample"
            )
        controls = controls_of(part, known, np.flatnonzero(finished))
        controls = controls[: stratum.draws // DRAWS_PER_CONTROL]
        adjusted = stratum
        if controls:
            adjusted, slopes = adjust(stratum, np.column_stack([c.values for c in controls]))
            errors.append(stratum.probability * slopes @ np.array([c.errors for c in controls]))
            used |= dict.fromkeys(control.name for control in controls)
        value += stratum.probability * adjusted.mean
        # Folds share their coefficients' errors, which the spread within a fold does not show.
        shared = 1 + len(controls) / stratum.draws
        variance += stratum.probability**2 * adjusted.error_of_mean()[0] * shared
    if not used:
        raise AnalysisError(
            f"no input model has both a parameter of known mean and {DRAWS_PER_CONTROL} draws"
        )
    error = np.sum(errors, axis=0)
    variance += float(error.var(ddof=1)) / len(error)
    plain = weighted_mean(strata).standard_error ** 2
    return Controlled(
        estimate=value,
        standard_error=variance**0.5,
        variance_saved=1 - variance / plain if plain else 0.0,
        controls=list(used),
    )

"""Refitting a store's own field data under another prior, to weight its runs again."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from macrorep.analysis.display.numbers import percent
from macrorep.analysis.stats.strata import Floats, Part, uncertain, usable
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.study.reweighting import ENOUGH_DRAWS, Reweighting, Shift, weighted
from macrorep.errors import StudyError, TooFewRuns
from macrorep.group_names import GroupName, whole_input
from macrorep.messages import CodedWarning
from macrorep.sims.inputs import Candidate, Draws, InputFit, Observations
from macrorep.sims.inputs.fit.dependence.candidate import DependentCandidate
from macrorep.sims.inputs.fit.dependence.dependent_fit import DependentFit

from .methods.bayes import posterior_draws
from .methods.context import Context, Seeds
from .methods.sampling.draws import input_models
from .spec.groups import one_for_each_group
from .spec.plain import unplain
from .spec.study import Study
from .store.editions import stored_edition, with_edition
from .store.layout.field_data import read_observations
from .store.layout.parts import check_draws

_PRIOR_KEYS = ("priors", "family_priors")
#: Draws of each posterior that estimate the constant between its old prior and its new one.
_CLOUD = 2**14


def reweight(
    store: StoreLike,
    changes: Mapping[str, Any],
    *,
    level: float | None = None,
    method: str | None = None,
) -> Reweighting:
    """Give a study's results under other priors, with no new simulation.

    Each stored draw is weighted by its posterior density under the new prior, over that under the
    old one (Chick 1996, 7.3). It needs only the store.

    Parameters
    ----------
    store : result, str, path or xarray.DataTree
        A complete study, with draws from the posterior.
    changes : dict
        New values for study keys under `inputs.NAME.priors` or `inputs.NAME.family_priors`.
    level : float, optional
        The intervals' level; by default the study's.
    method : str, optional
        The method's name; by default the first that draws its inputs.

    Returns
    -------
    Reweighting
        Each result before and after, with its effective number of draws.

    Examples
    --------
    >>> prior = {"inputs.service.family_priors": {"exponential": 3, "lognormal": 1}}
    >>> shift = macrorep.reweight("results.zarr", prior).results[0]
    >>> shift.output, shift.after.lower < shift.after.upper
    ('wait', True)
    """
    view = StoreView.of(store, Kind.STUDY)
    runs = view.method_runs(method, needs_draws=True)
    if not view.complete:
        raise StudyError(" ".join(["Reweighting needs a complete store.", *view.warnings()]))
    if runs.role != "posterior":
        raise StudyError('Reweighting needs a store with the method "bayes".')
    _check_priors(changes, list(runs.inputs), list(view.groups))
    level = view.level(level)
    old, new = _contexts(view, runs.name, changes)
    parts = [part for part in runs.parts if part.role == "posterior"]
    ratios = [_ratios(part, old, new) for part in parts]
    shifts = []
    about_outputs = [
        each for o in range(len(runs.outputs)) for each in view.missing_warnings(runs, o)
    ]
    for s, scenario in enumerate(runs.scenarios):
        for o, output in enumerate(runs.outputs):
            try:
                strata = usable(runs.strata(s, o))
            except TooFewRuns as error:
                text = f'There is no result for "{output}" in "{scenario}". {error}'
                about_outputs.append(CodedWarning("no-result", text))
                continue
            finished = [part.finished_draws(s, o) for part in parts]
            # The same parts as `usable` keeps.
            kept = [
                each[rows] for each, rows in zip(ratios, finished, strict=True) if len(rows) > 1
            ]
            before = [
                np.full(each.draws, each.probability / each.draws) for each in uncertain(strata)
            ]
            after = [weights * ratio for weights, ratio in zip(before, kept, strict=True)]
            shift = Shift(
                scenario=scenario,
                output=output,
                before=weighted(strata, before, level),
                after=weighted(strata, after, level),
            )
            shifts.append(shift)
    if not shifts:
        raise TooFewRuns("Too few draws have finished for any result.")
    warnings = [*_not_simulated(old.fits, new.fits), *view.warnings(runs), *about_outputs]
    effective = min(shift.after.effective_draws for shift in shifts)
    if effective < ENOUGH_DRAWS:
        text = (
            f"The new prior leaves an effective sample size of only {effective:.0f} draws, so its "
            "results are not reliable. Run a new study with it."
        )
        warnings.append(CodedWarning("few-effective-draws", text))
    draws = sum(len(part.batch) for part in parts)
    return Reweighting(level=level, draws=draws, results=shifts, warnings=warnings)


def _check_priors(changes: Mapping[str, Any], inputs: list[str], grouped: list[str]) -> None:
    for name in grouped:
        if any(key.startswith((f"inputs.{name}.", f"inputs.{name}[")) for key in changes):
            raise StudyError(
                f"inputs.{name}: its groups are drawn together, so no weights can give them other "
                "priors. Run a new study with those. The other inputs' priors can be changed here."
            )
    inputs = [name for name in inputs if whole_input(name) not in grouped]
    tables = tuple(f"inputs.{name}.{key}." for name in inputs for key in _PRIOR_KEYS)
    for key in changes:
        whole = re.sub(r"\.columns\.[^.]+", "", key, count=1)
        if not f"{whole}.".startswith(tables):
            raise StudyError(
                f'"{key}" is not a prior. Set keys under inputs.NAME.priors or family_priors, '
                f"where NAME is one of: {', '.join(inputs)}."
            )


def _contexts(view: StoreView, method: str, changes: Mapping[str, Any]) -> tuple[Context, Context]:
    """The stored inputs under their own priors, and under the new ones."""
    keys = view.root.study
    study = Study(
        seed=keys["seed"], model={}, inputs=unplain(keys["inputs"]), methods=keys["methods"]
    )
    study = with_edition(study, stored_edition(view.root))
    data: dict[str, Observations] = {}
    for name, attrs in view.inputs.items():
        node = view.input_node(name)
        if node is not None and (observations := read_observations(node)) is not None:
            group = attrs.report.group
            data[GroupName(group.input, group.labels) if group else name] = observations
    inputs = one_for_each_group(study.inputs, data)
    old = Context(
        inputs, study.all_methods()[method], Seeds(study.seed), data, edition=study.edition
    )
    return old, replace(old, inputs=one_for_each_group(study.changed(changes).inputs, data))


def _ratios(part: Part, old: Context, new: Context) -> Floats:
    """For each draw, its posterior density under the new prior over that under the old."""
    sample = old.method.allocation == "random"
    models = {m.name: m for m in input_models(old.fits, draws=old.method.draws, sample=sample)}
    if part.name not in models:
        raise StudyError("This release fits the store's data differently. Run a new study.")
    # The store keeps parameters for people; the priors need them as the families have them.
    inputs = posterior_draws(old, models[part.name], len(part.batch))
    ratios = np.ones(len(part.batch))
    for name, draws in inputs.items():
        stored_means = part.parameters()[name]["implied_mean"]
        check_draws("The store", part.name, stored_means[:, None], draws.means()[:, None])
        if not isinstance(name, GroupName):
            ratios *= _input_ratios(draws, old.fits[name], new.fits[name])
    return ratios


def _input_ratios(draws: Draws, old: InputFit, new: InputFit) -> Floats:
    if isinstance(old, DependentFit) and isinstance(new, DependentFit):
        return _dependent_ratios(draws, old, new)
    ratios = np.zeros(len(draws))
    if old.tail and new.tail and old.tail.power_law_share != new.tail.power_law_share:
        raise StudyError(
            f"inputs.{old.name}: the new prior changes whether the families pass the adequacy "
            "check, and with that the tail's own draws. Run a new study with it."
        )
    after = _probable_candidates(new)
    for family, rows, theta in draws.by_family():
        before = next(each for each in old.kept if each.family is family)
        if (now := after.get(before.name)) is None:
            continue
        if now.free_parameters != before.free_parameters:
            raise StudyError(
                f"inputs.{old.name}: the new prior of {now.name} changes which parameters are "
                "known, which no weights can do. Run a new study with it."
            )
        ratios[rows] = now.probability / before.probability
        if (old.options.priors or {}).get(now.name) != (new.options.priors or {}).get(now.name):
            cloud = before.cloud(_CLOUD)
            constant = special.logsumexp(
                now.log_prior(cloud) - before.log_prior(cloud), b=1 / _CLOUD
            )
            if np.isfinite(constant):
                ratios[rows] *= np.exp(now.log_prior(theta) - before.log_prior(theta) - constant)
            else:
                ratios[rows] = 0
    return ratios


def _dependent_ratios(draws: Draws, old: DependentFit, new: DependentFit) -> Floats:
    """The priors are the marginals' own, so their ratios multiply."""
    ratios = np.ones(len(draws))
    for family, rows, theta in draws.by_family():
        candidate = next(each for each in old.kept if each.family is family)
        assert isinstance(candidate, DependentCandidate)
        for column, posterior in candidate.posteriors.items():
            own = posterior.marginal.draws(theta[:, candidate.family.stretches[column]])
            ratios[rows] *= _input_ratios(own, old.marginals[column], new.marginals[column])
    return ratios


def _probable_candidates(fit: InputFit) -> dict[str, Candidate]:
    """Each with its probability. Families outside Occam's window count, if they have draws."""
    rest = 1 - fit.tail.probability if fit.tail else 1.0
    ranked = {each.name: each.with_probability(rest * each.probability) for each in fit.candidates}
    return {each.name: each for each in fit.kept} | ranked


def _marginals(fits: Mapping[str, InputFit]) -> dict[str, InputFit]:
    """With each dependent input replaced by its marginals."""
    return {
        own.name: own
        for fit in fits.values()
        for own in (fit.marginals.values() if isinstance(fit, DependentFit) else [fit])
    }


def _not_simulated(
    old: Mapping[str, InputFit], new: Mapping[str, InputFit]
) -> Iterator[CodedWarning]:
    old, new = _marginals(old), _marginals(new)
    for name, fit in new.items():
        simulated = {each.name for each in old[name].kept}
        if missing := [each for each in fit.kept if each.name not in simulated]:
            probability = percent(sum(each.probability for each in missing))
            families = " and ".join(each.name for each in missing)
            yield CodedWarning(
                "family-not-simulated",
                f"{name}: the new prior gives {probability} to {families}, which the store has no "
                "runs of, so these results leave that out. Run a new study with it.",
            )

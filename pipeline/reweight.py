"""Refitting a store's own field data under another prior, to weight its runs again."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from macrorep.analysis.display.numbers import percent
from macrorep.analysis.stats.intervals import checked_level
from macrorep.analysis.stats.strata import Floats, Part, usable
from macrorep.analysis.store.location import Location
from macrorep.analysis.store.node import Node
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.reweighting import ENOUGH_DRAWS, Reweighting, Shift, weighted
from macrorep.errors import StudyError
from macrorep.messages import CodedWarning
from macrorep.sims.inputs import Draws, InputFit, Observations
from macrorep.sims.inputs.observations import Arrivals

from .methods.bayes import posterior_draws
from .methods.draws import input_models
from .methods.inputs import Knowledge, Place
from .spec.study import Study
from .store.identity import unplain
from .store.parts import check_draws

_PRIOR_KEYS = ("priors", "family_priors")
#: Draws of each posterior that estimate the constant between its old prior and its new one.
_CLOUD = 2**14


def _observations(node: xr.DataTree) -> Observations | None:
    if "value" not in node:
        return None
    columns = {name: variable.values for name, variable in node.dataset.items()}
    arrivals = Arrivals(columns["clock"], columns["window"]) if "clock" in columns else None
    labels = tuple(node.attrs["labels"]) if node.attrs["labels"] else None
    return Observations(
        columns["value"], columns.get("upper"), labels, arrivals, columns.get("covariate")
    )


def reweight(
    store: "str | os.PathLike[str]",
    changes: Mapping[str, Any],
    *,
    level: float | None = None,
    method: str | None = None,
) -> Reweighting:
    """A study's results under other priors, from its store alone.

    `changes` are study keys, such as {"inputs.service.family_priors": {"gamma": 3, "weibull": 1}}.
    """
    view = StoreView.of(store, Kind.STUDY)
    tree = view.tree
    runs = view.method_runs(method, needs_draws=True)
    if runs.method != "bayes" or not tree.attrs["complete"]:
        raise StudyError('Reweighting needs a complete store with the method "bayes".')
    for key in changes:
        if not any(
            f"{key}.".startswith(f"inputs.{n}.{k}.") for n in runs.inputs for k in _PRIOR_KEYS
        ):
            raise StudyError(
                f'"{key}" is not a prior. Set keys under inputs.NAME.priors or family_priors, '
                f"where NAME is one of: {', '.join(runs.inputs)}."
            )
    keys = tree.attrs["study"]
    study = Study(model={}, inputs=unplain(keys["inputs"]), methods=keys["methods"])
    groups = tree.children["inputs"].children
    found = {name: _observations(groups[group]) for name, group in tree.attrs["inputs"].items()}
    data = {name: each for name, each in found.items() if each is not None}
    old = Knowledge(study.inputs, study.all_methods()[runs.name], Place(keys["seed"]), data)
    new = replace(old, inputs=study.changed(changes).inputs)
    parts = [part for part in runs.parts if part.role == "posterior"]
    ratios = [_ratios(part, old, new, Node(Location.of(store))) for part in parts]
    level = checked_level(tree.attrs["level"] if level is None else level)
    results = []
    for s, scenario in enumerate(runs.scenarios):
        for o, output in enumerate(runs.outputs):
            strata = usable([part.stratum(s, o) for part in parts])
            kept = [
                ratio[rows]
                for part, ratio in zip(parts, ratios, strict=True)
                if len(rows := part.finished_draws(s, o)) > 1
            ]
            before = [np.full(each.draws, each.probability / each.draws) for each in strata]
            after = [w * ratio for w, ratio in zip(before, kept, strict=True)]
            results.append(
                Shift(
                    scenario,
                    output,
                    weighted(strata, before, level),
                    weighted(strata, after, level),
                )
            )
    warnings = list(_unseen(old.fits, new.fits))
    warnings += view.warnings(runs)
    if (effective := min(shift.after.effective_draws for shift in results)) < ENOUGH_DRAWS:
        warnings.append(
            CodedWarning(
                "few-effective-draws",
                f"The new prior leaves an effective sample size of only {effective:.0f} draws, so its "
                "results are not reliable. Run a new study with it.",
            )
        )
    return Reweighting(level, sum(len(part.batch) for part in parts), results, warnings)


def _ratios(part: Part, old: Knowledge, new: Knowledge, root: Node) -> Floats:
    """For each draw, its posterior density under the new prior over that under the old."""
    sample = old.method.allocation == "random"
    models = {m.name: m for m in input_models(old.fits, draws=old.method.draws, sample=sample)}
    if part.name not in models:
        raise StudyError("This release fits the store's data differently. Run a new study.")
    # The store keeps parameters for people; the priors need them as the families have them.
    inputs = posterior_draws(old, models[part.name], len(part.batch))
    ratios = np.ones(len(part.batch))
    for name, draws in inputs.items():
        check_draws(
            root,
            part.name,
            part.parameters()[name]["implied_mean"][:, None],
            draws.means()[:, None],
        )
        ratios *= _input_ratios(draws, old.fits[name], new.fits[name])
    return ratios


def _input_ratios(draws: Draws, old: InputFit, new: InputFit) -> Floats:
    ratios = np.zeros(len(draws))
    after = {
        each.name: each
        for each in [*new.candidates, *(c for c in new.kept if c.name == "empirical")]
    }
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


def _unseen(old: Mapping[str, InputFit], new: Mapping[str, InputFit]) -> Iterator[str]:
    for name, fit in new.items():
        simulated = {each.name for each in old[name].kept}
        if unseen := [each for each in fit.kept if each.name not in simulated]:
            yield (
                CodedWarning(
                    "family-not-simulated",
                    f"{name}: the new prior gives {percent(sum(c.probability for c in unseen))} to "
                    f"{' and '.join(each.name for each in unseen)}, which the store has no runs of, so "
                    "these results leave that out. Run a new study with it.",
                )
            )

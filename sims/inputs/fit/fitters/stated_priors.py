"""The `priors` key, read into a prior or a known value for each parameter."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.derived.modified import Shifted, Truncated, WithZeros
from macrorep.sims.inputs.families.distribution import Distribution, Role
from macrorep.sims.inputs.families.parametric.continuous import Gamma
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.inputs.fit.options import is_family_table
from macrorep.sims.inputs.inference.priors import Marginal, Stated
from macrorep.sims.inputs.known import known_distribution, refuse_unknown_keys

MAX_CATEGORIES = 1000


def priors_by_family(
    priors: Mapping[str, Any] | None, names: Sequence[str], place: str
) -> dict[str, Mapping[str, Any]]:
    if not priors:
        return {}
    for name, table in priors.items():
        if name not in names and not is_family_table(table):
            raise InputError(
                f"{place}.priors.{name}: which family is this for? Write "
                f"priors.{names[0]}.{name}, or name a single family."
            )
        if name not in names:
            raise InputError(
                f'{place}.priors: "{name}" is not among the families. {suggest(name, names)}'
            )
        if not is_family_table(table):
            raise InputError(
                f"{place}.priors.{name}: {table!r} names no parameters. "
                'Write a table such as { shape = { family = "uniform", low = 0, high = 20 } }.'
            )
    return dict(priors)


def _aliases(family: Distribution) -> dict[str, tuple[str, float]]:
    """Every name under which a prior can be given, with its parameter and power."""
    names = {name: (name, 1.0) for name in family.parameter_names}
    if isinstance(family, Mixture):
        for number, part in enumerate(family.components, 1):
            for alias, (name, power) in _aliases(part).items():
                names[f"{alias}_{number}"] = (f"{name}_{number}", power)
    if isinstance(family, Shifted):
        return names | _aliases(family.base)
    return names | dict(family.powers)


def read_priors(family: Distribution, table: Mapping[str, Any], place: str) -> Stated:
    stated: dict[str, Marginal | float] = {}
    aliases = _aliases(family) if table else {}
    for key, spec in table.items():
        if key not in aliases:
            raise InputError(f'{place}: there is no parameter "{key}". {suggest(key, aliases)}')
        name, power = aliases[key]
        if name in stated:
            raise InputError(f"{place}: {name} has two priors, one of them as {key}. Keep one.")
        role = family.roles[family.parameter_names.index(name)]
        stated[name] = read_prior(spec, role, power, f"{place}.{key}")
    if sum(isinstance(entry, float) for entry in stated.values()) == len(family.roles):
        raise InputError(f"{place}: every parameter is a known number. Use fixed instead.")
    return stated


def read_prior(spec: Any, role: Role, power: float, place: str) -> Marginal | float:
    low, high = role.limits
    if isinstance(spec, Real) and not isinstance(spec, bool):
        if not low < float(spec) < high:
            raise InputError(
                f"{place}: {spec} is out of range. Keep it within ({low:g}, {high:g})."
            )
        return float(float(spec) ** (1 / power))
    draws = known_distribution(spec, place=place)
    family, theta = draws.families[0], draws.theta[0]
    has_point_mass = isinstance(family, WithZeros) or "constant" in family.name.split("+")
    if not isinstance(family, Distribution) or family.discrete or has_point_mass:
        raise InputError(f"{place}: a prior needs a density. Give one, or a plain number.")
    prior = Marginal(family, theta)
    if prior.limits[0] < low or prior.limits[1] > high:
        family = Truncated(family, max(low, prior.limits[0]), min(high, prior.limits[1]))
        if not family.mass(theta) > 0:
            raise InputError(f"{place}: this prior lies outside ({low:g}, {high:g}). Move it.")
    return Marginal(family, theta, power)


def read_rate_prior(table: Mapping[str, Any], place: str) -> tuple[float, float] | None:
    """The shape and rate of the gamma prior that all periods share."""
    if not table:
        return None
    if set(table) == {"rate"}:
        draws = known_distribution(table["rate"], place=f"{place}.rate")
        if type(draws.families[0]) is Gamma:
            return float(draws.theta[0, 0]), float(1 / draws.theta[0, 1])
    raise InputError(f'{place}: periods take one prior, as rate = {{ family = "gamma", ... }}.')


def read_day_prior(table: Mapping[str, Any], place: str) -> Marginal | float | None:
    """The prior of busy days' `day_cv`, or its known value."""
    refuse_unknown_keys(table, ["day_cv"], place)
    return read_prior(table["day_cv"], Role.SCALE, 1, f"{place}.day_cv") if table else None


def read_category_prior(table: Mapping[str, Any], place: str) -> tuple[Categorical, Floats]:
    """The categories, and their Dirichlet concentrations."""
    refuse_unknown_keys(table, ["values", "counts"], place)
    values = table.get("values")
    if not isinstance(values, list | tuple) or len(values) < 2:
        raise InputError(f"{place}.values: {values!r} is not valid. List two or more categories.")
    even = [1 / len(values)] * len(values)
    spec = {"family": "categorical", "values": values, "probabilities": even}
    family = known_distribution(spec, place=place).families[0]
    assert isinstance(family, Categorical)
    counts = table.get("counts", even)
    usable = isinstance(counts, list | tuple) and len(counts) == len(values)
    if not usable or not all(isinstance(x, Real) and 0 < float(x) < math.inf for x in counts):
        raise InputError(
            f"{place}.counts: {counts!r} is not valid. Give each value a count above 0."
        )
    return family, np.array(counts, dtype=float)

"""Fitting an input's groups. One with enough data is fitted alone, and a thin one borrows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from macrorep.errors import InputError
from macrorep.group_names import GroupName
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.families.parametric.counts import Bernoulli
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.inputs.fit.all_families import fit_input, ranked_fit
from macrorep.sims.inputs.fit.candidates.routes import Routes
from macrorep.sims.inputs.fit.checks import check_data, check_options
from macrorep.sims.inputs.fit.data import DEFAULT_FAMILIES, Data
from macrorep.sims.inputs.fit.dependence.dependent_fit import is_dependent
from macrorep.sims.inputs.fit.fitters.stated_priors import MAX_CATEGORIES
from macrorep.sims.inputs.fit.one_family import Fitter
from macrorep.sims.inputs.fit.options import FitOptions
from macrorep.sims.inputs.fit.result import InputFit
from macrorep.sims.inputs.inference.groups.route_table import RouteTable
from macrorep.sims.inputs.inference.groups.tables import PARAMETERS
from macrorep.sims.inputs.observations import Observations
from macrorep.sims.streams.coordinates import address, generator

from .borrowing import Pool

#: A group is thin if it has fewer values than this that are not right-censored.
WELL_OBSERVED = 30
#: A route is ruled out for a group that never took it in so many rows, if the common shares would
#: have sent so many of them there.
_ROWS_TO_RULE_OUT, _EXPECTED_TO_RULE_OUT = 100, 10
#: With one of these keys, the other groups are no part of a group's prior.
_FITTED_ALONE = ("priors", "statistics", "training")
_TABLES = (["categorical"], ["bernoulli"])


def fit_groups(
    groups: Mapping[GroupName, Observations], options: FitOptions | None = None, *, key: int
) -> dict[str, InputFit]:
    """Fit each group of one input. A thin group borrows from the others, as far as they are alike.

    Parameters
    ----------
    groups : mapping
        Each group's observations, as `read_groups` gives them.
    options : FitOptions, optional
        The modelling keys, which hold for every group.
    key : int
        The seed of all randomness in the fit.

    Returns
    -------
    dict of str to InputFit
        By the group's name. `worth` is set for a group that borrowed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from macrorep.sims.inputs import DataSource, read_groups
    >>> days = np.random.default_rng(1).gamma(3, 2, 82)
    >>> table = {"type": ["booked"] * 40 + ["urgent"] * 40 + ["rare"] * 2, "days": days}
    >>> groups = read_groups(DataSource(data=table, by="type"), folder=Path(), name="stay")
    >>> [name for name, fit in fit_groups(groups, key=1).items() if fit.worth]
    ['stay[rare]']
    """
    options = options or FitOptions()
    first_name, first = next(iter(groups.items()))
    if is_dependent(first, options):
        return _each_alone(groups, options, key, "columns or autocorrelated is set")
    if Data(first, options).kind == "arrivals":
        return _arrival_rates(groups, options, key)
    place = f"inputs.{first_name.input}"
    pooled = Data(_pooled(list(groups.values())), options)
    names = options.families or list(DEFAULT_FAMILIES[pooled.kind])
    is_table = names in _TABLES and pooled.high is pooled.low and not options.priors
    # Nothing but zeros says little about a mean, however many they are.
    thin = [name for name, each in groups.items() if _is_thin(each) or not each.values.any()]
    obstacle = _obstacle(groups, options, [] if is_table else names)
    fitter = Fitter(data=pooled, options=options, priors={}, place=place, key=key)
    constant = [] if options.priors else [n for n, each in groups.items() if _is_constant(each)]
    fits: dict[str, InputFit] = {}
    if is_table or (thin and not obstacle):
        check_data(pooled, options, place)
        check_options(fitter, names)
        if is_table:
            return _fit_table(groups, fitter, binary=names == ["bernoulli"], borrow=not obstacle)
        varying = {n: each for n, each in groups.items() if n in thin or n not in constant}
        fits = Pool(varying, fitter, names).fits(thin)
    fits |= {n: _constant(n, Data(groups[n], options)) for n in constant if n not in fits}
    fits |= _each_alone({n: e for n, e in groups.items() if n not in fits}, options, key, obstacle)
    return {name: fits[name] for name in groups}


def _each_alone(
    groups: Mapping[GroupName, Observations], options: FitOptions, key: int, obstacle: str | None
) -> dict[str, InputFit]:
    return {
        name: _fit_alone(name, each, options, address(key, name), obstacle)
        for name, each in groups.items()
    }


def _arrival_rates(
    groups: Mapping[GroupName, Observations], options: FitOptions, key: int
) -> dict[str, InputFit]:
    fits = _each_alone(groups, options, key, "each has its own rates by period")
    if len(fits) > 1 and any(c.name == BusyDays.name for fit in fits.values() for c in fit.kept):
        text = (
            "each group draws its own busy days. If real busy days are busy for all groups, queues "
            "are understated. Then leave out by, and give each arrival its group from a second "
            "input, whose data are the column of labels."
        )
        for fit in fits.values():
            fit.notes.append(CodedWarning("separate-busy-days", text))
    return fits


def _pooled(groups: list[Observations]) -> Observations:
    """All the groups' values, from which their kind is judged."""
    upper = [each.values if each.upper is None else each.upper for each in groups]
    return replace(
        groups[0],
        values=np.concatenate([each.values for each in groups]),
        upper=np.concatenate(upper) if any(each.upper is not None for each in groups) else None,
    )


def _is_thin(group: Observations) -> bool:
    count = len(group.values) if group.upper is None else np.isfinite(group.upper).sum()
    return bool(count < WELL_OBSERVED)


def _is_constant(group: Observations) -> bool:
    return not _is_thin(group) and group.upper is None and not np.ptp(group.values)


def _obstacle(
    groups: Mapping[GroupName, Observations], options: FitOptions, families: list[str]
) -> str | None:
    """Why no group can borrow."""
    if options.borrow is False:
        return 'borrow = false, or the method is "bootstrap" or "delta"'
    if len(groups) == 1:
        return "there is only one"
    for key in _FITTED_ALONE:
        if getattr(options, key):
            return f"{key} is set"
    if options.evidence != "auto":
        return "evidence is set"
    for family in families:
        if family not in PARAMETERS:
            return f'the family "{family}" cannot borrow'
    return None


def _fit_alone(
    name: GroupName, group: Observations, options: FitOptions, key: int, obstacle: str | None
) -> InputFit:
    try:
        fit = fit_input(group, options, name=name, key=key)
    except InputError as error:
        if obstacle is None or not _is_thin(group):
            raise
        raise InputError(f"{error} No group borrows from the others, since {obstacle}.") from None
    if obstacle and _is_thin(group) and options.borrow is not False:
        text = f"a thin group does not borrow from the others here, since {obstacle}."
        fit.notes.append(CodedWarning("cannot-borrow", text))
    return fit


def _constant(name: GroupName, data: Data) -> InputFit:
    """A whole input that never varies is refused, but one group cannot be given under `fixed`."""
    labels = data.observations.labels
    family = (
        Categorical(np.zeros(1), (labels[int(data.low[0])],))
        if labels
        else Categorical(data.low[:1])
    )
    only = Routes(family, np.array([float(data.n)]), np.ones(1, dtype=bool), table=None)
    fit = ranked_fit([only], {}, name=name, data=data, options=FitOptions())
    text = f"all of its {data.n:,} values are the same, so it is taken to be constant."
    fit.notes.append(CodedWarning("constant-group", text))
    return fit


def _fit_table(
    groups: Mapping[GroupName, Observations], fitter: Fitter, *, binary: bool, borrow: bool
) -> dict[str, InputFit]:
    """Every row lists all the routes that any group took."""
    assert fitter.data is not None
    values, labels = np.unique(fitter.data.low), fitter.data.observations.labels
    if binary and not np.isin(values, (0, 1)).all():
        raise InputError(f"{fitter.place}: the bernoulli needs values that are all 0 or 1.")
    if len(values) > MAX_CATEGORIES:
        raise InputError(f"{fitter.place}: there are over {MAX_CATEGORIES} different values.")
    if binary or labels:
        values = np.arange(float(len(labels)) if labels else 2.0)
    family = Bernoulli() if binary else Categorical(values, labels)
    positions = [np.searchsorted(values, each.values) for each in groups.values()]
    counts = np.array([np.bincount(each, minlength=len(values)) for each in positions], dtype=float)
    table = RouteTable(counts, generator(fitter.key, "routes")) if borrow else None
    fits: dict[str, InputFit] = {}
    for (name, group), row in zip(groups.items(), counts, strict=True):
        possible = (row > 0) | binary
        if table is not None:
            possible |= (counts.sum(axis=0) > 0) & ~_ruled_out(row, table)
        borrows = table is not None and (_is_thin(group) or not row[possible].all())
        routes = Routes(family, row, possible, table if borrows else None)
        routes.place = f"inputs.{name}"
        data = Data(group, fitter.options)
        data.kind = fitter.data.kind
        fits[name] = ranked_fit([routes], {}, name=name, data=data, options=fitter.options)
        fits[name].worth = max(routes.worth, data.n) if borrows else None
    return fits


def _ruled_out(row: Floats, table: RouteTable) -> np.ndarray:
    expected = row.sum() * table.shares.mean(axis=0)
    return np.asarray((expected >= _EXPECTED_TO_RULE_OUT) & (row.sum() >= _ROWS_TO_RULE_OUT))

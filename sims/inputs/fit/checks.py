"""Data and options that cannot be fitted, found before any work is done."""

from collections.abc import Sequence

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest

from .candidates.parametric import is_constant
from .data import Data
from .fitters.arrival_rates import RATE_FAMILIES
from .one_family import Fitter
from .options import FitOptions

FEWEST = 3
#: These have no likelihood that could be compared with another family's.
_ALONE = ("empirical", "line", *RATE_FAMILIES)
_NEED_A_DISTRIBUTION = (
    "evidence",
    "resolution",
    "zeros",
    "truncate",
    "training",
    "statistics",
    "shift",
)
_NEED_DATA = ("evidence", "resolution", "zeros", "training", "periods", "cycle", "adequacy")


def _given(options: FitOptions, keys: Sequence[str]) -> list[str]:
    return [key for key in keys if getattr(options, key) not in (None, "auto")]


def check_data(data: Data, options: FitOptions, place: str) -> None:
    """Refuse too few, constant or unusable values."""
    where = f"{place}: {data.observations.source}"
    if not data.n:
        raise InputError(f"{where} has no values. Give at least {FEWEST}.")
    exact = data.high is data.low
    usable = np.isfinite(data.low) if exact else (data.low <= data.high) & (data.low < np.inf)
    if not usable.all():
        row = int(usable.argmin())
        raise InputError(f"{where}: value {row + 1}, {data.low[row]}, is not usable. Remove it.")
    yes_or_no = options.families and set(options.families) <= {"bernoulli", "binomial"}
    are_counted = data.days is not None and data.days.interval is not None
    if options.priors or options.statistics or yes_or_no or are_counted:
        return
    uncensored = data.n if exact else int(np.isfinite(data.high).sum())
    if uncensored < FEWEST:
        counted = f"{uncensored} value" if exact else f"{uncensored} uncensored value"
        if uncensored != 1:
            counted += "s"
        raise InputError(
            f"{where} has only {counted}, which is too few. Give at least {FEWEST}, or priors."
        )
    if data.kind not in ("arrivals", "line") and is_constant(data.sample(discrete=True)):
        value = data.high[np.isfinite(data.high)][0]
        labels = data.observations.labels
        if labels:
            raise InputError(
                f'{where} is constant: every value is "{labels[int(value)]}". Use fixed.'
            )
        raise InputError(
            f"{where} is constant: every value is {value:g}. If that is right, use "
            f'fixed = {{ family = "constant", value = {value:g} }}.'
        )


def check_options(fitter: Fitter, names: Sequence[str]) -> None:
    """Refuse families that cannot be compared, and keys that would have no effect."""
    options, place, data = fitter.options, fitter.place, fitter.data
    if len(set(names)) < len(names):
        raise InputError(f"{place}.families: {list(names)} has a repeat. List each once.")
    parts = {part for name in names for part in name.split("+")}
    if options.trials is not None and "binomial" not in parts:
        raise InputError(f'{place}: trials is only for the family "binomial". Remove it.')
    if options.bounds is not None and not parts & {"beta", "bezier"}:
        raise InputError(
            f'{place}: bounds is only for the family "beta", and for "bezier". Remove it, or use '
            "truncate."
        )
    special = [name for name in names if name in (*_ALONE, "categorical")]
    alone = [name for name in names if name in _ALONE]
    if alone and len(names) > 1 and not set(names) <= set(RATE_FAMILIES):
        raise InputError(f'{place}.families: "{alone[0]}" cannot be ranked. Name it alone.')
    if special and (unused := _given(options, _NEED_A_DISTRIBUTION)):
        raise InputError(f'{place}: {unused[0]} has no effect on "{special[0]}". Remove it.')
    discrete = {name in special or fitter.is_discrete(name) for name in names}
    if len(discrete) > 1 and data and options.resolution != 1:
        raise InputError(
            f"{place}.families: the probabilities of counts cannot be compared with densities. "
            "Name families of one kind, or set resolution = 1 if the data are rounded."
        )
    if discrete == {True} and (unused := _given(options, ("resolution", "zeros"))):
        raise InputError(f"{place}: {unused[0]} has no effect on counts. Remove it.")
    if len(discrete) > 1 and options.zeros:
        raise InputError(f"{place}: zeros applies only to continuous families. Name only those.")
    if options.tail and (special or data is None or data.kind == "binary"):
        raise InputError(
            f"{place}: tail needs data that are measurements or counts, and families that are "
            "distributions of them. Remove it."
        )
    _check_family_priors(options, names, place)
    if data:
        _check_against_data(data, options, names, place)
    elif unused := _given(options, _NEED_DATA):
        raise InputError(f"{place}: {unused[0]} has no effect without data. Remove it.")


def _check_family_priors(options: FitOptions, names: Sequence[str], place: str) -> None:
    if options.family_priors is None:
        return
    weighted = options.family_priors
    for name in weighted:
        if name not in names:
            raise InputError(
                f'{place}.family_priors: "{name}" is not among the families. {suggest(name, names)}'
            )
    if lacking := [name for name in names if name not in weighted]:
        raise InputError(f"{place}.family_priors: give a weight to {' and '.join(lacking)} too.")


def _check_against_data(data: Data, options: FitOptions, names: Sequence[str], place: str) -> None:
    observations = data.observations
    source = observations.source
    if data.kind == "line" and names[0] != "line":
        raise InputError(f'{place}: covariate goes with the family "line". Remove families.')
    if data.kind == "arrivals" and names[0] not in RATE_FAMILIES:
        key = "periods" if options.periods else "count, with timestamps,"
        raise InputError(f'{place}: {key} goes with the family "piecewise_rate". Remove families.')
    if options.cycle and data.kind != "arrivals":
        raise InputError(f"{place}: cycle has no effect without periods. Add it, or remove cycle.")
    if "busy_days" in names and "piecewise_rate" in (options.priors or {}):
        raise InputError(f"{place}: a prior on the rates does not go with busy_days. Remove one.")
    wanted = {"line": "line", "arrivals": "piecewise_rate"}.get(data.kind)
    if wanted and (observations.upper is not None or observations.labels is not None):
        raise InputError(f'{place}: "{wanted}" needs numbers that are not censored.')
    if data.kind == "line" and options.periods is not None:
        raise InputError(f"{place}: periods has no effect on a line. Remove it.")
    if data.kind == "arrivals" and data.least < 0:
        raise InputError(
            f"{place}: periods needs gaps or timestamps, but {source} has {data.least:g}."
        )
    if data.kind == "labels" and not set(names) <= {"categorical", "empirical"}:
        raise InputError(f'{place}: {source} holds text. Use the family "categorical".')
    if options.shift is not None:
        below = (data.high < options.shift) & ~(data.is_zero & data.zero_mass)
        if below.any():
            raise InputError(
                f"{place}.shift: {source} has {data.high[below][0]:g}, below the shift of "
                f"{options.shift:g}. Lower it."
            )
    if options.training and options.training >= data.n:
        raise InputError(
            f"{place}.training: {options.training} leaves none of the {data.n} values. Lower it."
        )
    if options.truncate:
        low, high = options.truncate.ends
        outside = (data.high < low) | (data.low > high)
        if data.zero_mass and data.kind not in ("counts", "binary"):
            outside &= ~data.is_zero
        if outside.any():
            raise InputError(
                f"{place}.truncate: {source} has {data.low[outside][0]:g}, outside "
                f"[{low:g}, {high:g}]. Widen the range, or filter the data."
            )

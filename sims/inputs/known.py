"""Distributions that a study states outright: fixed inputs, truths and priors."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats

from .elicitation import match_quantiles
from .families.arrivals.busy_days import VARIATION, BusyDays
from .families.arrivals.rates import PiecewiseRate, WeeklyRate
from .families.bezier.family import MAX_DEGREE, from_control_points
from .families.derived.mixture import Mixture
from .families.derived.modified import Shifted, Truncated, WithZeros
from .families.distribution import Distribution, Role
from .families.family import Draws, Family
from .families.names import canonical
from .families.parametric.from_scipy import ScipyFamily
from .families.parametric.line import Line
from .families.registry import find_family, means_bezier
from .families.tables.finite import Categorical
from .known_dependence import stated_dependent, states_dependence
from .observations import WEEKDAYS

_MODIFIERS = ("shift", "truncate", "zero_probability")


def known_distribution(
    spec: Mapping[str, Any], *, place: str, rng: np.random.Generator | None = None
) -> Draws:
    """Build the distribution that a table states.

    Parameters
    ----------
    spec : mapping
        `family`, with its parameters, its mean and sd, or its quantiles.
    place : str
        Where the table is, such as "inputs.service.fixed", for messages.
    rng : numpy.random.Generator, optional
        With it, a parameter may itself be such a table, and is drawn from it.

    Returns
    -------
    Draws
        One draw.

    Examples
    --------
    >>> gamma = known_distribution({"family": "gamma", "mean": 6, "sd": 3}, place="service")
    >>> gamma.families[0].describe(gamma.theta[0])
    {'shape': 4.0, 'scale': 1.5}
    """
    if states_dependence(spec):
        return stated_dependent(spec, place, lambda own, where: _Table(own, where, rng).read())
    return Draws.of(*_Table(spec, place, rng).read())


def is_random(spec: Mapping[str, Any]) -> bool:
    """Tell whether some parameter in a table is itself a distribution.

    Parameters
    ----------
    spec : mapping
        A table as `known_distribution` takes it.

    Returns
    -------
    bool
        True if `known_distribution` needs `rng` for it.

    Examples
    --------
    >>> is_random({"family": "poisson", "mean": {"family": "uniform", "low": 1, "high": 2}})
    True
    """
    # A table without a family only holds other tables: those of groups, or of columns.
    columns = spec.get("columns") or (None if "family" in spec else spec)
    if isinstance(columns, Mapping):
        return any(isinstance(each, Mapping) and is_random(each) for each in columns.values())
    for key, value in spec.items():
        for item in _entries(value):
            nested = isinstance(item, Mapping) and "family" in item
            if nested and (key != "components" or is_random(item)):
                return True
    return False


def _entries(value: Any) -> list[Any]:
    """Those of a list, or of a list of lists, such as a week's rates; or else the value itself."""
    if isinstance(value, list | tuple):
        return [entry for item in value for entry in _entries(item)]
    return [value]


class _Table:
    """Reads one table, with errors that name the key."""

    def __init__(self, spec: Any, place: str, rng: np.random.Generator | None) -> None:
        if not isinstance(spec, Mapping) or not isinstance(spec.get("family"), str):
            raise InputError(
                f"{place}: {spec!r} names no family. "
                'Write a table such as { family = "exponential", mean = 2.0 }.'
            )
        self.name = canonical(spec["family"])
        self.spec = {key: value for key, value in spec.items() if key != "family"}
        self.place, self.rng = place, rng

    def read(self) -> tuple[Family, Floats]:
        if self.name == "categorical":
            return self._categorical()
        if self.name in (PiecewiseRate.name, BusyDays.name):
            return self._rates()
        if self.name == "line":
            return self._line()
        if means_bezier(self.name):
            return self._modify(*self._bezier())
        family, theta = self._mixture() if self.name == "mixture" else self._simple()
        return self._modify(family, theta)

    def _error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place}.{key}: {problem}")

    def _expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        for key in self.spec:
            if key not in required and key not in optional:
                advice = suggest(key, dict.fromkeys([*required, *optional]))
                raise InputError(f'{self.place}: {self.name} has no key "{key}". {advice}')
        if missing := [key for key in required if key not in self.spec]:
            raise InputError(f"{self.place}: {self.name} needs {' and '.join(missing)}. Add it.")

    def _number(self, key: str, role: Role = Role.REAL) -> float:
        return self._as_number(self.spec[key], key, role)

    def _as_number(self, value: Any, key: str, role: Role = Role.REAL) -> float:
        if isinstance(value, Mapping):
            if self.rng is None:
                raise self._error(key, "a distribution is not allowed here. Give a number.")
            family, theta = _Table(value, f"{self.place}.{key}", self.rng).read()
            value = float(family.from_uniform(np.asarray(max(self.rng.random(), 2.0**-54)), theta))
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise self._error(key, f"{value!r} is not a finite number. Give one.")
        number = float(value)
        if role is Role.PROBABILITY and not 0 <= number <= 1:
            raise self._error(key, f"{number:g} is not a probability. Give one from 0 to 1.")
        if role in (Role.SCALE, Role.SHAPE) and number <= 0:
            raise self._error(key, f"{number:g} is not positive. Give a number above 0.")
        return number

    def _list(self, key: str) -> list[Any]:
        items = self.spec[key]
        if not isinstance(items, list | tuple | np.ndarray) or not len(items):
            raise self._error(key, f"{items!r} is not a list with entries. Write [..., ...].")
        return list(items)

    def _numbers(self, key: str, role: Role = Role.REAL) -> Floats:
        return np.array([self._as_number(item, key, role) for item in self._list(key)])

    def _shares(self, key: str) -> Floats:
        shares = self._numbers(key, Role.PROBABILITY)
        if abs(shares.sum() - 1) > 1e-6:
            raise self._error(key, f"these add up to {shares.sum():g}. Make them add up to 1.")
        return shares / float(shares.sum())

    def _same_length(self, key: str, other: str) -> None:
        have, want = len(self._list(key)), len(self._list(other))
        if have != want:
            raise self._error(key, f"there are {have}, but {want} {other}. Give one for each.")

    def _simple(self) -> tuple[Distribution, Floats]:
        family, settings = self._family()
        names = family.parameter_names
        others = [*settings, *_MODIFIERS]
        if "quantiles" in self.spec:
            self._expect(["quantiles"], others)
            return family, match_quantiles(family, self.spec["quantiles"], self.place)
        moments = ["mean", "sd"][: len(names)]
        names_a_parameter = any(name in self.spec for name in names if name != "mean")
        if "mean" in self.spec and list(names) != moments and not names_a_parameter:
            self._expect(moments, others)
            return family, self._from_moments(family, moments)
        stated = {name: (name, 1.0) for name in names}
        for alias, (name, power) in family.powers.items():
            if alias in self.spec and name in self.spec:
                raise InputError(f"{self.place}: {name} and {alias} say the same. Give only one.")
            if alias in self.spec:
                stated[name] = (alias, power)
        self._expect([key for key, _ in stated.values()], [*family.powers, *others])
        pairs = zip(stated.values(), family.roles, strict=True)
        theta = np.array([self._number(key, role) ** (1 / power) for (key, power), role in pairs])
        if not family.valid(theta):
            shown = ", ".join(f"{name} = {x:g}" for name, x in zip(names, theta, strict=True))
            raise InputError(
                f"{self.place}: no {self.name} has {shown}. Check their order and ranges."
            )
        return family, theta

    def _family(self) -> tuple[Distribution, list[str]]:
        """The family, and the keys that went into building it."""
        if "+" in self.name:
            raise InputError(
                f'{self.place}: state "{self.name}" as family = "mixture", with weights and '
                "components."
            )
        if self.name == "binomial" and "trials" in self.spec:
            trials = self._number("trials", Role.SHAPE)
            if not trials.is_integer():
                raise self._error("trials", f"{trials:g} is not a whole number. Give one.")
            return find_family(self.name, place=self.place, trials=int(trials)), ["trials"]
        if self.name == "beta":
            self.spec = {"low": 0.0, "high": 1.0} | self.spec
            bounds = self._number("low"), self._number("high")
            if bounds[0] >= bounds[1]:
                raise self._error("low", f"{bounds[0]:g} is not below high. Swap them.")
            return find_family(self.name, place=self.place, bounds=bounds), ["low", "high"]
        family = find_family(self.name, place=self.place)
        if isinstance(family, ScipyFamily) and not family.discrete and "quantiles" not in self.spec:
            self.spec = {"loc": 0.0, "scale": 1.0} | self.spec
        if isinstance(family, Shifted):
            if "shift" not in self.spec:
                raise InputError(f"{self.place}: {self.name} needs shift. Add it.")
            family = family.base
        return family, []

    def _from_moments(self, family: Distribution, keys: list[str]) -> Floats:
        mean = self._number("mean", Role.SCALE if family.support[0] == 0 else Role.REAL)
        theta = family.from_moments(mean, self._number("sd", Role.SCALE) if "sd" in keys else 0.0)
        if theta is None or not within_limits(family, theta):
            raise InputError(
                f"{self.place}: {self.name} cannot be set from this {' and '.join(keys)}. "
                f"Give {' and '.join(family.parameter_names)}."
            )
        return theta

    def _mixture(self) -> tuple[Distribution, Floats]:
        self._expect(["weights", "components"], _MODIFIERS)
        self._same_length("weights", "components")
        weights = self._shares("weights")
        families, parts = [], []
        for number, spec in enumerate(self._list("components"), 1):
            place = f"{self.place}.components[{number}]"
            family, theta = _Table(spec, place, self.rng).read()
            if not isinstance(family, Distribution):
                raise InputError(f"{place}: {family.name} cannot be a component. Use another.")
            families.append(family)
            parts.append(theta)
        mixture = Mixture(families)
        return mixture, mixture.pack(weights, parts)

    def _bezier(self) -> tuple[Distribution, Floats]:
        self._expect(["x", "cdf"] if "x" in self.spec else ["low", "high", "cdf"], _MODIFIERS)
        cdf = self._numbers("cdf", Role.PROBABILITY)
        if cdf[0] != 0 or cdf[-1] != 1 or (np.diff(cdf) < 0).any():
            raise self._error("cdf", "it must start at 0, end at 1, and never fall. Correct it.")
        if len(cdf) > MAX_DEGREE + 1:
            raise self._error("cdf", f"there are {len(cdf)}. Give at most {MAX_DEGREE + 1}.")
        if "x" in self.spec:
            self._same_length("x", "cdf")
            x = self._numbers("x")
        else:
            x = np.linspace(self._number("low"), self._number("high"), len(cdf))
        if x[0] == x[-1] or (np.diff(x) < 0).any():
            key = "x" if "x" in self.spec else "high"
            raise self._error(key, "the values must rise from the low end to the high. Sort them.")
        return from_control_points(x, cdf)

    def _modify(self, family: Distribution, theta: Floats) -> tuple[Distribution, Floats]:
        if "shift" in self.spec:
            shift = self._number("shift")
            whole = family.discrete and shift.is_integer()
            family = Shifted(family)
            theta = np.append(theta, shift)
            family.discrete = whole
        if "truncate" in self.spec:
            low, high = read_range(self.spec["truncate"], f"{self.place}.truncate")
            mass = float(Truncated(family, low, high).mass(theta))
            if mass <= 0:
                raise self._error("truncate", "no value of the distribution is left. Widen it.")
            family = Truncated(family, low, high, mild=mass > 0.25)
        if "zero_probability" in self.spec:
            theta = np.append(theta, self._number("zero_probability", Role.PROBABILITY))
            family = WithZeros(family)
        return family, theta

    def _categorical(self) -> tuple[Family, Floats]:
        self._expect(["probabilities"], ["values"])
        shares = self._shares("probabilities")
        indices = np.arange(len(shares), dtype=float)
        if "values" not in self.spec:
            return Categorical(indices), shares
        self._same_length("values", "probabilities")
        values = self._list("values")
        labelled = all(isinstance(value, str) for value in values)
        numbers = indices if labelled else self._numbers("values")
        if len(set(values if labelled else numbers)) < len(values):
            raise self._error("values", f"{values} has a repeat. List each value once.")
        return Categorical(numbers, tuple(values) if labelled else None), shares

    def _rates(self) -> tuple[Family, Floats]:
        busy = self.name == BusyDays.name
        required, optional = (VARIATION[:1], VARIATION[1:]) if busy else ((), ())
        self._expect(["rates", "periods", *required], ["cycle", *optional])
        cycle = self.spec.get("cycle", "day")
        if cycle not in ("day", "week"):
            raise self._error("cycle", f'{cycle!r} is not a cycle. Give "day" or "week".')
        rates = self._week_of_rates() if cycle == "week" else self._numbers("rates")[None]
        if rates.min() < 0 or rates.max() == 0:
            raise self._error("rates", "none may be negative, and one must be above 0.")
        count = rates.shape[1]
        if isinstance(self.spec["periods"], Real):
            edges = self._number("periods", Role.SCALE) * np.arange(count + 1.0)
        else:
            edges = self._numbers("periods")
        if len(edges) != count + 1 or (np.diff(edges) <= 0).any():
            raise self._error("periods", f"give one length, or {count + 1} rising edges.")
        family = WeeklyRate(edges) if cycle == "week" else PiecewiseRate(edges)
        if not busy:
            return family, rates.ravel()
        variation = [self._number(key) if key in self.spec else 0.0 for key in VARIATION]
        for key, value, most in zip(VARIATION, variation, (10, 10, 1), strict=True):
            if not 0 <= value <= most:
                raise self._error(key, f"{value:g} is out of range. Give 0 to {most}.")
        return BusyDays(family), np.append(variation, rates)

    def _week_of_rates(self) -> Floats:
        """As (day, period), from a list for each day or from one list of all."""
        rows = self._list("rates")
        if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
            rows = np.array_split(np.array(rows, dtype=object), len(WEEKDAYS))
        if len(rows) != len(WEEKDAYS) or len(set(map(len, rows))) != 1 or not len(rows[0]):
            raise self._error("rates", "a week needs as many for each of its 7 days. Give 7 lists.")
        return np.array([[self._as_number(rate, "rates") for rate in row] for row in rows])

    def _line(self) -> tuple[Family, Floats]:
        self._expect(Line.parameter_names, ["covariate"])
        theta = [self._number("intercept"), self._number("slope"), self._number("sd", Role.SCALE)]
        covariate = self._numbers("covariate") if "covariate" in self.spec else None
        return Line(covariate), np.array(theta)


def within_limits(family: Distribution, theta: Floats) -> bool:
    low, high = np.transpose(family.limits(None))
    return bool(((theta > low) & (theta < high)).all() and family.valid(theta))


def refuse_unknown_keys(table: Mapping[str, Any], valid: Sequence[str], place: str) -> None:
    for key in table:
        if key not in valid:
            raise InputError(f'{place}: there is no key "{key}". {suggest(key, valid)}')


def read_range(value: Any, place: str) -> tuple[float, float]:
    """The ends of [low, high] or {low = ..., high = ...}, of which one may be left open."""
    ends = value
    if isinstance(value, Mapping):
        refuse_unknown_keys(value, ["low", "high"], place)
        ends = [value.get("low"), value.get("high")]
    if isinstance(ends, list | tuple) and len(ends) == 2:
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        if isinstance(low, Real) and isinstance(high, Real) and float(low) < float(high):
            return float(low), float(high)
    raise InputError(f"{place}: {value!r} is not a range. Write [low, high] or {{ low = 0 }}.")

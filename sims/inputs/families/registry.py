"""Families by name, including a user's own."""

import copyreg
import pickle
import sys
from typing import Any, TypeVar

from macrorep.errors import InputError
from macrorep.messages import suggest

from .derived.mixture import Mixture
from .derived.modified import Shifted
from .distribution import Distribution
from .names import canonical
from .parametric.bounded import Beta, Constant, Triangular, Uniform
from .parametric.continuous import Exponential, Gamma, InverseGamma, Lognormal, Normal, Weibull
from .parametric.counts import Bernoulli, Binomial, Geometric, NegativeBinomial, Poisson
from .parametric.from_scipy import ScipyFamily, scipy_distribution
from .parametric.heavy_tailed import LogLogistic, Pareto

BUILT_IN: dict[str, Distribution] = {
    family.name: family
    for family in (
        Exponential(),
        Gamma(),
        Weibull(),
        Lognormal(),
        Normal(),
        LogLogistic(),
        Pareto(),
        InverseGamma(),
        Uniform(),
        Triangular(),
        Beta(),
        Constant(),
        Poisson(),
        Geometric(),
        NegativeBinomial(),
        Bernoulli(),
    )
}
#: Families that are built from the data or from further keys.
SPECIAL = ("binomial", "categorical", "empirical", "line", "piecewise_rate", "busy_days", "mixture")
#: It is built so too, but a user's own family may have this name, as it could in release 0.1.
BEZIER = "bezier"
_custom: dict[str, Distribution] = {}

_Own = TypeVar("_Own", bound=Distribution | type[Distribution])


def means_bezier(name: str) -> bool:
    return name == BEZIER and name not in _custom


def find_family(
    name: str, *, place: str, trials: int | None = None, bounds: tuple[float, float] | None = None
) -> Distribution:
    """The family with this canonical name."""
    if "+" in name:
        parts = [find_family(p, place=place, trials=trials, bounds=bounds) for p in name.split("+")]
        if len({part.discrete for part in parts}) > 1:
            raise InputError(f'{place}: "{name}" mixes counts with a density. Use one kind.')
        return Mixture(parts)
    if name == "beta" and bounds:
        return Beta(*bounds)
    if name == "binomial":
        if trials is None:
            raise InputError(f"{place}: the binomial needs its number of trials. Add trials = N.")
        return Binomial(trials)
    if found := BUILT_IN.get(name) or _custom.get(name):
        return found
    if name in SPECIAL or name == BEZIER:
        way_out = 'Name its components, as in "gamma+gamma".' if name == "mixture" else "Remove it."
        raise InputError(f'{place}: "{name}" cannot be used here. {way_out}')
    if name.startswith("shifted_"):
        base = find_family(name.removeprefix("shifted_"), place=place, trials=trials, bounds=bounds)
        if base.discrete or base.support != (0, float("inf")):
            raise InputError(
                f'{place}: "{name}": only a density on the positive numbers can have its shift '
                f'fitted. Use "{base.name}", with shift = ... if the shift is known.'
            )
        return Shifted(base)
    if scipy_distribution(name.removeprefix("scipy.")) is not None:
        return ScipyFamily(name.removeprefix("scipy."), name)
    advice = suggest(name, [*BUILT_IN, *SPECIAL, BEZIER, *_custom])
    raise InputError(f'{place}: there is no family "{name}". {advice}')


def register_family(family: _Own) -> _Own:
    """Make a family of your own available by its name. It works as a class decorator.

    The class is pickled with its code, and unpickling registers it, so workers need not be able to
    import it.

    Parameters
    ----------
    family : Distribution or type
        An instance, or a subclass that takes no arguments.

    Returns
    -------
    Distribution or type
        `family` itself.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> @register_family
    ... class Lifetime(Weibull):
    ...     name = "lifetime"
    >>> known_distribution({"family": "lifetime", "shape": 1, "scale": 5}, place="x").means()
    array([5.])
    """
    instance = family() if isinstance(family, type) else family
    if not isinstance(instance, Distribution):
        raise InputError(f"register_family: {family!r} must derive from Distribution.")
    for attribute in ("name", "parameter_names", "roles"):
        if not hasattr(instance, attribute):
            raise InputError(f"register_family: {type(instance).__name__} must set {attribute}.")
    name = instance.name
    if name in BUILT_IN or name in SPECIAL or name.startswith("shifted_"):
        raise InputError(f'register_family: the name "{name}" is taken. Choose another.')
    if not name.isidentifier() or name != canonical(name):
        raise InputError(f'register_family: write "{name}" in lower case, with underscores.')
    if len(instance.roles) != len(instance.parameter_names):
        raise InputError(f'register_family: "{name}" needs one role for each parameter.')
    _custom[name] = instance
    copyreg.pickle(type(instance), _by_value)
    return family


def registered_families() -> tuple[Distribution, ...]:
    """List the families that `register_family` has added.

    Returns
    -------
    tuple of Distribution
        The families. Unpickling them in another process registers them there.

    Examples
    --------
    >>> @register_family
    ... class Delay(Gamma):
    ...     name = "delay"
    >>> "delay" in [family.name for family in registered_families()]
    True
    """
    return tuple(_custom.values())


def _by_value(family: Distribution) -> tuple[Any, ...]:
    import cloudpickle

    module = sys.modules.get(type(family).__module__)
    ours = module is None or module.__name__.startswith(__name__.partition(".")[0] + ".")
    if ours or getattr(module, "__name__", "") in cloudpickle.list_registry_pickle_by_value():
        return _restore, (cloudpickle.dumps(type(family)), vars(family))
    cloudpickle.register_pickle_by_value(module)
    try:
        return _restore, (cloudpickle.dumps(type(family)), vars(family))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _restore(code: bytes, state: dict[str, Any]) -> Distribution:
    family: Distribution = object.__new__(pickle.loads(code))
    vars(family).update(state)
    copyreg.pickle(type(family), _by_value)
    if family.name not in BUILT_IN:
        _custom[family.name] = family
    return family

"""Which interval a method uses."""

from collections.abc import Mapping
from typing import TypeVar

from macrorep.analysis.stats.strata import RELEASED_METHOD_ROLES, Role
from macrorep.errors import AnalysisError

from .catalogue import CREDIBLE, INTERVALS, STUDENT

Key = TypeVar("Key")

_DEFAULTS: dict[Role, str] = {
    "posterior": CREDIBLE,
    "resample": "percentile",
    "delta": "normal",
    "point": STUDENT,
}


def choose(name: str | None, method: str, roles: Mapping[str, Role] = RELEASED_METHOD_ROLES) -> str:
    """Check that a method offers an interval, or give its default one.

    Parameters
    ----------
    name : str or None
        A key of `INTERVALS`, or None for the default.
    method : str
        A value of the key `method`.
    roles : dict, optional
        For each value of the key `method`, the role of its main draws.

    Returns
    -------
    str
        The interval's name.

    Examples
    --------
    >>> choose(None, "bayes")
    'credible'
    """
    if name is None:
        return _DEFAULTS[roles[method]]
    offered = [key for key, kind in INTERVALS.items() if roles[method] in kind.roles]
    if name not in offered:
        raise AnalysisError(
            f'The method "{method}" has no interval "{name}". Choose from: {", ".join(offered)}.'
        )
    return name


def for_methods(
    name: str | None,
    own: Mapping[Key, tuple[str, str]],
    roles: Mapping[str, Role] = RELEASED_METHOD_ROLES,
) -> dict[Key, str]:
    """Give one interval to all the methods that offer it. At least one must.

    Parameters
    ----------
    name : str or None
        A key of `INTERVALS`, or None to change nothing.
    own : dict
        Under any keys, pairs of a method and its own interval.
    roles : dict, optional
        For each value of the key `method`, the role of its main draws.

    Returns
    -------
    dict
        Under the same keys, the interval to use.

    Examples
    --------
    >>> for_methods("normal", {"ours": ("bayes", "credible"), "naive": ("plugin", "t")})
    {'ours': 'normal', 'naive': 't'}
    """
    chosen = {key: interval for key, (_, interval) in own.items()}
    if name is None or not own:
        return chosen
    suitable = INTERVALS[name].roles if name in INTERVALS else ()
    offering = [key for key, (method, _) in own.items() if roles[method] in suitable]
    if not offering:
        first_method, _ = next(iter(own.values()))
        choose(name, first_method, roles)  # Raises, and lists what that method has.
    return chosen | dict.fromkeys(offering, name)

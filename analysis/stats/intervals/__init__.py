"""Every interval, with what it covers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeVar

from macrorep.analysis.stats.strata import RELEASED_METHOD_ROLES, SPREAD_ROLES, Role, Stratum
from macrorep.errors import AnalysisError

from . import classical, quantiles
from .base import Interval, tails

__all__ = [
    "INTERVALS",
    "REAL",
    "Interval",
    "Target",
    "checked_level",
    "choose",
    "for_methods",
    "interval",
    "tails",
]


Key = TypeVar("Key")


def _gibbs(*, heavy: bool) -> Callable[[Sequence[Stratum], float], Interval]:
    def compute(strata: Sequence[Stratum], level: float) -> Interval:
        from .gibbs import gibbs  # Numba is slow to import.

        return gibbs(strata, level, heavy=heavy)

    return compute


class Target(Enum):
    """What an interval is meant to hold."""

    #: The real system's mean response, as a plain statement.
    REAL = auto()
    #: The same, under a condition or with a known distortion.
    REAL_ROUGHLY = auto()
    #: Only the value that unlimited runs would give the estimate.
    ESTIMATE = auto()


@dataclass(frozen=True)
class Kind:
    compute: Callable[[Sequence[Stratum], float], Interval]
    #: A method offers it if its main draws have one of these roles.
    roles: tuple[Role, ...]
    target: Target
    #: The target, in words.
    covers: str
    least_replications: int = 1

    @property
    def methods(self) -> tuple[str, ...]:
        """The first release's methods that offer it."""
        return tuple(name for name, role in RELEASED_METHOD_ROLES.items() if role in self.roles)


REAL = "the real system's mean response"
_ESTIMATE = "the Monte Carlo error of the estimate alone, not input uncertainty"

INTERVALS = {
    "credible": Kind(quantiles.credible, SPREAD_ROLES, Target.REAL, REAL),
    "normal": Kind(
        classical.normal,
        (*SPREAD_ROLES, "delta"),
        Target.REAL_ROUGHLY,
        f"{REAL}, if its uncertainty is normal",
    ),
    "percentile": Kind(
        quantiles.percentile,
        SPREAD_ROLES,
        Target.REAL_ROUGHLY,
        f"{REAL}, widened by simulation noise and narrowed by averaging across input models",
    ),
    "shrinkage": Kind(quantiles.shrinkage, ("resample",), Target.REAL, REAL, least_replications=2),
    "t": Kind(classical.student, (*SPREAD_ROLES, "delta", "point"), Target.ESTIMATE, _ESTIMATE),
    "satterthwaite": Kind(classical.student, ("posterior",), Target.ESTIMATE, _ESTIMATE),
    "gibbs": Kind(
        _gibbs(heavy=False), ("posterior",), Target.ESTIMATE, _ESTIMATE, least_replications=2
    ),
    "gibbs-t": Kind(
        _gibbs(heavy=True),
        ("posterior",),
        Target.ESTIMATE,
        "the Monte Carlo error of the draws' robust centre alone, not input uncertainty",
        least_replications=2,
    ),
}

_DEFAULTS = {"posterior": "credible", "resample": "percentile", "delta": "normal", "point": "t"}


def choose(name: str | None, method: str, roles: Mapping[str, Role] = RELEASED_METHOD_ROLES) -> str:
    """The interval's name, checked against the method; the method's own if none is given."""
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
    """Given each one's (method, interval): the named interval wherever it is offered."""
    offered = INTERVALS[name].roles if name in INTERVALS else ()
    if name is not None and own and not any(roles[method] in offered for method, _ in own.values()):
        choose(name, next(iter(own.values()))[0], roles)
    return {
        key: name if name and roles[method] in offered else interval
        for key, (method, interval) in own.items()
    }


def checked_level(level: float) -> float:
    if not 0 < level < 1:
        raise AnalysisError(f"The level is {level:g}. Give a fraction such as 0.9.")
    return level


def interval(name: str, strata: Sequence[Stratum], level: float) -> Interval:
    # With every input known there is only Monte Carlo error, whichever interval was asked for.
    if all(stratum.role == "point" for stratum in strata):
        name = "t"
    return INTERVALS[name].compute(strata, level)

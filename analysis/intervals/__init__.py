"""Every interval, with what it covers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..errors import AnalysisError
from ..strata import Stratum
from . import classical, quantiles
from .base import Interval, tails

__all__ = [
    "INTERVALS",
    "REAL",
    "Interval",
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


@dataclass(frozen=True)
class Kind:
    compute: Callable[[Sequence[Stratum], float], Interval]
    #: The methods whose runs it can be made from.
    methods: tuple[str, ...]
    covers: str


REAL = "the real system's mean response"
_ESTIMATE = "the Monte Carlo error of the estimate alone, not input uncertainty"
_ANY = ("bayes", "bootstrap", "delta", "plugin")

INTERVALS = {
    "credible": Kind(quantiles.credible, ("bayes", "bootstrap"), REAL),
    "normal": Kind(classical.normal, _ANY[:3], f"{REAL}, if its uncertainty is normal"),
    "percentile": Kind(
        quantiles.percentile,
        ("bayes", "bootstrap"),
        f"{REAL}, widened by simulation noise and narrowed by averaging across input models",
    ),
    "shrinkage": Kind(quantiles.shrinkage, ("bootstrap",), REAL),
    "t": Kind(classical.student, _ANY, _ESTIMATE),
    "satterthwaite": Kind(classical.student, ("bayes",), _ESTIMATE),
    "gibbs": Kind(_gibbs(heavy=False), ("bayes",), _ESTIMATE),
    "gibbs-t": Kind(
        _gibbs(heavy=True),
        ("bayes",),
        "the Monte Carlo error of the draws' robust centre alone, not input uncertainty",
    ),
}

_DEFAULTS = {"bayes": "credible", "bootstrap": "percentile", "delta": "normal", "plugin": "t"}


def choose(name: str | None, method: str) -> str:
    """The interval's name, checked against the method; the method's own if none is given."""
    if name is None:
        return _DEFAULTS[method]
    if name not in INTERVALS or method not in INTERVALS[name].methods:
        valid = ", ".join(key for key, kind in INTERVALS.items() if method in kind.methods)
        raise AnalysisError(
            f'The method "{method}" has no interval "{name}". Choose from: {valid}.'
        )
    return name


def for_methods(name: str | None, own: Mapping[Key, tuple[str, str]]) -> dict[Key, str]:
    """Given each one's (method, interval): the named interval wherever it is offered."""
    offered = INTERVALS[name].methods if name in INTERVALS else ()
    if name is not None and own and not any(method in offered for method, _ in own.values()):
        choose(name, next(iter(own.values()))[0])
    return {
        key: name if name and method in offered else interval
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

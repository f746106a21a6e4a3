"""Every interval, with what it covers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from macrorep.analysis.stats.strata import RELEASED_METHOD_ROLES, SPREAD_ROLES, Role, Stratum

from . import classical, quantiles
from .base import Interval

#: The default interval of a Bayesian method, and the interval of runs at one fit.
CREDIBLE, STUDENT = "credible", "t"


def _gibbs(*, heavy: bool) -> Callable[[Sequence[Stratum], float], Interval]:
    def compute(strata: Sequence[Stratum], level: float) -> Interval:
        from .gibbs import gibbs  # Numba is slow to import.

        return gibbs(strata, level, heavy=heavy)

    return compute


class Target(Enum):
    """What an interval is meant to hold.

    Examples
    --------
    >>> INTERVALS["t"].target is Target.ESTIMATE
    True
    """

    #: The real system's mean response, as a plain statement.
    REAL = auto()
    #: The same, under a condition or with a known distortion.
    REAL_ROUGHLY = auto()
    #: Only the value that unlimited runs would give the estimate.
    ESTIMATE = auto()


@dataclass(frozen=True)
class IntervalKind:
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
    CREDIBLE: IntervalKind(
        compute=quantiles.credible, roles=SPREAD_ROLES, target=Target.REAL, covers=REAL
    ),
    "normal": IntervalKind(
        compute=classical.normal,
        roles=(*SPREAD_ROLES, "delta"),
        target=Target.REAL_ROUGHLY,
        covers=f"{REAL}, if its uncertainty is normal",
    ),
    "percentile": IntervalKind(
        compute=quantiles.percentile,
        roles=SPREAD_ROLES,
        target=Target.REAL_ROUGHLY,
        covers=f"{REAL}, widened by simulation noise and narrowed by averaging across input models",
    ),
    "shrinkage": IntervalKind(
        compute=quantiles.shrinkage,
        roles=("resample",),
        target=Target.REAL,
        covers=REAL,
        least_replications=2,
    ),
    STUDENT: IntervalKind(
        compute=classical.student,
        roles=(*SPREAD_ROLES, "delta", "point"),
        target=Target.ESTIMATE,
        covers=_ESTIMATE,
    ),
    "satterthwaite": IntervalKind(
        compute=classical.student, roles=("posterior",), target=Target.ESTIMATE, covers=_ESTIMATE
    ),
    "gibbs": IntervalKind(
        compute=_gibbs(heavy=False),
        roles=("posterior",),
        target=Target.ESTIMATE,
        covers=_ESTIMATE,
        least_replications=2,
    ),
    "gibbs-t": IntervalKind(
        compute=_gibbs(heavy=True),
        roles=("posterior",),
        target=Target.ESTIMATE,
        covers="the Monte Carlo error of the draws' robust centre alone, not input uncertainty",
        least_replications=2,
    ),
}


def applicable(name: str, strata: Sequence[Stratum]) -> str:
    """Name the interval that these runs give.

    With every input known there is only Monte Carlo error, whichever interval was asked for.

    Parameters
    ----------
    name : str
        A key of `INTERVALS`.
    strata : list of Stratum
        One output's runs, for each input model.

    Returns
    -------
    str
        `name`, or "t" if all runs are at one fit.

    Examples
    --------
    >>> applicable("credible", [Stratum.of(np.ones((3, 2)), role="point")])
    't'
    """
    return STUDENT if all(stratum.role == "point" for stratum in strata) else name


def interval(name: str, strata: Sequence[Stratum], level: float) -> Interval:
    """Compute an interval from runs.

    Parameters
    ----------
    name : str
        A key of `INTERVALS`.
    strata : list of Stratum
        One output's runs, for each input model.
    level : float
        The probability of an interval.

    Returns
    -------
    Interval
        Its endpoints and diagnostics.

    Examples
    --------
    >>> draw_means = np.arange(1.0, 101)[:, None]
    >>> found = interval("percentile", [Stratum.of(draw_means)], 0.9)
    >>> found.lower, found.upper
    (5.0, 95.0)
    """
    return INTERVALS[applicable(name, strata)].compute(strata, level)

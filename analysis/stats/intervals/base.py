"""What every interval has in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from macrorep.errors import AnalysisError


@dataclass(frozen=True)
class Interval:
    """An interval's two endpoints.

    Parameters
    ----------
    lower, upper : float
        The endpoints.
    diagnostics : dict, optional
        Figures that tell how far to trust it, such as an effective sample size.

    Examples
    --------
    >>> Interval(1.0, 3.5).length
    2.5
    """

    lower: float
    upper: float
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    @property
    def length(self) -> float:
        return self.upper - self.lower


def checked_level(level: float) -> float:
    """Refuse a level that is not strictly between 0 and 1.

    Parameters
    ----------
    level : float
        The probability of an interval.

    Returns
    -------
    float
        The same level.

    Examples
    --------
    >>> checked_level(0.9)
    0.9
    """
    if not 0 < level < 1:
        raise AnalysisError(f"The level is {level:g}. Give a fraction such as 0.9.")
    return level


def tails(level: float) -> tuple[float, float]:
    """Give the probabilities below the two endpoints of an equal-tail interval.

    Parameters
    ----------
    level : float
        The probability of an interval.

    Returns
    -------
    tuple of float
        That below the lower endpoint, and that below the upper one.

    Examples
    --------
    >>> tails(0.5)
    (0.25, 0.75)
    """
    return (1 - level) / 2, (1 + level) / 2

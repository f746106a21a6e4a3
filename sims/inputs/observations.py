"""Field data for one input, after reading and before fitting."""

from dataclasses import dataclass

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats


@dataclass(frozen=True)
class Arrivals:
    """When arrivals came and when they were being recorded, on a clock that restarts each day.

    Times are in the unit of the gaps, from midnight; plain numbers keep their own zero. A shift
    that ends after midnight runs on past 24 hours. Without opening hours, a day's window runs
    from its first arrival to its last, so both ends hold an arrival.
    """

    clock: Floats  # (arrival,)
    windows: Floats  # (day, 2): start and end of observation


@dataclass(frozen=True)
class Observations:
    """One input's observations, in the order of the file.

    Parameters
    ----------
    values : ndarray
        The values: a lower bound where censored, and an index into `labels` for text.
    upper : ndarray, optional
        Upper bounds, if any value is censored: the value itself where it is exact, and infinity
        where it is right-censored.
    labels : tuple of str, optional
        The categories of text data.
    arrivals : Arrivals, optional
        The times of arrival, when the values are the gaps between them.
    covariate : ndarray, optional
        The explanatory variable of a fitted line.
    missing : int
        How many values were missing.
    source : str
        Where the values came from, for messages.
    warnings : tuple of CodedWarning
        What was skipped or guessed in reading them.

    Examples
    --------
    >>> lives = Observations(np.array([3.0, 8.0, 10.0]), upper=np.array([3.0, 8.0, np.inf]))
    >>> int(np.isinf(lives.upper).sum())  # one had not failed yet
    1
    """

    values: Floats
    upper: Floats | None = None
    labels: tuple[str, ...] | None = None
    arrivals: Arrivals | None = None
    covariate: Floats | None = None
    missing: int = 0
    source: str = "the data"
    warnings: tuple[CodedWarning, ...] = ()

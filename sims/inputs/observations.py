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
    """One input's observations, in the order of the file."""

    #: The values; a lower bound where censored, and an index into `labels` for text.
    values: Floats
    #: Upper bounds, if any value is censored: the value itself where it is exact, and infinity
    #: where it is right-censored.
    upper: Floats | None = None
    labels: tuple[str, ...] | None = None
    #: Set when the values are gaps between timestamps.
    arrivals: Arrivals | None = None
    #: The explanatory variable of a fitted line.
    covariate: Floats | None = None
    #: How many values were missing.
    missing: int = 0
    #: Where the values came from, for messages: 'service.csv, column "minutes"'.
    source: str = "the data"
    #: What a user should know about the reading, such as the count of missing values.
    warnings: tuple[CodedWarning, ...] = ()

"""When arrivals can come: opening hours and days, as stated or as the arrivals show."""

import re
from dataclasses import dataclass

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats

from .times import DAY, parse_clock

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
#: The shortest daily stretch without arrivals that is taken for a night.
SHORTEST_NIGHT = 2 * 3600.0
#: A quiet stretch is a night if steady arrivals would leave it empty less often than this.
_CHANCE = 0.01
_TO = r"\s*(?:[-–]|\bto\b)\s*"


def parse_hours(written: str, place: str) -> tuple[float, float]:
    """Opening and closing in seconds since midnight; a closing after midnight exceeds a day."""
    try:
        opens, closes = (
            parse_clock(re.sub(r"^([0-9]+)(?![0-9:])", r"\1:00", part))[0]
            for part in re.split(_TO, written.strip())
        )
    except ValueError:
        raise InputError(
            f'{place}: open_hours = "{written}" is not a pair of times. Write it as '
            '"07:30-21:00", or "00:00-24:00" for round the clock.'
        ) from None
    return opens, closes if closes > opens else closes + DAY


def parse_weekdays(written: tuple[str, ...], place: str) -> list[int]:
    """The weekdays in texts such as "Mon-Fri" and "Sat", with 0 for Monday."""

    def number(word: str) -> int:
        for index, name in enumerate(WEEKDAYS):
            if len(word) > 1 and name.startswith(word.lower()):
                return index
        raise InputError(f'{place}: "{word}" in open_days is not a weekday. Write "Mon-Fri", say.')

    days: list[int] = []
    for part in ",".join(written).split(","):
        ends = [number(word) for word in re.split(_TO, part.strip(), maxsplit=1)]
        days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


@dataclass(frozen=True)
class Quiet:
    """A stretch of the clock, in seconds, in which nobody arrives on any day."""

    start: float
    length: float
    is_night: bool


def quiet_stretch(clock: Floats) -> Quiet:
    """The stretch across midnight if that is a night, or else the longest."""
    times = np.unique(clock % DAY)
    lengths = np.diff(times, append=times[0] + DAY)
    # Fisher's bound on the chance that n points on a circle leave so long an arc empty.
    chance = len(times) * (1 - lengths / DAY) ** (len(times) - 1)
    nights = (lengths >= SHORTEST_NIGHT) & (chance < _CHANCE)
    at = len(times) - 1 if nights[-1] else int(np.argmax(lengths))
    return Quiet(start=float(times[at]), length=float(lengths[at]), is_night=bool(nights[at]))


def show_clock(seconds: float) -> str:
    minutes = int(seconds % DAY // 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"

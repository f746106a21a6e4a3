"""What every interval has in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Interval:
    lower: float
    upper: float
    #: Figures that tell how far to trust it, such as an effective sample size.
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    @property
    def length(self) -> float:
        return self.upper - self.lower


def tails(level: float) -> tuple[float, float]:
    """The probabilities below the two ends of an equal-tail interval."""
    return (1 - level) / 2, (1 + level) / 2

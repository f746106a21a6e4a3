"""A block of runs to simulate, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.family import Draws


@dataclass(frozen=True)
class Runs:
    """Replications of some draws of one input model; the arrays have one entry for each run.

    A run's streams depend on (key, draw, replication, input's name) and on nothing else. The runs
    of one draw stand together.
    """

    key: int
    inputs: Mapping[str, Draws]
    row: Ints  # which row of each input's `Draws`
    draw: Ints
    replication: Ints

    def __len__(self) -> int:
        return len(self.row)

    def take(self, runs: Ints | slice) -> "Runs":
        return Runs(
            key=self.key,
            inputs=self.inputs,
            row=self.row[runs],
            draw=self.draw[runs],
            replication=self.replication[runs],
        )


@dataclass(frozen=True)
class Outcome:
    """Responses of the first `len(values)` runs: all of them, unless a failure stopped the work."""

    #: Empty when no run succeeded and the names were not known beforehand.
    outputs: tuple[str, ...]
    values: Floats  # (run, output); NaN for a failed run
    #: For each failed run, by position: the model's traceback, or what was wrong with its result.
    failures: Mapping[int, str] = field(default_factory=dict)
    #: Names of the inputs that the model looked at.
    used: frozenset[str] = frozenset()

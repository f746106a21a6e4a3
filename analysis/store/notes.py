"""The notes that planners store with their plans.

A planner writes `Notes(...).to_json()`, and an analysis reads `Notes.model_validate(runs.notes)`.
The engine in between carries them as JSON.
"""

from enum import StrEnum
from typing import Literal

from .records import Record, WithWarnings

#: By scenario and then output. None where no run gave a number.
Values = dict[str, dict[str, float | None]]


class MethodNotes(Record):
    #: The Monte Carlo error of the interval's ends over its length, where `precision` is set.
    precision_reached: float | None = None
    #: The outputs that had no say in the replications, since the inputs showed no effect on them.
    unaffected: list[str] | None = None
    #: The variance that a collection plan foresaw, and the further observations of each input.
    predicted_variance: float | None = None
    collected: dict[str, int] | None = None
    #: Why a macroreplication's generated data could not be fitted.
    left_out: str | None = None


class TruthNotes(Record):
    """Only a simulated value has `standard_error`, `runs` and `precise`."""

    true_value: Values
    standard_error: Values | None = None
    source: Literal["exact", "simulated"]
    runs: int | None = None
    precise: bool | None = None


class Stopped(StrEnum):
    BUDGET = "budget"
    TARGET = "target"


class SelectionRound(Record):
    spent: float
    leader: str
    probability_correct: float
    opportunity_cost: float


class SelectionNotes(Record):
    output: str | None
    best: str
    procedure: str
    has_target: bool
    #: Whether the scenarios share draws or random numbers.
    correlated: bool
    #: Of one run of each scenario.
    costs: list[float]
    budget: float
    rounds: list[SelectionRound]
    #: None until the last round.
    stopped: Stopped | None
    #: Whether the probabilities and costs allow for stopping at the first round that looks good.
    sceptical: bool = False


class FactorRecord(Record):
    name: str
    input: str
    family: str
    low: float
    centre: float
    high: float
    #: Correlated parameters that move with this one.
    carries: list[str]


class SensitivityNotes(WithWarnings):
    design: str
    resolution: int | None
    range: float
    common_numbers: bool
    metamodel: str
    factors: list[FactorRecord]
    #: (point, factor): from -1 to 1 over the ranges, and in the parameters' own units.
    coded: list[list[float]]
    values: list[list[float]]
    #: The inputs whose posterior draws are run as well, each in one of the later parts.
    shapes: tuple[str, ...] = ()

"""What a method asks the executor for. The executor knows no statistics."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import Floats, Ints, Part, Role, Stratum
from macrorep.sims.inputs import Draws


@dataclass(frozen=True)
class Request:
    """The first draws of one input model, each to be replicated so many times.

    Asking again under the same name for more draws or replications must leave the earlier draws as
    they were: only what is new is run.
    """

    name: str
    role: Role
    probability: float
    #: Addresses the runs' random streams.
    key: int
    inputs: Mapping[str, Draws]
    replications: int
    #: For each draw: its independent batch, and the delta method's step.
    batch: Ints
    offset: Floats
    #: The draw whose streams each draw uses: its own, except at the points of a design.
    streams: Ints
    #: None for all of them.
    scenarios: tuple[str, ...] | None = None

    @classmethod
    def of(
        cls,
        name: str,
        role: Role,
        key: int,
        inputs: Mapping[str, Draws],
        *,
        draws: int,
        replications: int,
        probability: float = 1.0,
        batch: Ints | None = None,
        offset: Floats | None = None,
        streams: Ints | None = None,
        scenarios: tuple[str, ...] | None = None,
    ) -> "Request":
        """Independent draws, unless told otherwise. An input with one row is the same in all."""
        first = np.zeros(draws, dtype=np.int64)
        return cls(
            name,
            role,
            float(probability),
            key,
            {
                n: each if len(each) == draws else each.take(first)
                for n, each in sorted(inputs.items())
            },
            int(replications),
            np.arange(draws) if batch is None else batch,
            np.zeros(draws) if offset is None else offset,
            np.arange(draws) if streams is None else streams,
            scenarios,
        )

    @property
    def draws(self) -> int:
        return len(self.batch)

    def wanted(self, scenario: str) -> bool:
        return self.scenarios is None or scenario in self.scenarios

    def families(self) -> Ints:
        """(draw, input) indices into each input's families."""
        return np.stack([each.which for each in self.inputs.values()], axis=1)

    def parameters(self) -> dict[str, dict[str, Floats]]:
        """By input, then by name; NaN where a draw's family has no such parameter."""
        return {name: _columns(each) for name, each in self.inputs.items()}

    def describe(self) -> dict[str, Any]:
        """What analysis needs to know besides the arrays."""
        return {
            "name": self.name,
            "role": self.role,
            "probability": self.probability,
            "draws": self.draws,
            "replications": self.replications,
            "scenarios": None if self.scenarios is None else list(self.scenarios),
            "families": {n: [f.name for f in each.families] for n, each in self.inputs.items()},
        }

    def part(self, response: Floats, status: NDArray[np.uint8]) -> Part:
        return Part(
            self.name,
            self.role,
            self.probability,
            response,
            status,
            self.batch,
            self.offset,
            self.families(),
            self.describe()["families"],
            self.parameters,
        )


def _columns(draws: Draws) -> dict[str, Floats]:
    columns = {"implied_mean": draws.means(), "implied_sd": draws.sds()}
    for index, family in enumerate(draws.families):
        rows = np.flatnonzero(draws.which == index)
        theta = draws.theta[rows, : len(family.parameter_names)]
        for name, values in family.columns(theta).items():
            columns.setdefault(name, np.full(len(draws), np.nan))[rows] = values
    return columns


@dataclass(frozen=True)
class Plan:
    """Everything that a method wants run so far. Its last plan is the one that is analysed."""

    requests: Sequence[Request]
    #: Strict JSON, stored with the plan.
    notes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Results:
    """The runs of a plan, in the order of its requests."""

    parts: Sequence[Part]
    scenarios: tuple[str, ...]
    outputs: tuple[str, ...]

    def each_output(self) -> list[list[Stratum]]:
        """The strata of every scenario and output."""
        return [
            [part.stratum(scenario, output) for part in self.parts]
            for scenario in range(len(self.scenarios))
            for output in range(len(self.outputs))
        ]


#: A method yields a plan and, once that has run, is sent a function that fetches its results.
#: Only methods with another stage to plan call it, so a large final stage is never read back.
Stages = Generator[Plan, Callable[[], Results], None]

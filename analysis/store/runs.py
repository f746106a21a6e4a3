"""The runs that one method planned, and the choice of a scenario and an output among them."""

from __future__ import annotations  # so that a worker need not import xarray

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from macrorep.analysis.stats import missing
from macrorep.analysis.stats.strata import DONE, FAILED, SPREAD_ROLES, Floats, Part, Role, Stratum
from macrorep.errors import AnalysisError, TooFewRuns

from .arms import Chunk, finished_plans
from .outputs import one_output
from .schema import ArmAttributes, InputRecord, Place

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class MethodRuns:
    """One method's runs in a study, or in one macroreplication of an experiment."""

    name: str
    #: The value of its key `method`, for messages. Ask `role` what it does.
    method: str
    #: Of its main draws. With every input fixed, its parts have the role "point" all the same.
    role: Role
    interval: str
    scenarios: tuple[str, ...]
    outputs: tuple[str, ...]
    parts: Sequence[Part]
    #: How many runs the parts should hold.
    planned: int
    #: One of the records in `notes.py`, as JSON.
    notes: Mapping[str, Any]
    #: The uncertain inputs.
    inputs: Mapping[str, InputRecord]
    #: For each output that is a cell of a table.
    places: Mapping[str, Place] = field(default_factory=dict)
    #: Whether the key `runs` limits it.
    has_budget: bool = False
    #: Whether it was stopped, or is still running.
    is_unfinished: bool = False
    #: Finished runs that `parts` leave out until earlier ones have finished.
    out_of_turn: int = 0

    @property
    def more_draws(self) -> str:
        """How to get them, as a sentence without its full stop."""
        if self.is_unfinished:
            return "Let the study finish"
        return "Raise runs" if self.has_budget else "Raise draws"

    def cells(self) -> Iterator[tuple[int, int]]:
        """The indices of every scenario and output."""
        return itertools.product(range(len(self.scenarios)), range(len(self.outputs)))

    def cell(self, scenario: str | None, output: str | None) -> tuple[int, int]:
        """The indices of one scenario and one output; by default the first of each."""
        found = self.position("scenario", scenario), self.position("output", output)
        self._require(*found)
        return found

    def _require(self, scenario: int, output: int) -> None:
        if not self.existence(scenario, output).share:
            raise TooFewRuns(
                f'No run of "{self.scenarios[scenario]}" has "{self.outputs[output]}". Choose '
                "another output, or make more runs if it is rare."
            )

    def strata(self, scenario: int, output: int) -> list[Stratum]:
        """Of an output that some runs lack, they are given that it exists."""
        return missing.strata_of(self.parts, scenario, output)

    def existence(self, scenario: int, output: int) -> missing.Existence:
        return missing.existence(self.parts, scenario, output)

    def run_weights(self, scenario: int, output: int) -> Floats | None:
        """See `missing.run_weights`. None where the draws' usual weights will do."""
        if not self.spread_parts or self.existence(scenario, output).share == 1:
            return None
        return missing.run_weights(self.parts, scenario, output)

    def for_comparison(self, output: int) -> tuple[MethodRuns, int]:
        """Runs whose scenarios can be paired on this output, and its index in them."""
        if not missing.has_missing(self.parts, output):
            return self, output
        for row in range(len(self.scenarios)):
            self._require(row, output)
        parts = missing.comparable(self.parts, output)
        return replace(self, parts=parts, outputs=(self.outputs[output],)), 0

    def count(self, status: int, scenario: int | slice = slice(None)) -> int:
        return sum(int(np.count_nonzero(part.status[scenario] == status)) for part in self.parts)

    @property
    def finished(self) -> int:
        return self.count(DONE) + self.count(FAILED) + self.out_of_turn

    @property
    def spread_parts(self) -> list[Part]:
        """The parts whose draws spread as the inputs are uncertain."""
        return [part for part in self.parts if part.role in SPREAD_ROLES]

    @property
    def formula(self) -> bool:
        """Whether the model was found to have no noise, so that one replication is enough."""
        return any(part.formula for part in self.parts)

    def position(self, kind: Literal["scenario", "output"], name: str | None) -> int:
        """The index of a "scenario" or an "output"; the first if no name is given."""
        names = self.scenarios if kind == "scenario" else self.outputs
        if not names:
            raise AnalysisError("No runs have finished yet.")
        if name is None:
            return 0
        if kind == "output":
            return names.index(one_output(name, names, self.places))
        return names.index(choice(kind, name, names))


def choice(kind: str, name: str, names: Sequence[str]) -> str:
    """The name, which must be one of the store's names of this kind."""
    if name not in names:
        raise AnalysisError(f'The store has no {kind} "{name}". Choose from: {", ".join(names)}.')
    return name


def macroreplications(
    arm: xr.DataTree, role: Role, span: range | None = None
) -> Iterator[tuple[int, MethodRuns]]:
    """Each finished macroreplication of a method, reading one chunk of the store at a time."""
    attrs, chunk = ArmAttributes.read(arm), None
    assert attrs.method is not None and attrs.interval is not None  # noqa: PT018
    for index, plan in finished_plans(arm, span):
        if chunk is None or index >= chunk.stop:
            chunk = Chunk(arm, attrs, index)
        if chunk.is_outgrown(index, plan):
            continue
        runs = MethodRuns(
            name=attrs.name,
            method=attrs.method,
            role=role,
            interval=attrs.interval,
            scenarios=tuple(attrs.active_scenarios),
            outputs=tuple(chunk.outputs),
            parts=[chunk.part(index, record) for record in plan.parts],
            planned=sum(record.runs(len(attrs.active_scenarios)) for record in plan.parts),
            notes=plan.notes,
            inputs=plan.inputs,
        )
        yield index, runs

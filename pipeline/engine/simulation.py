"""Running the user's model for the runs that a sheet still lacks."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Ints
from macrorep.pipeline.methods import Request
from macrorep.pipeline.store.runs import Sheet
from macrorep.sims.inputs import Draws
from macrorep.sims.isolation import run_model
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.runs import Outcome, Runs


@dataclass(frozen=True)
class Simulation:
    """A model with its scenarios, and the coordinates that all its runs share."""

    source: ModelSource
    scenarios: Mapping[str, Mapping[str, Any]]
    select: tuple[str, ...] | None
    timeout: float | None
    allow_failures: bool
    isolate: bool
    #: None until a run has shown them.
    outputs: tuple[str, ...] | None = None
    where: Mapping[str, int | str] = field(default_factory=dict)

    def run(self, runs: Runs, scenario: str) -> Outcome:
        return run_model(
            self.source,
            runs,
            self.scenarios[scenario],
            outputs=self.outputs,
            select=self.select,
            stop=not self.allow_failures,
            timeout=self.timeout,
            isolate=self.isolate,
        )

    def pending(self, status: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """A failure that stopped the study is tried again; one that was allowed stands."""
        pending: NDArray[np.bool_] = status == NOT_RUN if self.allow_failures else status != DONE
        return pending


@dataclass(frozen=True)
class Failure:
    coordinates: Mapping[str, int | str]
    text: str

    def place(self) -> str:
        return ", ".join(
            f'{name} "{value}"' if isinstance(value, str) else f"{name} {value}"
            for name, value in self.coordinates.items()
        )

    def explain(self, store: str) -> str:
        options = [
            word
            for name, value in self.coordinates.items()
            for word in (f"--{name.replace(' ', '-')}", str(value))
        ]
        return (
            f"The model failed at {self.place()}:\n\n{self.text.rstrip()}\n\n"
            f"To repeat that run: {shlex.join(['macrorep', 'replay', store, *options])}\n"
            "To carry on past failed runs, set allow_failures = true under [model]."
        )


@dataclass
class Report:
    """All that the client hears of a block."""

    used: set[str] = field(default_factory=set)
    #: The failure that stops the study, if there is one.
    failure: Failure | None = None
    #: What a pilot found out.
    findings: Any = None


@dataclass(frozen=True)
class Segment:
    """Some draws of a request, and where they lie in a sheet."""

    name: str
    key: int
    inputs: Mapping[str, Draws]
    draws: Ints
    streams: Ints
    slots: Ints
    replications: range

    @classmethod
    def of(cls, request: Request, draws: Ints, slots: Ints, replications: range) -> "Segment":
        inputs = {name: each.take(draws) for name, each in request.inputs.items()}
        streams = request.streams[draws]
        return cls(request.name, request.key, inputs, draws, streams, slots, replications)

    def runs(self, rows: Ints, columns: Ints) -> Runs:
        first = self.replications.start
        return Runs(self.key, self.inputs, rows, self.streams[rows], columns + first)


def fill(
    sheet: Sheet,
    layer: int,
    segment: Segment,
    scenario: str,
    simulation: Simulation,
    report: Report,
) -> None:
    """Run what a segment lacks in one layer of a (scenario, draw, replication) sheet."""
    status = sheet.status[layer, segment.slots, : len(segment.replications)]
    rows, columns = np.nonzero(simulation.pending(status))
    if len(rows) and report.failure is None:
        outcome = simulation.run(segment.runs(rows, columns), scenario)
        record(sheet, layer, segment, (rows, columns), outcome)
        report.used |= outcome.used
        report.failure = first_failure(segment, (rows, columns), outcome, scenario, simulation)


def record(
    sheet: Sheet, layer: int, segment: Segment, cells: tuple[Ints, Ints], outcome: Outcome
) -> None:
    rows, columns = (axis[: len(outcome.values)] for axis in cells)
    slots = segment.slots[rows]
    if outcome.outputs:
        sheet.response[layer, slots, columns] = outcome.values
    sheet.status[layer, slots, columns] = DONE
    for place in sheet.errors:
        if sheet.status[place] == DONE:
            sheet.errors[place] = ""
    for run, text in outcome.failures.items():
        place = (layer, int(slots[run]), int(columns[run]))
        sheet.status[place], sheet.errors[place] = FAILED, text


def first_failure(
    segment: Segment,
    cells: tuple[Ints, Ints],
    outcome: Outcome,
    scenario: str,
    simulation: Simulation,
) -> Failure | None:
    if not outcome.failures or simulation.allow_failures:
        return None
    run = min(outcome.failures)
    coordinates = {
        **simulation.where,
        "scenario": scenario,
        "input model": segment.name,
        "draw": int(segment.draws[cells[0][run]]),
        "replication": segment.replications[cells[1][run]],
    }
    return Failure(coordinates, outcome.failures[run])

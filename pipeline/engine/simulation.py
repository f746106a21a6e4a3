"""Running the user's model for the runs that some arrays still lack."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Ints
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.store.failures import Coordinates, Failure
from macrorep.pipeline.store.runs import RunArrays
from macrorep.sims.inputs import Draws
from macrorep.sims.isolation import check_source, run_model
from macrorep.sims.isolation.file_notes import FileNote, noting_files
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.runs import Outcome, Runs

#: Some runs of a `PartSlice`: for each, its position among the draws and among the replications.
Cells = tuple[Ints, Ints]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A model with its scenarios, and the coordinates that all its runs share."""

    source: ModelSource
    scenarios: Mapping[str, Mapping[str, Any]]
    #: The outputs to keep; None for all.
    select: tuple[str, ...] | None
    timeout: float | None
    allow_failures: bool
    #: Whether the model runs in a child process.
    isolate: bool
    #: None until a run has shown them.
    outputs: tuple[str, ...] | None = None
    where: Coordinates = field(default_factory=dict)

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


def simulation_of(study: Study, source: ModelSource, *, isolate: bool) -> Simulation:
    """Check that the model loads and takes the study's settings."""
    model, scenarios = study.model, study.all_scenarios()
    check_source(source, list(study.inputs), list(scenarios.values()), isolate=isolate)
    return Simulation(
        source=source,
        scenarios=scenarios,
        select=tuple(model.outputs) if model.outputs else None,
        timeout=model.timeout,
        allow_failures=model.allow_failures,
        isolate=isolate,
    )


@dataclass
class TaskReport:
    """All that the client hears of a task."""

    #: The inputs that the model used.
    used: set[str] = field(default_factory=set)
    #: What it did with files.
    files: set[FileNote] = field(default_factory=set)
    #: The failure that stops the study, if there is one.
    failure: Failure | None = None
    #: What a pilot found out.
    findings: Any = None


@dataclass(frozen=True, kw_only=True)
class PartSlice:
    """Some draws and replications of a part."""

    name: str
    key: int
    inputs: Mapping[str, Draws]
    draws: Ints
    streams: Ints
    #: Where each draw lies in the arrays that its runs go to.
    slots: Ints
    replications: range

    @classmethod
    def of(cls, part: PlannedPart, draws: Ints, slots: Ints, replications: range) -> "PartSlice":
        return cls(
            name=part.name,
            key=part.key,
            inputs={name: each.take(draws) for name, each in part.inputs.items()},
            draws=draws,
            streams=part.streams[draws],
            slots=slots,
            replications=replications,
        )

    def first_cells(self, count: int) -> Cells:
        """So many runs, with all the replications of one draw before the next draw."""
        return np.divmod(np.arange(count), len(self.replications))

    def runs(self, cells: Cells) -> Runs:
        rows, columns = cells
        first = self.replications.start
        return Runs(self.key, self.inputs, rows, self.streams[rows], columns + first)

    def first_failure(self, cells: Cells, outcome: Outcome, where: Coordinates) -> Failure:
        run, (rows, columns) = min(outcome.failures), cells
        coordinates = {
            **where,
            "input model": self.name,
            "draw": int(self.draws[rows[run]]),
            "replication": self.replications[columns[run]],
        }
        return Failure(coordinates, outcome.failures[run])


def run_pending(
    arrays: RunArrays,
    layer: int,
    part: PartSlice,
    scenario: str,
    simulation: Simulation,
    report: TaskReport,
) -> None:
    """Run what a part lacks in one scenario, which is `layer` along the arrays' first axis."""
    status = arrays.status[layer, part.slots, : len(part.replications)]
    rows, columns = np.nonzero(simulation.pending(status))
    if not len(rows) or report.failure is not None:
        return
    cells = (rows, columns)
    with noting_files(report.files):
        outcome = simulation.run(part.runs(cells), scenario)
    put_outcome(arrays, layer, part, cells, outcome)
    report.used |= outcome.used
    if outcome.failures and not simulation.allow_failures:
        where = {**simulation.where, "scenario": scenario}
        report.failure = part.first_failure(cells, outcome, where)


def put_outcome(
    arrays: RunArrays, layer: int, part: PartSlice, cells: Cells, outcome: Outcome
) -> None:
    """An outcome has fewer runs than `cells` if a failure stopped it."""
    rows, columns = (axis[: len(outcome.values)] for axis in cells)
    slots = part.slots[rows]
    if outcome.outputs:
        arrays.response[layer, slots, columns] = outcome.values
    arrays.status[layer, slots, columns] = DONE
    for cell in arrays.errors:
        if arrays.status[cell] == DONE:
            arrays.errors[cell] = ""
    for run, text in outcome.failures.items():
        cell = (layer, int(slots[run]), int(columns[run]))
        arrays.status[cell], arrays.errors[cell] = FAILED, text

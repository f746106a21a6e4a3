"""Running the user's model for the runs that some arrays still lack."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.missing import EMPTY, succeeded
from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Ints
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.store.layout.failures import Coordinates, Failure
from macrorep.pipeline.store.layout.runs import RunArrays, has_response
from macrorep.sims.inputs import Draws
from macrorep.sims.inputs.changes.change import Changes, changed_inputs
from macrorep.sims.isolation import check_source, run_model
from macrorep.sims.isolation.dispatch import takes_setting
from macrorep.sims.isolation.file_notes import FileNote, noting_files
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.outputs.labels import Layout
from macrorep.sims.protocol.outputs.rules import STRICT, OutputRules
from macrorep.sims.protocol.runs import Outcome, Runs

from .input_changes import Scenarios, split_scenarios

#: Some runs of a `PartSlice`: for each, its position among the draws and among the replications.
Cells = tuple[Ints, Ints]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A model with its scenarios, and the coordinates that all its runs share."""

    source: ModelSource
    #: Each one's settings; and its changes to inputs, if it has any.
    scenarios: Mapping[str, Mapping[str, Any]]
    changes: Mapping[str, Changes] = field(default_factory=dict)
    #: The outputs to keep; None for all.
    select: tuple[str, ...] | None
    timeout: float | None
    allow_failures: bool
    #: Whether the model runs in a child process.
    isolate: bool
    rules: OutputRules = STRICT
    #: None until a run has shown them.
    outputs: tuple[str, ...] | None = None
    where: Coordinates = field(default_factory=dict)

    @property
    def split(self) -> Scenarios:
        return Scenarios(settings=self.scenarios, changes=self.changes)

    def in_scenario(self, runs: Runs, scenario: str) -> Runs:
        """The same runs and streams, with the inputs as the scenario has them."""
        return replace(runs, inputs=changed_inputs(runs.inputs, self.changes.get(scenario, {})))

    def run(self, runs: Runs, scenario: str) -> Outcome:
        return run_model(
            self.source,
            self.in_scenario(runs, scenario),
            self.scenarios[scenario],
            outputs=self.outputs,
            select=self.select,
            rules=self.rules,
            stop=not self.allow_failures,
            timeout=self.timeout,
            isolate=self.isolate,
        )

    def pending(self, status: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """A failure that stopped the study is tried again; one that was allowed stands."""
        pending: NDArray[np.bool_] = (
            status == NOT_RUN if self.allow_failures else ~succeeded(status)
        )
        return pending


def simulation_of(study: Study, source: ModelSource, *, isolate: bool) -> Simulation:
    """Check that the model loads and takes the study's settings."""
    model = study.model
    scenarios, changes = split_scenarios(study, partial(takes_setting, source, isolate=isolate))
    check_source(source, list(study.inputs), list(scenarios.values()), isolate=isolate)
    return Simulation(
        source=source,
        scenarios=scenarios,
        changes=changes,
        select=tuple(model.outputs) if model.outputs else None,
        timeout=model.timeout,
        allow_failures=model.allow_failures,
        rules=output_rules(study),
        isolate=isolate,
    )


def output_rules(study: Study) -> OutputRules:
    """In the first edition, an allowed failure loses the whole run."""
    missing, failures = study.model.allow_missing, study.model.allow_failures
    is_first = study.edition == FIRST_EDITION
    return OutputRules(
        allow_missing=missing if isinstance(missing, bool) else tuple(missing),
        keep_finite=failures and not is_first,
        numbers_only=failures and is_first and not missing,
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
    #: The form of the model's results.
    layout: Layout = field(default_factory=Layout)
    #: Outputs that the arrays lack. The runs that have them are still to make.
    new_outputs: list[str] = field(default_factory=list)
    #: What its driver is sent: what a pilot found out, or else any new outputs.
    findings: Any = None

    @property
    def stopped(self) -> bool:
        return self.failure is not None or bool(self.new_outputs)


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
    new = put_outcome(arrays, layer, part, cells, outcome, simulation.outputs or ())
    report.new_outputs += new
    report.layout |= outcome.layout
    report.used |= outcome.used
    if outcome.failures and not simulation.allow_failures:
        where = {**simulation.where, "scenario": scenario}
        report.failure = part.first_failure(cells, outcome, where)


def put_outcome(
    arrays: RunArrays,
    layer: int,
    part: PartSlice,
    cells: Cells,
    outcome: Outcome,
    outputs: Sequence[str],
) -> list[str]:
    """Returns the outcome's outputs beyond the arrays' `outputs`. Runs with any are left out.

    An outcome has fewer runs than `cells` if a failure stopped it.
    """
    rows, columns = (axis[: len(outcome.values)] for axis in cells)
    slots = part.slots[rows]
    positions = {name: position for position, name in enumerate(outputs)}
    is_known = np.array([name in positions for name in outcome.outputs], dtype=bool)
    fits = ~has_response(outcome.values[:, ~is_known])
    values = np.full((len(rows), arrays.response.shape[-1]), np.nan)
    known = [positions[name] for name in outcome.outputs if name in positions]
    values[:, known] = outcome.values[:, is_known]
    at = (layer, slots[fits], columns[fits])
    arrays.response[at] = values[fits]
    arrays.status[at] = np.where(has_response(values[fits]), DONE, EMPTY)
    for cell in arrays.errors:
        if arrays.status[cell] != FAILED:
            arrays.errors[cell] = ""
    for run, text in outcome.failures.items():
        cell = (layer, int(slots[run]), int(columns[run]))
        arrays.status[cell], arrays.errors[cell] = FAILED, text
    return [name for name in outcome.outputs if name not in positions]

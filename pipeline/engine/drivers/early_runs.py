"""Runs that the other workers make during a pilot, which takes minutes if the model is slow.

The arrays do not exist yet, so the runs come back to the client, as the pilot's own do.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.engine.pilot import SLOW_RUN_SECONDS, Pilot, timed
from macrorep.pipeline.engine.simulation import PartSlice, Simulation, TaskReport, put_outcome
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.store.layout.failures import Failure
from macrorep.pipeline.store.layout.runs import read_runs, write_runs
from macrorep.sims.isolation.file_notes import noting_files
from macrorep.sims.protocol.runs import Outcome

#: A pilot of a slow model takes two calls: a run, and its repeat.
_RUNS_EACH = 2
_ONLY_CELL = (np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64))


@dataclass(frozen=True, kw_only=True)
class EarlyRun:
    #: One draw and one replication.
    part: PartSlice
    scenario: str

    @property
    def cell(self) -> tuple[int, int]:
        return int(self.part.draws[0]), self.part.replications.start


#: An early run that has been made.
Made = tuple[EarlyRun, Outcome]


@dataclass(frozen=True)
class EarlyRuns(Pilot):
    """One worker's. Its findings are a list of `Made`."""

    runs: Sequence[EarlyRun]
    simulation: Simulation

    def compute(self, state: None) -> TaskReport:
        made: list[Made] = []
        report = TaskReport(findings=made)
        with noting_files(report.files):
            for run in self.runs:
                step = partial(self.simulation.run, run.part.runs(_ONLY_CELL), run.scenario)
                outcome, seconds = timed(step)
                made.append((run, outcome))
                report.used |= outcome.used
                report.layout |= outcome.layout
                # The pilot does not repeat such a run, and nobody should wait for this worker.
                if outcome.failures or seconds >= SLOW_RUN_SECONDS:
                    break
        return report


def early_runs(
    parts: Sequence[PlannedPart], simulation: Simulation, workers: int
) -> list[EarlyRuns]:
    """Tasks for so many workers, beside a pilot of the first part's first scenario."""
    runs = list(itertools.islice(_first_runs(parts, simulation), _RUNS_EACH * workers))
    return [EarlyRuns(runs[at::workers], simulation) for at in range(min(workers, len(runs)))]


def _first_runs(parts: Sequence[PlannedPart], simulation: Simulation) -> Iterator[EarlyRun]:
    """Each other part and scenario in turn. The pilot's own come last, without their first run."""
    piloted, *others = (
        _runs_of(part, name) for part in parts for name in simulation.scenarios if part.wanted(name)
    )
    while others:
        runs = others.pop(0)
        if (run := next(runs, None)) is not None:
            yield run
            others.append(runs)
    yield from itertools.islice(piloted, 1, None)


def _runs_of(part: PlannedPart, scenario: str) -> Iterator[EarlyRun]:
    for draw, replication in itertools.product(range(part.draws), range(part.replications)):
        draws, replications = np.array([draw]), range(replication, replication + 1)
        yield EarlyRun(part=PartSlice.of(part, draws, draws, replications), scenario=scenario)


def count_in(tasks: Sequence[EarlyRuns], part: str, scenario: str) -> int:
    runs = (run for task in tasks for run in task.runs)
    return sum((run.part.name, run.scenario) == (part, scenario) for run in runs)


def write_early_runs(node: Node, layer: int, made: Sequence[Made], simulation: Simulation) -> None:
    """Store those of one part and scenario, beside whatever the pilot has stored there."""
    kept = [(run, outcome) for run, outcome in made if _suits(outcome, simulation)]
    if not kept:
        return
    draws, replications = np.max([run.cell for run, _ in kept], axis=0) + 1
    region = (slice(layer, layer + 1), slice(int(draws)), slice(int(replications)))
    arrays = read_runs(node, region)
    for run, outcome in kept:
        cells = (_ONLY_CELL[0], np.array([run.part.replications.start]))
        put_outcome(arrays, 0, run.part, cells, outcome, simulation.outputs or ())
    write_runs(node, region, arrays)


def first_failure(made: Sequence[Made], simulation: Simulation) -> Failure | None:
    """The one that stops the study, if any does."""
    for run, outcome in made:
        if outcome.failures and not simulation.allow_failures:
            where = {**simulation.where, "scenario": run.scenario}
            return run.part.first_failure(_ONLY_CELL, outcome, where)
    return None


def _suits(outcome: Outcome, simulation: Simulation) -> bool:
    """It was made before the outputs were known. If it has others, a block makes it again."""
    known, own = set(simulation.outputs or ()), set(outcome.outputs)
    if outcome.failures:
        return True
    return own <= known and all(map(simulation.rules.may_lack, known - own))

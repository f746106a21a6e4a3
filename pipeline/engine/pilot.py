"""Timed pilots. They size the tasks, show the model's outputs, and give `check` its estimates."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.store.layout.failures import Failure
from macrorep.pipeline.store.layout.macroreplications import Macroreplication
from macrorep.sims.isolation.file_notes import FileNote, noting_files
from macrorep.sims.protocol.runs import Outcome, join_outcomes

from .arms import Arm, run_macroreplication
from .blocks import MAX_BLOCK_RUNS
from .simulation import Cells, PartSlice, Simulation, TaskReport

#: A pilot stops once it has been timed for this long.
_RUN_PILOT_SECONDS = 0.1
_ARM_PILOT_SECONDS = 0.2
_MOST_MACROREPLICATIONS = 16
#: A first run longer than this cannot be mostly imports and compiling, so it is not run twice.
SLOW_RUN_SECONDS = 30.0
#: With failures allowed, a pilot gives up on successes after this many runs.
_MOST_TRIES = 100
_NO_OUTPUTS = (
    "The model returned no outputs in any of its first runs. Return NaN for an output that seldom "
    "exists, so that its name is known, and check the names under model.outputs."
)

_Value = TypeVar("_Value")


def timed(call: Callable[[], _Value]) -> tuple[_Value, float]:
    """What a call returns, and its seconds."""
    start = time.perf_counter()
    value = call()
    return value, time.perf_counter() - start


class Pilot:
    """A task that leaves the store alone, since the arrays are made to suit its findings."""

    size = 0

    def read(self, root: Node) -> None:
        return None

    def write(self, root: Node, state: None, *, may_grow: bool) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class RunTiming:
    #: Of one run.
    seconds: float
    #: The pilot's runs, and where they lie in its part.
    outcome: Outcome
    cells: Cells
    #: The attribute `first_outputs`, for arrays that are made to suit this outcome.
    first_outputs: int | None
    #: False if a run gave something else when it was repeated.
    repeatable: bool
    #: The failure that stops the study: one that is not allowed, or the first if none succeeded.
    failure: Failure | None


@dataclass(frozen=True)
class RunPilot(Pilot):
    """Time the first few runs of a part, four times as many at each step."""

    part: PartSlice
    scenario: str
    simulation: Simulation
    #: It goes on until so many runs have succeeded, unless the model is slow.
    successes: int = 1
    #: Other workers are making so many runs after the first, which it skips once one has succeeded.
    skipped: int = 0

    @classmethod
    def of(
        cls, part: PlannedPart, simulation: Simulation, most: int = MAX_BLOCK_RUNS
    ) -> "RunPilot":
        replications = range(min(part.replications, most))
        draws = np.arange(min(part.draws, most // len(replications)))
        scenario = next(name for name in simulation.scenarios if part.wanted(name))
        return cls(PartSlice.of(part, draws, draws, replications), scenario, simulation)

    def compute(self, state: None) -> TaskReport:
        files: set[FileNote] = set()
        with noting_files(files):
            timing = self.run()
        used, layout = set(timing.outcome.used), timing.outcome.layout
        return TaskReport(used=used, files=files, layout=layout, findings=timing)

    def run(self) -> RunTiming:
        available = len(self.part.draws) * len(self.part.replications)
        cells = self.part.first_cells(available)
        runs, simulation = self.part.runs(cells), self.simulation
        outcomes: list[Outcome] = []
        positions: list[int] = []
        start, succeeded, count = 0, 0, 1
        seconds, repeatable = 0.0, True
        while start < available:
            count = min(count, available - start)
            step = partial(simulation.run, runs.take(slice(start, start + count)), self.scenario)
            outcome, elapsed = timed(step)
            slow = elapsed >= SLOW_RUN_SECONDS and not simulation.source.built_in
            if count == 1 and not (succeeded or outcome.failures or slow):
                # The first success paid for imports and compiling, so it is timed again.
                again, elapsed = timed(step)
                repeatable = np.array_equal(again.values, outcome.values, equal_nan=True)
            outcomes.append(outcome)
            simulation = replace(simulation, outputs=outcome.outputs or simulation.outputs)
            positions += range(start, start + len(outcome.values))
            start, seconds, done = start + count, elapsed / count, len(positions)
            succeeded += len(outcome.values) - len(outcome.failures)
            if succeeded and simulation.outputs:
                start = max(start, 1 + self.skipped)

            if outcome.failures and not simulation.allow_failures:
                break
            if not simulation.outputs:
                if done >= _MOST_TRIES:
                    break
            elif elapsed <= _RUN_PILOT_SECONDS:
                count *= 4
            elif slow or succeeded >= self.successes or done >= _MOST_TRIES:
                break
            else:
                count = 1

        outcome, failure = join_outcomes(outcomes), None
        cells = cells[0][positions], cells[1][positions]
        if not outcome.outputs and not outcome.failures:
            outcome = replace(outcome, failures=dict.fromkeys(range(done), _NO_OUTPUTS))
        first_outputs = None
        # A study whose table has lost a row is likely to be run again with allow_missing.
        if outcome.outputs and (simulation.rules.names_may_change or outcome.layout.places):
            first_outputs = next(len(each.outputs) for each in outcomes if each.outputs)
        if outcome.failures and not (simulation.allow_failures and outcome.outputs):
            where = {**simulation.where, "scenario": self.scenario}
            failure = self.part.first_failure(cells, outcome, where)
        return RunTiming(
            seconds=seconds,
            outcome=outcome,
            cells=cells,
            first_outputs=first_outputs,
            repeatable=repeatable,
            failure=failure,
        )


@dataclass(frozen=True, kw_only=True)
class ArmTiming:
    #: Of one macroreplication.
    seconds: float
    #: The pilot's macroreplications, which are the arm's first.
    records: list[Macroreplication]
    failure: Failure | None
    #: With any, the last macroreplication was cut short.
    new_outputs: list[str]


@dataclass(frozen=True)
class ArmPilot(Pilot):
    """Time an arm's first macroreplications, whose fitting and planning `RunPilot` cannot see."""

    arm: Arm
    node: Node

    def compute(self, state: None) -> TaskReport:
        arm, report = self.arm, TaskReport()
        layers = list(arm.simulation.scenarios)
        records: list[Macroreplication] = []
        times: list[float] = []
        for index in range(min(arm.macroreplications, _MOST_MACROREPLICATIONS)):
            record = arm.empty_record()
            _, elapsed = timed(
                partial(run_macroreplication, arm, index, record, layers, self.node, report)
            )
            records.append(record)
            times.append(elapsed)
            # The first pays for imports, so its time counts only if it is alone.
            if report.stopped or sum(times[1:]) >= _ARM_PILOT_SECONDS:
                break
        seconds = float(np.median(times[1:] or times))
        timing = ArmTiming(
            seconds=seconds, records=records, failure=report.failure, new_outputs=report.new_outputs
        )
        return TaskReport(
            used=report.used, files=report.files, layout=report.layout, findings=timing
        )

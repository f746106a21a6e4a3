"""Running one arm of an experiment: its macroreplications, cut into tasks after a timed pilot."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.notes import TruthNotes
from macrorep.analysis.store.schema import ArmAttributes, WithOutputs
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.survey import chunk_of
from macrorep.errors import RunError, StudyError
from macrorep.messages import suggest
from macrorep.pipeline.engine.arms import Arm, MacroreplicationTask, values_held
from macrorep.pipeline.engine.blocks import MAX_BLOCK_RUNS, chunk_shape, pending_blocks
from macrorep.pipeline.engine.execution.executor import Driver, Parallel, Task
from macrorep.pipeline.engine.pilot import ArmPilot, ArmTiming, RunPilot
from macrorep.pipeline.engine.read_back import read_back, read_results
from macrorep.pipeline.engine.writer import Writer
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Results, plans_of
from macrorep.pipeline.store.layout import macroreplications as stored
from macrorep.pipeline.store.layout.parts import with_new_scenarios
from macrorep.pipeline.store.layout.runs import (
    RESPONSE,
    output_capacity,
    read_runs,
    stored_names,
    stored_tables,
)

from .late_outputs import until_new_outputs, with_new_outputs

#: A macroreplication longer than this many blocks is cut into blocks of draws and replications.
SPLIT_BLOCKS = 20
#: A task of whole macroreplications may be this many blocks long, to keep an arm's chunks near
#: `_CHUNKS`: each is eight files.
_LONGEST_BLOCKS = 30
_CHUNKS = 500
#: The most responses in one task, which bounds a worker's memory, and the most macroreplications.
_TASK_VALUES = 2**21
_TASK_MACROREPLICATIONS = 4096


@dataclass
class ArmDriver:
    """Brings one arm's group up to date."""

    writer: Writer
    arm: Arm
    first_plan: Plan
    first_outputs: int | None = None

    @property
    def node(self) -> Node:
        return self.writer.root / self.arm.group

    def pending(self) -> NDArray[np.bool_]:
        """For each macroreplication, whether it is still to finish."""
        node, count = self.node, self.arm.macroreplications
        pending = np.ones(count, dtype=bool)
        if node.has(stored.PLAN.name):
            plans = node.array(stored.PLAN.name)
            step = plans.chunks[0] * max(1, _TASK_MACROREPLICATIONS // plans.chunks[0])
            for start in range(0, min(count, plans.shape[0]), step):
                some = node.read(stored.PLAN.name, (slice(start, min(start + step, count)),))
                for index, plan in enumerate(some.tolist(), start):
                    pending[index] = not stored.finished(plan, self.arm.signature)
        return pending

    def drive(self) -> Driver:
        new = not self.node.has(RESPONSE.name)
        if not new:
            self.first_outputs = WithOutputs.read(self.node).first_outputs
            self._describe(stored_names(self.node, "output"))
            stored.ensure_arm(self.node, {"macroreplication": self.arm.macroreplications})
        else:
            yield from self._create()
        pending = self.pending()
        if self.first_plan.parts and (new or pending.any()):
            part, simulation = self.first_plan.parts[0], self.arm.simulation_at(0)
            yield Parallel(self.writer.trials(part, simulation))
        if pending.any():
            self.writer.mark_partial()
            while outputs := (
                yield from until_new_outputs(self._tasks(pending), self.arm.simulation)
            ):
                self._add_outputs(outputs)
                pending = self.pending()
            if self._has_workers:  # The summary must see what they wrote.
                read_back(self.node, self.pending, lambda still: not still.any())

    @property
    def _has_workers(self) -> bool:
        return not self.writer.compute.in_process

    def _describe(self, outputs: list[str]) -> None:
        self.arm = arm = self.arm.with_outputs(outputs, stored_tables(self.node))
        node, scenarios = self.node, list(arm.simulation.scenarios)
        _check_true_value(arm, outputs)
        ArmAttributes(
            name=arm.name,
            method=arm.method.method if arm.method else None,
            interval=arm.method.interval if arm.method else None,
            macroreplications=arm.macroreplications,
            signature=arm.signature,
            scenarios=with_new_scenarios(stored_names(node, "scenario"), scenarios),
            active_scenarios=scenarios,
            outputs=outputs,
            first_outputs=self.first_outputs,
            inputs=sorted(arm.inputs),
        ).write(node)

    def _add_outputs(self, new: Sequence[str]) -> None:
        self._describe(with_new_outputs(self.arm.simulation.outputs or (), new, self.first_outputs))
        if self.node.has(RESPONSE.name):
            stored.ensure_arm(self.node, {})

    @property
    def _chunk_outputs(self) -> int:
        return output_capacity(len(self.arm.simulation.outputs or ()), self.first_outputs)

    def _create(self) -> Driver:
        """Time the model, and then whole macroreplications if they are short enough."""
        count, method = self.arm.macroreplications, self.arm.method
        block_seconds = self.writer.cluster.block_seconds()
        if self.first_plan.parts:
            part = self.first_plan.parts[0]
            # These runs are not kept, and a budget sets aside one for each macroreplication.
            most = min(count, MAX_BLOCK_RUNS) if method and method.runs else MAX_BLOCK_RUNS
            pilot = RunPilot.of(part, self.arm.simulation_at(0), most)
            timing = yield from self.writer.pilot(pilot)
            if not timing.outcome.outputs:
                self.writer.stop_if_failed(timing)
                raise RunError("The model gave no outputs.")
            self.first_outputs = timing.first_outputs
            self._add_outputs(timing.outcome.outputs)
            draws = method.draws if method else part.draws
            runs = len(self.arm.simulation.scenarios) * draws * part.replications
            if count == 1 or runs * timing.seconds > SPLIT_BLOCKS * block_seconds:
                block_runs = block_seconds / max(timing.seconds, 1e-9)
                shape = chunk_shape(
                    block_runs,
                    max(draws, 1),
                    part.replications,
                    part.replications,
                    self._chunk_outputs,
                )
                stored.ensure_arm(self.node, {"macroreplication": count}, (1, *shape))
                return
        else:  # The true value is exact.
            by_scenario = TruthNotes.model_validate(self.first_plan.notes).true_value
            self._describe(list(next(iter(by_scenario.values()))))
        while True:
            findings = yield Parallel([ArmPilot(self.arm, self.node)])
            whole: ArmTiming = findings[0]
            if not whole.new_outputs:
                break
            self._add_outputs(whole.new_outputs)
        self._create_from(whole, block_seconds)
        if whole.failure is not None:
            raise self.writer.run_error(whole.failure)

    def _create_from(self, timing: ArmTiming, block_seconds: float) -> None:
        """Make chunks of whole macroreplications, and store the pilot's own."""
        arm, sizes = self.arm, [record.sizes() for record in timing.records]
        draws = max(1, *(each["draw"] for each in sizes))
        replications = max(1, *(each["replication"] for each in sizes))
        most_replications = replications
        if arm.method is not None and arm.method.replications == "auto":
            most_replications = max(replications, arm.method.max_replications)
        values = len(arm.simulation.scenarios) * draws * most_replications * self._chunk_outputs

        usual = block_seconds / max(timing.seconds, 1e-6)
        together = np.clip(arm.macroreplications / _CHUNKS, usual, usual * _LONGEST_BLOCKS)
        together = max(1, int(min(together, _TASK_VALUES / values, _TASK_MACROREPLICATIONS)))
        shape = (together, draws, min(most_replications, 2 * replications))
        wanted = {"macroreplication": arm.macroreplications, "parameter": sizes[0]["parameter"]}
        stored.ensure_arm(self.node, wanted, shape)
        stored.write(self.node, 0, timing.records, may_grow=True)
        self.writer.meter.advance(sum(bool(record.plan) for record in timing.records))

    def _tasks(self, pending: NDArray[np.bool_]) -> "Iterator[Task | Driver]":
        node, count = self.node, self.arm.macroreplications
        layers = ArmAttributes.read(node).scenarios
        together, _, draws, replications, _ = node.array(RESPONSE.name).chunks
        if together == 1 and self._is_long(chunk_runs=draws * replications):
            for index in np.flatnonzero(pending).tolist():
                yield self._in_blocks(index, layers)
            return
        begun = self._begun_chunks() if self._has_workers else set()
        for start in range(0, count, together):
            span = range(start, min(start + together, count))
            if size := int(pending[span.start : span.stop].sum()):
                records = (
                    stored.read(node, span, with_runs=True) if start // together in begun else []
                )
                yield MacroreplicationTask(self.arm, node, layers, span, size, values_held(records))

    def _begun_chunks(self) -> set[int]:
        """Found by listing, since NFS would remember a look for a chunk that is not there yet."""
        keys = self.node.location.inside(self.node.key(stored.PART_ID.name)).listing()
        return {chunk[1][0] for key in keys if (chunk := chunk_of(f"/{key}"))}

    def _is_long(self, chunk_runs: int) -> bool:
        """Whether one macroreplication is better shared among workers than given to one."""
        method = self.arm.method
        if method is None or self.arm.macroreplications == 1:
            return True
        return method.draws * self.first_plan.parts[0].replications >= 2 * chunk_runs

    def _in_blocks(self, index: int, layers: list[str]) -> Driver:
        """One macroreplication, planned here and run as blocks of draws and replications."""
        arm, simulation = self.arm, self.arm.simulation_at(index)
        (record,) = stored.read(self.node, range(index, index + 1), with_runs=False)

        def as_stored(plan: Plan) -> Results:
            runs = read_runs(self.node, (index,))
            return self.arm.results(replace(record, runs=runs), plan, layers)

        def results(plan: Plan) -> Results:
            return read_results(self.node, plan, simulation, partial(as_stored, plan))

        context, planner = arm.start(index)
        for plan in plans_of(planner, results):
            placed = [(part, record.make_room(part)) for part in plan.parts]
            for part, slots in placed:
                record.note_draws(self.node, part, slots)
            stored.write(self.node, index, [record], may_grow=True)
            widest = max((part.replications for part in plan.parts), default=0)
            if widest > stored.sizes_of(self.node)["replication"]:
                stored.ensure_arm(self.node, {"replication": widest})
            yield from self._run_blocks(index, placed, layers)
        if self._has_workers:
            results(plan)  # The plan that is written next vouches for these runs.
        record.finish(self.node, plan, arm.signature, context.fits_made())
        stored.write(self.node, index, [record], may_grow=True)
        self.writer.meter.advance(1)

    def _run_blocks(
        self, index: int, placed: Sequence[tuple[PlannedPart, Ints]], layers: list[str]
    ) -> Driver:
        while True:
            simulation = self.arm.simulation_at(index)
            blocks = pending_blocks(self.node, placed, layers, simulation, index)
            # The progress bar counts macroreplications, not runs.
            tasks = (replace(block, size=0) for block in blocks)
            new_outputs = yield from until_new_outputs(tasks, simulation)
            if not new_outputs:
                return
            self._add_outputs(new_outputs)


def _check_true_value(arm: Arm, outputs: list[str]) -> None:
    """A true value that the study gives must cover every output of every scenario."""
    given, scenarios = arm.experiment.true_value, list(arm.simulation.scenarios)
    if given is None:
        return
    if not isinstance(given, dict):
        tables: dict[str, Any] = {scenarios[0]: {outputs[0]: given}}
    elif any(isinstance(value, dict) for value in given.values()):
        tables = dict(given)
    else:
        tables = {scenarios[0]: given}
    for scenario in scenarios:
        for output in outputs:
            if not math.isfinite(tables.get(scenario, {}).get(output, math.nan)):
                hint = ""
                if isinstance(given, dict) and scenario in tables:
                    hint = suggest(output, tables[scenario])
                raise StudyError(
                    f'experiment.true_value has no value for the output "{output}" of the scenario '
                    f'"{scenario}". Give a table by output, or by scenario and then output; or '
                    f"list fewer under model.outputs. {hint}".strip()
                )

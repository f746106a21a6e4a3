"""Running a study, a selection or a sensitivity analysis: each plan in turn, in blocks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from macrorep.analysis.store.schema import (
    Holds,
    Kind,
    MethodAttributes,
    RootAttributes,
    StudyPartRecord,
    WithOutputs,
    write_folder,
)
from macrorep.analysis.store.storage.node import Node
from macrorep.messages import CodedWarning
from macrorep.pipeline.engine.blocks import (
    Block,
    block_seconds,
    chunk_shape,
    in_fair_order,
    pending_blocks,
)
from macrorep.pipeline.engine.execution.compute import Compute
from macrorep.pipeline.engine.execution.executor import Driver, Parallel
from macrorep.pipeline.engine.file_warnings import fixed_path_warnings
from macrorep.pipeline.engine.input_changes import try_changes
from macrorep.pipeline.engine.pilot import RunPilot
from macrorep.pipeline.engine.read_back import read_results
from macrorep.pipeline.engine.simulation import Simulation, put_outcome, simulation_of
from macrorep.pipeline.engine.writer import Destination, Writer, open_writer
from macrorep.pipeline.methods.context import Context
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Planner, Results, plans_of
from macrorep.pipeline.methods.planners import planners_for
from macrorep.pipeline.spec.model_source import may_reseed, source_of
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.spec.tables import Method
from macrorep.pipeline.spec.unused_keys import unused_keys
from macrorep.pipeline.store.editions import adopt_edition
from macrorep.pipeline.store.identity.facts import identity_of
from macrorep.pipeline.store.layout.field_data import write_input
from macrorep.pipeline.store.layout.names import slug
from macrorep.pipeline.store.layout.parts import ensure_part, method_node, method_results
from macrorep.pipeline.store.layout.runs import (
    RESPONSE,
    RunArrays,
    output_capacity,
    stored_names,
    write_runs,
)
from macrorep.pipeline.store.root import describe_study

from .early_runs import EarlyRuns, Made, count_in, early_runs, first_failure, write_early_runs
from .late_outputs import until_new_outputs, with_new_outputs
from .so_far import Lookout, explaining_interrupts


def run_study(
    study: Study,
    destination: Destination,
    compute: Compute,
    *,
    kind: Kind = Kind.STUDY,
    simulation: Simulation | None = None,
) -> list[CodedWarning]:
    """Fill a store, and return warnings about doing so. `simulation` stands in for the model."""
    with compute.model_processes(study):
        return _fill(study, destination, compute, kind, simulation)


def _fill(
    study: Study,
    destination: Destination,
    compute: Compute,
    kind: Kind,
    simulation: Simulation | None,
) -> list[CodedWarning]:
    study, warnings = adopt_edition(study, destination.location, overwrite=destination.overwrite)
    planners = planners_for(study, kind)
    contexts = planners.contexts
    if simulation is None:
        source = source_of(study, destination.model_outputs())
        simulation = simulation_of(study, source, isolate=not compute.in_process)
    warnings += fixed_path_warnings([simulation.source])
    # Bad data or settings should be refused before a cluster starts or a store is touched.
    started = {name: planners.start(context) for name, context in contexts.items()}
    first_plans = {name: next(planner) for name, planner in started.items()}
    for name, plan in first_plans.items():
        warnings += try_changes(study, simulation.split, plan.parts, contexts[name].data)

    described = _describe(
        study, destination, kind=kind, simulation=simulation, contexts=contexts, warnings=warnings
    )

    with (
        ExitStack() as after_workers_stop,
        open_writer(study, [simulation.source], described, destination, compute) as writer,
    ):
        if kind == Kind.STUDY:
            location, overwrite = destination.location, destination.overwrite
            after_workers_stop.enter_context(explaining_interrupts(location, overwrite=overwrite))
            writer.meter.show_result(Lookout(location))
        for folder in (Holds.INPUTS, Holds.METHODS):
            write_folder(writer.root / folder, folder)
        for name, fit in next(iter(contexts.values())).fits.items():
            write_input(writer.root / Holds.INPUTS / slug(name), fit, study.level)
        drivers = []
        for name, context in contexts.items():
            own = replace(simulation, where={"method": name}) if len(contexts) > 1 else simulation
            method = _MethodDriver(writer, name, context.method, own)
            drivers.append(method.drive(started[name], first_plans[name]))
        writer.run(drivers)
    return writer.warnings


def _describe(
    study: Study,
    destination: Destination,
    *,
    kind: Kind,
    simulation: Simulation,
    contexts: Mapping[str, Context],
    warnings: Sequence[CodedWarning],
) -> RootAttributes:
    first = next(iter(contexts.values()))
    fit_warnings = [warning for each in contexts.values() for warning in each.fit_warnings()]
    if study.model.command:
        fit_warnings += first.outside_warnings()
    return describe_study(
        study,
        simulation.source,
        destination.location,
        kind=kind,
        identity=identity_of(study, simulation.source, first.data, kind),
        warnings=[*warnings, *unused_keys(study), *fit_warnings],
    ).changed(
        scenarios=list(simulation.scenarios),
        methods={name: slug(name) for name in contexts},
        inputs={name: slug(name) for name in first.fits},
        reseeds=may_reseed(simulation.source),
    )


@dataclass
class _MethodDriver:
    """Brings one method's group up to date."""

    writer: Writer
    name: str
    method: Method
    simulation: Simulation
    #: Of one run; None until a new part needs it.
    seconds: float | None = None
    first_outputs: int | None = None

    @property
    def node(self) -> Node:
        return method_node(self.writer.root, self.name)

    def drive(self, planner: Planner, first_plan: Plan) -> Driver:
        node, method = self.node, self.method
        assert method.interval is not None
        MethodAttributes(name=self.name, method=method.method, interval=method.interval).write(node)
        stored = MethodAttributes.read(node)
        if stored.outputs:
            self._take_outputs(stored.outputs, stored.first_outputs)
        finished: dict[str, PlannedPart] = {}
        for plan in plans_of(planner, self._results, first_plan):
            # A plan often repeats a part of the one before, which has then been run.
            parts = [part for part in plan.parts if not _same_size(part, finished.get(part.name))]
            yield from self._run(plan, parts)
            finished |= {part.name: part for part in parts}
        if not self.writer.compute.in_process:
            self._results(plan)  # The summary must see what the workers wrote.
        self._write_plan(plan, complete=True)

    def _results(self, plan: Plan) -> Results:
        read = partial(method_results, self.node, plan, list(self.simulation.scenarios))
        return read_results(self.node, plan, self.simulation, read)

    def _run(self, plan: Plan, parts: list[PlannedPart]) -> Driver:
        new = [part for part in parts if not (self.node / slug(part.name)).has(RESPONSE.name)]
        begun = {part.name for part in parts} - {part.name for part in new}
        if begun and not self.simulation.outputs:  # The method's attributes were lost.
            groups = [self.node / slug(name) for name in begun]
            outputs = max((stored_names(group, "output") for group in groups), key=len)
            self._take_outputs(outputs, WithOutputs.read(groups[0]).first_outputs)
        if new and self.seconds is None:
            self._write_plan(plan, complete=False)
            yield from self._begin(new)
        blocks = self._pending(parts)
        if not (blocks or new):
            return
        self._write_plan(plan, complete=False)
        self.writer.cluster.expect(self._seconds_of(blocks))
        trials = self.writer.trials(parts[0], self.simulation)
        yield Parallel([*trials, self._in_blocks(plan, blocks)])

    def _seconds_of(self, blocks: Sequence[Block]) -> float:
        """Without a pilot, as when a study is resumed, every block counts as a full one."""
        if self.seconds is None:
            return len(blocks) * block_seconds(1)
        return self.seconds * sum(block.size for block in blocks)

    def _in_blocks(self, plan: Plan, blocks: list[Block]) -> Driver:
        while blocks:
            self.writer.meter.expect(sum(block.size for block in blocks))
            waiting = iter(blocks)
            new_outputs = yield from until_new_outputs(waiting, self.simulation)
            if not new_outputs:
                return
            self.writer.meter.expect(-sum(block.size for block in waiting))
            self._add_outputs(new_outputs)
            blocks = self._pending(plan.parts)

    def _pending(self, parts: Sequence[PlannedPart]) -> list[Block]:
        """Make room for the parts, and list the blocks that have runs to make."""
        blocks: list[tuple[PlannedPart, Block]] = []
        for part in parts:
            node = self.node / slug(part.name)
            layers = self._ensure(node, part)
            own = pending_blocks(node, [(part, np.arange(part.draws))], layers, self.simulation)
            blocks += [(part, block) for block in own]
        return in_fair_order(blocks, list(self.simulation.scenarios))

    def _ensure(self, node: Node, part: PlannedPart) -> list[str]:
        """Create or grow a part's group. Returns the scenarios of its arrays."""
        chunks, outputs = None, self.simulation.outputs or ()
        if self.seconds is not None and not node.has(RESPONSE.name):
            block_runs = self.writer.cluster.block_seconds() / max(self.seconds, 1e-9)
            auto = self.method.replications == "auto"
            most = self.method.max_replications if auto else part.replications
            width = output_capacity(len(outputs), self.first_outputs)
            chunks = chunk_shape(block_runs, part.draws, part.replications, most, width)
        scenarios = list(self.simulation.scenarios)
        return ensure_part(node, part, scenarios, outputs, chunks, self.first_outputs)

    def _begin(self, parts: list[PlannedPart]) -> Driver:
        """Run the pilot, and meanwhile have every other worker make runs too."""
        others = early_runs(parts, self.simulation, max(self.writer.cluster.capacity() - 1, 0))
        findings = yield Parallel([self._pilot(parts, others), *others])
        made: list[Made] = [each for of_task in findings for each in of_task]
        groups: dict[tuple[str, str], list[Made]] = defaultdict(list)
        for run, outcome in made:
            groups[run.part.name, run.scenario].append((run, outcome))
        by_name = {part.name: part for part in parts}
        for (name, scenario), group in groups.items():
            node = self.node / slug(name)
            layer = self._ensure(node, by_name[name]).index(scenario)
            write_early_runs(node, layer, group, self.simulation)
        if failure := first_failure(made, self.simulation):
            raise self.writer.run_error(failure)

    def _pilot(self, parts: list[PlannedPart], others: Sequence[EarlyRuns]) -> Driver:
        """Time the model and learn its outputs. The runs are kept, since each may take minutes."""
        # One input model may always fail where the others work.
        for part in parts:
            task = RunPilot.of(part, self.simulation)
            if part is parts[0]:
                task = replace(task, skipped=count_in(others, part.name, task.scenario))
            timing = yield from self.writer.pilot(task)
            if timing.outcome.outputs or not self.simulation.allow_failures:
                break
        outcome, self.seconds = timing.outcome, timing.seconds
        if self.simulation.outputs:
            self._add_outputs(outcome.outputs)
        elif outcome.outputs:
            first = timing.first_outputs
            self._take_outputs(with_new_outputs(outcome.outputs, (), first), first)
        node = self.node / slug(part.name)
        layer = self._ensure(node, part).index(task.scenario)
        rows, columns = cells = timing.cells
        draws, replications = int(rows.max()) + 1, int(columns.max()) + 1
        runs = RunArrays.empty((1, draws, replications), len(self.simulation.outputs or ()))
        put_outcome(runs, 0, task.part, cells, outcome, self.simulation.outputs or ())
        write_runs(node, (slice(layer, layer + 1), slice(draws), slice(replications)), runs)
        self.writer.stop_if_failed(timing)

    def _take_outputs(self, outputs: Sequence[str], first: int | None) -> None:
        self.simulation = replace(self.simulation, outputs=tuple(outputs))
        self.first_outputs = first
        MethodAttributes.change(self.node, outputs=list(outputs), first_outputs=first)

    def _add_outputs(self, new: Sequence[str]) -> None:
        known, first = self.simulation.outputs or (), self.first_outputs
        self._take_outputs(with_new_outputs(known, new, first), first)

    def _write_plan(self, plan: Plan, *, complete: bool) -> None:
        if not complete:
            self.writer.mark_partial()
        parts = [StudyPartRecord(**part.describe(), group=slug(part.name)) for part in plan.parts]
        MethodAttributes.change(self.node, parts=parts, notes=plan.notes, complete=complete)


def _same_size(part: PlannedPart, other: PlannedPart | None) -> bool:
    return (
        other is not None
        and part.draws == other.draws
        and part.replications == other.replications
        and part.scenarios == other.scenarios
    )

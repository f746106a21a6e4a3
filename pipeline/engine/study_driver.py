"""Running a study: each method's plans, stage by stage, into a group for each input model."""

import os
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from macrorep.analysis.store.node import Node, Region
from macrorep.errors import RunError
from macrorep.pipeline.methods import Plan, Request, Results, Stages, stages
from macrorep.pipeline.methods.inputs import Knowledge, Place, read_data
from macrorep.pipeline.spec.model_source import may_reseed, source_of
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.spec.tables import Method
from macrorep.pipeline.spec.unused_keys import idle_keys
from macrorep.pipeline.store.field_data import write_input
from macrorep.pipeline.store.identity import Identity, identity
from macrorep.pipeline.store.names import slug
from macrorep.pipeline.store.parts import ensure_part
from macrorep.pipeline.store.runs import RESPONSE, STATUS, Sheet, read_sheet, write_sheet
from macrorep.sims.inputs import InputFit

from .blocks import Block, Pilot, Timing, blocks, chunk_shape
from .executor import Job, Stage
from .session import Compute, Session, execute, simulation_of
from .simulation import Simulation, first_failure, record


@dataclass(frozen=True)
class Work:
    """What to run in place of a study's own methods, as `select` and `sensitivity` do."""

    kind: str
    name: str
    stages: Callable[[Knowledge], Stages]
    #: Settings that a resumed store must share, by the names that the user knows them by.
    facts: Mapping[str, Any] = field(default_factory=dict)


def knowledge_of(study: Study) -> dict[str, Knowledge]:
    """For each method, what it knows of the inputs."""
    data, place = read_data(study), Place(study.seed)
    return {
        name: Knowledge(study.inputs, method, place, data)
        for name, method in study.all_methods().items()
    }


def run_study(
    study: Study,
    out: "str | os.PathLike[str]",
    compute: Compute,
    work: Work | None = None,
    simulation: Simulation | None = None,
) -> list[str]:
    """Returns warnings about the run. `simulation` stands in for the study's own model."""
    simulation = simulation or simulation_of(
        study, source_of(study), isolate=not compute.in_process
    )
    source = simulation.source
    known = knowledge_of(study)
    first = next(iter(known.values()))
    facts: Identity = identity(study, source, first.data)
    if work is None:
        planners = {name: stages(each, study.level, naive=True) for name, each in known.items()}
    else:
        known, planners = {work.name: first}, {work.name: work.stages(first)}
        facts[work.kind] = dict(work.facts)
    # Bad data or settings should be refused before a cluster starts or a store exists.
    plans = {name: next(planner) for name, planner in planners.items()}
    fits: dict[str, InputFit] = first.fits
    warnings = [
        text for each in known.values() for fit in each.fits.values() for text in fit.warnings
    ]

    def job(session: Session) -> Job:
        root = session.root
        for folder in ("inputs", "methods"):
            (root / folder).update(holds=folder)
        for name, fit in fits.items():
            write_input(root / "inputs" / slug(name), fit, study.level)
        yield Stage(
            _MethodRun(
                session,
                name,
                each.method,
                replace(simulation, where={"method": name} if len(known) > 1 else {}),
            ).follow(plans[name], planners[name])
            for name, each in known.items()
        )

    attrs = {
        "level": study.level,
        "scenarios": list(simulation.scenarios),
        "methods": {name: slug(name) for name in known},
        "inputs": {name: slug(name) for name in fits},
        "warnings": list(dict.fromkeys([*idle_keys(study), *warnings])),
        "reseeds": may_reseed(source),
    }
    kind = work.kind if work else "study"
    return execute(study, source, out, compute, kind=kind, identity=facts, job=job, attrs=attrs)


def pilot(session: Session, task: Pilot) -> Generator[Stage, list[Any], Timing]:
    timing: Timing = (yield Stage([task]))[0]
    if not timing.repeatable:
        session.root.update(repeatable=False)
    return timing


def pilot_failure(session: Session, task: Pilot, timing: Timing) -> RunError | None:
    """A pilot that never succeeded stops even a study that allows failures."""
    outcome = timing.outcome
    strict = task.simulation if outcome.outputs else replace(task.simulation, allow_failures=False)
    cells = task.cells(len(outcome.values))
    if (failure := first_failure(task.segment, cells, outcome, task.scenario, strict)) is None:
        return None
    text = failure.explain(session.location.label)
    if task.simulation.allow_failures:
        text = f"All of the first {len(outcome.values)} runs failed. {text.rpartition(chr(10))[0]}"
    return RunError(text)


@dataclass
class _MethodRun:
    session: Session
    name: str
    method: Method
    simulation: Simulation
    #: For each run; None until a new group needs it.
    seconds: float | None = None

    @property
    def node(self) -> Node:
        return self.session.root / "methods" / slug(self.name)

    def follow(self, plan: Plan, planner: Stages) -> Job:
        self.node.update(
            holds="method", name=self.name, method=self.method.method, interval=self.method.interval
        )
        if outputs := self.node.attrs.get("outputs"):
            self.simulation = replace(self.simulation, outputs=tuple(outputs))
        ensured: dict[str, Request] = {}
        while True:
            # A stage often repeats a request of the one before, which has then been run.
            fresh = [r for r in plan.requests if not _same_size(r, ensured.get(r.name))]
            ensured |= {request.name: request for request in fresh}
            yield from self._run(plan, fresh)
            try:
                plan = planner.send(
                    partial(stored_results, self.node, plan, list(self.simulation.scenarios))
                )
            except StopIteration:
                self._publish(plan, complete=True)
                return

    def _run(self, plan: Plan, requests: list[Request]) -> Job:
        new = [r for r in requests if not (self.node / slug(r.name)).has(RESPONSE.name)]
        if new and self.seconds is None:
            self._publish(plan, complete=False)
            yield from self._pilot(new)
        work: list[Block] = []
        for request in requests:
            node = self.node / slug(request.name)
            layers = self._ensure(node, request)
            work += blocks(node, (), layers, [(request, np.arange(request.draws))], self.simulation)
        if work:
            self._publish(plan, complete=False)
            self.session.meter.expect(sum(block.size for block in work))
            yield Stage(work)

    def _ensure(self, node: Node, request: Request) -> list[str]:
        chunks = None
        if self.seconds is not None and not node.has(RESPONSE.name):
            runs = self.session.block_seconds() / max(self.seconds, 1e-9)
            auto = self.method.replications == "auto"
            most = self.method.max_replications if auto else request.replications
            chunks = chunk_shape(runs, request.draws, request.replications, most)
        scenarios = list(self.simulation.scenarios)
        return ensure_part(node, request, scenarios, self.simulation.outputs or (), chunks)

    def _pilot(self, requests: list[Request]) -> Job:
        """Its runs are kept, for a model may take minutes over each."""
        # One input model may always fail where the others work.
        for request in requests:
            task = Pilot.of(request, self.simulation)
            timing = yield from pilot(self.session, task)
            if timing.outcome.outputs or not self.simulation.allow_failures:
                break
        outcome, self.seconds = timing.outcome, timing.seconds
        if outcome.outputs:
            self.simulation = replace(self.simulation, outputs=outcome.outputs)
            self.node.update(outputs=list(outcome.outputs))
        node = self.node / slug(request.name)
        layer = self._ensure(node, request).index(task.scenario)
        cells = task.cells(len(outcome.values))
        shape = (1, int(cells[0].max()) + 1, int(cells[1].max()) + 1)
        sheet = Sheet.empty(shape, len(self.simulation.outputs or ()))
        record(sheet, 0, task.segment, cells, outcome)
        write_sheet(node, (slice(layer, layer + 1), *map(slice, shape[1:])), sheet)
        if failure := pilot_failure(self.session, task, timing):
            raise failure

    def _publish(self, plan: Plan, *, complete: bool) -> None:
        if not complete:
            self.session.root.update(complete=False)
        parts = [request.describe() | {"group": slug(request.name)} for request in plan.requests]
        self.node.update(parts=parts, notes=plan.notes, complete=complete)


def stored_results(method: Node, plan: Plan, scenarios: list[str]) -> Results:
    """What a method's group holds of a plan's runs."""
    outputs, parts = tuple(method.attrs.get("outputs", ())), []
    for request in plan.requests:
        node = method / slug(request.name)
        sheet = Sheet.empty((len(scenarios), request.draws, request.replications), len(outputs))
        if outputs and node.has(STATUS.name):
            stored = read_sheet(
                node, (slice(None), slice(request.draws), slice(request.replications))
            )
            for name, response, status in zip(
                node.attrs["scenarios"], stored.response, stored.status, strict=False
            ):
                if name in scenarios and request.wanted(name):
                    at: Region = (scenarios.index(name), *map(slice, status.shape))
                    sheet.response[at], sheet.status[at] = response, status
        parts.append(request.part(sheet.response, sheet.status))
    return Results(parts, tuple(scenarios), outputs)


def _same_size(request: Request, other: Request | None) -> bool:
    return other is not None and (request.draws, request.replications, request.scenarios) == (
        other.draws,
        other.replications,
        other.scenarios,
    )

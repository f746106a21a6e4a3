"""One method in one case of an experiment, and tasks that run whole macroreplications of it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.node import Node
from macrorep.errors import InputError, StudyError
from macrorep.pipeline.methods import Plan, Request, Results, Stages, stages
from macrorep.pipeline.methods.inputs import Knowledge, Place
from macrorep.pipeline.methods.truth import Values, true_response
from macrorep.pipeline.spec.tables import Experiment, Input, Method
from macrorep.pipeline.store import macroreplications as stored
from macrorep.pipeline.store.macroreplications import Macroreplication
from macrorep.pipeline.store.runs import Sheet
from macrorep.sims.isolation import exact_source

from .simulation import Report, Segment, Simulation, fill

#: A pilot of whole macroreplications runs two, since the first pays for imports, and then more
#: until it has been timed for this long.
_PILOT_SECONDS = 0.2
_TRIES = 10
#: The name of the group that holds a case's true value.
TRUTH = "truth"


@dataclass(frozen=True)
class Trial:
    """All that is needed to run any macroreplication. With no method, it finds the true value."""

    group: str
    seed: int
    case: str
    level: float
    inputs: Mapping[str, Input]
    experiment: Experiment
    method: Method | None
    simulation: Simulation
    #: Changes with any key that could change a macroreplication's plan.
    signature: str

    def begin(self, index: int) -> tuple[Knowledge, Stages]:
        """The very stages that a study runs, on data generated for this macroreplication."""
        place = Place(self.seed, self.case, index)
        knowledge = Knowledge(self.inputs, self.method or Method(), place)
        if self.method is not None:
            return knowledge, self._if_fitted(stages(knowledge, self.level))
        inputs = knowledge.truths | knowledge.fixed

        def exact() -> Values | None:
            simulation, found = self.simulation, {}
            for name, settings in simulation.scenarios.items():
                values = exact_source(
                    simulation.source, inputs, settings, isolate=simulation.isolate
                )
                if values is None:
                    return None
                found[name] = dict(values)
            return found

        truth = true_response(inputs, place.key("runs", "truth"), self.experiment, exact)
        return knowledge, truth

    @staticmethod
    def _if_fitted(planner: Stages) -> Stages:
        """Generated data can be constant by chance. That macroreplication is counted, not fatal."""
        try:
            yield from planner
        except InputError as error:
            yield Plan([], {"left_out": str(error)})

    def first_plan(self) -> Plan:
        """A fault that the first few macroreplications share is the study's, not their data's."""
        for index in range(min(_TRIES, self.experiment.macroreplications)):
            if "left_out" not in (plan := next(self.begin(index)[1])).notes:
                return plan
        where = ", ".join(f'{key} "{value}"' for key, value in self.simulation.where.items())
        raise StudyError(f"In the {where}: {plan.notes['left_out']}")

    def at(self, index: int) -> Simulation:
        return replace(self.simulation, where={**self.simulation.where, "macroreplication": index})

    def finish(
        self, record: Macroreplication, node: Node, plan: Plan, knowledge: Knowledge
    ) -> None:
        # A method that never asked for the fits has none to record.
        fits: dict[str, Any] = {
            name: {"n": fit.n, "kept": {each.name: each.probability for each in fit.kept}}
            for name, fit in vars(knowledge).get("fits", {}).items()
        }
        record.finish(node, plan, self.signature, fits)


def results_of(
    plan: Plan, slots: list[Ints], sheet: Sheet, layers: list[str], simulation: Simulation
) -> Results:
    order = np.array([layers.index(name) for name in simulation.scenarios])
    parts = []
    for request, own in zip(plan.requests, slots, strict=True):
        cells = np.ix_(order, own, np.arange(request.replications))
        parts.append(request.part(sheet.response[cells], sheet.status[cells]))
    return Results(parts, tuple(simulation.scenarios), simulation.outputs or ())


def run_whole(
    trial: Trial,
    index: int,
    record: Macroreplication,
    layers: list[str],
    node: Node,
    report: Report,
) -> None:
    """Run one macroreplication here and now, but for the runs that it already has."""
    simulation, sheet = trial.at(index), record.sheet
    assert sheet is not None
    knowledge, planner = trial.begin(index)
    plan = next(planner)
    asked: dict[str, tuple[Request, Ints]] = {}
    while True:
        slots = [record.place(request) for request in plan.requests]
        asked |= {r.name: (r, own) for r, own in zip(plan.requests, slots, strict=True)}
        for request, own in zip(plan.requests, slots, strict=True):
            segment = Segment.of(
                request, np.arange(request.draws), own, range(request.replications)
            )
            for scenario in filter(request.wanted, simulation.scenarios):
                fill(sheet, layers.index(scenario), segment, scenario, simulation, report)
        if report.failure is not None:
            break
        try:
            plan = planner.send(partial(results_of, plan, slots, sheet, layers, simulation))
        except StopIteration:
            trial.finish(record, node, plan, knowledge)
            asked = {
                n: each for n, each in asked.items() if n not in {r.name for r in plan.requests}
            }
            break
    for request, own in asked.values():
        record.record(node, request, own)


@dataclass(frozen=True)
class Batch:
    """The macroreplications of one chunk, each run from data to last stage on one worker."""

    trial: Trial
    node: Node
    layers: list[str]
    span: range
    size: int

    def read(self, root: Node) -> list[Macroreplication]:
        return stored.read(root / self.trial.group, self.span, runs=True)

    def compute(self, state: list[Macroreplication]) -> Report:
        report = Report()
        for index, record in zip(self.span, state, strict=True):
            if report.failure is None and not stored.finished(record.plan, self.trial.signature):
                run_whole(self.trial, index, record, self.layers, self.node, report)
        return report

    def write(self, root: Node, state: list[Macroreplication], *, may_grow: bool) -> bool:
        return stored.write(root / self.trial.group, self.span.start, state, may_grow=may_grow)


@dataclass(frozen=True)
class BatchPilot:
    """Time the first macroreplications. The findings are their seconds each, and themselves."""

    trial: Trial
    node: Node
    count: int
    size: int = 0

    def read(self, root: Node) -> None:
        return None

    def write(self, root: Node, state: None, *, may_grow: bool) -> bool:
        return True

    def compute(self, state: None) -> Report:
        trial, report = self.trial, Report()
        layers, outputs = list(trial.simulation.scenarios), trial.simulation.outputs or ()
        records: list[Macroreplication] = []
        times: list[float] = []
        while len(records) < min(self.count, 16) and sum(times[1:]) < _PILOT_SECONDS:
            start = time.perf_counter()
            records.append(Macroreplication.empty(len(trial.inputs), len(layers), len(outputs)))
            run_whole(trial, len(times), records[-1], layers, self.node, report)
            times.append(time.perf_counter() - start)
            if report.failure is not None:
                break
        findings = float(np.median(times[1:] or times)), records, report.failure
        return Report(report.used, findings=findings)

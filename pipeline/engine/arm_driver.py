"""Cutting one method's macroreplications into tasks, from a timed pilot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.node import Node
from macrorep.errors import RunError, StudyError
from macrorep.messages import suggest
from macrorep.pipeline.methods import Plan, Results
from macrorep.pipeline.spec.cases import Case
from macrorep.pipeline.store import macroreplications as stored
from macrorep.pipeline.store.parts import layers
from macrorep.pipeline.store.runs import RESPONSE, read_sheet

from .arms import TRUTH, Batch, BatchPilot, Trial, results_of
from .blocks import Pilot, blocks, chunk_shape
from .executor import Job, Stage, Task
from .session import Session
from .study_driver import pilot, pilot_failure

#: A macroreplication longer than this many blocks is cut into blocks of draws and replications.
SPLIT_BLOCKS = 20
#: Blocks of whole macroreplications may be this many times the usual length, to keep a method's
#: chunks near `_CHUNKS`: each is eight files.
_LONGEST_BLOCKS = 30
_CHUNKS = 500
#: Responses in one block, at most. It bounds a worker's memory.
_BLOCK_VALUES = 2**21


@dataclass
class TrialRun:
    """Brings one group of the store up to date."""

    session: Session
    case: Case
    name: str | None
    trial: Trial
    first_plan: Plan

    @property
    def node(self) -> Node:
        return self.session.root / self.trial.group

    @property
    def count(self) -> int:
        single = self.name is None and not self.case.random_truth
        return 1 if single else self.trial.experiment.macroreplications

    def count_pending(self) -> None:
        self.session.meter.expect(int(self._pending().sum()))

    def _pending(self) -> Ints:
        node, pending = self.node, np.ones(self.count, dtype=np.int64)
        if node.has(stored.PLAN.name):
            plans = node.array(stored.PLAN.name)
            step = plans.chunks[0] * max(1, 4096 // plans.chunks[0])
            for start in range(0, min(self.count, plans.shape[0]), step):
                some = node.read(stored.PLAN.name, (slice(start, min(start + step, self.count)),))
                done = [stored.finished(str(plan), self.trial.signature) for plan in some]
                pending[start : start + len(done)] -= done
        return pending

    def job(self) -> Job:
        if self.node.has(RESPONSE.name):
            self._describe(self.node.attrs["outputs"])
            stored.ensure_group(self.node, {"macroreplication": self.count})
        else:
            yield from self._create()
        pending = self._pending()
        if pending.any():
            self.session.root.update(complete=False)
            yield Stage(self._work(pending))

    def _describe(self, outputs: list[str]) -> None:
        node, trial = self.node, self.trial
        self.trial = replace(trial, simulation=replace(trial.simulation, outputs=tuple(outputs)))
        if self.name is not None:
            _check_true_value(trial, outputs)
        node.update(
            holds=stored.MACROREPLICATIONS,
            name=self.name or TRUTH,
            method=trial.method and trial.method.method,
            interval=trial.method and trial.method.interval,
            macroreplications=self.count,
            signature=trial.signature,
            scenarios=layers(node.attrs.get("scenarios", ()), list(trial.simulation.scenarios)),
            active_scenarios=list(trial.simulation.scenarios),
            outputs=outputs,
            inputs=sorted(trial.inputs),
        )

    def _create(self) -> Job:
        """Time the model, and then whole macroreplications if they are short enough."""
        requests, method = self.first_plan.requests, self.trial.method
        target = self.session.block_seconds()
        if requests:
            task = Pilot.of(requests[0], self.trial.at(0))
            timing = yield from pilot(self.session, task)
            if not timing.outcome.outputs:
                raise pilot_failure(self.session, task, timing) or RunError(
                    "The pilot gave nothing."
                )
            self._describe(list(timing.outcome.outputs))
            draws = method.draws if method else requests[0].draws
            replications = requests[0].replications
            each = timing.seconds * len(self.trial.simulation.scenarios)
            if self.count == 1 or each * draws * replications > SPLIT_BLOCKS * target:
                runs = target / max(timing.seconds, 1e-9)
                shape = chunk_shape(runs, max(draws, 1), replications, replications)
                stored.ensure_group(self.node, {"macroreplication": self.count}, (1, *shape))
                return
        else:
            self._describe(list(next(iter(self.first_plan.notes["true_value"].values()))))
        ((seconds, records, failure),) = yield Stage(
            [BatchPilot(self.trial, self.node, self.count)]
        )
        self._create_from(records, seconds, target)
        if failure is not None:
            raise RunError(failure.explain(self.session.location.label))

    def _create_from(
        self, records: list[stored.Macroreplication], seconds: float, target: float
    ) -> None:
        method, sizes = self.trial.method, [record.sizes() for record in records]
        draws, across = (
            max(1, *(size[name] for size in sizes)) for name in ("draw", "replication")
        )
        auto = method is not None and method.replications == "auto"
        most = max(across, method.max_replications) if method and auto else across
        values = (
            len(self.trial.simulation.scenarios) * draws * most * len(self.node.attrs["outputs"])
        )
        usual = target / max(seconds, 1e-6)
        together = np.clip(self.count / _CHUNKS, usual, usual * _LONGEST_BLOCKS)
        together = max(1, int(min(together, _BLOCK_VALUES / values, 4096)))
        shape = (together, draws, min(most, 2 * across))
        wanted = {"macroreplication": self.count, "parameter": sizes[0]["parameter"]}
        stored.ensure_group(self.node, wanted, shape)
        stored.write(self.node, 0, records, may_grow=True)
        self.session.meter.advance(sum(bool(record.plan) for record in records))

    def _work(self, pending: Ints) -> "Iterator[Task | Job]":
        node = self.node
        together, _, down, across, _ = node.array(RESPONSE.name).chunks
        method = self.trial.method
        least = (method.draws * self.first_plan.requests[0].replications) if method else 0
        if together == 1 and (self.count == 1 or 2 * down * across <= least or not method):
            yield from (self._split(int(index)) for index in np.flatnonzero(pending))
            return
        for start in range(0, self.count, together):
            span = range(start, min(start + together, self.count))
            if size := int(pending[span.start : span.stop].sum()):
                yield Batch(self.trial, node, node.attrs["scenarios"], span, size)

    def _split(self, index: int) -> Job:
        """One macroreplication, planned here and run as blocks of draws and replications."""
        simulation, order = self.trial.at(index), self.node.attrs["scenarios"]
        (record,) = stored.read(self.node, range(index, index + 1), runs=False)
        knowledge, planner = self.trial.begin(index)
        plan = next(planner)
        while True:
            slots = [record.place(request) for request in plan.requests]
            placed = list(zip(plan.requests, slots, strict=True))
            for request, own in placed:
                record.record(self.node, request, own)
            stored.write(self.node, index, [record], may_grow=True)
            widest = max((request.replications for request in plan.requests), default=0)
            if widest > stored.sizes_of(self.node)["replication"]:
                stored.ensure_group(self.node, {"replication": widest})
            work = blocks(self.node, (index,), order, placed, simulation)
            yield Stage(replace(block, size=0) for block in work)

            def results(plan: Plan = plan, slots: list[Ints] = slots) -> Results:
                return results_of(plan, slots, read_sheet(self.node, (index,)), order, simulation)

            try:
                plan = planner.send(results)
            except StopIteration:
                self.trial.finish(record, self.node, plan, knowledge)
                stored.write(self.node, index, [record], may_grow=True)
                self.session.meter.advance(1)
                return


def _check_true_value(trial: Trial, outputs: list[str]) -> None:
    given, scenarios = trial.experiment.true_value, list(trial.simulation.scenarios)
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
                hint = (
                    suggest(output, tables[scenario])
                    if isinstance(given, dict) and scenario in tables
                    else ""
                )
                raise StudyError(
                    f'experiment.true_value has no value for the output "{output}" of the scenario '
                    f'"{scenario}". Give a table by output, or by scenario and then output; or '
                    f"list fewer under model.outputs. {hint}".strip()
                )

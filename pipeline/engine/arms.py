"""An arm of an experiment, and the task that runs whole macroreplications of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.notes import MethodNotes, Values
from macrorep.analysis.store.schema import Holds
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import InputError, StudyError
from macrorep.pipeline.methods.context import Context, Seeds
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Planner, Results, plans_of
from macrorep.pipeline.methods.planners import method_planner
from macrorep.pipeline.methods.populations import as_truths
from macrorep.pipeline.methods.true_value import true_value
from macrorep.pipeline.spec.cases import Case
from macrorep.pipeline.spec.editions import Edition
from macrorep.pipeline.spec.groups import one_for_each_group
from macrorep.pipeline.spec.tables import Experiment, Input, Method
from macrorep.pipeline.store.identity.facts import arm_signature
from macrorep.pipeline.store.layout import macroreplications as stored
from macrorep.pipeline.store.layout.failures import in_words
from macrorep.pipeline.store.layout.macroreplications import Macroreplication
from macrorep.pipeline.store.layout.names import slug
from macrorep.sims.inputs import Draws, Observations
from macrorep.sims.inputs.changes.change import changed_inputs
from macrorep.sims.isolation import exact_source

from .read_back import read_back
from .simulation import PartSlice, Simulation, TaskReport, run_pending

#: The name of the arm that finds a case's true value.
TRUTH = "truth"
#: If so many macroreplications in a row cannot be fitted, the fault is the study's.
_TRIES = 10


@dataclass(frozen=True, kw_only=True)
class Arm:
    """One method in one case: all that a worker needs to run any of its macroreplications."""

    name: str
    case: str
    seed: int
    level: float
    edition: Edition
    inputs: Mapping[str, Input]
    #: The truths that are data sets.
    populations: Mapping[str, Draws]
    experiment: Experiment
    #: None in the arm that finds the true value.
    method: Method | None
    macroreplications: int
    simulation: Simulation
    #: Changes with any key that could change a macroreplication's plan.
    signature: str
    #: The table of each output that is a cell of one.
    tables: Mapping[str, str] = field(default_factory=dict)

    @property
    def group(self) -> str:
        """Its path in the store."""
        return f"{Holds.CASES}/{slug(self.case)}/{slug(self.name)}"

    def start(self, index: int) -> tuple[Context, Planner]:
        """The very planner that a study runs, on data generated for this macroreplication."""
        seeds = Seeds(self.seed, self.case, index)
        context = Context(
            self.inputs,
            self.method or Method(),
            seeds,
            populations=self.populations,
            edition=self.edition,
        )
        if self.method is not None:
            return context, _unless_unfitted(method_planner(context, self.level))
        inputs = context.truths | context.fixed
        key = seeds.key("runs", "truth")
        return context, true_value(inputs, key, self.experiment, lambda: self._exact(inputs))

    def _exact(self, inputs: Mapping[str, Draws]) -> Values | None:
        simulation = self.simulation
        found: Values = {}
        for name, settings in simulation.scenarios.items():
            own = changed_inputs(inputs, simulation.changes.get(name, {}))
            values = exact_source(simulation.source, own, settings, isolate=simulation.isolate)
            if values is None:
                return None
            found[name] = dict(values)
        return found

    def first_plan(self) -> Plan:
        """That of the first macroreplication whose data can be fitted."""
        for index in range(min(_TRIES, self.experiment.macroreplications)):
            _, planner = self.start(index)
            plan = next(planner)
            reason = MethodNotes.model_validate(plan.notes).left_out
            if reason is None:
                return plan
        raise StudyError(f"In the {in_words(self.simulation.where)}: {reason}")

    def simulation_at(self, index: int) -> Simulation:
        return replace(self.simulation, where={**self.simulation.where, "macroreplication": index})

    def empty_record(self) -> Macroreplication:
        scenarios, outputs = self.simulation.scenarios, self.simulation.outputs or ()
        return Macroreplication.empty(len(self.inputs), len(scenarios), len(outputs))

    def results(self, record: Macroreplication, plan: Plan, layers: list[str]) -> Results:
        """`layers` are the scenarios of the record's arrays."""
        scenarios, outputs = list(self.simulation.scenarios), self.simulation.outputs or ()
        return record.results(plan, layers, scenarios, outputs, self.tables)

    def with_outputs(self, outputs: list[str], tables: Mapping[str, str]) -> "Arm":
        simulation = replace(self.simulation, outputs=tuple(outputs))
        return replace(self, simulation=simulation, tables=tables)


def _unless_unfitted(planner: Planner) -> Planner:
    """Generated data can be constant by chance. That macroreplication is counted, not fatal."""
    try:
        yield from planner
    except InputError as error:
        yield Plan([], MethodNotes(left_out=str(error)).to_json())


def arms_of(
    case: Case, simulation: Simulation, populations: Mapping[str, Observations]
) -> list[Arm]:
    """The true value's, unless the study gives that value, and then one for each method."""
    study, experiment = case.study, case.experiment
    methods: dict[str, Method | None] = {}
    if experiment.true_value is None:
        _require_truths(study.inputs)
        methods[TRUTH] = None
    elif case.random_truth:
        raise StudyError("A truth that is drawn at random has no one true_value. Remove it.")
    if TRUTH in study.methods:
        raise StudyError(
            f"[methods.{TRUTH}]: the store keeps that name for the true value. Rename it."
        )
    methods |= study.all_methods()
    truths = as_truths(case.study, populations)
    return [
        Arm(
            name=name,
            case=case.name,
            seed=study.seed,
            level=study.level,
            edition=study.edition,
            inputs=one_for_each_group(study.inputs, populations),
            populations=truths,
            experiment=experiment,
            method=method,
            # One true value serves them all, unless each draws its own truth.
            macroreplications=experiment.macroreplications if method or case.random_truth else 1,
            simulation=replace(simulation, where={"case": case.name, "method": name}),
            signature=arm_signature(case, simulation.source, name if method else None),
        )
        for name, method in methods.items()
    ]


def _require_truths(inputs: Mapping[str, Input]) -> None:
    for name, spec in inputs.items():
        if spec.truth is None and spec.fixed is None:
            raise StudyError(
                f"inputs.{name} has no truth, so the true value cannot be simulated. "
                "Give it truth and n, or give experiment.true_value."
            )


def run_macroreplication(
    arm: Arm,
    index: int,
    record: Macroreplication,
    layers: list[str],
    node: Node,
    report: TaskReport,
) -> None:
    """Make, here and now, the runs that a macroreplication's record still lacks."""
    assert record.runs is not None
    simulation = arm.simulation_at(index)
    context, planner = arm.start(index)
    # Each part that has been planned, at its largest and with the slots of its draws.
    planned: dict[str, tuple[PlannedPart, Ints]] = {}
    for plan in plans_of(planner, lambda plan: arm.results(record, plan, layers)):
        placed = [(part, record.make_room(part)) for part in plan.parts]
        for part, slots in placed:
            planned[part.name] = (part, slots)
            whole = PartSlice.of(part, np.arange(part.draws), slots, range(part.replications))
            for scenario in filter(part.wanted, simulation.scenarios):
                layer = layers.index(scenario)
                run_pending(record.runs, layer, whole, scenario, simulation, report)
        if report.stopped:
            break
    if not report.stopped:
        record.finish(node, plan, arm.signature, context.fits_made())
        for part in plan.parts:
            del planned[part.name]  # `finish` has noted its draws.
    for part, slots in planned.values():
        record.note_draws(node, part, slots)


def values_held(records: list[Macroreplication]) -> int:
    return sum(record.values_held() for record in records)


@dataclass(frozen=True)
class MacroreplicationTask:
    """The macroreplications of one chunk, each run from its data to its last plan on one worker."""

    arm: Arm
    node: Node
    #: The scenarios of the group's arrays.
    layers: list[str]
    span: range
    size: int
    #: What the chunk is known to hold. One that saw less would write over the rest.
    values_held: int = 0

    def read(self, root: Node) -> list[Macroreplication]:
        node = root / self.arm.group
        outputs = len(self.arm.simulation.outputs or ())
        read_back(node, partial(stored.sizes_of, node), lambda sizes: sizes["output"] >= outputs)
        read = partial(stored.read, node, self.span, with_runs=True)
        return read_back(node, read, lambda records: values_held(records) >= self.values_held)

    def compute(self, state: list[Macroreplication]) -> TaskReport:
        report = TaskReport()
        for index, record in zip(self.span, state, strict=True):
            if not report.stopped and not stored.finished(record.plan, self.arm.signature):
                run_macroreplication(self.arm, index, record, self.layers, self.node, report)
        report.findings = report.new_outputs or None
        return report

    def write(self, root: Node, state: list[Macroreplication], *, may_grow: bool) -> bool:
        return stored.write(root / self.arm.group, self.span.start, state, may_grow=may_grow)

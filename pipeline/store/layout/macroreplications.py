"""An experiment's groups: one for each arm, which is one method in one case.

Macroreplications keep different input models and split their draws differently, so all share the
`draw` axis and `part` says whose each draw is. A draw keeps its slot for good. Slots are written
before runs and the plan last, so a kill at any point leaves nothing mislabelled.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.schema import (
    ArmAttributes,
    ArmPartRecord,
    InputRecord,
    MacroreplicationRecord,
)
from macrorep.analysis.store.storage.array import TEXT, Region, Variable
from macrorep.analysis.store.storage.node import Node
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Results
from macrorep.sims.inputs import InputFit

from .names import part_id
from .parts import check_draws
from .results import StoredPart, results_of
from .runs import (
    RESPONSE,
    RUN_VARIABLES,
    RunArrays,
    ensure_runs,
    has_response,
    padded,
    read_runs,
    write_runs,
)

PART_ID = Variable("part", np.int64, -1)
#: Each with its dimensions after (macroreplication, draw).
SLOT_VARIABLES = {
    PART_ID: (),
    Variable("batch", np.int64, -1): (),
    Variable("offset", np.float64, np.nan): (),
    Variable("family", np.int16, -1): ("input",),
    Variable("parameters", np.float64, np.nan): ("input", "parameter"),
}
PLAN = Variable("plan", TEXT, "")
ARM_VARIABLES = (*RUN_VARIABLES, *SLOT_VARIABLES, PLAN)

Sizes = dict[str, int]


@dataclass
class Macroreplication:
    """One macroreplication of one method, in memory."""

    slots: dict[str, NDArray[Any]]
    #: None where blocks write the runs.
    runs: RunArrays | None
    #: JSON; empty until every run of the last plan has finished.
    plan: str = ""

    @classmethod
    def empty(cls, inputs: int, scenarios: int, outputs: int) -> "Macroreplication":
        sizes = {"input": inputs, "parameter": 0}
        slots = {
            variable.name: np.empty((0, *(sizes[name] for name in rest)), dtype=variable.dtype)
            for variable, rest in SLOT_VARIABLES.items()
        }
        return cls(slots, RunArrays.empty((scenarios, 0, 0), outputs))

    def slots_of(self, part: PlannedPart) -> Ints:
        """The slots that a part's draws have so far."""
        return np.flatnonzero(self.slots[PART_ID.name] == part_id(part.name))[: part.draws]

    def make_room(self, part: PlannedPart) -> Ints:
        """The slots of a part's draws, taking new ones where it has none yet."""
        slots, taken = self.slots_of(part), len(self.slots[PART_ID.name])
        if more := part.draws - len(slots):
            slots = np.concatenate([slots, taken + np.arange(more)])
            self._resize(taken + more, self.slots["parameters"].shape[2])
            self.slots[PART_ID.name][slots] = part_id(part.name)
        if self.runs is not None:
            self.runs.grow((0, len(self.slots[PART_ID.name]), part.replications))
        return slots

    def note_draws(self, node: Node, part: PlannedPart, slots: Ints) -> dict[str, list[str]]:
        """Fill in what the draws are. Returns the names along `parameter`, for each input."""
        parameters = part.parameters()
        width = max(self.slots["parameters"].shape[2], *map(len, parameters.values()))
        self._resize(len(self.slots[PART_ID.name]), width)
        table = np.full((part.draws, len(parameters), width), np.nan)
        for index, columns in enumerate(parameters.values()):
            table[:, index, : len(columns)] = np.transpose(list(columns.values()))
        check_draws(node.location.label, part.name, self.slots["parameters"][slots], table)
        self.slots["parameters"][slots] = table
        self.slots["family"][slots] = part.families()
        self.slots["batch"][slots] = part.batch
        self.slots["offset"][slots] = part.offset
        return {name: list(columns) for name, columns in parameters.items()}

    def finish(self, node: Node, plan: Plan, signature: str, fits: Mapping[str, InputFit]) -> None:
        """Record the last plan, once all of it has run."""
        parts = [
            ArmPartRecord(
                **part.describe(),
                id=part_id(part.name),
                parameters=self.note_draws(node, part, self.make_room(part)),
            )
            for part in plan.parts
        ]
        inputs = {
            name: InputRecord(n=fit.n, kept={each.name: each.probability for each in fit.kept})
            for name, fit in fits.items()
        }
        record = MacroreplicationRecord(
            signature=signature, parts=parts, notes=dict(plan.notes), inputs=inputs
        )
        self.plan = json.dumps(record.to_json(), allow_nan=False)

    def results(
        self,
        plan: Plan,
        layers: Sequence[str],
        scenarios: Sequence[str],
        outputs: Sequence[str],
        tables: Mapping[str, str],
    ) -> Results:
        """What it holds of a plan's runs. `layers` are the scenarios of its arrays."""
        runs = self.runs
        assert runs is not None
        return results_of(
            plan,
            lambda part: StoredPart(runs, layers, self.slots_of(part)),
            scenarios,
            outputs,
            tables,
        )

    def sizes(self) -> Sizes:
        draws, inputs, width = self.slots["parameters"].shape
        found = {"draw": draws, "input": inputs, "parameter": width}
        if self.runs is not None:
            found |= {"scenario": len(self.runs.status), "replication": self.runs.status.shape[2]}
        return found

    def values_held(self) -> int:
        """How many of its values are not fill values. Running more never lowers that."""
        count = int(bool(self.plan))
        for variable in SLOT_VARIABLES:
            values = self.slots[variable.name]
            count += int(np.count_nonzero(~np.isnan(values) & (values != variable.fill)))
        if self.runs is not None:
            count += int(
                np.count_nonzero(self.runs.status) + has_response(self.runs.response).sum()
            )
            count += sum(map(bool, self.runs.errors.values()))
        return count

    def _resize(self, draws: int, width: int) -> None:
        for variable, rest in SLOT_VARIABLES.items():
            values = self.slots[variable.name]
            shape = (draws, *values.shape[1:2])
            if "parameter" in rest:
                shape += (width,)
            if shape != values.shape:
                self.slots[variable.name] = padded(values, shape, variable.fill)


def finished(plan: str, signature: str) -> bool:
    """Whether a macroreplication was completed under the method's present keys."""
    return bool(plan) and MacroreplicationRecord.model_validate_json(plan).signature == signature


def sizes_of(node: Node) -> Sizes:
    """The sizes that every array has reached, since the client may be growing them just now."""
    sizes: Sizes = {}
    for variable in ARM_VARIABLES:
        array = node.array(variable.name)
        for name, size in zip(array.dimensions, array.shape, strict=True):
            sizes[name] = min(size, sizes.get(name, size))
    return sizes


def slot_chunks(run_chunks: Sequence[int]) -> tuple[int, int]:
    """The macroreplications and draws in a chunk of slots, given those of the run arrays."""
    together, _, draws, *_ = run_chunks
    # A lone macroreplication's runs may be cut small, but its slots are written whole.
    return together, draws if together > 1 else max(draws, 4096)


def ensure_arm(node: Node, wanted: Sizes, chunks: Sequence[int] | None = None) -> None:
    """Create or grow the arrays. `chunks` is (macroreplications, draws, replications)."""
    names = ("macroreplication", "scenario", "draw", "replication")
    sizes = {name: wanted.get(name, 0) for name in names}
    attrs = ArmAttributes.read(node)
    sizes["scenario"] = len(attrs.scenarios)
    shape = chunks and (chunks[0], 1, *chunks[1:])
    sizes = ensure_runs(node, sizes, attrs.outputs, shape)
    together, down = slot_chunks(node.array(RESPONSE.name).chunks)
    width = node.array("parameters").shape[-1] if node.has("parameters") else 1
    sizes |= {
        "input": len(attrs.inputs),
        "parameter": max(width, wanted.get("parameter", 0)),
    }
    for variable, rest in SLOT_VARIABLES.items():
        own = {name: sizes[name] for name in ("macroreplication", "draw", *rest)}
        node.ensure(variable, own, [together, down, *(sizes[name] for name in rest)])
    node.ensure(PLAN, {"macroreplication": sizes["macroreplication"]}, [together])
    node.label("scenario", attrs.scenarios)
    node.label("input", attrs.inputs)


def read(node: Node, span: range, *, with_runs: bool) -> list[Macroreplication]:
    sizes, rows = sizes_of(node), slice(span.start, span.stop)
    ids = node.read(PART_ID.name, (rows, slice(sizes["draw"])))
    used = (ids >= 0).sum(axis=1)
    empty = Macroreplication.empty
    found = [empty(sizes["input"], sizes["scenario"], sizes["output"]) for _ in span]
    if used.any():
        region = (rows, slice(int(used.max())))
        tables = {variable.name: node.read(variable.name, region) for variable in SLOT_VARIABLES}
        plans = node.read(PLAN.name, (rows,))
        across = slice(sizes["replication"])
        runs = read_runs(node, (rows, slice(None), region[1], across)) if with_runs else None
        for index, (each, count) in enumerate(zip(found, used, strict=True)):
            each.slots = {name: table[index, :count] for name, table in tables.items()}
            each.plan = str(plans[index])
            if runs is not None:
                errors = {at[1:]: text for at, text in runs.errors.items() if at[0] == index}
                each.runs = RunArrays(
                    runs.response[index, :, :count], runs.status[index, :, :count], errors
                )
    if not with_runs:
        for each in found:
            each.runs = None
    return found


def write(node: Node, first: int, records: Sequence[Macroreplication], *, may_grow: bool) -> bool:
    """False, with nothing written, if the arrays are too small and may not be grown."""
    each_size = [record.sizes() for record in records]
    needed = {name: max(sizes[name] for sizes in each_size) for name in each_size[0]}
    if any(size > sizes_of(node)[name] for name, size in needed.items()):
        if not may_grow:
            return False
        ensure_arm(node, needed)
    rows = slice(first, first + len(records))
    for variable, rest in SLOT_VARIABLES.items():
        shape = [needed[name] for name in ("draw", *rest)]
        stacked = np.stack([padded(r.slots[variable.name], shape, variable.fill) for r in records])
        if stacked.size:
            node.array(variable.name)[(rows, *map(slice, shape))] = stacked
    each_runs = [record.runs for record in records if record.runs is not None]
    if each_runs and needed["draw"]:
        shape = [needed[name] for name in ("scenario", "draw", "replication")]
        write_runs(node, (rows, *map(slice, shape)), _stacked(each_runs, shape))
    node.array(PLAN.name)[(rows,)] = np.array([record.plan for record in records], dtype=TEXT)
    return True


def _stacked(each_runs: Sequence[RunArrays], shape: Sequence[int]) -> RunArrays:
    whole = RunArrays.empty((len(each_runs), *shape), each_runs[0].response.shape[-1])
    for index, runs in enumerate(each_runs):
        region: Region = (index, *map(slice, runs.status.shape))
        whole.response[region], whole.status[region] = runs.response, runs.status
        whole.errors |= {(index, *cell): text for cell, text in runs.errors.items()}
    return whole

"""An experiment's groups: one for each method of each case.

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
from macrorep.analysis.store.node import TEXT, Node, Region, Variable
from macrorep.pipeline.methods import Plan, Request

from .names import part_id
from .parts import check_draws
from .runs import RESPONSE, RUN_VARIABLES, Sheet, ensure_runs, padded, read_sheet, write_sheet

#: The value of the attribute `holds` on such a group.
MACROREPLICATIONS = "macroreplications"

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

Sizes = dict[str, int]


@dataclass
class Macroreplication:
    """One macroreplication of one method, in memory."""

    slots: dict[str, NDArray[Any]]
    #: None where blocks write the runs.
    sheet: Sheet | None
    #: JSON; empty until every run of the last plan has finished.
    plan: str = ""

    @classmethod
    def empty(cls, inputs: int, scenarios: int, outputs: int) -> "Macroreplication":
        sizes = {"input": inputs, "parameter": 0}
        slots = {
            variable.name: np.empty((0, *(sizes[name] for name in rest)), dtype=variable.dtype)
            for variable, rest in SLOT_VARIABLES.items()
        }
        return cls(slots, Sheet.empty((scenarios, 0, 0), outputs))

    def place(self, request: Request) -> Ints:
        """The slots of a request's draws, taking new ones where it has none yet."""
        ids, own = self.slots[PART_ID.name], part_id(request.name)
        slots = np.flatnonzero(ids == own)[: request.draws]
        if more := request.draws - len(slots):
            slots = np.concatenate([slots, len(ids) + np.arange(more)])
            self._resize(len(ids) + more, self.slots["parameters"].shape[2])
            self.slots[PART_ID.name][slots] = own
        if self.sheet is not None:
            self.sheet.grow((0, len(self.slots[PART_ID.name]), request.replications))
        return slots

    def record(self, node: Node, request: Request, slots: Ints) -> dict[str, list[str]]:
        """Note what the draws are. Returns the names along `parameter`, for each input."""
        parameters = request.parameters()
        width = max(self.slots["parameters"].shape[2], *map(len, parameters.values()))
        self._resize(len(self.slots[PART_ID.name]), width)
        table = np.full((request.draws, len(parameters), width), np.nan)
        for index, columns in enumerate(parameters.values()):
            table[:, index, : len(columns)] = np.transpose(list(columns.values()))
        check_draws(node, request.name, self.slots["parameters"][slots], table)
        self.slots["parameters"][slots] = table
        self.slots["family"][slots] = request.families()
        self.slots["batch"][slots] = request.batch
        self.slots["offset"][slots] = request.offset
        return {name: list(columns) for name, columns in parameters.items()}

    def finish(self, node: Node, plan: Plan, signature: str, fits: Mapping[str, Any]) -> None:
        parts = [
            request.describe()
            | {
                "id": part_id(request.name),
                "parameters": self.record(node, request, self.place(request)),
            }
            for request in plan.requests
        ]
        record = {"signature": signature, "parts": parts, "notes": plan.notes, "inputs": fits}
        self.plan = json.dumps(record, allow_nan=False)

    def sizes(self) -> Sizes:
        draws, inputs, width = self.slots["parameters"].shape
        found = {"draw": draws, "input": inputs, "parameter": width}
        if self.sheet is not None:
            found |= {"scenario": len(self.sheet.status), "replication": self.sheet.status.shape[2]}
        return found

    def _resize(self, draws: int, width: int) -> None:
        for variable, rest in SLOT_VARIABLES.items():
            values = self.slots[variable.name]
            shape = (draws, *values.shape[1:2], *[width] * ("parameter" in rest))
            if shape != values.shape:
                self.slots[variable.name] = padded(values, shape, variable.fill)


def finished(plan: str, signature: str) -> bool:
    """Whether a macroreplication was completed under the method's present keys."""
    return bool(plan) and json.loads(plan)["signature"] == signature


def sizes_of(node: Node) -> Sizes:
    """The sizes that every array has reached, since the client may be growing them just now."""
    sizes: Sizes = {}
    for variable in (*RUN_VARIABLES, *SLOT_VARIABLES, PLAN):
        array = node.array(variable.name)
        for name, size in zip(array.metadata.dimension_names, array.shape, strict=True):  # type: ignore[union-attr, arg-type]
            sizes[str(name)] = min(size, sizes.get(str(name), size))
    return sizes


def ensure_group(node: Node, wanted: Sizes, chunks: Sequence[int] | None = None) -> None:
    """Create or grow the arrays. `chunks` is (macroreplications, draws, replications)."""
    names = ("macroreplication", "scenario", "draw", "replication")
    sizes = {name: wanted.get(name, 0) for name in names}
    sizes["scenario"] = len(node.attrs["scenarios"])
    shape = chunks and (chunks[0], 1, *chunks[1:])
    sizes = ensure_runs(node, sizes, node.attrs["outputs"], shape)
    together, _, draws, *_ = node.array(RESPONSE.name).chunks
    width = node.array("parameters").shape[-1] if node.has("parameters") else 1
    sizes |= {
        "input": len(node.attrs["inputs"]),
        "parameter": max(width, wanted.get("parameter", 0)),
    }
    for variable, rest in SLOT_VARIABLES.items():
        own = {name: sizes[name] for name in ("macroreplication", "draw", *rest)}
        # A lone macroreplication's runs may be cut small, but its slots are written whole.
        down = draws if together > 1 else max(draws, 4096)
        node.ensure(variable, own, [together, down, *(sizes[name] for name in rest)])
    node.ensure(PLAN, {"macroreplication": sizes["macroreplication"]}, [together])
    node.label("scenario", node.attrs["scenarios"])
    node.label("input", node.attrs["inputs"])


def read(node: Node, span: range, *, runs: bool) -> list[Macroreplication]:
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
        sheet = read_sheet(node, (rows, slice(None), region[1], across)) if runs else None
        for index, (each, count) in enumerate(zip(found, used, strict=True)):
            each.slots = {name: table[index, :count] for name, table in tables.items()}
            each.plan = str(plans[index])
            if sheet is not None:
                errors = {at[1:]: text for at, text in sheet.errors.items() if at[0] == index}
                each.sheet = Sheet(
                    sheet.response[index, :, :count], sheet.status[index, :, :count], errors
                )
    for each in found if not runs else ():
        each.sheet = None
    return found


def write(node: Node, first: int, records: Sequence[Macroreplication], *, may_grow: bool) -> bool:
    each_size = [record.sizes() for record in records]
    needed = {name: max(sizes[name] for sizes in each_size) for name in each_size[0]}
    if any(size > sizes_of(node)[name] for name, size in needed.items()):
        if not may_grow:
            return False
        ensure_group(node, needed)
    rows = slice(first, first + len(records))
    for variable, rest in SLOT_VARIABLES.items():
        shape = [needed[name] for name in ("draw", *rest)]
        stacked = np.stack([padded(r.slots[variable.name], shape, variable.fill) for r in records])
        if stacked.size:
            node.array(variable.name)[(rows, *map(slice, shape))] = stacked
    if (sheets := [r.sheet for r in records if r.sheet is not None]) and needed["draw"]:
        shape = [needed[name] for name in ("scenario", "draw", "replication")]
        write_sheet(node, (rows, *map(slice, shape)), _stacked(sheets, shape))
    node.array(PLAN.name)[rows] = np.array([record.plan for record in records], dtype=TEXT)
    return True


def _stacked(sheets: Sequence[Sheet], shape: Sequence[int]) -> Sheet:
    whole = Sheet.empty((len(sheets), *shape), sheets[0].response.shape[-1])
    for index, sheet in enumerate(sheets):
        region: Region = (index, *map(slice, sheet.status.shape))
        whole.response[region], whole.status[region] = sheet.response, sheet.status
        whole.errors |= {(index, *place): text for place, text in sheet.errors.items()}
    return whole

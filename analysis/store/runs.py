"""From a store's arrays to the runs that each method planned."""

from __future__ import annotations  # so that a worker need not import xarray

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats import missing
from macrorep.analysis.stats.strata import (
    DONE,
    FAILED,
    NOT_RUN,
    SPREAD_ROLES,
    Floats,
    Ints,
    Part,
    Role,
    Stratum,
)
from macrorep.errors import AnalysisError, TooFewRuns

from .outputs import in_order, one_output
from .schema import (
    ArmAttributes,
    ArmPartRecord,
    InputRecord,
    MacroreplicationRecord,
    PartAttributes,
    PartRecord,
    Place,
)
from .warnings import how_to_repair

if TYPE_CHECKING:
    import xarray as xr

Parameters = dict[str, dict[str, Floats]]


@dataclass(frozen=True, kw_only=True)
class MethodRuns:
    """One method's runs in a study, or in one macroreplication of an experiment."""

    name: str
    #: The value of its key `method`, for messages. Ask `role` what it does.
    method: str
    #: Of its main draws. With every input fixed, its parts have the role "point" all the same.
    role: Role
    interval: str
    scenarios: tuple[str, ...]
    outputs: tuple[str, ...]
    parts: Sequence[Part]
    #: How many runs the parts should hold.
    planned: int
    #: One of the records in `notes.py`, as JSON.
    notes: Mapping[str, Any]
    #: The uncertain inputs.
    inputs: Mapping[str, InputRecord]
    #: For each output that is a cell of a table.
    places: Mapping[str, Place] = field(default_factory=dict)
    #: Whether the key `runs` limits it.
    has_budget: bool = False

    @property
    def more_draws(self) -> str:
        """How to get them, as a sentence without its full stop."""
        return "Raise runs" if self.has_budget else "Raise draws"

    def cells(self) -> Iterator[tuple[int, int]]:
        """The indices of every scenario and output."""
        return itertools.product(range(len(self.scenarios)), range(len(self.outputs)))

    def cell(self, scenario: str | None, output: str | None) -> tuple[int, int]:
        """The indices of one scenario and one output; by default the first of each."""
        found = self.position("scenario", scenario), self.position("output", output)
        self._require(*found)
        return found

    def _require(self, scenario: int, output: int) -> None:
        if not self.existence(scenario, output).share:
            raise TooFewRuns(
                f'No run of "{self.scenarios[scenario]}" has "{self.outputs[output]}". Choose '
                "another output, or make more runs if it is rare."
            )

    def strata(self, scenario: int, output: int) -> list[Stratum]:
        """Of an output that some runs lack, they are given that it exists."""
        return missing.strata_of(self.parts, scenario, output)

    def existence(self, scenario: int, output: int) -> missing.Existence:
        return missing.existence(self.parts, scenario, output)

    def run_weights(self, scenario: int, output: int) -> Floats | None:
        """See `missing.run_weights`. None where the draws' usual weights will do."""
        if not self.spread_parts or self.existence(scenario, output).share == 1:
            return None
        return missing.run_weights(self.parts, scenario, output)

    def for_comparison(self, output: int) -> tuple[MethodRuns, int]:
        """Runs whose scenarios can be paired on this output, and its index in them."""
        if not missing.has_missing(self.parts, output):
            return self, output
        for row in range(len(self.scenarios)):
            self._require(row, output)
        parts = missing.comparable(self.parts, output)
        return replace(self, parts=parts, outputs=(self.outputs[output],)), 0

    def count(self, status: int, scenario: int | slice = slice(None)) -> int:
        return sum(int(np.count_nonzero(part.status[scenario] == status)) for part in self.parts)

    @property
    def finished(self) -> int:
        return self.count(DONE) + self.count(FAILED)

    @property
    def spread_parts(self) -> list[Part]:
        """The parts whose draws spread as the inputs are uncertain."""
        return [part for part in self.parts if part.role in SPREAD_ROLES]

    @property
    def formula(self) -> bool:
        """Whether the model was found to have no noise, so that one replication is enough."""
        return any(part.formula for part in self.parts)

    def position(self, kind: Literal["scenario", "output"], name: str | None) -> int:
        """The index of a "scenario" or an "output"; the first if no name is given."""
        names = self.scenarios if kind == "scenario" else self.outputs
        if not names:
            raise AnalysisError("No runs have finished yet.")
        if name is None:
            return 0
        if kind == "output":
            return names.index(one_output(name, names, self.places))
        return names.index(choice(kind, name, names))


def choice(kind: str, name: str, names: Sequence[str]) -> str:
    """The name, which must be one of the store's names of this kind."""
    if name not in names:
        raise AnalysisError(f'The store has no {kind} "{name}". Choose from: {", ".join(names)}.')
    return name


def child(tree: xr.DataTree | None, *path: str) -> xr.DataTree | None:
    """None if a partial store has not got that far."""
    for name in path:
        tree = tree.children.get(name) if tree is not None else None
    return tree


def _damaged(where: str) -> AnalysisError:
    return AnalysisError(
        f"The store is damaged: finished runs are missing from {where}. {how_to_repair()}"
    )


def _part(
    record: PartRecord,
    *,
    where: str,
    response: Floats,
    status: NDArray[np.uint8],
    batch: Ints,
    offset: Floats,
    family: Ints,
    parameters: Callable[[], Parameters],
) -> Part:
    """A response counts only where the status says so, and a missing chunk reads as NaN."""
    done = status == DONE
    # A draw is described before it is run, so a run without that means a lost chunk.
    undescribed = (batch < 0) | np.isnan(offset) | (family < 0).any(axis=1)
    if np.isnan(response[done]).all(axis=-1).any() or done[:, undescribed].any():
        raise _damaged(where)
    response[~done] = np.nan
    return Part(
        name=record.name,
        role=record.role,
        probability=record.probability,
        response=response,
        status=np.where(status == missing.EMPTY, DONE, status),
        batch=batch,
        offset=offset,
        family=family,
        families=record.families,
        parameters=parameters,
        formula=record.formula,
    )


def study_part(
    node: xr.DataTree | None, record: PartRecord, scenarios: Sequence[str], outputs: Sequence[str]
) -> Part:
    """What a study's group holds of a planned part. Its other runs count as not run."""
    draws, replications = record.draws, record.replications
    response = np.full((len(scenarios), draws, replications, len(outputs)), np.nan)
    status = np.full(response.shape[:-1], NOT_RUN, dtype=np.uint8)
    batch, offset = np.arange(draws), np.zeros(draws)
    family = np.zeros((draws, len(record.families)), dtype=np.int64)
    parameters: Callable[[], Parameters] = dict
    if node is not None and _has_arrays(node):
        attrs = PartAttributes.read(node)
        data = _planned_region(node, record)
        rows, columns = slice(data.sizes["draw"]), slice(data.sizes["replication"])
        for layer, name in _planned_layers(node, record, scenarios):
            at = (scenarios.index(name), rows, columns)
            status[at] = data["status"][layer].values
            response[at] = _by_name(data["response"][layer].values, attrs.outputs, outputs)
        batch[rows] = data["batch"].values
        offset[rows] = data["offset"].values
        family[rows] = data["family"].values
        parameters = partial(_study_parameters, data, attrs, draws)
    return _part(
        record,
        where=record.name if node is None else node.path,
        response=response,
        status=status,
        batch=batch,
        offset=offset,
        family=family,
        parameters=parameters,
    )


def _by_name(response: Floats, stored: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The last axis in the wanted order. Arrays that a kill left narrow had no more outputs."""
    names = list(stored[: response.shape[-1]])
    if names == list(wanted):
        return response[..., : len(names)]
    positions = {name: position for position, name in enumerate(names)}
    found = np.full((*response.shape[:-1], len(wanted)), np.nan)
    known = [name in positions for name in wanted]
    found[..., known] = response[..., [positions[name] for name in wanted if name in positions]]
    return found


def finished_runs(node: xr.DataTree | None, record: PartRecord, scenarios: Sequence[str]) -> int:
    """How many of a planned part's runs are done or have failed. No response is read."""
    if node is None or not _has_arrays(node):
        return 0
    status = _planned_region(node, record)["status"]
    layers = _planned_layers(node, record, scenarios)
    return sum(int(np.count_nonzero(status[layer].values)) for layer, _ in layers)


def _has_arrays(node: xr.DataTree) -> bool:
    names = {"response", "status", "batch", "offset", "family", "parameters"}
    return bool(node.attrs) and names <= set(node.data_vars) and node.sizes["output"] > 0


def _planned_region(node: xr.DataTree, record: PartRecord) -> xr.Dataset:
    return node.to_dataset().isel(draw=slice(record.draws), replication=slice(record.replications))


def _planned_layers(
    node: xr.DataTree, record: PartRecord, scenarios: Sequence[str]
) -> list[tuple[int, str]]:
    """The stored scenarios that the part asks for, each with its index in the arrays."""
    stored = PartAttributes.read(node).scenarios[: node.sizes["scenario"]]
    # A plan that a kill left behind may name a scenario that the study has since lost.
    wanted = set(record.scenarios or scenarios) & set(scenarios)
    return [(layer, name) for layer, name in enumerate(stored) if name in wanted]


def _study_parameters(data: xr.Dataset, attrs: PartAttributes, draws: int) -> Parameters:
    table = np.full((draws, data.sizes["parameter"]), np.nan)
    table[: data.sizes["draw"]] = data["parameters"].values
    found: Parameters = {}
    for (name, parameter), column in zip(attrs.parameters, table.T, strict=True):
        found.setdefault(name, {})[parameter] = column
    return found


def has_plans(arm: xr.DataTree) -> bool:
    """False for an arm's group that is still being made, or repaired."""
    names = {"response", "status", "part", "batch", "offset", "family", "parameters", "plan"}
    return bool(arm.attrs) and names <= set(arm.data_vars)


def chunk_length(arm: xr.DataTree) -> int:
    """How many macroreplications share a chunk."""
    return int(arm.dataset["plan"].encoding["chunks"][0])


def finished_plans(
    arm: xr.DataTree | None, span: range | None = None
) -> Iterator[tuple[int, MacroreplicationRecord]]:
    """The finished macroreplications of an arm's group, each with its plan.

    A `span` must start and stop at the edges of chunks.
    """
    if arm is None or not has_plans(arm):
        return
    attrs, step = ArmAttributes.read(arm), chunk_length(arm)
    count = min(attrs.macroreplications, arm.sizes["macroreplication"])
    span = span or range(count)
    for start in range(span.start, min(span.stop, count), step):
        texts = arm.dataset["plan"][start : min(start + step, count)].values
        for index, text in enumerate(texts, start):
            if text:
                plan = MacroreplicationRecord.model_validate_json(text)
                if plan.signature == attrs.signature and _fits(plan, arm.sizes):
                    yield index, plan


def _fits(plan: MacroreplicationRecord, sizes: Mapping[Any, int]) -> bool:
    """False if it was finished after the store was opened, in arrays that have grown since."""
    widths = [len(names) for part in plan.parts for names in part.parameters.values()]
    return (
        sum(part.draws for part in plan.parts) <= sizes["draw"]
        and all(part.replications <= sizes["replication"] for part in plan.parts)
        and max(widths, default=0) <= sizes["parameter"]
    )


def macroreplications(
    arm: xr.DataTree, role: Role, span: range | None = None
) -> Iterator[tuple[int, MethodRuns]]:
    """Each finished macroreplication of a method, reading one chunk of the store at a time."""
    attrs, chunk = ArmAttributes.read(arm), None
    assert attrs.method is not None and attrs.interval is not None  # noqa: PT018
    for index, plan in finished_plans(arm, span):
        if chunk is None or index >= chunk.stop:
            chunk = _Chunk(arm, attrs, index)
        if chunk.is_outgrown(index, plan):
            continue
        runs = MethodRuns(
            name=attrs.name,
            method=attrs.method,
            role=role,
            interval=attrs.interval,
            scenarios=tuple(attrs.active_scenarios),
            outputs=tuple(chunk.outputs),
            parts=[chunk.part(index, record) for record in plan.parts],
            planned=sum(record.runs(len(attrs.active_scenarios)) for record in plan.parts),
            notes=plan.notes,
            inputs=plan.inputs,
        )
        yield index, runs


class _Chunk:
    """The macroreplications that share a chunk. Each array is read when it is first needed."""

    def __init__(self, arm: xr.DataTree, attrs: ArmAttributes, index: int) -> None:
        step = chunk_length(arm)
        self.start = index // step * step
        self.stop = self.start + step
        self._arm, self._name = arm, attrs.name
        self._layers = [attrs.scenarios.index(name) for name in attrs.active_scenarios]
        self._stored_outputs = attrs.outputs
        self.outputs = in_order(attrs.outputs, attrs.first_outputs)
        self._arrays: dict[str, NDArray[Any]] = {}

    def _row(self, name: str, index: int) -> NDArray[Any]:
        if name not in self._arrays:
            self._arrays[name] = self._arm.dataset[name][self.start : self.stop].values
        row: NDArray[Any] = self._arrays[name][index - self.start]
        return row

    def is_outgrown(self, index: int, plan: MacroreplicationRecord) -> bool:
        """As `_fits`, for one that has slots for more than its last plan's draws."""
        ids = self._row("part", index)
        return bool((ids >= 0).all()) and any(
            np.count_nonzero(ids == part.id) < part.draws for part in plan.parts
        )

    def part(self, index: int, record: ArmPartRecord) -> Part:
        slots = np.flatnonzero(self._row("part", index) == record.id)[: record.draws]
        columns = slice(record.replications)
        status = self._row("status", index)[:, slots, columns][self._layers]
        if np.count_nonzero(status) < record.runs(len(self._layers)):
            raise _damaged(self._name)
        response = self._row("response", index)[:, slots, columns][self._layers]
        return _part(
            record,
            where=self._name,
            response=_by_name(response, self._stored_outputs, self.outputs),
            status=status,
            batch=self._row("batch", index)[slots],
            offset=self._row("offset", index)[slots],
            family=self._row("family", index)[slots],
            parameters=partial(self._parameters, index, slots, record.parameters),
        )

    def _parameters(
        self, index: int, slots: Ints, names: Mapping[str, Sequence[str]]
    ) -> Parameters:
        table = self._row("parameters", index)[slots]
        return {
            name: dict(zip(columns, table[:, position].T, strict=False))
            for position, (name, columns) in enumerate(names.items())
        }

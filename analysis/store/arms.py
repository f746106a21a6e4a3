"""The arrays of an experiment's arm: its plans, and the parts of each macroreplication."""

from __future__ import annotations  # so that a worker need not import xarray

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import Ints, Part

from .outputs import in_order
from .parts import Parameters, checked_part, in_output_order, missing_runs_error
from .schema import ArmAttributes, ArmPartRecord, MacroreplicationRecord

if TYPE_CHECKING:
    import xarray as xr


def has_plans(arm: xr.DataTree) -> bool:
    """False for an arm's group that is still being made, or repaired."""
    names = {"response", "status", "part", "batch", "offset", "family", "parameters", "plan"}
    return bool(arm.attrs) and names <= set(arm.data_vars)


def chunk_length(arm: xr.DataTree) -> int:
    """How many macroreplications share a chunk."""
    return int(arm.variables["plan"].encoding["chunks"][0])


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
        texts = arm.variables["plan"][start : min(start + step, count)].values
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


class Chunk:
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
            self._arrays[name] = self._arm.variables[name][self.start : self.stop].values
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
            raise missing_runs_error(self._name)
        response = self._row("response", index)[:, slots, columns][self._layers]
        return checked_part(
            record,
            where=self._name,
            response=in_output_order(response, self._stored_outputs, self.outputs),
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

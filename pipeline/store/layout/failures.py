"""Failed runs, and where they are in a store."""

from __future__ import annotations  # so that a worker need not import xarray

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from macrorep.analysis.stats.strata import FAILED
from macrorep.analysis.store.schema import (
    ArmAttributes,
    CaseAttributes,
    Holds,
    MacroreplicationRecord,
    MethodAttributes,
    PartAttributes,
    holds,
)
from macrorep.analysis.store.warnings import damage_error

from .macroreplications import PART_ID, PLAN
from .runs import ERROR, RESPONSE, STATUS, has_response

if TYPE_CHECKING:
    import xarray as xr

    from macrorep.analysis.store.view import StoreView

#: Those of case, method, macroreplication, scenario, input model, draw and replication that apply.
Coordinates = Mapping[str, int | str]


def in_words(coordinates: Coordinates) -> str:
    """Such as: scenario "base", draw 3."""
    return ", ".join(
        f'{name} "{value}"' if isinstance(value, str) else f"{name} {value}"
        for name, value in coordinates.items()
    )


@dataclass(frozen=True)
class Failure:
    """A run that failed, with its traceback."""

    coordinates: Coordinates
    text: str

    def place(self) -> str:
        return in_words(self.coordinates)

    def message(self) -> str:
        return f"The model failed at {self.place()}:\n\n{self.text.rstrip()}"


def failures(view: StoreView) -> Iterator[Failure]:
    """Every failed run in the scenarios that the study still has."""
    for node in view.tree.subtree:
        if not {STATUS.name, ERROR.name} <= set(node.data_vars):
            continue
        if node.parent is None or not node.parent.attrs:  # It is being repaired.
            continue
        if holds(node) == Holds.PART:
            yield from _of_part(node, view.root.scenarios)
        if holds(node) == Holds.ARM:
            yield from _of_arm(node)


def _failed_cells(node: xr.DataTree) -> Iterator[tuple[list[int], str]]:
    """Each failed run's position and error, reading one chunk of the first axis at a time."""
    status = node.dataset[STATUS.name]
    step = status.encoding["chunks"][0]
    for start in range(0, len(status), step):
        rows = slice(start, start + step)
        cells = np.argwhere(status[rows].values == FAILED).tolist()
        if cells:
            texts = node.dataset[ERROR.name][rows].values
            for first, *rest in cells:
                cell = [start + first, *rest]
                if text := str(texts[first, *rest]):
                    yield cell, text
                # One that has just succeeded at a second try loses its error before its status.
                elif not has_response(node.dataset[RESPONSE.name][*cell].values):
                    raise damage_error("The store", f"{node.path.strip('/')}/{ERROR.name}")


def _of_part(node: xr.DataTree, scenarios: list[str]) -> Iterator[Failure]:
    assert node.parent is not None
    method, part = MethodAttributes.read(node.parent), PartAttributes.read(node)
    for (layer, draw, replication), text in _failed_cells(node):
        if part.scenarios[layer] in scenarios:
            coordinates: Coordinates = {
                "method": method.name,
                "scenario": part.scenarios[layer],
                "input model": part.name,
                "draw": draw,
                "replication": replication,
            }
            yield Failure(coordinates, text)


def _of_arm(node: xr.DataTree) -> Iterator[Failure]:
    assert node.parent is not None
    case, arm = CaseAttributes.read(node.parent), ArmAttributes.read(node)
    for (index, layer, slot, replication), text in _failed_cells(node):
        if arm.scenarios[layer] in arm.active_scenarios:
            ids = node.dataset[PART_ID.name][index].values
            coordinates: Coordinates = {
                "case": case.name,
                "method": arm.name,
                "macroreplication": index,
                "scenario": arm.scenarios[layer],
                "input model": _part_name(node, index, int(ids[slot])),
                "draw": int(np.count_nonzero(ids[:slot] == ids[slot])),
                "replication": replication,
            }
            yield Failure(coordinates, text)


def _part_name(arm: xr.DataTree, index: int, part_id: int) -> str:
    """An unfinished macroreplication has no plan yet to name its parts, so their ids serve."""
    plan = str(arm.dataset[PLAN.name][index].values)
    parts = MacroreplicationRecord.model_validate_json(plan).parts if plan else []
    return next((part.name for part in parts if part.id == part_id), str(part_id))

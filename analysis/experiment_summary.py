"""An experiment's results, from its store alone."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .formatting import (
    Shown,
    level_text,
    paragraph,
    percent_with_error,
    rounded,
    table,
    with_error,
)
from .intervals import INTERVALS
from .macroreplications import Group, each_groups_outcomes, groups
from .reductions import performance
from .summary import model_warnings, partial_warning


@dataclass(frozen=True, repr=False)
class ExperimentSummary(Shown):
    #: One for each case, method, scenario and output, with the variables of `performance`.
    results: Sequence[Mapping[str, Any]]
    complete: bool
    warnings: Sequence[str]

    def table(self) -> tuple[list[str], list[list[str]], int]:
        """Header, rows, and how many of the columns are names."""
        rows = self.results
        varying = [key for key in ("case", "scenario", "output") if len({r[key] for r in rows}) > 1]
        columns = {key: [row[key] for row in rows] for key in (*varying, "method", "interval")}
        if "case" in columns:
            columns["case"] = [short_label(row["labels"]) for row in rows]
        names = len(columns)
        columns["true value"] = [rounded(r["true_value"], r["true_value_se"]) for r in rows]
        columns["risk"] = [with_error(row["risk"], row["risk_se"]) for row in rows]
        if len({row["level"] for row in rows}) > 1:
            columns["level"] = [level_text(row["level"]) for row in rows]
        columns["coverage"] = [percent_with_error(r["coverage"], r["coverage_se"]) for r in rows]
        columns["length"] = [with_error(row["length"], row["length_se"]) for row in rows]
        columns["length CV"] = [rounded(row["length_cv"], 0.01) for row in rows]
        if any(row["failed"] for row in rows):
            columns["failed runs"] = [f"{row['failed']:,}" for row in rows]
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)], names

    def __repr__(self) -> str:
        if not self.results:
            return "No results yet: the store is partial."
        header, rows, names = self.table()
        counts = sorted({row["macroreplications"] for row in self.results})
        levels = ", ".join(sorted({level_text(row["level"]) for row in self.results}))
        many = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
        notes = [f"Nominal level {levels}; macroreplications: {many}; ± is one standard error."]
        if keys := list(self.results[0]["labels"]):
            notes[0] += f" A case is {', '.join(keys)}."
        for name in dict.fromkeys(row["interval"] for row in self.results):
            notes.append(f"{name}: covers {INTERVALS[name].covers}.")
        blocks = [table(header, rows, names=names), "\n".join(map(paragraph, notes))]
        return "\n\n".join(["Partial results."] * (not self.complete) + blocks)


def short_label(labels: Mapping[str, Any]) -> str:
    return ", ".join(str(value) for value in labels.values())


def summarise_experiment(
    tree: xr.DataTree,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> ExperimentSummary:
    results: list[dict[str, Any]] = []
    warnings: list[str] = list(tree.attrs["warnings"])
    finished = planned = 0
    chosen = groups(tree, level=level, interval=interval)
    for group, outcomes in zip(chosen, each_groups_outcomes(tree, chosen, executor), strict=True):
        finished += int(outcomes["runs"].count())
        planned += outcomes.sizes["macroreplication"]
        for row in _rows(group, performance(outcomes)):
            warnings += _warnings(row, outcomes)
            results += [row] * bool(row["macroreplications"])
    complete = bool(tree.attrs["complete"]) and finished == planned
    if complete:
        warnings += model_warnings(tree.attrs)
    else:
        warnings.insert(
            0, partial_warning(f"{finished:,} finished macroreplications of its methods")
        )
    return ExperimentSummary(results, complete, list(dict.fromkeys(warnings)))


def _rows(group: Group, found: xr.Dataset) -> Iterator[dict[str, Any]]:
    for scenario in found["scenario"].values:
        for output in found["output"].values:
            cell = found.sel(scenario=scenario, output=output)
            yield {
                "case": group.case,
                "labels": group.attrs["labels"],
                "method": group.method,
                "scenario": str(scenario),
                "output": str(output),
                "interval": group.interval,
                "covers": INTERVALS[group.interval].covers,
                **{str(name): values.item() for name, values in cell.data_vars.items()},
                "failed": int(cell["failed"]),
            }


def _warnings(row: Mapping[str, Any], outcomes: xr.Dataset) -> Iterator[str]:
    where = f'the method "{row["method"]}" in the case "{row["case"]}"'
    if row["failed"]:
        yield f"{row['failed']:,} runs failed and are left out of {where}."
    cell = outcomes.sel(scenario=row["scenario"], output=row["output"])
    if lost := int((cell["runs"].notnull() & cell["estimate"].isnull()).sum()):
        yield (
            f"{lost:,} macroreplications of {where} are left out: their data could not be fitted, "
            "or too few of their runs succeeded."
        )
    if cell["estimate"].notnull().any() and cell["true_value"].isnull().all():
        yield (
            f'"{row["output"]}" in the case "{row["case"]}" has no true value, so it is left out. '
            "Either that has not been found yet, or the model's exact response lacks this output."
        )
    # An error in the true value shifts every macroreplication alike, so it does not average out.
    if row["true_value_se"] > 0.15 * np.sqrt(row["risk"]):
        yield (
            f'The simulated true value of "{row["output"]}" in the case "{row["case"]}" is too '
            "rough to judge coverage by. Lower experiment.true_precision, and raise true_max_runs."
        )

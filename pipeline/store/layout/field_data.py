"""Each input's observations and fit, so that a store is analysed without the data files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from macrorep.analysis.store.fit_report import FitReport
from macrorep.analysis.store.schema import InputAttributes, column_prefix
from macrorep.analysis.store.storage.node import Node
from macrorep.sims.inputs import InputFit, Observations
from macrorep.sims.inputs.fit.dependence.dependent_fit import DependentFit
from macrorep.sims.inputs.observations import Arrivals, Days, side_by_side

from .control_means import control_means
from .removal import remove_group


def write_input(node: Node, fit: InputFit, level: float) -> None:
    """Written afresh when the candidates change: arrays here would otherwise have to shrink."""
    data, kept = fit.observations, {each.name: each.probability for each in fit.kept}
    attrs = InputAttributes(
        name=fit.name,
        n=fit.n,
        days=fit.days,
        kept=kept,
        fit=fit.report(level),
        labels=list(data.labels) if data and data.labels else None,
    )
    before = InputAttributes.read_if_there(node)
    if before is not None and (before.kept, before.fit) != (attrs.kept, attrs.fit):
        remove_group(node)
        node, before = Node(node.location, node.path), None
    # They take longer than the rest of a small study, and the same fit has the same ones.
    if before is None or not before.control_means:
        attrs = attrs.changed(control_means=control_means(fit))
    attrs.write(node)
    if isinstance(fit, DependentFit):
        node.put("simulated", ["sample", "column"], fit.simulated())
        for position, report in enumerate(attrs.report.columns):
            _write_arrays(node, fit.marginals[report.column], report, column_prefix(position))
    _write_arrays(node, fit, attrs.report)


def _write_arrays(node: Node, fit: InputFit, report: FitReport, prefix: str = "") -> None:
    def put(name: str, dimensions: list[str], values: ArrayLike) -> None:
        node.put(prefix + name, [prefix + each for each in dimensions], values)

    if (data := fit.observations) is not None:
        columns = {"value": data.values, "upper": data.upper, "covariate": data.covariate}
        for name, values in columns.items():
            if values is not None:
                put(name, ["observation", "column"][: values.ndim], values)
        if data.arrivals is not None:
            node.put("clock", ["arrival"], data.arrivals.clock)
            node.put("window", ["day", "end"], data.arrivals.windows)
            if data.arrivals.days is not None:
                _write_days(node, data.arrivals.days)
    probabilities = {each.family: each.probability for each in report.candidates}
    names = list(probabilities | report.kept)
    node.label(f"{prefix}family", names)
    put("probability", ["family"], [float(probabilities.get(name) or 0) for name in names])
    put("kept", ["family"], [float(report.kept.get(name, 0)) for name in names])
    curves = fit.curves()
    for key in sorted({key for each in curves.values() for key in each}):
        lines = [curves.get(name, {}).get(key, np.empty(0)) for name in names]
        table = np.full((len(names), max(map(len, lines))), np.nan)
        for row, line in zip(table, lines, strict=True):
            row[: len(line)] = line
        put(f"curve_{key}", ["family", f"{key}_point"], table)


def _write_days(node: Node, days: Days) -> None:
    node.put("arrival_day", ["arrival"], days.day)
    node.put("arrival_count", ["arrival"], days.counts)
    node.put("observed_span", ["span", "span_part"], days.spans)
    if days.dates is not None:
        node.put("date", ["open_day"], days.dates)
    if days.hours is not None:
        node.put("open_range", ["range", "span_part"], days.hours)


def _read_arrivals(columns: Mapping[Any, np.ndarray], report: FitReport) -> Arrivals:
    days = None
    if "arrival_day" in columns:
        days = Days(
            day=columns["arrival_day"],
            counts=columns["arrival_count"],
            spans=columns["observed_span"],
            dates=columns.get("date"),
            hours=columns.get("open_range"),
            length=report.arrivals.day_length if report.arrivals else None,
            interval=report.arrivals.interval if report.arrivals else None,
        )
    return Arrivals(columns["clock"], columns["window"], days)


def _read_rows(arrays: Mapping[Any, np.ndarray], report: FitReport) -> Observations:
    columns = {
        own.column: Observations(
            values=arrays[f"{column_prefix(position)}value"],
            upper=arrays.get(f"{column_prefix(position)}upper"),
            rows=np.flatnonzero(~np.isnan(arrays["value"][:, position])),
        )
        for position, own in enumerate(report.columns)
    }
    return side_by_side(columns, report.source or "")


def read_observations(node: xr.DataTree) -> Observations | None:
    """What `write_input` stored; None for an input that has no data."""
    if "value" not in node:
        return None
    columns = {name: variable.values for name, variable in node.dataset.items()}
    if columns["value"].ndim == 2:
        return _read_rows(columns, InputAttributes.read(node).report)
    labels = InputAttributes.read(node).labels
    return Observations(
        values=columns["value"],
        upper=columns.get("upper"),
        labels=tuple(labels) if labels else None,
        arrivals=_read_arrivals(columns, InputAttributes.read(node).report)
        if "clock" in columns
        else None,
        covariate=columns.get("covariate"),
    )

"""One input's data and fitted curves, from a store or straight from a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias, cast

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.fit_report import SPLICED, CandidateReport, FitReport
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.schema import column_prefix
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError

#: A fit keeps at most so many Q-Q pairs, at evenly spaced probabilities.
MOST_PAIRS = 200
_FAMILIES_SHOWN = 4
#: Data whose largest value is so many times their median are drawn on a log scale.
_LONG_TAIL = 25
#: A family has `x` with one of the next three, and may have the Q-Q pairs and a range of days.
_CURVES = ("x", "density", "mass", "rate", "theoretical", "observed", "day_low", "day_high")


class Fit(Protocol):
    """What `macrorep.fit` returns."""

    @property
    def observations(self) -> Any: ...
    def report(self) -> dict[str, Any]: ...
    def curves(self) -> dict[str, dict[str, Floats]]: ...


#: What the plots of an input take.
FitLike: TypeAlias = "StoreLike | Fit | Fitted"


@dataclass(frozen=True, kw_only=True)
class Fitted:
    report: FitReport
    #: By family, and then by one of the names in `_CURVES`.
    curves: Mapping[str, Mapping[str, Floats]]
    values: Floats
    upper: Floats | None = None
    covariate: Floats | None = None
    clock: Floats | None = None
    labels: Sequence[str] | None = None
    #: For an input of rows, each column's own fit. `values` is then (row, column).
    columns: Mapping[str, "Fitted"] = field(default_factory=dict)
    #: For a dependent input, (sample, column) values of its best fit.
    simulated: Floats | None = None

    @classmethod
    def of(cls, source: FitLike, name: str | None = None) -> "Fitted":
        """`name` picks one of a store's inputs, or a column of rows, as in "trip.minutes"."""
        input_name, _, column = (name or "").rpartition(".")
        rows = None
        if not hasattr(source, "curves"):
            source = StoreView.of(source)
            if name not in source.root.inputs and input_name in source.root.inputs:
                rows = cls.whole(source, input_name)
        elif name:
            rows = cls.whole(source)
        if rows and rows.columns:
            return rows.columns[choice("column", column, list(rows.columns))]
        fit = cls.whole(source, name)
        if fit.columns:
            choices = " or ".join(f'"{each.name}"' for each in fit.columns.values())
            raise AnalysisError(f'"{fit.name}" has a fit for each column. Name {choices}.')
        return fit

    @classmethod
    def whole(cls, source: FitLike, name: str | None = None) -> "Fitted":
        """`name` picks one of a store's inputs."""
        if not hasattr(source, "curves"):
            return cls._stored(StoreView.of(source), name)
        if name is not None:
            raise AnalysisError(f'A fit is of one input. Remove the name "{name}".')
        if isinstance(source, Fitted):
            return source
        fit = cast("Fit", source)
        return cls._of_fit(fit, FitReport.model_validate(fit.report()))

    @classmethod
    def _of_fit(cls, fit: Any, report: FitReport) -> "Fitted":
        data = fit.observations
        if data is None:
            return cls(report=report, curves=fit.curves(), values=np.empty(0))
        return cls(
            report=report,
            curves=fit.curves(),
            values=data.values,
            upper=data.upper,
            covariate=data.covariate,
            clock=data.arrivals.clock if data.arrivals else None,
            labels=data.labels,
            columns={
                own.column: cls._of_fit(fit.marginals[own.column], own) for own in report.columns
            },
            simulated=fit.simulated() if report.dependence else None,
        )

    @classmethod
    def _stored(cls, view: StoreView, name: str | None) -> "Fitted":
        names = list(view.root.inputs)
        if not names:
            raise AnalysisError("This store holds no fitted input.")
        name = choice("fitted input", name or names[0], names)
        node, attrs = view.input_node(name), view.inputs.get(name)
        # The values of rows are written after their columns' curves.
        written_last = "value" if attrs and attrs.report.columns else "curve_x"
        if node is None or attrs is None or written_last not in node:
            raise AnalysisError(f'The store is partial, and has no fit of "{name}" yet.')
        arrays = {str(key): each.values for key, each in node.variables.items()}
        return cls._of_arrays(arrays, attrs.report, attrs.labels)

    @classmethod
    def _of_arrays(
        cls, arrays: Mapping[str, Any], report: FitReport, labels: Sequence[str] | None = None
    ) -> "Fitted":
        tables = {key: arrays[f"curve_{key}"] for key in _CURVES if f"curve_{key}" in arrays}
        curves: dict[str, dict[str, Floats]] = {}
        for row, family in enumerate(arrays.get("family", ())):
            lines = {key: _unpadded(table[row]) for key, table in tables.items()}
            curves[str(family)] = {key: line for key, line in lines.items() if len(line)}
        columns = {}
        for position, own in enumerate(report.columns):
            prefix = column_prefix(position)
            its = {
                k.removeprefix(prefix): each for k, each in arrays.items() if k.startswith(prefix)
            }
            columns[own.column] = cls._of_arrays(its, own)
        return cls(
            report=report,
            curves=curves,
            values=arrays.get("value", np.empty(0)),
            upper=arrays.get("upper"),
            covariate=arrays.get("covariate"),
            clock=arrays.get("clock"),
            labels=labels,
            columns=columns,
            simulated=arrays.get("simulated"),
        )

    @property
    def name(self) -> str:
        return self.report.name

    @property
    def best(self) -> CandidateReport:
        """The likeliest family that is simulated, or else the likeliest."""
        candidates = self.report.candidates
        return next((each for each in candidates if each.kept), candidates[0])

    def families(self, *keys: str) -> list[tuple[str, str]]:
        """The likeliest families that have one of these curves, each with its legend entry."""
        found = []
        for candidate in self.report.candidates:
            curves = self.curves.get(candidate.family, {})
            if candidate.family != "empirical" and any(len(curves.get(key, ())) for key in keys):
                found.append((candidate.family, f"{candidate.family} ({self._share(candidate)})"))
        curves = self.curves.get(SPLICED, {})
        # The tail of very many values may be too small a share of them to show.
        if len(curves.get("theoretical", ())) > 1 and any(key in curves for key in keys):
            tail = (SPLICED, f"{SPLICED}, its tail ({self.report.kept[SPLICED]:.0%})")
            return [*found[: _FAMILIES_SHOWN - 1], tail]
        return found[:_FAMILIES_SHOWN]

    def _share(self, candidate: CandidateReport) -> str:
        if candidate.family in self.report.kept:
            return f"{self.report.kept[candidate.family]:.0%}"
        probability = candidate.probability or 0.0
        return f"{probability:.0%}, unused" if probability > 0.05 else "unused"

    @property
    def has_pairs(self) -> bool:
        """Whether there is a Q-Q plot to draw."""
        if self.report.kind == "binary":
            return False
        log = self.report.arrivals
        has_gaps = len(self.values) and not (log and (log.interval or log.week_start))
        return bool(self.families("theoretical") or (self.families("rate") and has_gaps))


def long_tailed(values: Floats) -> bool:
    """Whether these values are better drawn on a log scale."""
    if len(values) < 10:
        return False
    return bool(values.min() > 0 and np.median(values) < values.max() / _LONG_TAIL)


def _unpadded(line: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(line))
    return line[: known[-1] + 1 if len(known) else 0]

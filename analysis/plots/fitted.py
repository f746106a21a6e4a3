"""One input's data and fitted curves, from a store or straight from a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.errors import AnalysisError

_FAMILIES_SHOWN = 4
#: A fit keeps at most so many Q-Q pairs, at evenly spaced probabilities.
MOST_PAIRS = 200


class Fit(Protocol):
    """What `macrorep.pipeline.fit` returns."""

    @property
    def observations(self) -> Any: ...
    def report(self) -> dict[str, Any]: ...
    def curves(self) -> dict[str, dict[str, Floats]]: ...


@dataclass(frozen=True)
class Fitted:
    report: Mapping[str, Any]
    #: By family: `x` with `density`, `mass` or `rate`, and the pairs `theoretical` and `observed`.
    curves: Mapping[str, Mapping[str, Floats]]
    values: Floats
    upper: Floats | None = None
    covariate: Floats | None = None
    clock: Floats | None = None
    labels: Sequence[str] | None = None

    @classmethod
    def of(
        cls, source: "xr.DataTree | StoreView | Fit | Fitted", name: str | None = None
    ) -> "Fitted":
        if isinstance(source, xr.DataTree | StoreView):
            return cls._stored(source, name)
        if name is not None:
            raise AnalysisError(f'A fit is of one input. Remove the name "{name}".')
        if isinstance(source, Fitted):
            return source
        data = source.observations
        if data is None:
            return cls(source.report(), source.curves(), np.empty(0))
        clock = data.arrivals and data.arrivals.clock
        columns = data.values, data.upper, data.covariate, clock, data.labels
        return cls(source.report(), source.curves(), *columns)

    @classmethod
    def _stored(cls, tree: StoreLike, name: str | None) -> "Fitted":
        view = StoreView.of(tree)
        groups = view.root.inputs
        if not groups:
            raise AnalysisError("This store holds no fitted input.")
        name = choice("fitted input", name or next(iter(groups)), list(groups))
        node = view.input_node(name)
        if node is None or "curve_x" not in node.data_vars:
            raise AnalysisError(f'The store is partial, and has no fit of "{name}" yet.')
        arrays = {str(key): each.values for key, each in node.data_vars.items()}
        curves: dict[str, dict[str, Floats]] = {}
        for row, family in enumerate(node.coords["family"].values):
            lines = {
                key.removeprefix("curve_"): _unpadded(table[row])
                for key, table in arrays.items()
                if key.startswith("curve_")
            }
            curves[str(family)] = {key: line for key, line in lines.items() if len(line)}
        return cls(
            view.inputs[name].fit,
            curves,
            arrays.get("value", np.empty(0)),
            arrays.get("upper"),
            arrays.get("covariate"),
            arrays.get("clock"),
            view.inputs[name].labels,
        )

    @property
    def name(self) -> str:
        return str(self.report["name"])

    @property
    def best(self) -> Mapping[str, Any]:
        """The report of the likeliest family that is simulated, or else of the likeliest."""
        rows = self.report["candidates"]
        found: Mapping[str, Any] = next((row for row in rows if row["kept"]), rows[0])
        return found

    def families(self, *keys: str) -> list[tuple[str, str]]:
        """The likeliest families that have one of these curves, each with its legend entry."""
        kept, found = self.report["kept"], []
        for row in self.report["candidates"]:
            family = row["family"]
            curves = self.curves.get(family, {})
            if family != "empirical" and any(len(curves.get(key, ())) for key in keys):
                likely = row["probability"] or 0.0
                unused = f"{likely:.0%}, unused" if likely > 0.05 else "unused"
                share = f"{kept[family]:.0%}" if family in kept else unused
                found.append((family, f"{family} ({share})"))
        return found[:_FAMILIES_SHOWN]

    @property
    def has_pairs(self) -> bool:
        """Whether there is a Q-Q plot to draw."""
        if self.report["kind"] == "binary":
            return False
        return bool(self.families("theoretical") or (self.families("rate") and len(self.values)))


def _unpadded(line: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(line))
    return line[: known[-1] + 1 if len(known) else 0]

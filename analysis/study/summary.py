"""A study's results, from its store alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.store.folding import folded
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.outputs import OutputTable, one_output, outputs_named, tables_of
from macrorep.analysis.store.runs import MethodRuns, choice
from macrorep.analysis.store.schema import Kind, Place
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning

from .display import tables, wording
from .display.layout import Layout
from .display.output_tables import table_frame
from .method_results import Request, method_results, workers_for
from .missing_outputs import never_returned
from .results import Result
from .warnings import interval_warnings, method_warnings, without_flat_points, without_marked_cells

#: The warnings of a fit which say that a few large values carry its data.
_FRAGILE = frozenset({"few-values-carry-mean", "very-heavy-tail"})
#: Of many scenarios, so many are featured.
_FEATURED = 3


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The answer to a study's target."""

    output: str
    #: Those that the answer names, or that come nearest.
    scenarios: Sequence[str]
    blocks: Sequence[Block]


@dataclass(frozen=True, repr=False)
class Summary(Shown, FromStore):
    """A study's results. Any analysis takes it in place of its store.

    Attributes
    ----------
    level : float
        The probability of each interval.
    results : list of Result
        One for each method, scenario and output.
    inputs : dict
        For each uncertain input: `n`, its number of observations, and `kept`, the families that
        were simulated with their probabilities. A group that borrowed has its `worth` too.
    complete : bool
        False if the store is partial.
    warnings : list of CodedWarning
        What to know before relying on it.
    places : dict
        For each output that is a cell of a table: its `table`, `labels` and `label_names`.
    whole : bool
        Whether long tables are printed in full, as they are when one output was asked for.
    verdict : Verdict or None
        What is printed of the study's `[target]`. `assess_target` gives the figures.

    Examples
    --------
    >>> summary = macrorep.summarise("results.zarr")
    >>> [result.scenario for result in summary.results]
    ['one', 'two']
    >>> summary.inputs["service"]["n"]
    30
    """

    level: float
    results: Sequence[Result]
    inputs: Mapping[str, Mapping[str, Any]]
    complete: bool
    warnings: Sequence[CodedWarning]
    places: Mapping[str, Place] = field(default_factory=dict, repr=False)
    whole: bool = field(default=False, repr=False)
    verdict: Verdict | None = field(default=None, repr=False)
    #: For the wording of a partial store: how many runs have finished, and how many are planned.
    finished: int = field(default=0, repr=False)
    planned: int = field(default=0, repr=False)

    def result(
        self, output: str | None = None, *, scenario: str | None = None, method: str | None = None
    ) -> Result:
        """Pick one result.

        Parameters
        ----------
        output, scenario, method : str, optional
            The names that it must have.

        Returns
        -------
        Result
            The first with these names.
        """
        found = list(self.results)
        if output is not None:
            output = one_output(output, self._outputs, self.places)
        for kind, name in (("output", output), ("scenario", scenario), ("method", method)):
            if name is not None:
                choice(kind, name, list(dict.fromkeys(getattr(each, kind) for each in found)))
                found = [each for each in found if getattr(each, kind) == name]
        if not found:
            raise TooFewRuns("Too few runs have finished for any result.")
        return found[0]

    @property
    def _outputs(self) -> list[str]:
        return list(dict.fromkeys(each.output for each in self.results))

    def output_tables(self) -> dict[str, OutputTable]:
        """The model's tables and curves, by name."""
        return tables_of(self._outputs, self.places)

    def frame(self, output: str) -> pd.DataFrame:
        """Put one of the model's tables or curves together again.

        Parameters
        ----------
        output : str
            The table's name, such as "wait" for the outputs `wait[adult]` and `wait[child]`.

        Returns
        -------
        pandas.DataFrame
            `estimate`, `estimate_se`, `median`, `lower`, `upper` and `exists`. The index has the
            rows' labels as text, after the method and the scenario where there are several.

        Examples
        --------
        >>> def dice(inputs):
        ...     return {"score": {"one die": inputs.rng.integers(1, 7), "loaded": 6}}
        >>> summary = macrorep.run(macrorep.Study(model=dice), "dice.zarr", workers=0)
        >>> float(summary.frame("score").loc["loaded", "estimate"])
        6.0
        """
        tables = self.output_tables()
        return table_frame(self.results, tables[choice("table", output, list(tables))])

    def table(self) -> Table:
        """Each result's estimate and interval."""
        return tables.results_table(self.results, self.level)

    def variance_table(self) -> Table:
        """One run's variance by source, then the input variance by input."""
        return tables.variance_table(self.results, list(self.inputs))

    def blocks(self) -> Iterator[Block]:
        if not self.results:
            yield Paragraph(
                "No results." if self.complete else "No results yet: the store is partial."
            )
            return
        if not self.complete:
            yield Paragraph(wording.partial_results(self.finished, self.planned))
        layout = self._layout()
        yield from layout.result_blocks()
        if self.inputs:
            yield from layout.variance_blocks(list(self.inputs))
        named = len({result.scenario for result in self.results}) > 1
        answer = wording.answer(layout.lead, self.level, named=named)
        yield Paragraph(f"{answer} {wording.advice(layout.lead)}".strip())
        if self.verdict:
            yield from self.verdict.blocks

    def result_blocks(self) -> Iterator[Block]:
        """The plain outputs, and then the model's own tables. What is long is abridged."""
        if self.results:
            yield from self._layout().result_blocks()

    def _layout(self) -> Layout:
        return Layout(
            results=self.results,
            level=self.level,
            places=self.places,
            output_tables=self.output_tables(),
            lead=self.lead(),
            featured=self.featured,
            whole=self.whole,
        )

    @property
    def featured(self) -> list[str]:
        """The scenarios to show where there is no room for all: those of the verdict, if any."""
        every = list(dict.fromkeys(each.scenario for each in self.results))
        if not tables.has_many_scenarios(self.results):
            return every
        named = [name for name in self.verdict.scenarios if name in every] if self.verdict else []
        if len(named) > _FEATURED:
            return [named[round(at)] for at in np.linspace(0, len(named) - 1, _FEATURED)]
        # Alone, a scenario's figures would stand under no name.
        return named if len(named) > 1 else list(dict.fromkeys([*named, *every]))[:_FEATURED]

    def lead(self, output: str | None = None) -> Result:
        """Pick the result to speak of first.

        Parameters
        ----------
        output : str, optional
            An output or a table. By default, that of the study's target, or else the first that is
            not a curve, if there is any.

        Returns
        -------
        Result
            Of a table, its first row; of a curve, its highest point. It is of the first scenario
            that the verdict on a target names, or else of the first of all.
        """
        self.result()  # With no result at all, this says so.
        curves = {name for name, table in self.output_tables().items() if table.is_curve}
        if output is None:
            output = (
                self.verdict.output if self.verdict else _first_output(self.results, self.places)
            )
        rows = [self.result(name) for name in outputs_named(output, self._outputs, self.places)]
        if self.verdict and self.verdict.scenarios:
            rows = [self._in_scenario(each, self.verdict.scenarios[0]) for each in rows]
        return max(rows, key=lambda each: each.headline) if output in curves else rows[0]

    def _in_scenario(self, like: Result, scenario: str) -> Result:
        """The same output's result there, if it has one."""
        wanted = like.output, scenario
        return next((each for each in self.results if (each.output, each.scenario) == wanted), like)


def _first_output(results: Sequence[Result], places: Mapping[str, Place]) -> str:
    """The first that is not a point of a curve. Failing that, the first curve."""
    own_tables = tables_of(list(dict.fromkeys(each.output for each in results)), places)
    others = [each for each in results if not (each.table and own_tables[each.table].is_curve)]
    return others[0].output if others else str(results[0].table)


def summarise_study(
    store: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    output: str | None = None,
    workers: int | None = None,
) -> Summary:
    """See `summarise`. This leaves out the verdict on a target."""
    view = StoreView.of(store, Kind.STUDY)
    level, places = view.level(level), view.root.output_places
    outputs = view.outputs
    wanted = set(outputs if output is None else outputs_named(output, outputs, places))
    # Any workers start while the runs are read.
    with workers_for(
        len(wanted) * len(view.root.scenarios) * len(view.root.methods), workers
    ) as pool:
        every = [view.method_runs(name) for name in view.root.methods]
        own = {runs.name: (runs.method, runs.interval) for runs in every}
        chosen = intervals.for_methods(interval, own, view.root.method_roles)
        by_method = [
            method_results(runs, wanted, _request(view, runs, level, chosen[runs.name]), pool)
            for runs in every
        ]
    results, warnings = [], list(never_returned(view, outputs))
    for runs, (found, about_cells) in zip(every, by_method, strict=True):
        results += found
        about_cells = without_flat_points(about_cells, runs)
        if output is None and found:
            spoken_of = [_first_output(found, places)]
            if view.target and view.target.output:
                spoken_of.append(view.target.output)
            about_cells = without_marked_cells(about_cells, found, spoken_of)
        warnings += folded(about_cells, places)
        warnings += method_warnings(view, runs)
        warnings += interval_warnings(runs, chosen[runs.name], level)
    return Summary(
        level=level,
        results=results,
        inputs=_inputs(view),
        complete=view.complete,
        warnings=view.summary_warnings(*every, own=warnings),
        places=places,
        whole=output is not None,
        finished=view.finished,
        planned=view.planned,
        origin=view.origin,
    )


def _request(view: StoreView, runs: MethodRuns, level: float, interval: str) -> Request:
    return Request(
        level=level,
        interval=interval,
        fragile=_fragile_inputs(view),
        unaffected=MethodNotes.model_validate(runs.notes).unaffected or (),
        allows_missing=view.allows_missing,
        names_scenario=len(runs.scenarios) > 1,
        names_method=len(view.root.methods) > 1,
    )


def _inputs(view: StoreView) -> dict[str, dict[str, Any]]:
    found = {name: {"n": each.n, "kept": each.kept} for name, each in view.inputs.items()}
    for name, worth in view.borrowed.items():
        found[name]["worth"] = worth
    return found


def _fragile_inputs(view: StoreView) -> list[str]:
    return [
        name
        for name, attrs in view.inputs.items()
        if _FRAGILE.intersection(attrs.report.warning_codes)
    ]

"""A study's results, from its store alone."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from macrorep.analysis.display.document import Block, Paragraph, Table, heading, note
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.store.folding import MANY_SCENARIOS, folded
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.outputs import OutputTable, one_output, outputs_named, tables_of
from macrorep.analysis.store.runs import MethodRuns, choice
from macrorep.analysis.store.schema import Kind, Place
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning, advice

from . import tables, wording
from .groups import shares_by_group
from .missing_outputs import existence_warnings, never_returned, no_result
from .output_tables import (
    fits_on_its_side,
    is_abridged,
    outputs_by_scenario,
    table_blocks,
    table_frame,
)
from .results import Result, result
from .warnings import (
    ROUGH,
    CellWarning,
    interval_warnings,
    method_warnings,
    result_warnings,
    without_flat_points,
    without_marked_cells,
)

#: The warnings of a fit which say that a few large values carry its data.
_FRAGILE = frozenset({"few-values-carry-mean", "very-heavy-tail"})
#: With more cells than this, the variance is split for only the plain outputs and the first.
_CELLS_SPLIT = 8
#: Of many scenarios, so many are featured; and so many plain outputs each get a table of them all.
_FEATURED, _OUTPUTS_IN_FULL = 3, 3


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
            yield Paragraph("Partial results.")
        yield from self.result_blocks()
        first = self.lead()
        if self.inputs:
            yield from self._variance_blocks(first)
        named = len({result.scenario for result in self.results}) > 1
        answer = wording.answer(first, self.level, named=named)
        yield Paragraph(f"{answer} {wording.advice(first)}".strip())
        if self.verdict:
            yield from self.verdict.blocks

    def _variance_blocks(self, first: Result) -> Iterator[Block]:
        # An output that is never twice in one draw cannot show how much of it is noise.
        split = [r for r in self.results if r.exists == 1 or not math.isnan(r.variance.stochastic)]
        if self._has_many_scenarios:
            split = [each for each in self._of_featured(split) if each.output == first.output]
        elif sum(output in self.places for output in self._outputs) > _CELLS_SPLIT:
            split = [each for each in split if not each.table or each.output == first.output]
        if not split:
            return
        table = tables.variance_table(split, list(self.inputs))
        if self._has_many_scenarios:
            yield heading(f"Where the variance of {first.output} comes from:")
            yield from tables.split_by_input(tables.without_lone_output(table))
        else:
            yield heading("Where the variance comes from:")
            yield table
        yield from shares_by_group(first)
        if text := tables.tamed_note(split):
            yield note(text)

    @property
    def _has_many_scenarios(self) -> bool:
        return len({each.scenario for each in self.results}) >= MANY_SCENARIOS

    @property
    def featured(self) -> list[str]:
        """The scenarios to show where there is no room for all: those of the verdict, if any."""
        every = list(dict.fromkeys(each.scenario for each in self.results))
        if not self._has_many_scenarios:
            return every
        named = [name for name in self.verdict.scenarios if name in every] if self.verdict else []
        if len(named) > _FEATURED:
            return [named[round(at)] for at in np.linspace(0, len(named) - 1, _FEATURED)]
        # Alone, a scenario's figures would stand under no name.
        return named if len(named) > 1 else list(dict.fromkeys([*named, *every]))[:_FEATURED]

    def _of_featured(self, results: Sequence[Result]) -> list[Result]:
        """All of them, if one output was asked for."""
        if self.whole:
            return list(results)
        return [each for name in self.featured for each in results if each.scenario == name]

    def result_blocks(self) -> Iterator[Block]:
        """The plain outputs, and then the model's own tables. What is long is abridged."""
        plain = [each for each in self.results if each.table is None]
        long = [name for name, table in self.output_tables().items() if is_abridged(table)]
        if self._has_many_scenarios and not self.whole:
            yield from self._abridged_blocks(plain, long)
            return
        yield from tables.plain_blocks(plain, self.level)
        yield from table_blocks(self.results, self.places, self.level, whole=self.whole)
        yield from tables.notes(self.results)
        if long and not self.whole:
            yield note(f"For every row of a table, use {how_to_see_all(long[0])}.")

    def _abridged_blocks(self, plain: Sequence[Result], long: Sequence[str]) -> Iterator[Block]:
        """For many scenarios. What would take several screens is given for the featured ones."""
        first, own_tables = self.lead().output, self.output_tables()
        others = [each for each in plain if each.output != first]
        if len({each.output for each in plain}) <= _OUTPUTS_IN_FULL:
            others = []
        cut = list(dict.fromkeys(each.output for each in others))
        shown = [each for each in plain if each.output not in cut]
        yield from tables.plain_blocks(shown, self.level)
        if others:
            shown += self._of_featured(others)
            yield from outputs_by_scenario(self._of_featured(others), self.level)
        for name, table in own_tables.items():
            cells = [each for each in self.results if each.table == name]
            if len(own_tables) > _OUTPUTS_IN_FULL or not fits_on_its_side(table):
                cut.append(name)
                cells = self._of_featured(cells)
            shown += cells
            yield from table_blocks(cells, self.places, self.level)
        yield from tables.notes(shown)
        if cut:
            name = [*long, *cut][0]
            how = how_to_see_all(name) if name in own_tables else _one_output(name)
            yield note(f"For every row and scenario of an output, use {how}.")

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


def how_to_see_all(table: str) -> str:
    """What gives every row of a table, in the caller's terms."""
    return advice(shell=_one_output(table), python=f"`summary.frame({table!r})`")


def _one_output(name: str) -> str:
    return advice(
        shell=f"`macrorep summary` with --output {name}",
        python=f"`macrorep.summarise(store, output={name!r})`",
    )


def summarise_study(
    store: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    output: str | None = None,
) -> Summary:
    view = StoreView.of(store, Kind.STUDY)
    level, places = view.level(level), view.root.output_places
    every = [view.method_runs(name) for name in view.root.methods]
    own = {runs.name: (runs.method, runs.interval) for runs in every}
    chosen = intervals.for_methods(interval, own, view.root.method_roles)
    outputs = view.outputs
    wanted = set(outputs if output is None else outputs_named(output, outputs, places))
    results, warnings = [], list(never_returned(view, outputs))
    for runs in every:
        found, about_cells = _method_results(
            view, runs, wanted, level=level, interval=chosen[runs.name], named=len(every) > 1
        )
        results += found
        about_cells = without_flat_points(about_cells, runs)
        if output is None and found:
            spoken_of = [_first_output(found, places)]
            if view.target and view.target.output:
                spoken_of.append(view.target.output)
            about_cells = without_marked_cells(about_cells, found, spoken_of)
        warnings += folded(about_cells, places)
        warnings += method_warnings(view, runs)
        warnings += interval_warnings(view, runs, chosen[runs.name], level)
    return Summary(
        level=level,
        results=results,
        inputs=_inputs(view),
        complete=view.complete,
        warnings=view.summary_warnings(*every, own=warnings),
        places=places,
        whole=output is not None,
        origin=view.origin,
    )


def _method_results(
    view: StoreView,
    runs: MethodRuns,
    outputs: Collection[str],
    *,
    level: float,
    interval: str,
    named: bool,
) -> tuple[list[Result], list[CellWarning]]:
    """With `named`, the warnings name the method."""
    fragile = _fragile_inputs(view)
    warnings_of = partial(
        result_warnings,
        has_budget=view.method_keys(runs.name).runs is not None,
        unaffected=MethodNotes.model_validate(runs.notes).unaffected or (),
    )
    results: list[Result] = []
    warnings: list[CellWarning] = []
    for row, column in runs.cells():
        if runs.outputs[column] not in outputs:
            continue
        name = _result_name(runs, row, column, with_method=named)
        strata = runs.strata(row, column)
        try:
            found = result(
                runs, row, column, level=level, interval=interval, fragile=fragile, strata=strata
            )
        except TooFewRuns as error:
            own = [no_result(name, runs.existence(row, column), error)]
        else:
            own = [
                *existence_warnings(view, found, name, runs.existence(row, column)),
                *warnings_of(found, name, strata),
            ]
            results.append(replace(found, rough=any(each.code in ROUGH for each in own)))
        warnings += [(runs.outputs[column], runs.scenarios[row], each) for each in own]
    return results, warnings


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


def _result_name(runs: MethodRuns, scenario: int, output: int, *, with_method: bool) -> str:
    """Just enough for a warning to tell this result from the others."""
    name = f'"{runs.outputs[output]}"'
    if len(runs.scenarios) > 1:
        name += f' in "{runs.scenarios[scenario]}"'
    if with_method:
        name += f' by "{runs.name}"'
    return name

"""A study's results, from its store alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from macrorep.analysis.display.document import Block, Paragraph, Table, heading, note
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.store.runs import MethodRuns, choice
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning

from . import tables, wording
from .results import Result, result
from .warnings import interval_warnings, method_warnings, result_warnings

#: The warnings of a fit which say that a few large values carry its data.
_FRAGILE = frozenset({"few-values-carry-mean", "very-heavy-tail"})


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
        were simulated with their probabilities.
    complete : bool
        False if the store is partial.
    warnings : list of CodedWarning
        What to know before relying on it.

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
        for kind, name in (("output", output), ("scenario", scenario), ("method", method)):
            if name is not None:
                choice(kind, name, list(dict.fromkeys(getattr(each, kind) for each in found)))
                found = [each for each in found if getattr(each, kind) == name]
        if not found:
            raise TooFewRuns("Too few runs have finished for any result.")
        return found[0]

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
        yield self.table()
        if self.inputs:
            yield heading("Where the variance comes from:")
            yield self.variance_table()
            if text := tables.tamed_note(self.results):
                yield note(text)
        first = self.results[0]
        named = len({result.scenario for result in self.results}) > 1
        answer = wording.answer(first, self.level, named=named)
        yield Paragraph(f"{answer} {wording.advice(first)}".strip())


def summarise_study(
    store: StoreLike, *, level: float | None = None, interval: str | None = None
) -> Summary:
    view = StoreView.of(store, Kind.STUDY)
    level = view.level(level)
    every = [view.method_runs(name) for name in view.root.methods]
    own = {runs.name: (runs.method, runs.interval) for runs in every}
    chosen = intervals.for_methods(interval, own, view.root.method_roles)
    fragile = _fragile_inputs(view)
    results, warnings = [], []
    for runs in every:
        for cell in runs.cells():
            name = _result_name(runs, *cell, with_method=len(every) > 1)
            try:
                found = result(
                    runs, *cell, level=level, interval=chosen[runs.name], fragile=fragile
                )
            except TooFewRuns as error:
                text = f"There is no result for {name}. {error}"
                warnings.append(CodedWarning("no-result", text))
            else:
                results.append(found)
                warnings += result_warnings(found, name, runs.strata(*cell))
        warnings += method_warnings(view, runs)
        warnings += interval_warnings(runs, chosen[runs.name], level)
    return Summary(
        level=level,
        results=results,
        inputs={name: {"n": each.n, "kept": each.kept} for name, each in view.inputs.items()},
        complete=view.complete,
        warnings=view.summary_warnings(*every, own=warnings),
        origin=view.origin,
    )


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

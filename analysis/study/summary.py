"""A study's results, from its store alone."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table, heading
from macrorep.analysis.display.numbers import percent
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.strata import usable
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.runs import MethodRuns, choice
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.analysis.store.warnings import IDENTICAL_REPLICATIONS
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning, distinct

from . import wording
from .results import Result, result


@dataclass(frozen=True, repr=False)
class Summary(Shown, FromStore):
    level: float
    results: Sequence[Result]
    #: For each uncertain input: its number of observations, and the families that were simulated.
    inputs: Mapping[str, Mapping[str, Any]]
    complete: bool
    warnings: Sequence[CodedWarning]

    def result(
        self, output: str | None = None, *, scenario: str | None = None, method: str | None = None
    ) -> Result:
        """The first result with these names."""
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
        return wording.results_table(self.results, self.level)

    def variance_table(self) -> Table:
        """One run's variance by source, then the input variance by input."""
        return wording.variance_table(self.results, list(self.inputs))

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
    results, warnings = [], view.summary_warnings(*every)
    for runs in every:
        for scenario, output in itertools.product(
            range(len(runs.scenarios)), range(len(runs.outputs))
        ):
            name = f'"{runs.outputs[output]}"'
            if len(runs.scenarios) > 1:
                name += f' in "{runs.scenarios[scenario]}"'
            if len(every) > 1:
                name += f' by "{runs.name}"'
            try:
                found = result(runs, scenario, output, level=level, interval=chosen[runs.name])
            except TooFewRuns as error:
                warnings.append(
                    CodedWarning("no-result", f"There is no result for {name}. {error}")
                )
            else:
                results.append(found)
                warnings += _result_warnings(found, name, runs, scenario, output)
        warnings += _method_warnings(view, runs)
    return Summary(
        level=level,
        results=results,
        inputs={name: {"n": each.n, "kept": each.kept} for name, each in view.inputs.items()},
        complete=view.complete,
        warnings=distinct(warnings),
        origin=view.origin,
    )


def _result_warnings(
    found: Result, name: str, runs: MethodRuns, scenario: int, output: int
) -> Iterator[CodedWarning]:
    strata = runs.strata(scenario, output)
    kept = {stratum.name for stratum in usable(strata)}
    if lost := sum(s.probability for s in strata if s.name not in kept and s.role == "posterior"):
        yield CodedWarning(
            "input-models-left-out",
            f"The result for {name} leaves out input models with {percent(lost)} of the "
            "probability, which have too few finished runs.",
        )
    if found.noise_ratio is not None and found.noise_ratio > 1:
        yield CodedWarning(
            "noise-dominates",
            f"Simulation noise dominates input uncertainty in {name}, so its interval is wider "
            "than it need be. Raise replications, or max_replications if they are automatic.",
        )
    if found.noise_ratio is not None and found.lower == found.upper:
        yield CodedWarning(
            "constant-response",
            f"Every run gave the same {name}, so its interval has no length. If it counts a rare "
            "event, there were too few runs to see one.",
        )
    if found.few_draws_carry_mean:
        yield CodedWarning(
            "extreme-draws",
            f"A few extreme draws carry the mean of {name}, as when the posterior reaches an "
            "unstable queue. The mean may not exist: rely on the median and the interval.",
        )
    if found.diagnostics.get("effective_sample_size", np.inf) < 400:
        yield CodedWarning(
            "poor-mixing", f"The Gibbs sampler mixed poorly for {name}, so its interval is rough."
        )


def _method_warnings(view: StoreView, runs: MethodRuns) -> Iterator[CodedWarning]:
    spread = runs.spread_parts
    if spread and all(part.response.shape[2] == 1 for part in spread):
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, any simulation noise counts as parameter variance and "
            "widens the interval. That is harmless if the model is a formula.",
        )
    if view.root.reseeds and _replications_identical(runs):
        yield IDENTICAL_REPLICATIONS
    target = view.method_keys(runs.name).precision
    reached = MethodNotes.model_validate(runs.notes).precision_reached
    if target is not None and reached is not None and reached > target:
        yield CodedWarning(
            "precision-not-met",
            f"The precision target of {target:g} was not met within max_draws: the "
            f"interval's ends are steady to {reached:.2g} of its length.",
        )


def _replications_identical(runs: MethodRuns) -> bool:
    strata = [
        stratum
        for scenario in range(len(runs.scenarios))
        for output in range(len(runs.outputs))
        for stratum in runs.strata(scenario, output)
    ]
    return any(s.within_degrees for s in strata) and not any(s.squares.any() for s in strata)

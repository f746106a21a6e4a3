"""A study's results, from its store alone."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from . import intervals, wording
from .errors import TooFewRuns
from .formatting import Shown, percent
from .results import Result, result
from .stored import MethodRuns, choice, method_runs, require_kind
from .strata import FAILED, usable

IDENTICAL_REPLICATIONS = (
    "Every replication of a draw gave identical results: the model seems to reseed itself. "
    "Remove its seed and take all randomness from inputs.NAME.sample() and inputs.rng."
)


@dataclass(frozen=True, repr=False)
class Summary(Shown):
    level: float
    results: Sequence[Result]
    #: For each uncertain input: its number of observations, and the families that were simulated.
    inputs: Mapping[str, Mapping[str, Any]]
    complete: bool
    warnings: Sequence[str]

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

    def __repr__(self) -> str:
        return wording.summary_text(self)


def summarise_study(
    tree: xr.DataTree, *, level: float | None = None, interval: str | None = None
) -> Summary:
    require_kind(tree, "study")
    level = intervals.checked_level(tree.attrs["level"] if level is None else level)
    every = [method_runs(tree, name) for name in tree.attrs["methods"]]
    chosen = intervals.for_methods(
        interval, {runs.name: (runs.method, runs.interval) for runs in every}
    )
    results, warnings = [], list(tree.attrs["warnings"])
    finished, planned = sum(runs.finished for runs in every), sum(runs.planned for runs in every)
    complete = bool(tree.attrs["complete"]) and finished == planned
    if not complete:
        warnings.insert(0, partial_warning(f"{finished:,} of the {planned:,} runs planned so far"))
    for runs in every:
        for scenario, output in itertools.product(
            range(len(runs.scenarios)), range(len(runs.outputs))
        ):
            name = f'"{runs.outputs[output]}"' + f' in "{runs.scenarios[scenario]}"' * (
                len(runs.scenarios) > 1
            )
            name += f' by "{runs.name}"' * (len(every) > 1)
            try:
                results.append(
                    result(runs, scenario, output, level=level, interval=chosen[runs.name])
                )
            except TooFewRuns as error:
                warnings.append(f"There is no result for {name}. {error}")
                continue
            warnings += _result_warnings(results[-1], name, runs, scenario, output)
        warnings += _method_warnings(runs, tree.attrs)
    if complete:
        warnings += model_warnings(tree.attrs)
    inputs = {
        name: {"n": each["n"], "kept": each["kept"]} for name, each in every[0].inputs.items()
    }
    return Summary(level, results, inputs, complete, list(dict.fromkeys(warnings)))


def partial_warning(progress: str) -> str:
    return f"This store is partial: it holds {progress}. Run the study again to resume."


def model_warnings(attrs: Mapping[Any, Any]) -> Iterator[str]:
    """The usual mistakes in a model that its runs reveal."""
    if not attrs.get("repeatable", True):
        yield (
            "The model is not reproducible: one run gave different results when it was repeated. "
            "It may make its own unseeded generator, read the clock, or keep state between calls. "
            "Take all randomness from inputs.NAME.sample() and inputs.rng."
        )
    if "used_inputs" in attrs:
        for name in attrs["study"]["inputs"]:
            if name not in attrs["used_inputs"]:
                yield f'The model never uses the input "{name}", so its data has no effect.'


def _result_warnings(
    found: Result, name: str, runs: MethodRuns, scenario: int, output: int
) -> Iterator[str]:
    strata = runs.strata(scenario, output)
    kept = {stratum.name for stratum in usable(strata)}
    if lost := sum(s.probability for s in strata if s.name not in kept and s.role == "posterior"):
        yield (
            f"The result for {name} leaves out input models with {percent(lost)} of the "
            "probability, which have too few finished runs."
        )
    if found.noise_ratio is not None and found.noise_ratio > 1:
        yield (
            f"Simulation noise dominates input uncertainty in {name}, so its interval is wider "
            "than it need be. Raise replications, or max_replications if they are automatic."
        )
    if found.noise_ratio is not None and found.lower == found.upper:
        yield (
            f"Every run gave the same {name}, so its interval has no length. If it counts a rare "
            "event, there were too few runs to see one."
        )
    if found.few_draws_carry_mean:
        yield (
            f"A few extreme draws carry the mean of {name}, as when the posterior reaches an "
            "unstable queue. The mean may not exist: rely on the median and the interval."
        )
    if found.diagnostics.get("effective_sample_size", np.inf) < 400:
        yield f"The Gibbs sampler mixed poorly for {name}, so its interval is rough."


def _method_warnings(runs: MethodRuns, attrs: Mapping[Any, Any]) -> Iterator[str]:
    if failed := runs.count(FAILED):
        yield (
            f"{failed:,} of {runs.finished:,} runs failed and are left out, which biases the "
            "results if failure depends on the response. `macrorep status` lists them."
        )
    spread = [part for part in runs.parts if part.role in ("posterior", "resample")]
    if spread and all(part.response.shape[2] == 1 for part in spread):
        yield (
            "With one replication a draw, any simulation noise counts as parameter variance and "
            "widens the interval. That is harmless if the model is a formula."
        )
    if attrs.get("reseeds") and _replications_identical(runs):
        yield IDENTICAL_REPLICATIONS
    keys = attrs["study"]["methods"][runs.name]
    if (reached := runs.notes.get("precision_reached", 0)) > (keys["precision"] or np.inf):
        yield (
            f"The precision target of {keys['precision']:g} was not met within max_draws: the "
            f"interval's ends are steady to {reached:.2g} of its length."
        )


def _replications_identical(runs: MethodRuns) -> bool:
    strata = [
        stratum
        for scenario in range(len(runs.scenarios))
        for output in range(len(runs.outputs))
        for stratum in runs.strata(scenario, output)
    ]
    return any(s.within_degrees for s in strata) and not any(s.squares.any() for s in strata)

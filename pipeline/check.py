"""Checking a study before it is run: validate it, try the model, and estimate time and disk."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.warnings import IDENTICAL_REPLICATIONS, model_warnings
from macrorep.errors import RunError
from macrorep.messages import CodedWarning

from .engine.session import simulation_of
from .engine.simulation import Segment, Simulation
from .methods import Request, stages
from .methods.inputs import Knowledge, Place, read_data
from .methods.plugin import beside
from .methods.sizing import fixed_replications
from .spec.cases import cases
from .spec.model_source import may_reseed, source_of
from .spec.study import BASE, Study, as_study
from .spec.unused_keys import idle_keys

#: A model slower than this is run only once for each scenario.
_SLOW_SECONDS = 30.0
#: Bytes of a response, and of a draw's record of one input, before compression.
_RESPONSE_BYTES, _DRAW_BYTES = 8, 40


@dataclass(frozen=True, repr=False)
class Check(Shown):
    #: One replication of the first scenario.
    responses: Mapping[str, float]
    seconds_per_run: float
    #: The least and the most; they differ when a pilot is to choose.
    runs: tuple[int, int]
    #: On one core.
    seconds: tuple[float, float]
    bytes: tuple[int, int]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        def between(texts: Sequence[str]) -> str:
            return " to ".join(dict.fromkeys(texts))

        rows = [[name, f"{value:.6g}"] for name, value in self.responses.items()]
        estimate = (
            f"The study is valid. A run takes {_duration(self.seconds_per_run)}, so its "
            f"{between([f'{runs:,}' for runs in self.runs])} runs should take "
            f"{between([_duration(seconds) for seconds in self.seconds])} on one core, and "
            f"{between([_size(size) for size in self.bytes])} of disk."
        )
        yield Table(["output", "one replication"], rows)
        yield Paragraph(estimate)


def _duration(seconds: float) -> str:
    units = [
        (172800, 86400, "days"),
        (7200, 3600, "h"),
        (120, 60, "min"),
        (1, 1, "s"),
        (1e-3, 1e-3, "ms"),
    ]
    size, name = next(
        ((size, name) for least, size, name in units if seconds >= least), (1e-6, "µs")
    )
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"


def _size(size: int) -> str:
    unit, name = next(
        (u, n) for u, n in [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")] if size >= u or u == 1e3
    )
    return f"{float(f'{size / unit:.2g}'):,g} {name}"


def check(study: "Study | str | os.PathLike[str]") -> Check:
    """Nothing is stored. An experiment's estimates leave out finding its true values."""
    study = as_study(study)
    studies = (
        {case.name: case.study for case in cases(study)} if study.experiment else {BASE: study}
    )
    totals = np.zeros((3, 2))
    warnings = list(idle_keys(study))
    first: tuple[dict[str, float], float] | None = None
    for case, each in studies.items():
        simulation, data = simulation_of(each, source_of(each), isolate=True), read_data(each)
        repeats = each.experiment.macroreplications if each.experiment else 1
        tried = None
        for method in each.all_methods().values():
            start = time.perf_counter()
            knowledge = Knowledge(each.inputs, method, Place(each.seed, case), data)
            request = next(stages(knowledge, each.level)).requests[0]
            planning = time.perf_counter() - start
            if each.experiment is None:
                warnings += [text for fit in knowledge.fits.values() for text in fit.warnings]
            responses, seconds = tried = tried or _try(simulation, request, each, warnings)
            first = first or tried
            spreads = method.method in ("bayes", "bootstrap") and bool(knowledge.uncertain)
            extra = spreads and (method.method == "bootstrap" or each.experiment is None)
            draws = np.array([method.draws, method.max_draws if method.precision else method.draws])
            draws += beside(method.draws) * extra
            auto = spreads and method.replications == "auto"
            least = fixed_replications(method)
            runs = (
                repeats
                * draws
                * [least, method.max_replications if auto else least]
                * len(simulation.scenarios)
            )
            size = (
                runs * len(responses) * _RESPONSE_BYTES
                + repeats * draws * len(each.inputs) * _DRAW_BYTES
            )
            totals += [runs, runs * seconds + min(planning, 0.01) * repeats, size]
    assert first is not None
    (few, many), (short, long), (small, large) = totals.tolist()
    return Check(
        *first,
        (int(few), int(many)),
        (short, long),
        (int(small), int(large)),
        list(dict.fromkeys(warnings)),
    )


def _try(
    simulation: Simulation, request: Request, study: Study, warnings: list[str]
) -> tuple[dict[str, float], float]:
    """The first scenario's responses, and the mean seconds of a run over the scenarios."""
    first = np.zeros(1, dtype=np.int64)
    segment = Segment.of(request, first, first, range(1))
    found, times, used, repeatable, identical = [], [], set[str](), True, True

    def run(scenario: str, replications: Sequence[int]) -> tuple[Any, float]:
        start = time.perf_counter()
        outcome = simulation.run(
            segment.runs(np.zeros_like(replications), np.array(replications)), scenario
        )
        if outcome.failures and simulation.allow_failures and outcome.outputs:
            warnings.append("Some of the runs that were tried failed, which the study allows.")
        elif outcome.failures:
            run, text = min(outcome.failures.items())
            raise RunError(
                f'The model failed at scenario "{scenario}", draw 0, '
                f"replication {replications[run]}:\n\n{text.rstrip()}"
            )
        used.update(outcome.used)
        return outcome, (time.perf_counter() - start) / len(replications)

    for scenario in simulation.scenarios:
        # Where failures are allowed, try a few runs for one that works.
        once, seconds = run(scenario, range(20 if simulation.allow_failures else 1))
        good = next(index for index in range(len(once.values)) if index not in once.failures)
        once = replace(once, values=once.values[[good]])
        if seconds < _SLOW_SECONDS or simulation.source.built_in:
            again, seconds = run(scenario, [good])
            repeatable &= np.array_equal(again.values, once.values)
            others, seconds = run(scenario, range(good, good + 2 + min(1000, int(0.1 / seconds))))
            identical &= bool((others.values == once.values).all())
        else:
            identical = False
        found.append(dict(zip(once.outputs, once.values[0].tolist(), strict=True)))
        times.append(seconds)
    if changed := next((each for each in found if each.keys() != found[0].keys()), None):
        raise RunError(
            f"The model's outputs change between scenarios: from"
            f" {list(found[0])} to {list(changed)}."
        )
    warnings += model_warnings(repeatable=repeatable, inputs=study.inputs, used_inputs=used)
    warnings += [IDENTICAL_REPLICATIONS] * (identical and may_reseed(simulation.source))
    return found[0], float(np.mean(times))

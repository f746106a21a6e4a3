"""Checking a study before it is run: validate it, try the model, and estimate time and disk."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.warnings import IDENTICAL_REPLICATIONS, field_warnings, model_warnings
from macrorep.errors import RunError
from macrorep.messages import CodedWarning, distinct
from macrorep.sims.protocol.runs import Outcome
from macrorep.steps import step, steps_shown

from .engine.file_warnings import fixed_path_warnings
from .engine.input_changes import try_changes
from .engine.pilot import RunPilot, timed
from .engine.simulation import PartSlice, Simulation, simulation_of
from .engine.trial import ModelTrial
from .methods.context import contexts_of
from .methods.plan import PlannedPart
from .methods.planners import method_planner, needs_runs_at_fit
from .methods.sizing.cost import budgets_in_words, size_range, suggested_budget
from .spec.cases import cases
from .spec.model_source import may_reseed, plainly_samples, source_of
from .spec.study import BASE, Study, StudyLike, as_study
from .spec.unused_keys import unused_keys

#: The most replications that are tried in one scenario.
_MOST_REPLICATIONS = 1000
#: A longer list of outputs is cut to the second number of lines.
_MOST_IN_FULL, _OUTPUTS_SHOWN = 40, 30
#: How long a rare event is waited for, before an input counts as unused.
_SEARCH_SECONDS, _SEARCH_RUNS = 3.0, 10_000
#: Bytes of a response, and of a draw's record of one input, before compression.
_RESPONSE_BYTES, _DRAW_BYTES = 8, 40
#: The first plan pays for imports, so a longer time than this says nothing of later ones.
_MOST_PLANNING_SECONDS = 0.01
#: The least value that is shown in a unit, the unit's size, and its name.
_TIME_UNITS = [
    (172800, 86400, "days"),
    (7200, 3600, "h"),
    (120, 60, "min"),
    (1, 1, "s"),
    (1e-3, 1e-3, "ms"),
    (0, 1e-6, "µs"),
]
_DISK_UNITS = [(1e9, 1e9, "GB"), (1e6, 1e6, "MB"), (0, 1e3, "kB")]


@dataclass(frozen=True, repr=False)
class Check(Shown):
    """What a study would take. `check` returns it.

    Each pair is the least and the most. They differ when the study chooses its own size.

    Attributes
    ----------
    responses : dict
        The outputs of one replication of the first scenario.
    seconds_per_run : float
        The mean over the scenarios.
    runs : pair of int
        The runs of the whole study.
    seconds : pair of float
        Their time on one core.
    bytes : pair of int
        The size of the store, before compression.
    warnings : list of CodedWarning
        About the study's keys, its data and its model.
    suggested_runs : int or None
        A budget for `[design] runs`, if the default design may take over ten minutes.
    suggested_seconds : float or None
        The time that the study would take with it.
    budgets : list of str
        What each method's budget is spent on, in words.

    Examples
    --------
    >>> least, most = macrorep.check("study.toml").runs
    >>> least == most
    True
    """

    responses: Mapping[str, float]
    seconds_per_run: float
    runs: tuple[int, int]
    seconds: tuple[float, float]
    bytes: tuple[int, int]
    warnings: Sequence[CodedWarning]
    suggested_runs: int | None = None
    suggested_seconds: float | None = None
    budgets: Sequence[str] = ()

    def blocks(self) -> Iterator[Block]:
        rows = [
            [name, "missing" if np.isnan(value) else f"{value:.6g}"]
            for name, value in self.responses.items()
        ]
        if len(rows) > _MOST_IN_FULL:
            rows[_OUTPUTS_SHOWN - 2 : -1] = [[f"({len(rows) - _OUTPUTS_SHOWN + 1:,} more)", ""]]
        yield Table(["output", "one replication"], rows)
        one_run = _in_units(self.seconds_per_run, _TIME_UNITS)
        runs = _between(f"{count:,}" for count in self.runs)
        time = _between(_in_units(seconds, _TIME_UNITS) for seconds in self.seconds)
        disk = _between(_in_units(size, _DISK_UNITS) for size in self.bytes)
        yield Paragraph(
            f"The study is valid. A run takes {one_run}, so its {runs} runs should take {time} on "
            f"one core, and {disk} of disk."
        )
        for text in self.budgets:
            yield Paragraph(text)
        if self.suggested_runs is not None and self.suggested_seconds is not None:
            yield Paragraph(
                f"To keep it to {_in_units(self.suggested_seconds, _TIME_UNITS)}, put "
                f"runs = {self.suggested_runs} under [design], in place of any draws. The "
                "interval's ends may be rougher. Raising it later keeps the runs made so far."
            )


def _between(texts: Iterable[str]) -> str:
    return " to ".join(dict.fromkeys(texts))


def _in_units(value: float, units: Sequence[tuple[float, float, str]]) -> str:
    """To two significant digits."""
    size, name = next((size, name) for least, size, name in units if value >= least)
    rounded = float(f"{value / size:.2g}")
    return f"{rounded:,g} {name}"


def check(study: StudyLike) -> Check:
    """Validate a study, try its model, and estimate the time and disk that it needs.

    Nothing is stored. An experiment's estimates leave out finding its true values.

    Parameters
    ----------
    study : Study, str or path
        The study, or its file.

    Returns
    -------
    Check
        One replication's outputs, the estimates, and warnings of the usual mistakes in a model.

    Raises
    ------
    StudyError, InputError
        If the study, its data or its model cannot be used.
    RunError
        If the model fails.

    Examples
    --------
    >>> list(macrorep.check("study.toml").responses)
    ['wait']
    """
    study = as_study(study)
    studies = {BASE: study}
    if study.experiment is not None:
        studies = {case.name: case.study for case in cases(study)}
    with steps_shown():
        estimates = [_estimate(each, case) for case, each in studies.items()]
    runs = np.sum([each.runs for each in estimates], axis=0)
    seconds = np.sum([each.seconds for each in estimates], axis=0)
    size = np.sum([each.bytes for each in estimates], axis=0)
    suggested, suggested_seconds = None, None
    if study.experiment is None:
        per_run = estimates[0].model.seconds * len(study.all_scenarios()) * len(study.all_methods())
        suggested = suggested_budget(study, most_seconds=seconds[1], seconds_per_run=per_run)
        suggested_seconds = None if suggested is None else suggested * per_run
    return Check(
        responses=estimates[0].model.responses,
        seconds_per_run=estimates[0].model.seconds,
        runs=(int(runs[0]), int(runs[1])),
        seconds=(float(seconds[0]), float(seconds[1])),
        bytes=(int(size[0]), int(size[1])),
        warnings=distinct(
            [*unused_keys(study), *(warning for each in estimates for warning in each.warnings)]
        ),
        suggested_runs=suggested,
        suggested_seconds=suggested_seconds,
        budgets=[] if study.experiment else list(budgets_in_words(study)),
    )


@dataclass(frozen=True, kw_only=True)
class _TriedModel:
    #: Of the first scenario.
    responses: dict[str, float]
    #: Of one run, averaged over the scenarios.
    seconds: float
    #: Whether the replications of one draw were all the same, as a formula's are.
    identical: bool
    warnings: list[CodedWarning]


@dataclass(frozen=True, kw_only=True)
class _Estimate:
    """Of a study, or of one case. Each array holds the least and the most."""

    model: _TriedModel
    runs: Floats
    seconds: Floats
    bytes: Floats
    warnings: list[CodedWarning]


def _estimate(study: Study, case: str) -> _Estimate:
    simulation = simulation_of(study, source_of(study), isolate=True)
    repeats = study.experiment.macroreplications if study.experiment else 1
    draws, runs, planning = np.zeros(2), np.zeros(2), 0.0
    first_parts, warnings = [], []
    contexts = contexts_of(study, case).values()
    for context in contexts:
        plan, seconds = timed(partial(next, method_planner(context, study.level)))
        first_parts.append(plan.parts[0])
        warnings += try_changes(study, simulation.split, plan.parts, context.data)
        planning += repeats * min(seconds, _MOST_PLANNING_SECONDS)
        if study.experiment is None:
            warnings += context.fit_warnings()
    with step("Trying the model (its first use also compiles the samplers)"):
        model = _try_model(simulation, first_parts[0], list(study.inputs))
    for context in contexts:
        naive = study.experiment is None or needs_runs_at_fit(context)
        own_draws, replications = size_range(context, naive=naive, identical=model.identical)
        draws += float(repeats) * own_draws
        runs += float(repeats) * own_draws * replications * len(simulation.scenarios)
    size = runs * len(model.responses) * _RESPONSE_BYTES + draws * len(study.inputs) * _DRAW_BYTES
    return _Estimate(
        model=model,
        runs=runs,
        seconds=runs * model.seconds + planning,
        bytes=size,
        warnings=[*warnings, *model.warnings],
    )


def _try_model(simulation: Simulation, part: PlannedPart, inputs: list[str]) -> _TriedModel:
    """A pilot of the first draw in each scenario."""
    first = np.zeros(1, dtype=np.int64)
    one_draw = PartSlice.of(part, first, first, range(_MOST_REPLICATIONS))
    timings, responses, identical = [], [], True
    for scenario in simulation.scenarios:
        # It takes two replications to see whether they differ.
        timing = RunPilot(one_draw, scenario, simulation, successes=2).run()
        if timing.failure is not None:
            raise RunError(timing.failure.message())
        values = np.delete(timing.outcome.values, list(timing.outcome.failures), axis=0)
        identical &= len(values) > 1 and bool((values == values[0]).all())
        timings.append(timing)
        responses.append(dict(zip(timing.outcome.outputs, values[0].tolist(), strict=True)))
    for each in responses:
        if not all(map(simulation.rules.may_lack, each.keys() ^ responses[0].keys())):
            raise RunError(
                f"The model's outputs change between scenarios: from {list(responses[0])} to "
                f"{list(each)}. If they should, set allow_missing = true under [model]."
            )

    layout = reduce(or_, (timing.outcome.layout for timing in timings))
    warnings = list(field_warnings(sorted(layout.text_fields), sorted(layout.durations)))
    if any(timing.outcome.failures for timing in timings):
        text = "Some of the runs that were tried failed, which the study allows."
        warnings.append(CodedWarning("failed-runs", text))
    seconds = float(np.mean([timing.seconds for timing in timings]))
    if (trial := ModelTrial.of(part, simulation)).needed:
        warnings += trial.warnings()
    used = {name for timing in timings for name in timing.outcome.used}
    used |= {name for name in set(inputs) - used if plainly_samples(simulation.source, name)}
    suspect = identical and may_reseed(simulation.source)
    if suspect or not used.issuperset(inputs):
        others = _try_other_draws(simulation, part, seconds)
        used = used.union(*(outcome.used for outcome in others))
        # A model that reseeds still follows its inputs. One that does not may await a rare event.
        if suspect and any(map(_varies, others)):
            warnings.append(IDENTICAL_REPLICATIONS)
    repeatable = all(timing.repeatable for timing in timings)
    warnings += model_warnings(repeatable=repeatable, inputs=inputs, used_inputs=used)
    warnings += fixed_path_warnings([simulation.source])
    return _TriedModel(
        responses=responses[0], seconds=seconds, identical=identical, warnings=warnings
    )


def _try_other_draws(simulation: Simulation, part: PlannedPart, seconds: float) -> list[Outcome]:
    """For each scenario, as many runs as there is time for, spread over the draws."""
    affordable = min(_SEARCH_RUNS, _SEARCH_SECONDS / max(seconds, 1e-9))
    count = max(2, int(affordable / len(simulation.scenarios)))
    draws = np.arange(min(count, part.draws))
    many = PartSlice.of(part, draws, draws, range(count // len(draws)))
    runs = many.runs(many.first_cells(len(draws) * len(many.replications)))
    return [simulation.run(runs, scenario) for scenario in simulation.scenarios]


def _varies(outcome: Outcome) -> bool:
    return any(len(np.unique(each[np.isfinite(each)])) > 1 for each in outcome.values.T)

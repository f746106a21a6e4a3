"""The task that tries a model for the usual mistakes in porting, and the words for them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.store.records import WithWarnings
from macrorep.analysis.store.warnings import NOT_REPRODUCIBLE
from macrorep.group_names import by_input
from macrorep.messages import CodedWarning
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.sims.inputs import Draws
from macrorep.sims.isolation.dispatch import try_model
from macrorep.sims.isolation.file_notes import FileNote, noting_files
from macrorep.sims.mistakes.trial import Leak, Mistakes, Settings

from .pilot import Pilot
from .simulation import PartSlice, Simulation, TaskReport

#: Replications that no study reaches, so that the trial never repeats a stored run.
_REPLICATIONS = range(2**31 - 2, 2**31)
_MOST_SCENARIOS = 16
_MOST_NAMES = 3


@dataclass(frozen=True)
class ModelTrial(Pilot):
    """Its findings are the warnings, which the store keeps under `key`."""

    part: PartSlice
    simulation: Simulation

    @classmethod
    def of(cls, part: PlannedPart, simulation: Simulation) -> "ModelTrial":
        first = np.zeros(1, dtype=np.int64)
        return cls(PartSlice.of(part, first, first, _REPLICATIONS), simulation)

    @property
    def needed(self) -> bool:
        """Built-in models are ours, and a program cannot be seen into."""
        return self.simulation.source.kind not in ("built-in", "command")

    @property
    def key(self) -> str:
        tried = repr((self.simulation.source.hash, list(self._scenarios())))
        return hashlib.sha256(tried.encode()).hexdigest()[:16]

    def compute(self, state: None) -> TaskReport:
        files: set[FileNote] = set()
        with noting_files(files):
            warnings = self.warnings()
        record = WithWarnings(
            warnings=list(map(str, warnings)), warning_codes=[each.code for each in warnings]
        )
        return TaskReport(files=files, findings=record)

    def warnings(self) -> list[CodedWarning]:
        simulation, scenarios = self.simulation, self._scenarios()
        mistakes = try_model(
            simulation.source,
            self.part.runs(self.part.first_cells(2)),
            scenarios,
            select=simulation.select,
            rules=simulation.rules,
            timeout=simulation.timeout,
            isolate=simulation.isolate,
        )
        found = list(_warnings(mistakes, list(scenarios)))
        # One warning serves all the groups of an input.
        for name, *_ in by_input(sorted(mistakes.averaged_labels)).values():
            found.append(_label_mean_warning(name, self.part.inputs[name]))
        return found

    def _scenarios(self) -> dict[str, Settings]:
        """Those whose settings differ. Of very many, an even spread from first to last."""
        first_with: dict[str, str] = {}
        for name, settings in self.simulation.scenarios.items():
            first_with.setdefault(repr(settings), name)
        different = list(first_with.values())
        places = np.linspace(0, len(different) - 1, _MOST_SCENARIOS).round().astype(int)
        return {different[at]: self.simulation.scenarios[different[at]] for at in places}


def _warnings(mistakes: Mistakes, scenarios: Sequence[str]) -> Iterator[CodedWarning]:
    if mistakes.fixed_seeds:
        yield _fixed_seed_warning(mistakes.fixed_seeds, scenarios)
    if mistakes.leak is not None:
        yield _leak_warning(mistakes.leak)
    if not mistakes.repeatable:
        yield NOT_REPRODUCIBLE


def _fixed_seed_warning(seeds: dict[str, list[str]], scenarios: Sequence[str]) -> CodedWarning:
    affected = [name for name in scenarios if any(name in each for each in seeds.values())]
    where = ""
    if len(affected) < len(scenarios):
        noun = "scenario" if len(affected) == 1 else "scenarios"
        where = f" in the {noun} " + ", ".join(f'"{name}"' for name in affected)
    if any(origin.startswith("salabim") for origin in seeds):
        remedy = 'salabim sets one unless you write Environment(random_seed="").'
    else:
        remedy = "Remove the seed, or take it from the run: int(inputs.rng.integers(2**31))."
    return CodedWarning(
        "fixed-seed",
        f"The model seems to reseed itself{where}: a generator gives the same numbers in every "
        f"run (seeded by {'; '.join(list(seeds)[:_MOST_NAMES])}). That randomness never averages "
        f"out, so the estimates and intervals are wrong. {remedy} Whatever is meant to be the "
        "same in every run can be made when the model is imported.",
    )


def _label_mean_warning(name: str, draws: Draws) -> CodedWarning:
    labels = draws.families[0].labels or ("LABEL",)
    return CodedWarning(
        "mean-of-labels",
        f'The model reads the mean or sd of "{name}", whose values are labels. That is taken over '
        "their positions in a list, and is seldom what is meant. For one label's share, write "
        f'.probability("{labels[0]}").',
    )


def _leak_warning(leak: Leak) -> CodedWarning:
    holder = ", ".join(leak.variables[:_MOST_NAMES]) or "a class or a module"
    return CodedWarning(
        "settings-leak",
        f'Settings leak from one scenario to the next through {holder}: "{leak.scenario}" depends '
        "on which scenarios were run before it, so the results are wrong. Make a new object of "
        "parameters in every run, or give every setting a value under [model] and always assign "
        "it. Then start again in a new store.",
    )

"""Simulators that cannot be driven: export the runs to make, and import their responses."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.analysis import Summary
from macrorep.analysis.display.document import Block, Paragraph
from macrorep.analysis.display.result import Shown
from macrorep.analysis.export import Row, write_csv
from macrorep.analysis.stats.strata import Floats
from macrorep.errors import StudyError
from macrorep.messages import CodedWarning, suggest
from macrorep.sims.inputs import column_numbers, read_table
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.command import describe_draw, run_seed
from macrorep.sims.protocol.runs import Outcome, Runs

from .engine.session import Compute
from .engine.simulation import Simulation
from .engine.study_driver import knowledge_of, run_study
from .methods import Request, stages
from .methods.sizing import FIRST_REPLICATIONS
from .run import summary_after
from .spec.study import Study
from .store.identity import digest, plain
from .store.names import slug
from .store.output_files import writing

#: A run's (key, stream, replication, scenario, draw).
_Address = tuple[int, int, int, str, str]


def _one_stage(study: Study) -> tuple[Study, list[str]]:
    """All runs must be known before any is made."""
    if study.experiment is not None:
        raise StudyError("An experiment needs a model that macrorep can run.")
    warnings = []
    for name, method in study.all_methods().items():
        if method.allocation == "optimal" or method.precision is not None:
            raise StudyError(
                'An exported plan has one stage. Remove allocation = "optimal" and precision.'
            )
        if method.replications == "auto":
            table = f"methods.{name}" if study.methods else "design"
            study = study.changed({f"{table}.replications": FIRST_REPLICATIONS})
            warnings.append(
                f"There is no pilot to choose replications, so they are {FIRST_REPLICATIONS}."
            )
    return study, warnings


def _requests(study: Study) -> Iterator[tuple[str, Request]]:
    for name, knowledge in knowledge_of(study).items():
        for request in next(stages(knowledge, study.level, naive=True)).requests:
            yield name, request


def _fingerprint(inputs: Mapping[str, Any], row: int) -> str:
    """Ten digits are enough to tell draws apart, and few enough to agree between machines."""
    return digest({n: [f"{v:.10g}" for v in each.theta[row]] for n, each in sorted(inputs.items())})


def _run_name(address: _Address, settings: Mapping[str, Any]) -> str:
    """It depends on the draw and settings, so responses to another plan cannot be mistaken."""
    return "r" + digest([*address, plain(settings)])[:12]


def _planned(study: Study) -> Iterator[tuple[_Address, str, str, Request, int]]:
    """Each run's address, name, method, request and draw."""
    for method, request in _requests(study):
        for draw in range(request.draws):
            own = _fingerprint(request.inputs, draw)
            for scenario, settings in study.all_scenarios().items():
                for replication in range(request.replications):
                    address = (request.key, int(request.streams[draw]), replication, scenario, own)
                    yield address, _run_name(address, settings), method, request, draw


@dataclass(frozen=True, repr=False)
class ExportedPlan(Shown):
    runs: int
    files: Sequence[str]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(
            f"Wrote {self.runs:,} runs to {' and '.join(self.files)}. Make each with its settings, "
            "distributions and seed, add a column for each output, and pass the file to "
            "`macrorep import-responses`."
        )


def _plan_rows(study: Study) -> tuple[list[Row], dict[str, list[Row]]]:
    """The runs, and for each input that is a table of values, its weights in every draw."""
    rows: dict[str, Row] = {}
    tables: dict[str, list[Row]] = {}
    described: dict[str, Row] = {}
    for (key, stream, replication, scenario, own), name, _, request, draw in _planned(study):
        if own not in described:
            described[own] = {}
            for each, found in describe_draw(request.inputs, draw).items():
                columns = {"family": found["family"], **found["parameters"], "mean": found["mean"]}
                if "weights" in found:
                    columns = {"family": found["family"], "table": f"t{own}", "mean": found["mean"]}
                    pairs = zip(found["values"], found["weights"], strict=True)
                    tables.setdefault(each, []).extend(
                        {"table": f"t{own}", "value": v, "probability": w} for v, w in pairs
                    )
                described[own] |= {f"{each}.{column}": value for column, value in columns.items()}
        settings = study.all_scenarios()[scenario]
        row = {"run": name, "scenario": scenario, "input_model": request.name, "draw": draw}
        row |= {"replication": replication, "seed": run_seed(key, stream, replication)}
        rows[name] = row | {f"settings.{k}": v for k, v in plain(settings).items()} | described[own]
    names = dict.fromkeys(column for row in rows.values() for column in row)
    return [{name: _cell(row.get(name)) for name in names} for row in rows.values()], tables


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def export_plan(study: Study, out: "str | os.PathLike[str]") -> ExportedPlan:
    """Write one row for each run: its name, settings, seed, and each input's distribution."""
    study, warnings = _one_stage(study)
    rows, tables = _plan_rows(study)
    out = Path(out)
    files = {out: rows} | {out.with_stem(f"{out.stem}-{slug(n)}"): t for n, t in tables.items()}
    for path, records in files.items():
        # It may be an earlier plan with days of responses typed into it.
        with writing(path, replace=False) as file:
            write_csv(records, file)
    fits = [fit for each in knowledge_of(study).values() for fit in each.fits.values()]
    warnings += [text for fit in fits for text in fit.warnings]
    return ExportedPlan(len(rows), [str(path) for path in files], list(dict.fromkeys(warnings)))


@dataclass(frozen=True)
class _Imported(Simulation):
    responses: Mapping[_Address, Floats] = field(default_factory=dict)

    def run(self, runs: Runs, scenario: str) -> Outcome:
        own = {row: _fingerprint(runs.inputs, row) for row in set(runs.row.tolist())}
        coordinates = zip(
            runs.row.tolist(), runs.draw.tolist(), runs.replication.tolist(), strict=True
        )
        values = np.array(
            [
                self.responses[runs.key, draw, rep, scenario, own[row]]
                for row, draw, rep in coordinates
            ]
        )
        failed = np.flatnonzero(np.isnan(values).any(axis=1)).tolist()
        values[failed] = np.nan
        failures = dict.fromkeys(failed, "The imported file has no response for this run.")
        return Outcome(self.select or (), values, failures, frozenset(runs.inputs))


def import_responses(
    study: Study, responses: "str | os.PathLike[str]", out: "str | os.PathLike[str]"
) -> Summary:
    """Store the responses to an exported plan, and return their summary.

    The file has the plan's `run` column and a column for each output, with rows in any order.
    """
    study, warnings = _one_stage(study)
    names = {address: name for address, name, *_ in _planned(study)}
    frame = read_table(Path(responses), expected=["run"])
    outputs = _outputs(study, list(frame.columns), str(responses))
    values = np.column_stack([column_numbers(frame, output) for output in outputs])
    by_name = _matched(frame, values, set(names.values()), str(responses))
    blank = np.full(len(outputs), np.nan)
    lacking = [n for n in dict.fromkeys(names.values()) if np.isnan(by_name.get(n, blank)).any()]
    if lacking and not study.model.allow_failures:
        raise StudyError(
            f"{responses} lacks responses for {len(lacking):,} of the plan's runs, such as "
            f"{lacking[0]}. Make them, or set allow_failures = true under [model]."
        )
    content = hashlib.sha256(repr(sorted((n, v.tolist()) for n, v in by_name.items())).encode())
    source = ModelSource("command", "imported responses", (), {"responses": content.hexdigest()})
    simulation = _Imported(
        source,
        study.all_scenarios(),
        outputs,
        timeout=None,
        allow_failures=study.model.allow_failures,
        isolate=False,
        responses={address: by_name.get(name, blank) for address, name in names.items()},
    )
    warnings += run_study(study, out, Compute(workers=0), simulation=simulation)
    return summary_after(out, [*frame.attrs["warnings"], *warnings])


def _outputs(study: Study, columns: list[str], place: str) -> tuple[str, ...]:
    for name in ["run", *(study.model.outputs or ())]:
        if name not in columns:
            raise StudyError(f'{place} has no column "{name}". {suggest(name, columns)}')
    ours = ("run", "scenario", "input_model", "draw", "replication", "seed")
    prefixes = tuple(f"{name}." for name in ["settings", *study.inputs])
    added = [c for c in columns if c not in ours and not c.lstrip("'").startswith(prefixes)]
    if not added:
        raise StudyError(f"{place} has only the plan's own columns. Add one for each output.")
    return tuple(study.model.outputs or added)


def _matched(frame: Any, values: Floats, planned: set[str], place: str) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for (number, name), row in zip(frame["run"].items(), values, strict=True):
        if name not in planned:
            raise StudyError(
                f'{place}, row {number}: the run "{name}" is not in this study\'s plan. The study '
                "or its data may have changed since the plan was exported."
            )
        if name in found:
            raise StudyError(f'{place}, row {number}: the run "{name}" is there twice. Keep one.')
        found[name] = row
    return found

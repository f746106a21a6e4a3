"""Writing the runs that an external simulator is to make."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.analysis.display.csv_files import Row, write_csv
from macrorep.analysis.display.document import Block, Paragraph
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.schema import Kind
from macrorep.messages import CodedWarning, command, distinct
from macrorep.pipeline.engine.input_changes import split_scenarios, try_changes
from macrorep.pipeline.methods.planners import Planners, planners_for
from macrorep.pipeline.spec.plain import digest, plain
from macrorep.pipeline.spec.scenarios.input_changes import INPUTS
from macrorep.pipeline.spec.study import Study, StudyLike, as_study
from macrorep.pipeline.store.layout.names import slug
from macrorep.pipeline.store.output_files import refuse_existing, writing
from macrorep.sims.inputs import Draws
from macrorep.sims.inputs.changes.change import changed_inputs
from macrorep.sims.protocol.command import describe_days, describe_draw, run_seed
from macrorep.sims.protocol.runs import Runs

from .planned_runs import PlannedRun, planned_runs, with_one_plan


@dataclass(frozen=True, repr=False)
class ExportedPlan(Shown):
    """The files of an exported plan. `export_plan` returns it.

    Attributes
    ----------
    runs : int
        How many runs there are to make.
    files : list of str
        The file of runs, and then one for each input that is a table of values.
    warnings : list of CodedWarning
        About the design and the data.

    Examples
    --------
    >>> macrorep.export_plan("study.toml", "to-run.csv").files
    ['to-run.csv']
    """

    runs: int
    files: Sequence[str]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(
            f"Wrote {self.runs:,} runs to {' and '.join(self.files)}. Make each with its settings, "
            "distributions and seed, add a column for each output, and pass the file to "
            f"{command('import-responses')}."
        )


def export_plan(study: StudyLike, out: str | os.PathLike[str]) -> ExportedPlan:
    """Write the runs that an external simulator is to make.

    Each row is one run, with its name, its settings, its seed and each input's distribution.

    Parameters
    ----------
    study : Study, str or path
        The study, or its file. It needs no model.
    out : str or path
        The CSV file to write. One that exists is refused.

    Returns
    -------
    ExportedPlan
        The number of runs, and the files that were written.

    Examples
    --------
    >>> macrorep.export_plan("study.toml", "plan.csv").runs > 0
    True
    >>> Path("plan.csv").read_text().split(",")[:3]
    ['run', 'scenario', 'input_model']
    """
    study, warnings = with_one_plan(as_study(study))
    planners = planners_for(study, Kind.STUDY)
    scenarios = split_scenarios(study)
    for context in planners.contexts.values():
        parts = next(planners.start(context)).parts
        warnings += try_changes(study, scenarios, parts, context.data)
    rows, tables = _plan_rows(study, planners)
    out = Path(out)
    files = {out: rows}
    for name, table in tables.items():
        files[out.with_stem(f"{out.stem}-{slug(name)}")] = table
    # One may be an earlier plan with days of responses typed into it.
    for path in files:
        refuse_existing(path)
    for path, records in files.items():
        with writing(path, replace=False) as file:
            write_csv(records, file)
    for context in planners.contexts.values():
        warnings += [*context.fit_warnings(), *context.outside_warnings()]
    return ExportedPlan(
        runs=len(rows), files=[str(path) for path in files], warnings=distinct(warnings)
    )


def _plan_rows(study: Study, planners: Planners) -> tuple[list[Row], dict[str, list[Row]]]:
    """The runs, and for each input that is a table of values, its weights in every draw."""
    settings, changes = split_scenarios(study)
    scenarios, stated = plain(settings), plain(study.all_scenarios())
    # Scenarios that change the inputs alike share their tables of values.
    endings = {name: f"-{digest(stated[name][INPUTS])[:8]}" for name in changes}
    rows: dict[str, Row] = {}
    tables: dict[str, list[Row]] = {}
    draws: dict[str, Row] = {}
    changed: dict[str, Mapping[str, Draws]] = {}
    for run in planned_runs(study, planners):
        address = run.address
        label = f"t{address.draw_digest}{endings.get(address.scenario, '')}"
        if label not in draws:
            one = {name: each.take(np.array([run.draw])) for name, each in run.part.inputs.items()}
            changed[label] = changed_inputs(one, changes.get(address.scenario, {}))
            draws[label] = _draw_columns(changed[label], label, tables)
        rows[run.name] = {
            "run": run.name,
            "scenario": address.scenario,
            "input_model": run.part.name,
            "draw": run.draw,
            "replication": address.replication,
            "seed": run_seed(address.key, address.stream, address.replication),
            **{f"settings.{key}": value for key, value in scenarios[address.scenario].items()},
            **draws[label],
            **_day_columns(run, changed[label]),
        }
    columns = dict.fromkeys(column for row in rows.values() for column in row)
    return [{column: _cell(row.get(column)) for column in columns} for row in rows.values()], tables


def _draw_columns(inputs: Mapping[str, Draws], label: str, tables: dict[str, list[Row]]) -> Row:
    """Each input's distribution in one draw. A table of values goes into `tables`, as `label`."""
    row: Row = {}
    for name, found in _with_marginals(describe_draw(inputs, 0)):
        parameters = found["parameters"]
        if "weights" in found:
            parameters = {"table": label}
            tables.setdefault(name, []).extend(
                {"table": label, "value": value, "probability": weight}
                for value, weight in zip(found["values"], found["weights"], strict=True)
            )
        others = {
            key: found[key] for key in ("mean", "score_shift", "score_spread") if key in found
        }
        columns = {"family": found["family"], **parameters, **others}
        row |= {f"{name}.{column}": value for column, value in columns.items()}
    return row


def _with_marginals(described: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The marginals of a dependent input follow it, as if they were inputs."""
    for name, found in described.items():
        yield name, found
        if "marginal" in found:
            yield f"{name}.marginal", found["marginal"]
        for column, marginal in found.get("columns", {}).items():
            yield f"{name}.{column}", marginal


def _day_columns(run: PlannedRun, inputs: Mapping[str, Draws]) -> Row:
    """With busy days, each run has rates of its own. `inputs` hold its draw alone."""
    coordinates = (np.array([each]) for each in (0, run.address.stream, run.address.replication))
    days = describe_days(Runs(run.address.key, inputs, *coordinates), 0)
    return {f"{name}.{key}": value for name, own in days.items() for key, value in own.items()}


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value

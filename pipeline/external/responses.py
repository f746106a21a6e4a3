"""Storing the responses of an external simulator, as if a model had given them."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.study.summary import Summary, summarise_study
from macrorep.analysis.summaries import with_verdict
from macrorep.errors import InputError, StudyError
from macrorep.messages import CodedWarning, distinct
from macrorep.pipeline.engine.drivers.study_driver import run_study
from macrorep.pipeline.engine.execution.compute import Compute
from macrorep.pipeline.engine.input_changes import split_scenarios
from macrorep.pipeline.engine.simulation import Simulation, output_rules
from macrorep.pipeline.engine.writer import Destination
from macrorep.pipeline.methods.planners import planners_for
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.study import Study, StudyLike, as_study
from macrorep.pipeline.store.editions import earlier_edition_warning, with_edition
from macrorep.sims.inputs import column_numbers
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.outputs.labels import Layout, place_in_name
from macrorep.sims.protocol.outputs.rules import OutputRules
from macrorep.sims.protocol.runs import Outcome, Runs

from .planned_runs import Address, digest_of_draw, planned_runs, with_one_plan
from .response_files import output_columns, read_responses

if TYPE_CHECKING:
    import pandas as pd


def import_responses(
    study: StudyLike,
    responses: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> Summary:
    """Store the responses to an exported plan, and return their summary.

    Parameters
    ----------
    study : Study, str or path
        The study that the plan was exported from, or its file.
    responses : str or path
        A file with the plan's `run` column and a column for each output. Its rows are in any order.
    out : str or path
        The store: a folder, or a URL of the form s3://BUCKET/NAME.
    overwrite : bool, default False
        Whether to replace the runs in `out`, as after correcting a response. See `run`.

    Returns
    -------
    Summary
        As `run` would give.

    Examples
    --------
    >>> import pandas as pd
    >>> plan = pd.read_csv(macrorep.export_plan("study.toml", "runs.csv").files[0])
    >>> plan["wait"] = 2 * plan["service.mean"]  # Your simulator makes these.
    >>> plan[["run", "wait"]].to_csv("responses.csv", index=False)
    >>> macrorep.import_responses("study.toml", "responses.csv", "imported.zarr").complete
    True
    """
    study, warnings = with_one_plan(as_study(study))
    frame = read_responses(Path(responses), study.model.outputs or ())
    study, names, about_edition = _as_exported(study, set(frame["run"]))
    warnings += about_edition
    outputs, text_fields = output_columns(study, frame, str(responses))
    values = np.column_stack([column_numbers(frame, output) for output in outputs])
    by_name = _matched(frame, values, set(names.values()), str(responses))
    rules = output_rules(study)
    usable = _usable(by_name, outputs, rules)
    lacking = [name for name in dict.fromkeys(names.values()) if name not in usable]
    if lacking and not study.model.allow_failures:
        text = (
            f"{responses} lacks responses for {len(lacking):,} of the plan's runs, such as "
            f"{lacking[0]}. Make them, or set allow_failures = true under [model]."
        )
        if by_name.keys() & lacking:
            text += " If an empty cell is an output that does not exist, set allow_missing = true."
        raise StudyError(text)
    places = {name: place for name in outputs if (place := place_in_name(name))}
    scenarios, changes = split_scenarios(study)
    simulation = _Imported(
        source=_source_of(by_name),
        scenarios=scenarios,
        changes=changes,
        select=outputs,
        timeout=None,
        allow_failures=study.model.allow_failures,
        isolate=False,
        rules=rules,
        responses={address: usable[name] for address, name in names.items() if name in usable},
        layout=Layout(places=places, text_fields=frozenset(text_fields)),
    )
    destination = Destination(Location.of(out), overwrite=overwrite)
    warnings += run_study(study, destination, Compute(workers=0), simulation=simulation)
    summary = with_verdict(summarise_study(out), out)
    return replace(
        summary, warnings=distinct([*summary.warnings, *frame.attrs["warnings"], *warnings])
    )


def _run_names(study: Study) -> dict[Address, str]:
    return {run.address: run.name for run in planned_runs(study, planners_for(study, Kind.STUDY))}


def _as_exported(
    study: Study, answered: set[str]
) -> tuple[Study, dict[Address, str], list[CodedWarning]]:
    """The study under the edition of the defaults whose plan is the nearest to these runs."""
    earlier = with_edition(study, FIRST_EDITION)
    try:
        names = _run_names(study)
    except InputError:
        # The release that exported the plan may have accepted a data file that is now refused.
        if study.defaults is None and answered & set((names := _run_names(earlier)).values()):
            return earlier, names, [earlier_edition_warning(FIRST_EDITION)]
        raise
    mismatches = len(answered ^ set(names.values()))
    if mismatches and study.defaults is None:
        earlier_names = _run_names(earlier)
        if len(answered ^ set(earlier_names.values())) < mismatches:
            return earlier, earlier_names, [earlier_edition_warning(FIRST_EDITION)]
    # Naming the edition keeps the store that the responses go into from choosing another.
    return study.changed({"defaults": study.edition}), names, []


@dataclass(frozen=True, kw_only=True)
class _Imported(Simulation):
    """Looks each run up instead of making it."""

    #: Without the runs that have failed.
    responses: Mapping[Address, Floats]
    layout: Layout

    def run(self, runs: Runs, scenario: str) -> Outcome:
        digests = {row: digest_of_draw(runs.inputs, row) for row in set(runs.row.tolist())}
        addresses = [
            Address(runs.key, stream, replication, scenario, digests[row])
            for row, stream, replication in zip(
                runs.row.tolist(), runs.draw.tolist(), runs.replication.tolist(), strict=True
            )
        ]
        outputs = self.select or ()
        blank = np.full(len(outputs), np.nan)
        failed = [run for run, address in enumerate(addresses) if address not in self.responses]
        return Outcome(
            outputs=outputs,
            values=np.array([self.responses.get(address, blank) for address in addresses]),
            failures=dict.fromkeys(failed, "The imported file has no response for this run."),
            used=frozenset(runs.inputs),
            layout=self.layout,
        )


def _usable(
    responses: Mapping[str, Floats], outputs: Sequence[str], rules: OutputRules
) -> dict[str, Floats]:
    """The runs whose empty cells, if they have any, the study allows."""
    required = np.array([not rules.may_be_missing(output) for output in outputs])
    return {
        name: values
        for name, values in responses.items()
        if not np.isnan(values[required]).any() or (rules.keep_finite and np.isfinite(values).any())
    }


def _source_of(responses: Mapping[str, Floats]) -> ModelSource:
    """The responses stand for the model in the store's identity, so this cannot change."""
    listed = repr(sorted((name, values.tolist()) for name, values in responses.items()))
    digests = {"responses": hashlib.sha256(listed.encode()).hexdigest()}
    return ModelSource("command", "imported responses", (), digests)


def _matched(
    frame: "pd.DataFrame", values: Floats, planned: set[str], file: str
) -> dict[str, Floats]:
    """Each row of `values`, by the name of its run."""
    found: dict[str, Floats] = {}
    for (number, name), row in zip(frame["run"].items(), values, strict=True):
        if name not in planned:
            raise StudyError(
                f'{file}, row {number}: the run "{name}" is not in this study\'s plan. The study '
                "or its data may have changed since the plan was exported."
            )
        if name in found:
            raise StudyError(f'{file}, row {number}: the run "{name}" is there twice. Keep one.')
        found[name] = row
    return found

"""A store as tidy rows, and CSV that a spreadsheet will not execute."""

import csv
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TextIO

import numpy as np

from macrorep.errors import AnalysisError
from macrorep.messages import advice

from .experiment.outcomes import arm_outcomes
from .stats.strata import DONE
from .store.runs import MethodRuns, macroreplications
from .store.schema import Kind
from .store.view import StoreLike, StoreView
from .summaries import summarise

Row = dict[str, Any]


def _each_method(view: StoreView) -> Iterator[tuple[Row, MethodRuns]]:
    for name in view.root.methods:
        yield {"method": name}, view.method_runs(name)
    for arm in view.arms:
        for index, runs in macroreplications(arm.node, arm.role):
            yield {"case": arm.case.name, "method": arm.name, "macroreplication": index}, runs


def _runs(view: StoreView) -> Iterator[Row]:
    for where, runs in _each_method(view):
        for part in runs.parts:
            head = where | {
                "input_model": part.name,
                "role": part.role,
                "probability": part.probability,
            }
            for scenario, draw, replication in np.argwhere(part.status).tolist():
                at = (scenario, draw, replication)
                for output, value in zip(runs.outputs, part.response[at].tolist(), strict=True):
                    yield head | {
                        "scenario": runs.scenarios[scenario],
                        "draw": draw,
                        "replication": replication,
                        "output": output,
                        "response": value,
                        "status": "done" if part.status[at] == DONE else "failed",
                    }


def _draws(view: StoreView) -> Iterator[Row]:
    for where, runs in _each_method(view):
        for part in runs.parts:
            for position, (name, columns) in enumerate(part.parameters().items()):
                for draw, parameter in itertools.product(range(len(part.batch)), columns):
                    value = float(columns[parameter][draw])
                    if not math.isnan(value):
                        yield where | {
                            "input_model": part.name,
                            "draw": draw,
                            "input": name,
                            "family": part.families[name][part.family[draw, position]],
                            "parameter": parameter,
                            "value": value,
                        }


def _flat(record: Mapping[str, Any], prefix: str = "") -> Row:
    row: Row = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            row |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            row[prefix + key] = value
    return row


def _results(view: StoreView) -> Iterator[Row]:
    if view.kind not in (Kind.STUDY, Kind.EXPERIMENT):
        instead = advice(
            shell="`macrorep summary --json`", python="`macrorep.summarise(store).to_dict()`"
        )
        raise AnalysisError(f"This store's results are not one table. Use {instead}.")
    rows = [_flat(result) for result in summarise(view).to_dict()["results"]]
    # A key that is a table in one row and null in another gives both kinds of column.
    names = dict.fromkeys(name for row in rows for name in row)
    kept = [name for name in names if not any(other.startswith(f"{name}.") for other in names)]
    return ({name: row.get(name) for name in kept} for row in rows)


def _macroreplications(view: StoreView) -> Iterator[Row]:
    for arm, outcomes in arm_outcomes(StoreView.of(view, Kind.EXPERIMENT)):
        frame = outcomes.to_dataframe().reset_index()
        for row in frame[frame["runs"].notna()].to_dict("records"):
            yield {"case": arm.case.name, "method": arm.name, **row}


TABLES = {
    "runs": _runs,
    "draws": _draws,
    "results": _results,
    "macroreplications": _macroreplications,
}


def rows(tree: StoreLike, table: str = "runs") -> Iterator[Row]:
    """Give one of a store's tables, a row at a time.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        Anything that was run: the result of its run, its store's path, or the store's tree.
    table : {"runs", "draws", "results", "macroreplications"}
        A row is one output of a run, one parameter of a draw, one result of the summary, or one
        outcome of an experiment's macroreplication.

    Returns
    -------
    iterator of dict
        Each row by column. `pandas.DataFrame(rows(tree))` holds the whole table.

    Examples
    --------
    >>> first = next(rows("results.zarr"))
    >>> first["scenario"], first["output"], first["status"]
    ('one', 'wait', 'done')
    """
    if table not in TABLES:
        raise AnalysisError(f'There is no table "{table}". Choose from: {", ".join(TABLES)}.')
    return TABLES[table](StoreView.for_table(tree))


def _could_be_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and _could_be_formula(value):
        return f"'{value}"
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_csv(records: Iterable[Row], file: TextIO) -> int:
    """Text that could pass for a formula gets an apostrophe. Returns the row count."""
    writer, count = csv.writer(file), 0
    for count, record in enumerate(records, 1):
        if count == 1:
            writer.writerow(map(_cell, record))
        writer.writerow(map(_cell, record.values()))
    return count

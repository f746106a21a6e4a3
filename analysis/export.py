"""A store as tidy rows."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from macrorep.errors import AnalysisError
from macrorep.messages import advice

from .display.csv_files import Row
from .experiment.outcomes import arm_outcomes
from .stats.strata import DONE
from .store.outputs import outputs_named
from .store.runs import MethodRuns, macroreplications
from .store.schema import Kind, Place
from .store.view import StoreLike, StoreView
from .summaries import summarise


def _each_method(view: StoreView) -> Iterator[tuple[Row, MethodRuns]]:
    for name in view.root.methods:
        yield {"method": name}, view.stored_runs(name)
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
                        "status": _status(part.status[at], value),
                    }


def _status(of_run: int, response: float) -> str:
    if of_run != DONE:
        return "failed"
    return "missing" if math.isnan(response) else "done"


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
    results = summarise(view).to_dict()["results"]
    # The table comes with the labels, for every kind of row alike.
    rows = [_flat({key: each[key] for key in each if key != "table"}) for each in results]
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


def _with_labels(records: Iterator[Row], view: StoreView) -> Iterator[Row]:
    """After the other columns: each output's table, and a column for each kind of label."""
    first = next(records, None)
    if first is None:
        return
    taken = {"table", *first}
    by_output = {
        output: {
            "table": place.table,
            **dict(zip(_label_columns(place, taken), place.labels, strict=True)),
        }
        for output, place in view.root.output_places.items()
    }
    blank = dict.fromkeys(column for cells in by_output.values() for column in cells)
    for row in itertools.chain([first], records):
        yield row | blank | by_output.get(row["output"], {})


def _label_columns(place: Place, taken: set[str]) -> list[str]:
    """A label's own name, if it has one that is free; otherwise "label", "label_2" and so on."""
    columns: list[str] = []
    for depth, name in enumerate(place.label_names, 1):
        if not name or name in taken or name in columns or name.startswith("label"):
            name = "label" if depth == 1 else f"label_{depth}"
        columns.append(name)
    return columns


def rows(tree: StoreLike, table: str = "runs", *, output: str | None = None) -> Iterator[Row]:
    """Give one of a store's tables, a row at a time.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        Anything that was run: the result of its run, its store's path, or the store's tree.
    table : {"runs", "draws", "results", "macroreplications"}
        A row is one output of a run, one parameter of a draw, one result of the summary, or one
        outcome of an experiment's macroreplication.
    output : str, optional
        Only the rows of this output, or of this one of the model's tables.

    Returns
    -------
    iterator of dict
        Each row by column. `pandas.DataFrame(rows(tree))` holds the whole table. If the model
        returns tables, `table` and the labels have columns of their own.

    Examples
    --------
    >>> first = next(rows("results.zarr"))
    >>> first["scenario"], first["output"], first["status"]
    ('one', 'wait', 'done')
    """
    if table not in TABLES:
        raise AnalysisError(f'There is no table "{table}". Choose from: {", ".join(TABLES)}.')
    view = StoreView.for_table(tree)
    records = TABLES[table](view)
    if table == "draws":
        if output is not None:
            raise AnalysisError('The table "draws" has no outputs to choose from.')
        return records
    if output is not None:
        wanted = set(outputs_named(output, view.outputs, view.root.output_places))
        records = (row for row in records if row["output"] in wanted)
    records = _with_labels(records, view)
    return map(view.grid.with_factors, records) if view.grid.factors else records

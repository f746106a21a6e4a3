"""A file of responses to an exported plan, read as leniently as a data file is."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.errors import StudyError
from macrorep.messages import suggest
from macrorep.pipeline.spec.study import Study
from macrorep.sims.inputs import read_table
from macrorep.sims.inputs.reading import cells

if TYPE_CHECKING:
    import pandas as pd

#: Every exported plan has these, before its settings and inputs.
_PLAN_COLUMNS = ("run", "scenario", "input_model", "draw", "replication", "seed")
_NUMBER = re.compile(r"[-+.,]*\d")


def _columns_named(name: str, columns: Sequence[str]) -> list[str]:
    """The columns of the table of this name, such as `wait[adult]`, or else the name itself."""
    rows = [column for column in columns if column.startswith(f"{name}[")]
    return rows if rows and name not in columns else [name]


def _is_text_column(column: "pd.Series") -> bool:
    """Whether it has some words, and nothing that starts like a number."""
    texts = [text for text in map(cells.as_text, column) if text]
    has_words = any(cells.kind(t) == "text" and not cells.is_damaged_number(t) for t in texts)
    return has_words and not any(_NUMBER.match(text) for text in texts)


def read_responses(path: Path, outputs: Sequence[str]) -> "pd.DataFrame":
    """The file's cells, with `run` and the outputs spelt as the study spells them."""
    frame = read_table(path, expected=["run"])
    columns = list(frame.columns)
    needed = ["run", *(each for name in outputs for each in _columns_named(name, columns))]
    # A program that changed the case of "run" changed that of the plan's other columns too.
    wanted = needed if "run" in columns else [*needed, *_PLAN_COLUMNS]
    for name in wanted:
        alike = [each for each in columns if cells.fold(each) == cells.fold(name)]
        if name not in columns and len(alike) == 1 and alike[0] not in wanted:
            columns[columns.index(alike[0])] = name
        if name in needed and columns.count(name) != 1:
            if name in columns:
                raise StudyError(f'{path} has several columns named "{name}". Keep one.')
            raise StudyError(f'{path} has no column "{name}". {suggest(name, columns)}')
    frame.columns = columns
    frame["run"] = [cells.as_text(name).lower() for name in frame["run"]]
    first = frame.iloc[0].map(cells.as_text)
    is_units = len(frame) > 1 and not first["run"] and not any(map(cells.is_value, first))
    return frame.iloc[1:] if is_units else frame


def output_columns(
    study: Study, frame: "pd.DataFrame", file: str
) -> tuple[tuple[str, ...], list[str]]:
    """Those that the study names, or else the columns that the plan did not have.

    Of those, the columns of text are returned apart.
    """
    columns = list(frame.columns)
    names = "|".join(map(re.escape, ["settings", *study.inputs]))
    # A column of the plan is such as "stay.mean", or "stay[urgent].mean" for a group.
    planned = re.compile(rf"'*({names})(\[.*\])?\.", re.DOTALL)
    added = [c for c in columns if c not in _PLAN_COLUMNS and not planned.match(c)]
    if not added:
        raise StudyError(f"{file} has only the plan's own columns. Add one for each output.")
    if study.model.outputs:
        named = (each for name in study.model.outputs for each in _columns_named(name, columns))
        return tuple(dict.fromkeys(named)), []
    text = [name for name in added if added.count(name) == 1 and _is_text_column(frame[name])]
    if text == added:  # Reading one as numbers says what is wrong with it.
        return tuple(added), []
    return tuple(name for name in added if name not in text), text

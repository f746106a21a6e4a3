"""A first study, written from the user's data files."""

import json
import keyword
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from macrorep.analysis.display.numbers import listed
from macrorep.analysis.display.text import printable
from macrorep.errors import InputError, StudyError
from macrorep.messages import CodedWarning, advice, command_line
from macrorep.sims.inputs import DataSource, FitOptions, fit_input, read_observations
from macrorep.sims.inputs.reading.survey import SurveyedColumn, survey_columns

from .store.output_files import writing

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")

_STUDY = """\
# Check it with:  macrorep check {name}
# Run it with:    macrorep run {name} --out results.zarr

seed = 1
level = 0.90  # of the interval

[model]
use = "{model}:simulate"
# settings = {{ servers = 2 }}  # passed to simulate() as keyword arguments
{inputs}
# An input that is known exactly:
# [inputs.setup]
# fixed = {{ family = "exponential", mean = 2.0 }}

[design]
# By default, 400 draws from the inputs' posterior, with as many replications as a pilot chooses.
# runs = 100  # for a slow model: the most runs of each scenario

# Settings to compare, on the same draws and random numbers:
# [scenarios.two]
# servers = 2
# [scenarios.three]
# servers = 3
"""

_NUMBERS = """
[inputs.{name}]
data = {data}
column = {column}
# {n:,} values. By default the families are chosen from the data; to name your own:
# families = {families}
"""

_LABELS = """
[inputs.{name}]
data = {data}
column = {column}
labels = true  # {n:,} values. Each sample is one of their labels.
"""

_ARRIVALS = """
# [inputs.{name}]
# data = {data}
# timestamps = {column}  # each sample is the gap to the next arrival
# unit = "minutes"  # of the model's clock
# periods = 60  # a rate for each hour; add cycle = "week" if weekdays differ
"""

_DURATIONS = """
# [inputs.{name}]
# data = {data}
{columns}
# unit = "minutes"
"""

_MODEL = '''\
"""A stand-in that averages each input. Replace its body with your simulation."""


def simulate(inputs):
    """One replication. Return one number, or a dictionary of them.

    inputs.NAME.sample() gives one value, and inputs.NAME.sample(100) an array of them.
    inputs.rng is a NumPy generator for any other randomness. Set no seeds of your own.
    """
    return {{
{lines}    }}
'''


@dataclass(frozen=True)
class _Column:
    name: str
    path: Path
    column: SurveyedColumn
    n: int
    families: list[str]
    #: The file's other columns that could divide it into groups.
    groupings: list[SurveyedColumn]


def _identifier(text: str, taken: Sequence[str]) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_") or "values"
    if name[0].isdigit() or keyword.iskeyword(name) or name == "rng":
        name = f"input_{name}"
    options = [name, *(f"{name}_{count}" for count in range(2, len(taken) + 2))]
    return next(option for option in options if option not in taken)


def _left_out(reason: str) -> CodedWarning:
    return CodedWarning("data-left-out", f"Left out: {reason}")


def _surveys(
    files: Sequence[Path], warnings: list[CodedWarning]
) -> dict[Path, list[SurveyedColumn]]:
    found = {}
    for path in files:
        try:
            found[path] = survey_columns(path)
        except InputError as error:
            warnings.append(_left_out(str(error)))
    return found


def _columns(
    surveys: Mapping[Path, Sequence[SurveyedColumn]], warnings: list[CodedWarning]
) -> Iterator[_Column]:
    """Every column but those of times is either given back or named in a warning."""
    taken: list[str] = []
    for path, surveyed in surveys.items():
        warnings += [_left_out(each.unusable) for each in surveyed if each.unusable]
        usable = [each for each in surveyed if not each.unusable and not each.times]
        numeric = [each for each in usable if not each.is_text]
        for column in usable:
            is_the_file = [column] in (usable, numeric)
            name = _identifier(path.stem if is_the_file else column.key, taken)
            source = DataSource(data=path, column=column.key, labels=column.is_text)
            try:
                data = read_observations(source, folder=Path())
                fit = fit_input(data, FitOptions(), name=name, key=0)
            except InputError as error:
                warnings.append(_left_out(str(error)))
                continue
            taken.append(name)
            groupings = [each for each in usable if len(each.labels) > 1 and each is not column]
            yield _Column(
                name=name,
                path=path,
                column=column,
                n=fit.n,
                families=[each.name for each in fit.candidates],
                groupings=sorted(groupings, key=lambda each: not each.is_text),
            )


def _input_table(each: _Column, folder: Path) -> str:
    text = (_LABELS if each.column.is_text else _NUMBERS).format(
        name=each.name,
        data=_data_key(each.path, folder),
        column=_quoted(each.column.key),
        n=each.n,
        families=_quoted(each.families),
    )
    if not each.groupings:
        return text
    first, *others = each.groupings
    example = f"inputs.{each.name}[{_quoted(first.labels[0])}].sample()"
    what = "a routing table, with a row" if each.column.is_text else "one input"
    text += f"# For {what} for each group, as in {example}:\n"
    text += f"# by = {_quoted(first.key)}  # {len(first.labels):,} groups"
    if others:
        text += f"; or any of {_quoted([other.key for other in each.groupings])}, or several"
    return text + "\n"


def _data_key(path: Path, folder: Path) -> str:
    return _quoted(Path(os.path.relpath(path, folder)).as_posix())


def _time_tables(surveyed: Sequence[SurveyedColumn], data: str, taken: list[str]) -> str:
    """Only the user knows what a file's times mean, so these are comments. `taken` gains names."""
    times = [each for each in surveyed if each.times]
    moments: list[str | list[str]] = [each.key for each in times]
    if len(times) > 1 and (times[0].times, times[1].times) == ("date", "time"):
        moments = [[times[0].key, each.key] for each in times[1:]]
    taken.append(_identifier("arrivals", taken))
    text = _ARRIVALS.format(name=taken[-1], data=data, column=_quoted(moments[0]))
    if len(moments) > 1:
        columns = f"# start = {_quoted(moments[-2])}\n# end = {_quoted(moments[-1])}"
    elif times[-1].times == "time":
        columns = f"# column = {_quoted(times[-1].key)}  # if these are durations, and not arrivals"
    else:
        return text
    taken.append(_identifier("duration", taken))
    text += _DURATIONS.format(name=taken[-1], data=data, columns=columns)
    if groupings := [each.key for each in surveyed if each.is_text and len(each.labels) > 1]:
        text += f"# by = {_quoted(groupings[0])}  # one input for each group\n"
    return text


def _model_line(each: _Column) -> str:
    samples = f'inputs["{each.name}"].sample(1000)'
    if each.column.is_text:
        commonest = _quoted(each.column.labels[0])
        return f'        "share_{each.name}": ({samples} == {commonest}).mean(),\n'
    return f'        "mean_{each.name}": {samples}.mean(),\n'


def _quoted(value: object) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def init(
    files: Sequence[Path] = (), out: Path = Path("study.toml")
) -> tuple[list[Path], list[CodedWarning]]:
    """Write a study with an input for each column of numbers or labels, and a model to fill in.

    With no files it takes the data files beside `out`. Returns what it wrote, and warnings.
    """
    folder = out.parent
    if missing := [path for path in files if not path.is_file()]:
        raise StudyError(f"{missing[0]}: there is no such data file.")
    files = files or sorted(p for p in folder.glob("[!.~]*") if p.suffix.lower() in DATA_SUFFIXES)
    warnings: list[CodedWarning] = []
    surveys = _surveys(files, warnings)
    columns = list(_columns(surveys, warnings))
    inputs = "".join(_input_table(each, folder) for each in columns)
    taken = [each.name for each in columns]
    for path, surveyed in surveys.items():
        if times := [f'column "{each.key}"' for each in surveyed if each.times]:
            inputs += _time_tables(surveyed, _data_key(path, folder), taken)
            warnings.append(
                _left_out(
                    f"the dates or times of {path.name}, in {listed(times)}. {out.name} offers "
                    "them as comments: check what each column means, and take the # off."
                )
            )
    if not inputs:
        how = advice(shell="Name the files: macrorep init FILE...", python="Name the files.")
        raise StudyError(" ".join(["Found no data.", how, *warnings]))
    # A model.py that is already there is the user's own.
    names = ("model.py", *(f"model_{count}.py" for count in range(2, 100)))
    model = next(folder / name for name in names if not (folder / name).exists())
    with writing(out, replace=False) as file:
        file.write(
            _STUDY.format(name=printable(command_line(out.name)), model=model.name, inputs=inputs)
        )
    with writing(model, replace=False) as file:
        file.write(_MODEL.format(lines="".join(map(_model_line, columns))))
    return [out, model], warnings

"""A first study: written from the user's data files, or copied from the bundled examples."""

import json
import keyword
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from macrorep.analysis.display.text import printable
from macrorep.errors import InputError, StudyError
from macrorep.messages import CodedWarning, advice, command_line, suggest
from macrorep.sims.inputs import (
    DataSource,
    FitOptions,
    fit_input,
    numeric_columns,
    read_observations,
)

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
draws = 400  # from the inputs' posterior
replications = "auto"  # of each draw; a pilot chooses

# Settings to compare, on the same draws and random numbers:
# [scenarios.two]
# servers = 2
# [scenarios.three]
# servers = 3
"""

_INPUT = """
[inputs.{name}]
data = {data}
column = {column}
# {n:,} values. By default the families are chosen from the data; to name your own:
# families = {families}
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
    column: str
    n: int
    families: list[str]


def _identifier(text: str, taken: Sequence[str]) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_") or "values"
    if name[0].isdigit() or keyword.iskeyword(name) or name == "rng":
        name = f"input_{name}"
    options = [name, *(f"{name}_{count}" for count in range(2, len(taken) + 2))]
    return next(option for option in options if option not in taken)


def _left_out(reason: str) -> CodedWarning:
    return CodedWarning("data-left-out", f"Left out: {reason}")


def _columns(files: Sequence[Path], warnings: list[CodedWarning]) -> Iterator[_Column]:
    taken: list[str] = []
    for path in files:
        try:
            columns = numeric_columns(path)
        except InputError as error:
            warnings.append(_left_out(str(error)))
            continue
        if not columns:
            warnings.append(_left_out(f"{path} has no column of numbers."))
        for column in columns:
            name = _identifier(path.stem if len(columns) == 1 else column, taken)
            try:
                data = read_observations(DataSource(data=path, column=column), folder=Path())
                fit = fit_input(data, FitOptions(), name=name, key=0)
            except InputError as error:
                warnings.append(_left_out(str(error)))
                continue
            taken.append(name)
            families = [each.name for each in fit.candidates]
            yield _Column(name=name, path=path, column=column, n=fit.n, families=families)


def _quoted(value: object) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def init(
    files: Sequence[Path] = (), out: Path = Path("study.toml")
) -> tuple[list[Path], list[CodedWarning]]:
    """Write a study with an input for each column of numbers, and a model to fill in.

    With no files it takes the data files beside `out`. Returns what it wrote, and warnings.
    """
    folder = out.parent
    if missing := [path for path in files if not path.is_file()]:
        raise StudyError(f"{missing[0]}: there is no such data file.")
    files = files or sorted(p for p in folder.glob("[!.~]*") if p.suffix.lower() in DATA_SUFFIXES)
    warnings: list[CodedWarning] = []
    columns = list(_columns(files, warnings))
    if not columns:
        how = advice(shell="Name the files: macrorep init FILE...", python="Name the files.")
        raise StudyError(" ".join(["Found no data.", how, *warnings]))
    # A model.py that is already there is the user's own.
    names = ("model.py", *(f"model_{count}.py" for count in range(2, 100)))
    model = next(folder / name for name in names if not (folder / name).exists())
    inputs = "".join(
        _INPUT.format(
            name=each.name,
            data=_quoted(Path(os.path.relpath(each.path, folder)).as_posix()),
            column=_quoted(each.column),
            n=each.n,
            families=_quoted(each.families),
        )
        for each in columns
    )
    with writing(out, replace=False) as file:
        file.write(
            _STUDY.format(name=printable(command_line(out.name)), model=model.name, inputs=inputs)
        )
    lines = [f'        "mean_{c.name}": inputs["{c.name}"].sample(1000).mean(),\n' for c in columns]
    with writing(model, replace=False) as file:
        file.write(_MODEL.format(lines="".join(lines)))
    return [out, model], warnings


def _examples_folder() -> Path:
    return Path(str(resources.files("macrorep.examples")))


def examples() -> dict[str, str]:
    """Each bundled example with its title, which is the first line of its study file."""
    studies = sorted(_examples_folder().glob("*/study.toml"))
    return {
        path.parent.name: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in studies
    }


def copy_example(name: str, out: Path | None = None) -> Path:
    """Copy a bundled example to a new or empty folder, by default one of its own name."""
    if name not in examples():
        raise StudyError(f'There is no example "{name}". {suggest(name, examples())}')
    out = out or Path(name)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        option = advice(shell="--out", python="out=")
        raise StudyError(f"{out} exists, and is left as it is. Give another folder as {option}.")
    try:
        ignore = shutil.ignore_patterns("__pycache__", "*.zarr")
        shutil.copytree(
            _examples_folder() / name,
            out,
            ignore=ignore,
            dirs_exist_ok=True,
            copy_function=shutil.copyfile,
        )
    except OSError as error:
        raise StudyError(f"Cannot write {out}: {error.strerror}.") from None
    return out

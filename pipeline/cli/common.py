"""What the commands share: options, and how they print.

Commands import what they need when they are called, so that `--help` stays quick.
"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from macrorep.errors import StudyError

if TYPE_CHECKING:
    from macrorep.analysis.display.result import Shown
    from macrorep.pipeline.spec.study import Study

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
Store = Annotated[str, Argument(metavar="STORE", help="A store's folder, or s3://BUCKET/NAME.")]
Out = Annotated[
    str, Option("--out", metavar="STORE", help="The store to create, resume or extend.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Workers = Annotated[
    int | None,
    Option(
        min=0, metavar="N", help="Local workers: one a core by default, 0 for this process alone."
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A running Dask scheduler, or its scheduler file.")
]
Cluster = Annotated[
    Path | None,
    Option(metavar="FILE", help="Start and stop the batch jobs that this file describes."),
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a study key, such as design.draws=50."),
]
Level = Annotated[float | None, Option(help="The interval's level, such as 0.95.")]
Scenario = Annotated[str | None, Option(help="The scenario; by default the first.")]
Output = Annotated[str | None, Option(help="The output; by default the first.")]
MethodName = Annotated[str | None, Option(help="The method; by default the first.")]


def emit(result: "Shown", as_json: bool) -> None:
    """Results to standard output, and their warnings to standard error."""
    from macrorep.analysis.display.text import blocks_text, printable

    keys = result.to_dict()
    print(
        json.dumps(keys, allow_nan=False) if as_json else blocks_text(result.blocks()), flush=True
    )
    for warning in keys["warnings"]:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def assignments(pairs: list[str] | None, option: str = "--set") -> dict[str, Any]:
    """KEY=VALUE pairs. A value is read as TOML, or else as text."""
    import tomllib

    found = {}
    for pair in pairs or ():
        key, sign, text = pair.partition("=")
        if not sign or not key.strip():
            raise StudyError(f'{option} "{pair}" is not of the form KEY=VALUE.')
        try:
            found[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            found[key.strip()] = text.strip()
    return found


def load(path: Path, changes: list[str] | None = None) -> "Study":
    from macrorep.pipeline.spec.study import Study

    study = Study.load(path)
    return study.changed(assignments(changes)) if changes else study


def named_cost(pair: str) -> tuple[str, float]:
    name, _, number = pair.rpartition("=")
    try:
        return name.strip(), float(number if name else "")
    except ValueError:
        raise StudyError(f'--cost "{pair}" is not of the form INPUT=NUMBER.') from None

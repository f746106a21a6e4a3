"""What it takes to get the same numbers again."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from macrorep.analysis.display.document import Code, Folded, Paragraph, Table, note
from macrorep.analysis.store.schema import RootAttributes, data_fact
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.store.warnings import WRITTEN_BY
from macrorep.messages import advice, command_line

from .options import Options
from .sections import Content

_LONGEST_VALUE = 400


def reproduction(view: StoreView, options: Options) -> Content:
    study_file = None
    if view.root.study_file:
        # Only the name: a report is passed around, and its author's folders are no one's business.
        study_file = PurePosixPath(view.root.study_file).name
        yield Paragraph("From the study's folder, with the settings below:")
    else:
        yield Paragraph("The study was built in Python. Run it with the settings below, and then:")
    yield Code(
        advice(shell=_shell(view, study_file, options), python=_python(view, study_file, options))
    )
    settings = Table(["setting", "value"], list(_settings(view.root.study)), names=2)
    caution = note(
        "These are the settings that the store was last run with, which may differ from the "
        "file's. The same settings, data, model and software give the same numbers on any number "
        "of workers."
    )
    versions = Table(["made from", "version"], list(_fingerprints(view.root)), names=2)
    yield Folded("Settings, digests and versions", [settings, caution, versions])


def _shell(view: StoreView, study_file: str | None, options: Options) -> str:
    commands = []
    if study_file and view.has_model:
        commands.append([WRITTEN_BY[view.kind], study_file, "--out", "results.zarr"])
    elif study_file:
        commands.append(["import-responses", study_file, "responses.csv", "--out", "results.zarr"])
    flags = [f"--cost={name}={cost:.15g}" for name, cost in (options.costs or {}).items()]
    flags += [f"--{name}={value}" for name, value in options.given.items() if name != "costs"]
    commands.append(["report", "results.zarr", "--out", "report.html", *flags])
    return "\n".join(command_line("macrorep", *words) for words in commands)


def _python(view: StoreView, study_file: str | None, options: Options) -> str:
    lines = ["from pathlib import Path", "import macrorep"]
    if study_file:
        lines.append(f"study = macrorep.Study.load({_literal(study_file)})")
        if view.has_model:
            lines.append(f'macrorep.{WRITTEN_BY[view.kind]}(study, "results.zarr")')
        else:
            lines.append('macrorep.import_responses(study, "responses.csv", "results.zarr")')
    keywords = "".join(f", {name}={_literal(value)}" for name, value in options.given.items())
    lines.append(f'page = macrorep.report_html("results.zarr"{keywords})')
    lines.append('Path("report.html").write_text(page, encoding="utf-8")')
    return "\n".join(lines)


def _literal(value: Any) -> str:
    """An option's value as Python source."""
    if isinstance(value, Mapping):
        items = (f"{_literal(key)}: {_literal(item)}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return str(value) if math.isfinite(value) else f'float("{value}")'


def _settings(study: Mapping[str, Any]) -> Iterator[list[str]]:
    """A row for each table of the study file."""
    for key, value in study.items():
        if key in ("inputs", "scenarios", "methods"):
            yield from ([f"{key}.{name}", _keys(each)] for name, each in value.items())
        elif value is not None:
            yield [key, _keys(value) if isinstance(value, Mapping) else _value(value)]


def _keys(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {_value(value)}" for key, value in keys.items() if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {_keys(value)} }}"
    if not isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    text = ", ".join(map(_value, value))
    return f"[{text}]" if len(text) <= _LONGEST_VALUE else f"[{len(value):,} values, in the store]"


def _fingerprints(attrs: RootAttributes) -> Iterator[list[str]]:
    for name, digest in attrs.model.files.items():
        yield [name, f"digest {digest[:12]}"]
    facts = attrs.identity.get("", {})
    for fact in map(data_fact, attrs.inputs):
        if fact in facts:
            yield [fact, str(facts[fact])]
    for versions in attrs.software:
        yield ["software", ", ".join(f"{name} {version}" for name, version in versions.items())]

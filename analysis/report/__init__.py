"""One self-contained page about a store, with no script and nothing to fetch."""

from collections.abc import Mapping
from importlib import resources
from pathlib import PurePosixPath

import jinja2
import xarray as xr
from markupsafe import Markup

from ..experiment_summary import ExperimentSummary
from ..formatting import printable
from ..summaries import summarise
from ..summary import Summary
from .blocks import Block, Section, bullets, printed, section
from .choices import Choices
from .experiment import experiment_sections
from .provenance import reproduction
from .study import study_sections

__all__ = ["report_html"]


def report_html(
    tree: xr.DataTree,
    *,
    level: float | None = None,
    output: str | None = None,
    scenario: str | None = None,
    method: str | None = None,
    best: str | None = None,
    budget: float | None = None,
    costs: Mapping[str, float] | None = None,
    title: str | None = None,
) -> str:
    """The report on a store, from the store alone.

    One table holds every result; `output`, `scenario` and `method` choose the one that the page
    dwells on. `best` says which way is better when scenarios are compared. `budget` and `costs` are
    those of `plan`: by default, the page shows how best to double the observations.
    """
    choices = Choices(level, output, scenario, method, best, budget, costs)
    summary = summarise(tree, level=level)
    if isinstance(summary, Summary):
        sections = study_sections(tree, summary, choices)
    elif isinstance(summary, ExperimentSummary):
        sections = experiment_sections(tree, summary, choices)
    else:
        choices.only(tree.attrs["kind"], "level")
        sections = [Section("answer", "The answer", [printed(summary)])]
    warnings = [text for each in sections for text in each.warnings]
    warnings = list(dict.fromkeys([*summary.warnings, *warnings]))
    listed: list[Block] = [bullets(warnings) if warnings else "None."]
    sections += [
        Section("warnings", "Warnings", listed),
        section("reproduce", "How to reproduce it", reproduction(tree, choices)),
    ]
    partial = not summary.complete
    return _page(
        title=_title(tree) if title is None else title,
        kind=tree.attrs["kind"],
        partial=partial,
        warnings=len(summary.warnings) > partial,
        sections=[each for each in sections if each.blocks],
    )


def _title(tree: xr.DataTree) -> str:
    """The study file's name, or its folder's if it is just study.toml."""
    path = PurePosixPath(tree.attrs.get("study_file") or "study")
    name = path.parent.name if path.stem == "study" else path.stem
    return name if name.strip(".") else str(tree.attrs["model"]["description"])


def _page(**values: object) -> str:
    files = resources.files(__name__)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    template = environment.from_string((files / "page.jinja").read_text("utf-8"))
    return template.render(css=Markup((files / "page.css").read_text("utf-8")), **values)

"""Putting the page together from its sections."""

from collections.abc import Mapping
from importlib import resources
from pathlib import PurePosixPath

import jinja2
from markupsafe import Markup

from macrorep.analysis.display.document import (
    Bullets,
    Paragraph,
)
from macrorep.analysis.display.html import blocks_html
from macrorep.analysis.display.text import printable
from macrorep.analysis.experiment.summary import ExperimentSummary
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import (
    PARTIAL,
)
from macrorep.analysis.study.summary import Summary
from macrorep.analysis.summaries import summarise

from .blocks import section
from .choices import Choices
from .experiment import experiment_sections
from .provenance import reproduction
from .study import study_sections


def report_html(
    tree: StoreLike,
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
    view = StoreView.of(tree)
    summary = summarise(view, level=level)
    if isinstance(summary, Summary):
        sections = study_sections(view, summary, choices)
    elif isinstance(summary, ExperimentSummary):
        sections = experiment_sections(view, summary, choices)
    else:
        choices.only(view.root.kind, "level")
        sections = [section("answer", "The answer", summary.blocks())]
    warnings = [text for each in sections for text in each.document.warnings]
    warnings = list(dict.fromkeys([*summary.warnings, *warnings]))
    listing = Bullets(warnings) if warnings else Paragraph("None.")
    sections += [
        section("warnings", "Warnings", [listing]),
        section("reproduce", "How to reproduce it", reproduction(view, choices)),
    ]
    partial = not summary.complete
    return _page(
        title=_title(view) if title is None else title,
        kind=view.root.kind,
        partial=partial,
        warnings=any(warning.code != PARTIAL for warning in summary.warnings),
        sections=[each for each in sections if each.document.blocks],
        render=lambda document: Markup(blocks_html(document.blocks)),
    )


def _title(view: StoreView) -> str:
    """The study file's name, or its folder's if it is just study.toml."""
    path = PurePosixPath(view.root.study_file or "study")
    name = path.parent.name if path.stem == "study" else path.stem
    return name if name.strip(".") else view.root.model.description


def _page(**values: object) -> str:
    files = resources.files("macrorep.analysis.report")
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

"""Putting the page together from its sections."""

from collections.abc import Mapping
from importlib import resources
from pathlib import PurePosixPath

import jinja2
from markupsafe import Markup

from macrorep.analysis.display.html import blocks_html
from macrorep.analysis.display.text import printable
from macrorep.analysis.experiment.summary import ExperimentSummary
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import PARTIAL
from macrorep.analysis.study.summary import Summary, summarise_study
from macrorep.analysis.summaries import summarise

from .experiment import experiment_sections
from .options import Options
from .reproduction import reproduction
from .sections import section
from .study import study_sections
from .warnings import with_warnings


def report_html(
    tree: StoreLike,
    *,
    level: float | None = None,
    output: str | None = None,
    scenario: str | None = None,
    method: str | None = None,
    best: str | None = None,
    below: float | None = None,
    above: float | None = None,
    probability: float | None = None,
    budget: float | None = None,
    costs: Mapping[str, float] | None = None,
    title: str | None = None,
) -> str:
    """Make one self-contained web page about a store.

    Parameters
    ----------
    tree : result, path or xarray.DataTree
        Anything that was run: the result of its run, its store's path, or the store's tree.
    level : float, optional
        The probability of each interval, such as 0.95. By default, the study's.
    output, scenario, method : str, optional
        The result that the words and plots are about. One table holds every result.
    best : {"min", "max"}, optional
        Which way is better, when scenarios are compared.
    below, above, probability : float, optional
        A target, as in `assess_target`. The page then opens with the scenarios that meet it. By
        default, that of the study's `[target]` table, if it has one.
    budget : float, optional
        As in `plan`. By default, the page shows how best to double the observations.
    costs : dict, optional
        As in `plan`. They need a budget.
    title : str, optional
        The heading. By default, the study's name.

    Returns
    -------
    str
        The page. Save it as UTF-8.

    Examples
    --------
    >>> page = macrorep.report_html("experiment.zarr", title="One queue")
    >>> "<h1>One queue</h1>" in page
    True
    """
    options = Options(
        level=level,
        output=output,
        scenario=scenario,
        method=method,
        best=best,
        below=below,
        above=above,
        probability=probability,
        budget=budget,
        costs=costs,
    )
    view = StoreView.of(tree)
    # A study's page judges the target for itself, since the options may change that.
    summary_of = summarise_study if view.kind == Kind.STUDY else summarise
    summary = summary_of(view, level=level)
    if isinstance(summary, Summary):
        sections = study_sections(view, summary, options)
    elif isinstance(summary, ExperimentSummary):
        sections = experiment_sections(view, summary, options)
    else:
        options.only(view.kind, "level")
        sections = [section("answer", "The answer", summary.blocks())]
    sections = with_warnings(sections, summary.warnings)
    sections.append(section("reproduce", "How to reproduce it", reproduction(view, options)))
    return _page(
        title=_title(view) if title is None else title,
        kind=view.kind,
        partial=not summary.complete,
        warnings=any(warning.code != PARTIAL for warning in summary.warnings),
        sections=[each for each in sections if each.document.blocks],
        render=lambda document: Markup(blocks_html(document.blocks)),
    )


def _title(view: StoreView) -> str:
    """The study file's name, or its folder's if it is just study.toml."""
    path = PurePosixPath(view.root.study_file or "study")
    # The stored path is relative, and so may not hold the folder's name.
    folder = view.root.study_folder or path.parent.name
    name = folder if path.stem == "study" else path.stem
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

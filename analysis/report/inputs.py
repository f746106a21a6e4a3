"""The section on a study's inputs."""

from collections.abc import Iterator
from functools import partial

from macrorep.analysis import plots
from macrorep.analysis.display.document import Block, Figures, Folded, Paragraph, Table, note
from macrorep.analysis.display.numbers import counted, listed, percent, rounded
from macrorep.analysis.plots.fitted import Fitted
from macrorep.analysis.plots.groups import MOST_GROUPS
from macrorep.analysis.plots.overview import dependence_plots
from macrorep.analysis.store.fit_report import SPLICED
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.store.warnings import quoted
from macrorep.analysis.study.display.dependence_summary import ABOUT_SERIES, dependence_text
from macrorep.analysis.study.display.fit_summary import (
    ABOUT_SPLICED,
    clock_text,
    daily_text,
    dependence_table,
    tail_text,
)
from macrorep.analysis.study.display.groups import ABOUT_WORTH, groups_table, in_order, sizes_text
from macrorep.errors import AnalysisError
from macrorep.group_names import some_of, whole_input

from .sections import Content, figure

#: Each takes a quarter of a second to draw.
_INPUTS_DRAWN = 24
#: More inputs than this share one fold.
_INPUTS_LISTED = 12
#: An input with more groups than this shows them only side by side.
_GROUPS_IN_FULL = 6


def input_blocks(view: StoreView) -> Content:
    """Every sentence about an input names it, since inputs are often alike."""
    names = view.input_names
    fitted = [name for name in names if name in view.root.inputs or name in view.groups]
    if fitted:
        yield Paragraph(
            "An input's family is the shape of its distribution. The data seldom single out one "
            "family, so each has a probability."
        )
    if fixed := [f'"{name}"' for name in names if view.is_fixed(name)]:
        yield Paragraph(f"Taken as known, with no uncertainty: {', '.join(fixed)}.")
    yield from _clocks(view)
    described = []
    for position, name in enumerate(fitted):
        describe = _groups if name in view.groups else _one_input
        blocks = list(describe(view, name, drawn=position < _INPUTS_DRAWN))
        if len(fitted) == 1:
            yield from blocks
        else:
            described.append(Folded(_title(view, name), blocks))
    if len(described) > _INPUTS_LISTED:
        yield Folded(f"Each of the {len(described):,} inputs", described)
    else:
        yield from described
    if fitted:
        yield note(_how_to_read(view, len(fitted)))


def _title(view: StoreView, name: str) -> str:
    if fits := view.groups.get(name):
        observations = counted(sum(fit.n for fit in fits), "observation")
        title = f"{name}: {observations} in {counted(len(fits), 'group')}"
        thin = [group.text for _, group in in_order(fits) if group.worth is not None]
        return f"{title}; borrowing from the others: {some_of(thin)}" if thin else title
    if name not in view.inputs:
        return name
    report = view.inputs[name].report
    if report.kind == "opinion":
        return f"{name}: opinion"
    if report.arrivals and report.arrivals.days:
        arrivals = counted(report.arrivals.count, "arrival")
        return f"{name}: {arrivals} on {counted(report.arrivals.days, 'day')}"
    return f"{name}: {counted(report.n, 'observation')}"


def _clocks(view: StoreView) -> Content:
    """Inputs from one log share a clock."""
    sharing: dict[str, list[str]] = {}
    for name, each in view.inputs.items():
        if each.report.arrivals:
            sharing.setdefault(clock_text(each.report.arrivals), []).append(whole_input(name))
    for text, names in sharing.items():
        yield Paragraph(f"For {quoted(list(dict.fromkeys(names)))}, {text}.")


def _how_to_read(view: StoreView, inputs: int) -> str:
    reports = [each.report for each in view.inputs.values()]
    text = (
        "The curves show each family at its best fit, and in a Q-Q plot a good fit follows the "
        "line. A right family's adequacy p-value is near 0.5, and hardly ever below 0.1."
    )
    if any(part.tail for report in reports for part in (report, *report.columns)):
        text += f" {ABOUT_SPLICED}"
    if view.borrowed:
        text += f" {ABOUT_WORTH}"
    if any(report.dependence and not report.columns for report in reports):
        text += f" {ABOUT_SERIES}"
    if inputs > _INPUTS_DRAWN:
        text += f" Only the first {_INPUTS_DRAWN} inputs are drawn."
    return text


def _groups(view: StoreView, name: str, *, drawn: bool) -> Iterator[Block]:
    fits = view.groups[name]
    yield Paragraph(f'"{name}" has {sizes_text(fits)}.')
    if drawn and any(group.mean or group.shares for _, group in in_order(fits)):
        which = f"the {MOST_GROUPS} largest groups" if len(fits) > MOST_GROUPS else "each group"
        yield Figures([figure(f"{name}: {which}", partial(plots.input_groups, view, name))])
    yield groups_table(fits)
    if len(fits) > _GROUPS_IN_FULL:
        call = f"macrorep.analysis.plots.input_fit(store, {fits[0].name!r})"
        yield note(f"To see one group's data and fit, call `{call}`.")
        return
    for fit, group in in_order(fits):
        if not group.shares:  # A row of a routing table has nothing more to show.
            yield Folded(fit.name, list(_one_input(view, fit.name, drawn=drawn)))


def _one_input(view: StoreView, name: str, *, drawn: bool) -> Iterator[Block]:
    try:
        fit = Fitted.whole(view, name)
    except AnalysisError as error:
        yield note(str(error))
        return
    for each in fit.columns.values() or [fit]:
        yield from _distribution(each, drawn=drawn)
    if dependence := fit.report.dependence:
        yield Paragraph(f'In "{name}", {dependence_text(fit.report, dependence)}.')
        yield dependence_table(fit.report, dependence)
        if drawn:
            yield Figures([figure(caption, plot) for caption, plot in dependence_plots(fit)])


def _distribution(fit: Fitted, *, drawn: bool) -> Iterator[Block]:
    report = fit.report
    text = f'"{fit.name}" rests on {_basis(fit)}. {_use(fit)}'
    if report.tail and list(report.kept) != ["empirical"]:
        text += f' The {SPLICED} input for "{fit.name}" is {tail_text(report.tail)}.'
    yield Paragraph(text)
    if report.arrivals and (daily := daily_text(report.arrivals, report.level)):
        yield Paragraph(f'In "{fit.name}", an open day has {daily}.')
    if drawn:
        yield _figures(fit)
    if len(report.candidates) > 1 or fit.best.p_value is not None:
        yield _candidates(fit)


def _basis(fit: Fitted) -> str:
    report = fit.report
    if report.kind == "opinion":
        return "expert opinion alone, with no data"
    source = "summary statistics" if report.kind == "statistics" else report.source
    if report.arrivals:
        return f"{counted(report.arrivals.count, 'arrival')} from {source}"
    text = f"{counted(report.n, 'observation')} from {source}"
    if report.mean is not None and not report.censored:
        text += f", with mean {rounded(report.mean)}"
    counts = {"censored": report.censored, "missing": report.missing}
    if odd := [f"{count:,} {name}" for name, count in counts.items() if count]:
        text += f" ({', '.join(odd)})"
    return text


def _use(fit: Fitted) -> str:
    kept = fit.report.kept
    if list(kept) == ["empirical"]:
        return f'The simulation resamples the data of "{fit.name}", with no family.'
    if len(kept) == 1:
        return f'The family of "{fit.name}" is {next(iter(kept))}.'
    families = listed([f"{family} ({percent(share)})" for family, share in kept.items()])
    return f'The families in use for "{fit.name}" are {families}.'


def _figures(fit: Fitted) -> Figures:
    what = "the data and the fit" if len(fit.values) else "the distribution that is assumed"
    found = [figure(f"{fit.name}: {what}", partial(plots.input_fit, fit))]
    if fit.has_pairs:
        found.append(figure(f"{fit.name}: Q-Q plot", partial(plots.input_qq, fit)))
    return Figures(found)


def _candidates(fit: Fitted) -> Block:
    rows = [
        [
            row.family,
            percent(row.probability, 1),
            rounded(row.mean),
            rounded(row.sd),
            "-" if row.p_value is None else f"{row.p_value:.3f}",
        ]
        for row in fit.report.candidates
    ]
    return Table(["family", "probability", "mean", "sd", "adequacy p"], rows)

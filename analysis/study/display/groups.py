"""An input's groups side by side: their fits, and their shares of the input variance."""

from collections.abc import Iterator, Sequence

from macrorep.analysis.display.document import Block, Table, note
from macrorep.analysis.display.numbers import (
    counted,
    level_text,
    percent,
    percent_with_error,
    rounded,
    span,
)
from macrorep.analysis.store.fit_report import SPLICED, FitReport, GroupReport
from macrorep.analysis.study.results import Result
from macrorep.group_names import by_input

_SHARES_NAMED, _LABELS_NAMED = 4, 4
#: An input with a smaller share of the input variance is not split into its groups.
_WORTH_SPLITTING = 0.05
ABOUT_WORTH = (
    "What a group that borrows is worth is the number of its own observations that would tell as "
    "much."
)


def in_order(fits: Sequence[FitReport]) -> list[tuple[FitReport, GroupReport]]:
    """By their labels, so that group 2 comes before group 10."""
    pairs = [(fit, fit.group) for fit in fits if fit.group is not None]
    return sorted(pairs, key=lambda pair: pair[1].labels)


def groups_sentence(fits: Sequence[FitReport]) -> str:
    text = f"{sizes_text(fits)}."
    if borrowers := sum(group.worth is not None for _, group in in_order(fits)):
        text += f" Groups that borrow from the others: {borrowers:,}. {ABOUT_WORTH}"
    return text


def sizes_text(fits: Sequence[FitReport]) -> str:
    sizes = [fit.n for fit in fits]
    each = f"{min(sizes):,} to {max(sizes):,}" if min(sizes) < max(sizes) else f"{sizes[0]:,}"
    return f"{counted(sum(sizes), 'observation')} in {counted(len(fits), 'group')} of {each}"


def groups_table(fits: Sequence[FitReport]) -> Table:
    pairs = in_order(fits)
    columns = {"group": [group.text for _, group in pairs], "n": [f"{f.n:,}" for f, _ in pairs]}
    if any(fit.censored for fit in fits):
        columns["censored"] = [f"{fit.censored:,}" for fit, _ in pairs]
    if any(group.worth for _, group in pairs):
        columns["borrows,\nand is worth"] = [
            f"{group.worth:,.0f}" if group.worth else "-" for _, group in pairs
        ]
    if any(group.shares for _, group in pairs):
        columns["likeliest values"] = [_likeliest(group) for _, group in pairs]
        return Table.from_columns(columns, 1)
    if any(group.mean for _, group in pairs):
        columns["own mean"] = ["-" if fit.censored else rounded(fit.mean) for fit, _ in pairs]
        interval = f"{level_text(fits[0].level)} interval\nfor the mean"
        columns[interval] = [_interval(group) for _, group in pairs]
    columns["likeliest family"] = [_family(fit) for fit, _ in pairs]
    return Table.from_columns(columns, 1)


def _family(fit: FitReport) -> str:
    """The spliced input has its share whatever the data say, so it is named only if it is alone."""
    return max(fit.kept, key=lambda name: (name != SPLICED, fit.kept[name]))


def _interval(group: GroupReport) -> str:
    if group.mean is None or group.mean.lower is None or group.mean.upper is None:
        return "-"
    return span(group.mean.lower, group.mean.upper, (group.mean.upper - group.mean.lower) / 30)


def _likeliest(group: GroupReport) -> str:
    ranked = sorted(group.shares.items(), key=lambda pair: -pair[1])
    texts = [f"{label} {percent(share, int(share < 0.01))}" for label, share in ranked if share]
    return ", ".join(texts[:_LABELS_NAMED] + (["…"] if len(texts) > _LABELS_NAMED else []))


def shares_by_group(result: Result) -> Iterator[Block]:
    """For each input that has groups, those that give the most of one result's input variance."""
    if result.shares is None:
        return
    shares = result.shares.inputs
    for whole, groups in by_input(shares).items():
        if len(groups) == 1 or result.shares.totals[whole].value < _WORTH_SPLITTING:
            continue
        groups.sort(key=lambda name: -shares[name].value)
        texts = [
            f"{name} {percent_with_error(shares[name].value, shares[name].standard_error)}"
            for name in groups[:_SHARES_NAMED]
        ]
        if others := groups[_SHARES_NAMED:]:
            rest = sum(shares[name].value for name in others)
            texts.append(f"{counted(len(others), 'other')} {percent(rest)}")
        total = percent(result.shares.totals[whole].value)
        yield note(
            f'"{whole}" gives {total} of the input variance of {result.output}: {"; ".join(texts)}.'
        )

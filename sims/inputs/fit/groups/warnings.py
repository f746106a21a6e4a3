"""The warnings of many groups, gathered so that fifty groups give no more of them than a few."""

from collections.abc import Iterator, Mapping, Sequence

from macrorep.group_names import GroupName, groups_among, labels_text, some_of
from macrorep.messages import CodedWarning
from macrorep.sims.inputs.fit.candidates.routes import Routes
from macrorep.sims.inputs.fit.result import InputFit

_BORROWERS_NAMED = 10


def gathered_warnings(fits: Mapping[str, InputFit]) -> list[CodedWarning]:
    """Those of every fit in turn, with all the groups of an input taken together."""
    grouped, found = groups_among(fits), []
    for name, fit in fits.items():
        if not isinstance(name, GroupName):
            found += fit.warnings
        elif groups := grouped.pop(name.input, None):
            found += [*_of_groups(groups, fits), *_borrowing(groups, fits)]
    return found


def _of_groups(groups: Sequence[GroupName], fits: Mapping[str, InputFit]) -> Iterator[CodedWarning]:
    """What holds for all is said of the input. Anything else is spelt out for its first group."""
    texts = {
        name: {each.removeprefix(f"{name}: "): each.code for each in fits[name].warnings}
        for name in groups
    }
    by_code: dict[str, dict[GroupName, list[str]]] = {}
    for name, own in texts.items():
        for text, code in own.items():
            if not all(text in others for others in texts.values()):
                by_code.setdefault(code, {}).setdefault(name, []).append(text)
            elif name is groups[0]:
                yield CodedWarning(code, f"{name.input}: {text}")
    for code, warned in by_code.items():
        first, *others = warned
        text = f"{first}: {' '.join(warned[first])}"
        if others:
            text += f" There is a similar warning for {some_of([_label(each) for each in others])}."
        yield CodedWarning(code, text)


def _label(name: GroupName) -> str:
    return f"[{labels_text(name.labels)}]"


def _borrowing(groups: Sequence[GroupName], fits: Mapping[str, InputFit]) -> Iterator[CodedWarning]:
    borrowers = sorted((name for name in groups if fits[name].worth), key=lambda n: fits[n].n)
    if not borrowers or fits[groups[0]].options.borrow:
        return
    listed = some_of([f"{name} (n = {fits[name].n:,})" for name in borrowers], _BORROWERS_NAMED)
    verb = "borrows" if len(borrowers) == 1 else "borrow"
    text = (
        f"{groups[0].input}: {len(borrowers):,} of its {len(groups):,} groups {verb} from the "
        f"others, as far as the groups are alike: {listed}."
    )
    rows = [fits[name].best for name in borrowers]
    if any(isinstance(row, Routes) and not row.counts[row.possible].all() for row in rows):
        text += " Such a group may give a value that only other groups have shown."
    yield CodedWarning(
        "borrowed", f"{text} Set borrow = true if that is right, or false to fit each alone."
    )

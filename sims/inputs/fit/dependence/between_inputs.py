"""Inputs that come from the same rows and go together, but are sampled independently."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.group_names import some_of
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.fit.warnings.significance import RARE, WEAK
from macrorep.sims.inputs.inference.scores import NormalScores
from macrorep.sims.inputs.observations import Observations

_FEWEST_ROWS, _MOST_ROWS = 12, 20_000
#: A label with fewer rows is left out of the test.
_FEWEST_WITH_LABEL = 5


@dataclass(frozen=True)
class _Column:
    input: str
    title: str
    data: Observations


@dataclass(frozen=True)
class _Test:
    one: _Column
    other: _Column
    correlation: float
    p_value: float


def correlated_inputs(data: Mapping[str, Observations]) -> Iterator[CodedWarning]:
    """Tested on ranks, with Bonferroni's allowance for the number of pairs."""
    tables: dict[str, list[_Column]] = {}
    for name, whole in data.items():
        parts = {f"{name}.{column}": own for column, own in (whole.columns or {}).items()}
        for title, own in (parts or {name: whole}).items():
            # A tally repeats its rows, in no order.
            if own.table and own.rows is not None and len(np.unique(own.rows)) == len(own.rows):
                tables.setdefault(own.table, []).append(_Column(name, title, own))
    tests = [test for columns in tables.values() for test in _tests(columns)]
    found = [t for t in tests if t.p_value < RARE / len(tests) and abs(t.correlation) > WEAK]
    found.sort(key=lambda test: -abs(test.correlation))
    numbers = [test for test in found if test.one.data.labels is None]
    labelled = [test for test in found if test.one.data.labels is not None]
    if numbers:
        pairs = [f"{t.one.title} and {t.other.title} ({t.correlation:.2f})" for t in numbers]
        yield CodedWarning(
            "correlated-inputs",
            f"These inputs come from the same rows and have a rank correlation: {some_of(pairs)}. "
            "They are sampled independently, so the interval may be wrong. To sample the values "
            "of a row together, make them one input, and list them under columns.",
        )
    if labelled:
        pairs = [f"{test.other.title} on {test.one.title}" for test in labelled]
        yield CodedWarning(
            "correlated-inputs",
            f"These inputs depend on a label in the same rows: {some_of(pairs)}. They are sampled "
            "independently of it, so the interval may be wrong. To give each label its own "
            "distribution, name the column of labels under by.",
        )


def _tests(columns: list[_Column]) -> Iterator[_Test]:
    if len({each.input for each in columns}) < 2:
        return
    rows = np.unique(np.concatenate([np.asarray(each.data.rows) for each in columns]))[:_MOST_ROWS]
    table = np.full((len(columns), len(rows)), np.nan)
    for line, column in zip(table, columns, strict=True):
        own = np.asarray(column.data.rows)
        used = own <= rows[-1]
        line[np.searchsorted(rows, own[used])] = column.data.middles[used]
    present = ~np.isnan(table)
    shared = present.astype(np.float32) @ present.T.astype(np.float32)
    ranked: dict[tuple[int, bytes], _Ranks] = {}

    def ranks(index: int, common: np.ndarray) -> "_Ranks":
        key = index, np.packbits(common).tobytes()
        if key not in ranked:
            # Columns mostly share all their rows. Other ranks would seldom be used again.
            found = _Ranks(table[index, common])
            if common.sum() < present[index].sum():
                return found
            ranked[key] = found
        return ranked[key]

    for pair in np.argwhere(np.triu(shared >= _FEWEST_ROWS, 1)).tolist():
        first, second = sorted(pair, key=lambda index: columns[index].data.labels is None)
        one, other = columns[first], columns[second]
        # Two inputs may well be fitted to one column, as two machines of one make are.
        same = one.input == other.input or one.data.source == other.data.source
        common = present[first] & present[second]
        if same or other.data.labels is not None:
            continue
        a, b = ranks(first, common), ranks(second, common)
        if a.others and b.others and not np.array_equal(a.values, b.values):
            test = _between_numbers if one.data.labels is None else _between_labels
            yield _Test(one, other, *test(a, b))


class _Ranks:
    def __init__(self, values: Floats) -> None:
        scored = NormalScores(values)
        self.values, self.codes, self.n = values, scored.ranks, scored.n
        centred = scored.levels - 0.5
        #: With a length of 1.
        self.unit = centred / (np.linalg.norm(centred) or 1.0)
        self.lagged = float(self.unit[1:] @ self.unit[:-1])
        self.is_other = self.codes != np.bincount(self.codes).argmax()
        #: How many values are not the commonest.
        self.others = int(self.is_other.sum())


def _between_numbers(a: _Ranks, b: _Ranks) -> tuple[float, float]:
    """Spearman's correlation, and its p-value."""
    correlation = float(a.unit @ b.unit)
    # Two series that each move slowly, or are sorted, go together by chance (Bartlett).
    both = max(0.0, a.lagged * b.lagged)
    effective = (a.n - 1) * (1 - both) / (1 + both)
    p_value = float(2 * special.ndtr(-abs(correlation) * np.sqrt(effective)))
    if a.others * b.others < 5 * a.n:
        # Among rare values, one coincidence is a high correlation. Their number is about Poisson.
        together = int((a.is_other & b.is_other).sum())
        chance = special.gammainc(together, a.others * b.others / a.n) if together else 1.0
        p_value = max(p_value, float(chance))
    return correlation, p_value


def _between_labels(labels: _Ranks, numbers: _Ranks) -> tuple[float, float]:
    """The correlation ratio of the ranks, and Kruskal and Wallis's p-value."""
    counts = np.bincount(labels.codes)
    # Under a label that expects few unusual values, a sum of ranks is far from normal.
    used = counts * min(1.0, 2 * numbers.others / numbers.n) >= _FEWEST_WITH_LABEL
    if not used.any():
        return 0.0, 1.0
    explained = float((np.bincount(labels.codes, numbers.unit) ** 2 / counts)[used].sum())
    # A table is often sorted by its labels, and then a slow drift would pass for their effect.
    slow = max(0.0, (numbers.lagged - explained) / max(1 - explained, 1e-9) * labels.lagged)
    statistic = (numbers.n - 1) * explained * max(0.0, 1 - slow) / (1 + slow)
    return explained**0.5, float(special.chdtrc(min(used.sum(), len(counts) - 1), statistic))

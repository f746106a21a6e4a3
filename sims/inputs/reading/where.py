"""Row filters such as `Group == 'ILEC' and Time > 0`. They are parsed, never evaluated as code."""

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats

from . import cells as cell
from .cells import Mask
from .numbers import to_numbers
from .source import DataSource, Filter
from .table import Column, Table
from .times import DAY, day_order, parse_clock, parse_date, to_moments

_TOKEN = re.compile(
    r"""\s*(?:"(?P<a>[^"]*)"|'(?P<b>[^']*)'|`(?P<c>[^`]*)`|[“‘](?P<d>[^”’]*)[”’]"""
    r"""|(?P<symbol>==|!=|<>|<=|>=|&&?|\|\|?|[=<>()\[\],])"""
    r"""|(?P<word>[^\s=!<>()\[\],&|"'`][^\s=!<>()\[\],&|"`]*))"""
)
_SYNONYMS = {"=": "==", "<>": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MAX_TOKENS = 10_000
_MAX_DEPTH = 50


@dataclass(frozen=True)
class Comparison:
    column: str
    #: "==" and "!=" take any number of values; the others take one.
    operator: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Joined:
    word: str  # "and" or "or"
    parts: tuple["Comparison | Joined", ...]


Condition = Comparison | Joined


def parse_filter(written: Filter, key: str) -> Condition:
    if isinstance(written, str):
        return _Parser(written, key).parse()
    if not written or () in written.values():
        raise InputError(f'{key} is empty. Give a column and its value, as in {{Group = "A"}}.')
    return Joined(
        "and",
        tuple(
            Comparison(name, "==", tuple(map(cell.as_text, v if isinstance(v, tuple) else [v])))
            for name, v in written.items()
        ),
    )


def comparisons(condition: Condition | None) -> Iterator[Comparison]:
    if isinstance(condition, Comparison):
        yield condition
    elif condition is not None:
        for part in condition.parts:
            yield from comparisons(part)


class _Parser:
    def __init__(self, text: str, key: str) -> None:
        self.text = text.strip()
        self.key = key
        #: Pairs of a kind ("quoted", "word", or the symbol or keyword itself) and a text.
        self.tokens: list[tuple[str, str]] = []
        at = 0
        while at < len(self.text):
            match = _TOKEN.match(self.text, at)
            if not match or len(self.tokens) > _MAX_TOKENS:
                raise self.error(f'cannot be read from "{cell.shorten(self.text[at:].strip())}"')
            word = match[match.lastgroup or 0]
            at = match.end()
            if match["symbol"] or (match["word"] and word.lower() in ("and", "or", "in", "not")):
                self.tokens.append((_SYNONYMS.get(word, word.lower()), word))
            else:
                self.tokens.append(("word" if match["word"] else "quoted", word))
        self.tokens.reverse()

    def error(self, problem: str) -> InputError:
        return InputError(
            f'{self.key} = "{cell.shorten(self.text, 100)}" {problem}. Write comparisons such as '
            "Group == 'A' and Time > 0, with quotes round names and values that hold signs."
        )

    def lacks(self, what: str) -> InputError:
        place = f'before "{self.tokens[-1][1]}"' if self.tokens else "at its end"
        return self.error(f"needs {what} {place}")

    def accept(self, *kinds: str) -> str | None:
        return self.tokens.pop()[0] if self.tokens and self.tokens[-1][0] in kinds else None

    def parse(self) -> Condition:
        condition = self.joined("or", 0)
        if self.tokens:
            raise self.lacks('"and" or "or"')
        return condition

    def joined(self, word: str, depth: int) -> Condition:
        parts: list[Condition] = []
        while not parts or self.accept(word):
            parts.append(self.joined("and", depth) if word == "or" else self.term(depth))
        return parts[0] if len(parts) == 1 else Joined(word, tuple(parts))

    def term(self, depth: int) -> Condition:
        if depth < _MAX_DEPTH and self.accept("("):
            inner = self.joined("or", depth + 1)
            if not self.accept(")"):
                raise self.lacks('")"')
            return inner
        name = self.operand("a column's name")
        if sign := self.accept("==", "!=", *_ORDER):
            return Comparison(name, sign, (self.operand("a value"),))
        sign = "!=" if self.accept("not") else "=="
        if not (self.accept("in") and self.accept("(", "[")):
            raise self.lacks("==, !=, <, <=, >, >= or in (...)")
        values = [self.operand("a value")]
        while self.accept(","):
            values.append(self.operand("a value"))
        if not self.accept(")", "]"):
            raise self.lacks("a closing bracket")
        return Comparison(name, sign, tuple(values))

    def operand(self, what: str) -> str:
        if self.tokens and self.tokens[-1][0] == "quoted":
            return self.tokens.pop()[1].strip()
        words = []
        while self.tokens and self.tokens[-1][0] == "word":
            words.append(self.tokens.pop()[1])
        if not words:
            raise self.lacks(what)
        return " ".join(words)


def matches(condition: Condition, table: Table, source: DataSource, key: str) -> tuple[Mask, Mask]:
    """The rows where the condition holds, and those where a missing value leaves it open."""
    if isinstance(condition, Comparison):
        return _compare(condition, table.find(condition.column, key), source, key)
    results = np.array([matches(part, table, source, key) for part in condition.parts])
    join = np.all if condition.word == "and" else np.any
    holds = join(results[:, 0], axis=0)
    may_hold = join(results.any(axis=1), axis=0)
    return holds, may_hold & ~holds


def _compare(test: Comparison, column: Column, source: DataSource, key: str) -> tuple[Mask, Mask]:
    kind = column.kind(source.missing)
    if test.operator not in _ORDER and set(test.values) == {""}:
        blank = column.missing(source.missing, cell.MISSING)
        return blank == (test.operator == "=="), np.zeros_like(blank)
    # Equality with a word needs no numbers, even in a column that mostly holds them.
    as_text = test.operator not in _ORDER and not all(map(cell.is_value, test.values))
    if as_text or kind in ("text", "missing"):
        return _compare_text(test, column, source, key)
    have, wanted = _on_one_scale(test, column, source, key)
    unknown = np.isnan(have)
    if test.operator in _ORDER:
        return _ORDER[test.operator](have, wanted[0]), unknown
    return (np.isin(have, wanted) == (test.operator == "==")) & ~unknown, unknown


def _compare_text(
    test: Comparison, column: Column, source: DataSource, key: str
) -> tuple[Mask, Mask]:
    if test.operator in _ORDER:
        raise InputError(
            f'{column.place} does not hold numbers or times, so {key} cannot use "{test.operator}" '
            "on it. Use ==, != or in."
        )
    texts = column.texts()
    present = sorted(set(texts))
    chosen: set[str] = set()
    for value in test.values:
        spellings = [text for text in present if cell.fold(text) == cell.fold(value)]
        chosen.update(spellings)
        if len(spellings) > 1:
            column.origin.warn(
                "similar-labels",
                f"{column.place}: {key} takes {' and '.join(spellings)} for one value.",
            )
        if not spellings:
            advice = suggest(value, [text for text in present[:30] if text])
            column.origin.warn(
                "filter-value-absent", f'{column.place} never holds "{value}" ({key}). {advice}'
            )
    equal = np.fromiter((text in chosen for text in texts), bool, len(texts))
    unknown = column.missing(source.missing, cell.MISSING) & ~equal
    return (equal == (test.operator == "==")) & ~unknown, unknown


def _on_one_scale(
    test: Comparison, column: Column, source: DataSource, key: str
) -> tuple[Floats, list[Any]]:
    """The column and the comparison's values as numbers."""
    numeric = column.kind(source.missing) == "number"
    have = to_numbers(column, source, infinite=True) if numeric else to_moments(column, source)
    try:
        if isinstance(have, np.ndarray):
            return have, [float(value) for value in test.values]
        dates = [match for value in test.values if (match := cell.DATED.fullmatch(value))]
        if not dates:
            return have.clock, [parse_clock(value)[0] for value in test.values]
        if not have.dated or len(dates) < len(test.values):
            raise ValueError
        dayfirst = day_order([column], source)
        if dayfirst is None and any(re.match(r"[0-9]{1,2}[-/.][0-9]", date[1]) for date in dates):
            raise ValueError
        days = [parse_date(date[1], dayfirst) for date in dates]
        # A date with no time stands for its whole day.
        if not any(date[2] for date in dates):
            return have.day, days
        clocks = [parse_clock(date[2] or "0:00")[0] for date in dates]
        return have.day * DAY + have.clock, list(np.array(days) * DAY + clocks)
    except ValueError:
        example = "a number such as 1.5" if numeric else "13:45 or 2024-02-01, as the column allows"
        raise InputError(
            f'{column.place} cannot be compared with "{", ".join(test.values)}" ({key}). '
            f"Write {example}."
        ) from None

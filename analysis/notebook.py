"""Results as HTML, in which users' names stay text."""

import itertools
import re
from collections.abc import Iterator, Sequence
from html import escape

from . import wording
from .formatting import WIDTH, printable, table
from .summary import Summary

#: Header, rows, and how many of the columns are names.
Table = tuple[Sequence[str], Sequence[Sequence[str]], int]


def html_text(text: str) -> str:
    # Notebooks typeset what lies between two dollar signs, unless an element's edge parts them.
    return re.sub(r"\$|\\(?=[(\[]|begin)", r"<span>\g<0></span>", escape(printable(text)))


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]], names: int = 1) -> str:
    """The first `names` columns are aligned left and the rest right. A header may have lines."""

    def row(tag: str, cells: Sequence[str]) -> str:
        left, right = 'class="name" style="text-align:left"', 'style="text-align:right"'
        marked = (f"<{tag} {left if i < names else right}>{c}</{tag}>" for i, c in enumerate(cells))
        return f"<tr>{''.join(marked)}</tr>"

    head = row("th", ["<br>".join(map(html_text, each.strip().split("\n"))) for each in header])
    body = "\n".join(row("td", [html_text(cell) for cell in cells]) for cells in rows)
    return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"


def html_body(result: object) -> str:
    """All that a result prints, with its tables as tables.

    They are found through the methods `table` and `NAME_table`, its own and those of its `results`.
    Other aligned text stays as it is.
    """
    text, pieces = repr(result), []
    tables = {table(*each[:2], names=each[2]): each for each in _tables(result)}
    pattern = "|".join(map(re.escape, sorted(tables, key=len, reverse=True)))
    for piece in re.split(f"({pattern})", text) if tables else [text]:
        if piece in tables:
            pieces.append(f'<div class="table">{html_table(*tables[piece])}</div>')
        else:
            pieces += [_prose(block.strip("\n")) for block in piece.split("\n\n") if block.strip()]
    return "\n".join(pieces)


def to_html(result: object) -> str:
    """Any of macrorep's results with its warnings, for `_repr_html_`."""
    keys = getattr(result, "report", None)
    warnings = keys["warnings"] if isinstance(keys, dict) else getattr(result, "warnings", ())
    notes = [f"<p><strong>Warning:</strong> {html_text(each)}</p>" for each in warnings]
    return "\n".join(['<div class="macrorep">', html_body(result), *notes, "</div>"])


def _tables(result: object) -> Iterator[Table]:
    if isinstance(result, Summary) and result.results:
        yield from (wording.results_table(result), wording.variance_table(result))
    for name in dir(type(result)):
        if re.fullmatch(r"([a-z]\w*_)?table", name) and (found := getattr(result, name)())[1]:
            yield found
    for each in getattr(result, "results", ()):
        yield from _tables(each)


def _prose(block: str) -> str:
    lines = block.split("\n")
    if "  " in block:
        return "<pre>" + "\n".join(map(html_text, lines)) + "</pre>"
    text = html_text(lines[0])
    for before, line in itertools.pairwise(lines):
        wrapped = len(before) + 1 + len(line.partition(" ")[0]) > WIDTH
        text += (" " if wrapped else "<br>") + html_text(line)
    return f"<p>{text}</p>"

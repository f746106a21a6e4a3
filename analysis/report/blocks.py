"""What a page is made of. Plain text is escaped by the template."""

import base64
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from markupsafe import Markup

from ..errors import AnalysisError
from ..formatting import printable
from ..notebook import Table, html_body, html_table
from ..plots.saving import Plot, picture

_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    #: "lead", "note", "alert" or "heading".
    look: str


@dataclass(frozen=True)
class Html:
    kind: ClassVar[str] = "html"
    html: Markup


@dataclass(frozen=True)
class Figure:
    caption: str
    #: The picture as a data address; empty if the caption says why there is none.
    source: str = ""
    width: int = 0
    height: int = 0


@dataclass(frozen=True)
class Figures:
    kind: ClassVar[str] = "figures"
    figures: Sequence[Figure]


@dataclass(frozen=True)
class Caution:
    """A warning about one section, which is shown there and in the page's list."""

    text: str


#: Plain text is a paragraph.
Block = str | Text | Html | Figures


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    warnings: Sequence[str] = ()


def lead(text: str) -> Text:
    return Text(text, "lead")


def note(text: str) -> Text:
    return Text(text, "note")


def heading(text: str) -> Text:
    return Text(text, "heading")


def table(content: Table) -> Html:
    return Html(Markup(f'<div class="table" tabindex="0">{html_table(*content)}</div>'))


def printed(result: object) -> Html:
    return Html(Markup(html_body(result)))


def bullets(items: Iterable[str]) -> Html:
    rows = Markup("\n").join(Markup("<li>{}</li>").format(printable(item)) for item in items)
    return Html(Markup("<ul>{}</ul>").format(rows))


def code(text: str) -> Html:
    return Html(Markup("<pre>{}</pre>").format("\n".join(map(printable, text.split("\n")))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def figure(caption: str, plot: Plot) -> Figure:
    """As an image, a picture's ids and styles cannot clash with another's."""
    try:
        drawn = picture([plot])
    except Exception as error:
        return Figure(_excuse("figure", error))
    source = "data:image/svg+xml;base64," + base64.b64encode(drawn.content).decode()
    width, height = (round(_PIXELS_PER_INCH * side) for side in (drawn.width, drawn.height))
    return Figure(caption, source, width, height)


def section(anchor: str, title: str, parts: Iterable[Block | Caution]) -> Section:
    """If `parts` fails on the way, the section keeps what came before and says what happened."""
    found: list[Block | Caution] = []
    try:
        found.extend(parts)
    except Exception as error:
        found.append(note(_excuse("section", error)))
    blocks = [Text(p.text, "alert") if isinstance(p, Caution) else p for p in found]
    return Section(anchor, title, blocks, [p.text for p in found if isinstance(p, Caution)])


def _excuse(what: str, error: Exception) -> str:
    if isinstance(error, AnalysisError):
        return str(error)
    text = f"A {what} of the report could not be made: {type(error).__name__}: {error}"
    warnings.warn(text, RuntimeWarning, stacklevel=3)
    return text

"""The sections of a page, which survive a failure in one of their parts."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from macrorep.analysis.display.document import (
    Block,
    Document,
    Figure,
    Paragraph,
    Style,
    note,
)
from macrorep.analysis.plots.saving import Plot, picture
from macrorep.analysis.store.warnings import (
    PARTIAL,
)
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning

_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    #: Its warnings are shown in it, and again in the page's list.
    document: Document


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def figure(caption: str, plot: Plot) -> Figure:
    """As an image, a picture's ids and styles cannot clash with another's."""
    try:
        drawn = picture([plot])
    except Exception as error:
        return Figure(_excuse("figure", error))
    width, height = (round(_PIXELS_PER_INCH * side) for side in (drawn.width, drawn.height))
    return Figure(caption, drawn.content, width, height)


def section(anchor: str, title: str, parts: Iterable[Block | str]) -> Section:
    """If `parts` fails on the way, the section keeps what came before and says what happened.

    Plain text is a paragraph, and a `CodedWarning` is one of the section's warnings.
    """
    blocks: list[Block] = []
    cautions = []
    try:
        for part in parts:
            if isinstance(part, CodedWarning):
                # The top of the page says so already.
                if part.code != PARTIAL:
                    cautions.append(part)
                    blocks.append(Paragraph(part, Style.ALERT))
            else:
                blocks.append(Paragraph(part) if isinstance(part, str) else part)
    except Exception as error:
        blocks.append(note(_excuse("section", error)))
    return Section(anchor, title, Document(blocks, cautions))


def _excuse(what: str, error: Exception) -> str:
    if isinstance(error, AnalysisError):
        return str(error)
    text = f"A {what} of the report could not be made: {type(error).__name__}: {error}"
    warnings.warn(text, RuntimeWarning, stacklevel=3)
    return text

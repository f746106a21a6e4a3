"""What the plots share. Every choice is made on the axes, so no global setting changes."""

import math
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Protocol

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len, chop_cells

from macrorep.analysis.display.text import printable
from macrorep.analysis.stats.strata import Floats

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, ORANGE = COLOURS[:2]
PALE, GREY, DARK, GRID = "#c4dcec", "#c9ced4", "#39424c", "#e6e9ec"
MARKERS = "osD^vPX*"
#: Inches. At this width, text can still be read when a figure is shrunk to fit a phone.
WIDTH, HEIGHT = 4.8, 3.1
#: Characters in a line of an axis label, and of a row's name.
LINE, NAME = 46, 19
#: Marks axes whose figure is ours, and so may grow to fit its rows.
RESIZABLE = "macrorep"
#: For a legend: what was drawn, each with its label.
Entries = list[tuple[Artist, str]]


def axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(WIDTH, HEIGHT), layout="constrained")[1]
        ax.set_gid(RESIZABLE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def look(index: int) -> tuple[str, str]:
    """The colour and the marker of one of several series."""
    return COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]


def shift(index: int, count: int, room: float = 0.8) -> float:
    """How far one of several series lies from the middle of the row that they share."""
    return room * ((index + 0.5) / count - 0.5)


def thinned_data(step: int) -> str:
    """The legend's entry for data of which every `step`-th point is drawn."""
    return f"data, one point in {step:,}" if step > 1 else "data"


def _grow(ax: Axes, inches: float, *, base: float | None = None) -> None:
    if ax.get_gid() == RESIZABLE and isinstance(figure := ax.figure, Figure):
        figure.set_figheight(inches + (figure.get_figheight() if base is None else base))


def text(words: object, width: int = LINE, lines: int = 2) -> str:
    """Words that matplotlib will draw as they are. What is too long loses its middle."""
    shown = printable(str(words)).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")
    parts = [part for line in textwrap.wrap(shown, width) for part in chop_cells(line, width)]
    if len(parts) > lines:
        # Long names often differ only at their ends.
        parts = [*parts[: lines - 1], "…" + chop_cells(shown[::-1], width - 1)[0][::-1]]
    shown = "\n".join(parts)
    return shown.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else shown


def rows(ax: Axes, names: Sequence[str], *, marks: int = 1) -> None:
    """Named rows at 0, 1, ... from the top, with room for so many marks in each."""
    labels = [text(name, NAME, 3) for name in names]
    ax.set_yticks(range(len(names)), labels)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=GRID)
    lines = max(label.count("\n") + 1 for label in labels)
    _grow(ax, len(names) * max(0.36, 0.17 * lines + 0.1, 0.12 * marks + 0.14), base=0.85)


class Span(Protocol):
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


def spans(ax: Axes, heights: Sequence[float], intervals: Sequence[Span], colour: str) -> Artist:
    """The caps keep an interval in sight however short it is."""
    lower, upper = [each.lower for each in intervals], [each.upper for each in intervals]
    ax.plot([*lower, *upper], [*heights, *heights], "|", ms=9, mew=1.5, color=colour)
    return ax.hlines(heights, lower, upper, color=colour, lw=3.5)


def histogram(ax: Axes, edges: Floats, heights: Floats) -> Artist:
    bars = ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=GREY, ec="white")
    return bars.patches[0]


def estimates(ax: Axes, values: Sequence[float], heights: Sequence[float]) -> None:
    ax.plot(values, heights, "o", ms=5, mfc="white", mec=DARK, zorder=3)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Above the plot, where it hides nothing."""
    names = [text(name, 38) for _, name in entries]
    columns = _columns([max(map(cell_len, name.split("\n"))) + 5 for name in names])
    box = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(names),
        loc="lower right",
        bbox_to_anchor=(1, 1.01),
        ncols=columns,
        frameon=False,
        borderaxespad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        labelspacing=0.3,
    )
    # Some releases leave out a label that starts with an underscore.
    for label, name in zip(box.get_texts(), names, strict=True):
        label.set_text(name)
    lines = sum(name.count("\n") + 1 for name in names)
    _grow(ax, 0.2 * math.ceil(lines / columns))


def _columns(widths: Sequence[int]) -> int:
    """As many as fit across the figure."""
    for count in range(len(widths), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) <= LINE + 4:
            return count
    return 1


def number_axis(axis: Axis, *, log: bool = False) -> None:
    """As many ticks as their digits leave room for. Call it once the data are drawn."""
    low, high = sorted(axis.get_view_interval())
    if not log:
        first, last = np.floor(np.log10([max(-low, high), (high - low) / 6]))
        digits = max(first, 0) - min(last, 0) + 1
        count = 7 if digits <= 4 else 5
        axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 5, 10]))
        formatter = ticker.ScalarFormatter(useOffset=bool(first - last > 5))
        formatter.set_powerlimits((-4, 6))
        axis.set_major_formatter(formatter)
        return
    axis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 300 * low else (1, 3), numticks=6))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def percent_axis(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def finished(ax: Axes) -> Axes:
    box = ax.get_legend()
    labels: list[Text] = [ax.xaxis.label, ax.yaxis.label, *(box.get_texts() if box else [])]
    if isinstance(ax.yaxis.get_major_locator(), ticker.FixedLocator):
        labels += ax.get_yticklabels()
    for label in labels:
        _lend_fonts(label)
    return ax


def _lend_fonts(label: Text) -> None:
    """Add the installed fonts that have the characters which the label's own font lacks."""
    if not label.get_text().isascii():
        own = font_manager.findfont(label.get_fontproperties())
        lent = {_font_with(each) for each in label.get_text() if not _has(own, each)}
        label.set_fontfamily([*label.get_fontfamily(), *sorted(filter(None, lent))])


def _has(font: str, character: str) -> bool:
    return character.isspace() or bool(font_manager.get_font(font).get_char_index(ord(character)))


@cache
def _font_with(character: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        try:
            plain = font.style == "normal" and not font.name.startswith("Last Resort")
            if plain and _has(font.fname, character):
                return font.name
        except (OSError, RuntimeError):
            continue  # a font that was removed, or that cannot be read
    return None

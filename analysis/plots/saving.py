"""Plots as files, the same whatever the user's matplotlib settings, and with no window."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import style

#: SVG keeps text as text, so a browser draws any script; the salt makes its ids repeatable.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "macrorep", "font.size": 10}
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


class Plot(Protocol):
    def __call__(self, *, ax: Axes) -> Axes: ...


@dataclass(frozen=True)
class Picture:
    content: bytes
    #: In inches.
    width: float
    height: float
    #: Whether it shows a box for a character that no installed font has.
    lacks_glyphs: bool


def picture(plots: Sequence[Plot], kind: str = "svg") -> Picture:
    """The plots side by side, in a format such as "svg" or "png"."""
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph .* missing from")
        # A lone plot grows to fit its legend. Several are given the room beforehand.
        height = style.HEIGHT + 0.7 if len(plots) > 1 else style.HEIGHT
        size = style.WIDTH * len(plots), height
        figure = Figure(figsize=size, layout="constrained")
        for ax, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
            ax.set_gid(style.RESIZABLE if len(plots) == 1 else None)
            plot(ax=ax)
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    others = [each for each in caught if not str(each.message).startswith("Glyph")]
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    lacks_glyphs = len(others) < len(caught) and kind != "svg"
    return Picture(
        content=file.getvalue(),
        width=figure.get_figwidth(),
        height=figure.get_figheight(),
        lacks_glyphs=lacks_glyphs,
    )

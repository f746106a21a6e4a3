"""The picture that `fit --plot` saves."""

from functools import partial
from pathlib import Path

from macrorep.analysis.plots import input_fit, input_qq
from macrorep.analysis.plots.fitted import Fitted
from macrorep.analysis.plots.saving import picture
from macrorep.errors import StudyError
from macrorep.sims.inputs import InputFit

from .files import writing

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def save_fit_plot(fit: InputFit, path: Path) -> list[str]:
    """Density and Q-Q plots, in the format that the file's name ends in. Returns warnings."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        endings = ", ".join(f".{each}" for each in FORMATS)
        raise StudyError(f"Cannot save a plot as {path}. End its name in one of {endings}.")
    fitted = Fitted.of(fit)
    plots = [input_fit, input_qq] if fitted.has_pairs else [input_fit]
    drawn = picture([partial(plot, fitted) for plot in plots], kind)
    with writing(path) as file:
        file.buffer.write(drawn.content)
    lacking = f"No installed font has some of the characters in {path}. Save it as .svg instead."
    return [lacking] * drawn.lacks_glyphs

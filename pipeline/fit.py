"""Fitting one input, outside any study."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.analysis.display.document import Block, Paragraph
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.intervals import checked_level
from macrorep.analysis.store.fit_report import FitReport
from macrorep.analysis.study.display.fit_summary import FitSummary
from macrorep.analysis.study.display.groups import groups_sentence, groups_table
from macrorep.errors import StudyError
from macrorep.group_names import groups_among
from macrorep.messages import CodedWarning, command
from macrorep.sims.inputs import InputFit, fit_groups, fit_input
from macrorep.sims.inputs.fit.dependence.dependent_fit import DependentFit
from macrorep.sims.inputs.fit.groups.warnings import gathered_warnings
from macrorep.sims.protocol.errors import UnknownKeyError
from macrorep.sims.protocol.grouped import GroupIndex
from macrorep.steps import steps_shown

from .methods.context import Seeds, fit_options, read_data
from .spec.study import Study
from .store.output_files import writing

if TYPE_CHECKING:
    from macrorep.analysis.plots.saving import Plot

PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@dataclass(eq=False, repr=False, kw_only=True)
class Fit(Shown, InputFit):
    """The candidate families of one input, ranked. `fit` returns it.

    Attributes
    ----------
    name : str
        The data file's name without its ending, or "data".
    n : int
        The number of observations.
    candidates : list of Candidate
        Every family that could be fitted, best first.
    kept : list of Candidate
        Those that a study would simulate.
    level : float
        The level of the parameters' intervals, as printed and in `to_dict`.
    warnings : list of CodedWarning
        What to know about the data and the fit.

    Examples
    --------
    >>> found = macrorep.fit("service.csv", families=["gamma"])
    >>> found.n, found.to_dict()["kept"]
    (30, {'gamma': 1.0})
    """

    level: float

    def blocks(self) -> Iterable[Block]:
        return FitSummary(self.report(self.level)).blocks()

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as strict JSON.

        Returns
        -------
        dict
            What `macrorep fit --json` prints.

        Examples
        --------
        >>> macrorep.fit("service.csv", families=["gamma"]).to_dict()["n"]
        30
        """
        return self.report(self.level)

    def save_plot(self, path: "str | os.PathLike[str]") -> list[CodedWarning]:
        """Save density and Q-Q plots of the best candidates.

        Parameters
        ----------
        path : str or path
            The file to write. Its name ends in .png, .svg, .pdf, .jpg or .jpeg.

        Returns
        -------
        list of CodedWarning
            Warnings about the picture.

        Examples
        --------
        >>> macrorep.fit("service.csv", families=["gamma"]).save_plot("service.svg")
        []
        """
        # Matplotlib is slow to import.
        from macrorep.analysis.plots.fitted import Fitted
        from macrorep.analysis.plots.overview import main_plots

        return _save(path, main_plots(Fitted.whole(self)))


def _save(target: "str | os.PathLike[str]", plots: "Sequence[Plot]") -> list[CodedWarning]:
    from macrorep.analysis.plots.saving import picture

    path = Path(target)
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in PLOT_FORMATS:
        endings = ", ".join(f".{each}" for each in PLOT_FORMATS)
        raise StudyError(f"Cannot save a plot as {path}. End its name in one of {endings}.")
    drawn = picture(plots, file_format)
    with writing(path) as file:
        file.buffer.write(drawn.content)
    if not drawn.lacks_glyphs:
        return []
    text = f"No installed font has some of the characters in {path}. Save it as .svg instead."
    return [CodedWarning("missing-glyphs", text)]


@dataclass(eq=False, repr=False, kw_only=True)
class _DependentFit(Fit, DependentFit):
    """With `columns` or `autocorrelated`."""


def _shown(found: InputFit, level: float) -> Fit:
    kind = _DependentFit if isinstance(found, DependentFit) else Fit
    return kind(**{field.name: getattr(found, field.name) for field in fields(found)}, level=level)


class GroupedFit(Shown):
    """The fits of an input's groups. `fit` returns it for data with `by`.

    `found["urgent"]` and `found["CABG", "urgent"]` give one group's `Fit`.

    Attributes
    ----------
    name : str
        The data file's name without its ending, or "data".
    groups : list
        The groups in order: labels, or tuples of them if `by` names several columns.
    warnings : list of CodedWarning
        What to know about the data and the fits, with which groups borrowed.

    Examples
    --------
    >>> table = {"type": list("aaabbb"), "days": [2.5, 3.1, 1.9, 7.2, 6.4, 9.0]}
    >>> found = macrorep.fit(table, by="type")
    >>> found.groups, found["b"].n
    (['a', 'b'], 3)
    """

    def __init__(self, name: str, fits: Mapping[str, InputFit], level: float) -> None:
        self._fits = {group: _shown(each, level) for group, each in fits.items()}
        self._index = GroupIndex(groups_among(fits)[name])
        self.name, self.groups = name, list(self._index.names)
        self.warnings = gathered_warnings(self._fits)

    def __getitem__(self, group: Any) -> Fit:
        name = self._index.find(group)
        if name is None:
            raise UnknownKeyError(self._index.unknown(group))
        return self._fits[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.groups)

    @cached_property
    def _plain_reports(self) -> list[dict[str, Any]]:
        return [each.to_dict() for each in self._fits.values()]

    @property
    def reports(self) -> list[FitReport]:
        """What tables and plots show of each group."""
        return [FitReport.model_validate(each) for each in self._plain_reports]

    def blocks(self) -> Iterable[Block]:
        return [Paragraph(groups_sentence(self.reports)), groups_table(self.reports)]

    def to_dict(self) -> dict[str, Any]:
        """Give the fits as strict JSON.

        Returns
        -------
        dict
            `name`, the warnings, and under `groups` a list of what each group's `Fit` gives.

        Examples
        --------
        >>> table = {"type": list("aaabbb"), "days": [2.5, 3.1, 1.9, 7.2, 6.4, 9.0]}
        >>> macrorep.fit(table, by="type").to_dict()["groups"][0]["name"]
        'data[a]'
        """
        return {
            "name": self.name,
            "groups": self._plain_reports,
            "warnings": [str(warning) for warning in self.warnings],
            "warning_codes": [warning.code for warning in self.warnings],
        }

    def save_plot(self, path: "str | os.PathLike[str]") -> list[CodedWarning]:
        """Save a plot of the groups side by side.

        Parameters
        ----------
        path : str or path
            The file to write. Its name ends in .png, .svg, .pdf, .jpg or .jpeg.

        Returns
        -------
        list of CodedWarning
            Warnings about the picture.

        Examples
        --------
        >>> table = {"type": list("aaabbb"), "days": [2.5, 3.1, 1.9, 7.2, 6.4, 9.0]}
        >>> macrorep.fit(table, by="type").save_plot("groups.svg")
        []
        """
        from macrorep.analysis.plots import input_groups

        return _save(path, [partial(input_groups, self)])


def fit(data: Any, *, level: float = 0.9, **keys: Any) -> Any:
    """Rank the candidate families of one input.

    When every default family fails the adequacy check, two-component mixtures are tried too.

    Parameters
    ----------
    data : str, path or array-like
        A data file, or the observations themselves.
    level : float, default 0.9
        The level of the parameters' intervals.
    **keys
        Any keys of a study's `[inputs.NAME]`, such as `column` or `families`. They may be dotted.

    Returns
    -------
    Fit or GroupedFit
        The candidates, best first, with their probabilities; with `by`, those of each group.

    Examples
    --------
    >>> found = macrorep.fit("service.csv", families=["gamma", "lognormal"])
    >>> sorted(candidate.name for candidate in found.candidates)
    ['gamma', 'lognormal']
    """
    level = checked_level(level)
    if isinstance(data, str | Path) and Path(data).suffix.lower() == ".toml":
        raise StudyError(
            f"{data} is a study file. Give one input's data file, with that input's keys. "
            f"{command('check')} fits every input of a study, and its report shows the fits."
        )
    name = _input_name(data)
    study = Study(model={}, inputs={name: {"data": data}})
    study = study.changed({f"inputs.{name}.{key}": value for key, value in keys.items()})
    with steps_shown():
        read, options = read_data(study), fit_options(name, study.inputs[name])
        key = Seeds(study.seed).key("fit", "")
        if groups := groups_among(read).get(name):
            fits = fit_groups({each: read[each] for each in groups}, options, key=key)
            return GroupedFit(name, fits, level)
        return _shown(fit_input(read[name], options, name=name, key=key, thorough=True), level)


def _input_name(data: Any) -> str:
    """The file's name, if a study could have an input of that name."""
    if isinstance(data, str | Path):
        name = Path(data).stem.replace(".", "_")
        if name not in ("", "rng", "*"):
            return name
    return "data"

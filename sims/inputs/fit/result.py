"""The fit of one input."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from macrorep.group_names import GroupName
from macrorep.messages import CodedWarning, distinct
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.inference.adequacy import default_threshold
from macrorep.sims.inputs.observations import Observations
from macrorep.steps import step

from .candidates.candidate import Candidate
from .candidates.spliced import SplicedData
from .data import Data
from .fitters.arrival_rates import days_in_hand
from .options import FitOptions
from .reports.arrivals import arrivals_report
from .reports.candidates import (
    candidate_curves,
    candidate_report,
    data_report,
    strict,
    tail_curves,
    tail_report,
)
from .reports.groups import group_report
from .warnings.arrivals import arrival_warnings
from .warnings.data import data_warnings
from .warnings.families import (
    evidence_warnings,
    fallback_warnings,
    mixture_warning,
    poor_fit_warning,
    tail_warnings,
)


@dataclass(eq=False)
class InputFit:
    """The fit of one input. What is only for display is computed when it is asked for.

    Attributes
    ----------
    name : str
        The input's name.
    candidates : list of Candidate
        Every family that could be fitted, best first.
    best : Candidate
        What methods that take one fit use: the likeliest family, or the empirical input if the
        default families fail the adequacy check.
    kept : list of Candidate
        Those to draw from, with probabilities that add up to one: the families, best first, and
        then `tail`.
    tail : Candidate or None
        The spliced input, if there is one: the data with a fitted tail.
    set_aside : dict of str to str
        Why each of the other families could not be fitted.
    rejected : list of Candidate
        The default families that failed the adequacy check, if the data replaced them.
    warnings : list of CodedWarning
        What to know about the reading and the fit.
    observations : Observations or None
        The data.
    options : FitOptions
        The modelling keys.
    n : int
        The number of observations, with those in summary statistics.
    worth : float or None
        For a group that borrowed from the others, how many observations it is then worth.

    Examples
    --------
    >>> from macrorep.sims.inputs import fit_input
    >>> data = Observations(np.loadtxt("service.csv", skiprows=1))
    >>> options = FitOptions(families=["gamma", "poisson"], resolution=1)
    >>> fit = fit_input(data, options, name="service", key=1)
    >>> list(fit.set_aside), fit.report()["kept"]
    (['poisson'], {'gamma': 1.0})
    """

    name: str
    data: Data | None
    options: FitOptions
    candidates: list[Candidate]
    best: Candidate
    kept: list[Candidate]
    set_aside: dict[str, str]
    rejected: list[Candidate] = field(default_factory=list)
    set_aside_mixtures: dict[str, str] = field(default_factory=dict)
    tail: SplicedData | None = None
    #: Why a tail that was wanted could not be fitted.
    without_tail: str | None = None
    worth: float | None = None
    #: Warnings that come from how the input's groups were fitted.
    notes: list[CodedWarning] = field(default_factory=list)

    @property
    def observations(self) -> Observations | None:
        return self.data.observations if self.data else None

    @property
    def n(self) -> int:
        """The observations behind the posterior, with those in summary statistics."""
        summarised = self.options.statistics.n if self.options.statistics else 0
        return summarised + (self.data.n if self.data else 0)

    @property
    def days(self) -> int | None:
        """The days behind the posterior, if more data is better asked for in days."""
        return days_in_hand(self.data, [each.name for each in self.kept]) if self.data else None

    def all_fail(self, candidates: Sequence[Candidate]) -> bool:
        """Tell whether every one of some candidates fails the adequacy check.

        Parameters
        ----------
        candidates : sequence of Candidate
            Some of this fit's candidates.

        Returns
        -------
        bool
            True if none passes.
        """
        with step(f"Checking the fit of inputs.{self.name}"):
            return all(map(self._fails, candidates))

    def _fails(self, candidate: Candidate) -> bool:
        threshold = self.options.adequacy
        if threshold is None:
            threshold = default_threshold(len(candidate.free_parameters))
        return threshold > 0 and candidate.p_value is not None and candidate.p_value < threshold

    @cached_property
    def warnings(self) -> list[CodedWarning]:
        """What to know about the reading and the fit. Each text begins with the input's name."""
        return [warning.prefixed(f"{self.name}: ") for warning in self._warnings()]

    def _warnings(self) -> Iterator[CodedWarning]:
        if self.data:
            yield from map(_coded, self.data.observations.warnings)
        yield from self._adequacy_warnings()
        for family, reason in self.set_aside.items():
            yield CodedWarning("family-set-aside", f"{family} is set aside: {reason}.")
        yield from tail_warnings(self.tail, self.without_tail, self.options, self.n)
        yield from distinct([each for candidate in self.kept for each in candidate.cautions()])
        yield from evidence_warnings(self.candidates, self.options)
        yield from self.notes
        if self.data:
            continuous = self.data.kind != "ratings" and any(
                not each.family.discrete for each in self.candidates if each.name != "empirical"
            )
            yield from data_warnings(self.data, self.candidates[0], continuous=continuous)
            yield from arrival_warnings(self.data, [each.name for each in self.candidates])

    def _adequacy_warnings(self) -> Iterator[CodedWarning]:
        if self.rejected and self.data:
            has_tail, best = self.tail is not None, self.candidates[0]
            yield from fallback_warnings(self.rejected[0], self.data.low, has_tail=has_tail)
            if "+" in best.name:
                yield mixture_warning(best, fails=self.all_fail([best]))
        elif self.all_fail([each for each in self.kept if each is not self.tail]):
            yield poor_fit_warning(self.kept[0])

    def report(self, level: float = 0.9) -> dict[str, Any]:
        """Describe the whole fit in values that strict JSON can hold.

        Parameters
        ----------
        level : float
            The probability of the posterior intervals.

        Returns
        -------
        dict
            The keys that docs/reference/inputs.md lists under "What a fit reports".
        """
        kept = {candidate.name: candidate.probability for candidate in self.kept}
        n = self.data.n if self.data else 0
        with step(f"Describing the fit of inputs.{self.name}"):
            rows = [candidate_report(candidate, n, level) for candidate in self.candidates]
        aside = self.set_aside | self.set_aside_mixtures
        if self.without_tail:
            aside[SplicedData.name] = self.without_tail
        report = {
            "name": str(self.name),
            "n": self.n,
            **data_report(self.data, self.options),
            "level": level,
            "candidates": [row | {"kept": row["family"] in kept} for row in rows],
            "kept": kept,
            "tail": tail_report(self.tail, level) if self.tail else None,
            "arrivals": arrivals_report(self.data, self.best, level) if self.data else None,
            "set_aside": [{"family": family, "reason": why} for family, why in aside.items()],
            "warnings": [str(warning) for warning in self.warnings],
            "warning_codes": [warning.code for warning in self.warnings],
        }
        if isinstance(name := self.name, GroupName):
            report["group"] = group_report(name, self._kept_with_a_mean, self.worth, level)
        return {key: strict(value) for key, value in report.items()}

    @property
    def _kept_with_a_mean(self) -> list[Candidate]:
        return self.kept if self.data and self.data.kind not in ("arrivals", "line") else []

    def curves(self) -> dict[str, dict[str, Floats]]:
        """For plots of each candidate: `x`, `density` or `mass`, `theoretical` and `observed`."""
        curves = {c.name: candidate_curves(c, self.data) for c in self.candidates}
        if self.tail and self.data:
            counts = self.candidates[0].family.discrete
            curves[self.tail.name] = tail_curves(self.tail, self.data, counts=counts)
        return curves


def _coded(warning: str) -> CodedWarning:
    """Whoever builds `Observations` by hand may give plain texts."""
    return warning if isinstance(warning, CodedWarning) else CodedWarning("data-note", warning)

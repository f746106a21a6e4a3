"""The result of comparing scenarios, and how it is printed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import chance, level_text, rounded, span, with_error
from macrorep.analysis.display.result import Shown
from macrorep.messages import CodedWarning

from .information import SampleInformation
from .standings import Standing


class Limit(StrEnum):
    """What keeps the leader's probability of being best below the level."""

    DATA = "data"
    RUNS = "runs"


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """A study's scenarios, compared on one output.

    Attributes
    ----------
    output : str
        What was compared.
    best : {"min", "max"}
        Which mean was taken as best.
    level : float
        The probability of each interval.
    leader : str
        The scenario with the best posterior mean, and so the least opportunity cost.
    baseline : str
        The scenario that differences are taken from.
    scenarios : list of Standing
        Each one's mean, difference, probability of being best and opportunity cost.
    limited_by : {"data", "runs", None}
        What keeps the leader's probability below the level.
    perfect_information, perfect_information_se : float
        The opportunity cost that knowing the inputs exactly is expected to save, and its Monte
        Carlo error.
    sample_information : SampleInformation or None
        The same for further observations. None with fixed inputs or very few draws.
    warnings : list of CodedWarning
        What to know before relying on it.

    Examples
    --------
    >>> comparison = macrorep.compare("results.zarr", baseline="one")
    >>> comparison.standing("two").difference < 0
    True
    """

    output: str
    best: str
    level: float
    leader: str
    baseline: str
    scenarios: Sequence[Standing]
    limited_by: Limit | None
    perfect_information: float
    perfect_information_se: float
    sample_information: SampleInformation | None
    warnings: Sequence[CodedWarning]

    def standing(self, scenario: str) -> Standing:
        """Pick one scenario's figures.

        Parameters
        ----------
        scenario : str
            Its name.

        Returns
        -------
        Standing
            Its entry in `scenarios`.
        """
        return {each.scenario: each for each in self.scenarios}[scenario]

    def table(self) -> Table:
        """Each scenario's standing."""
        header = ["scenario", f"mean {self.output}", f"difference from {self.baseline}"]
        header += [f"{level_text(self.level)} interval", "P(best)", "opportunity cost"]
        return Table(header, [self._row(each) for each in self.scenarios])

    def _row(self, standing: Standing) -> list[str]:
        difference = interval = ""
        if standing.scenario != self.baseline:
            difference = with_error(standing.difference, standing.difference_se)
            interval = span(standing.lower, standing.upper)
        cost_error = standing.opportunity_cost_se or standing.difference_se
        return [
            standing.scenario,
            with_error(standing.estimate, standing.estimate_se),
            difference,
            interval,
            chance(standing.probability_best),
            rounded(standing.opportunity_cost, cost_error),
        ]

    def sentence(self) -> str:
        """The verdict, and what information is worth unless more runs are needed first."""
        if self.limited_by == Limit.RUNS:
            return self.verdict()
        return f"{self.verdict()} {self.worth()}".rstrip()

    def verdict(self) -> str:
        """Which scenario leads, and what keeps that uncertain."""
        text = (
            f'{direction(self.best, self.output)}, "{self.leader}" leads, and its probability of '
            f"being the best is {chance(self.standing(self.leader).probability_best)}."
        )
        if self.limited_by == Limit.RUNS:
            return (
                f"{text} The uncertainty is largely simulation noise, which more runs would remove."
            )
        if self.limited_by == Limit.DATA:
            text += " Only more field data can separate the leaders: more runs will not."
        return text

    def worth(self) -> str:
        """What the information is worth, in words."""
        if not self.perfect_information:
            return ""
        text = (
            "Knowing the inputs exactly would save an expected opportunity cost of "
            f"{with_error(self.perfect_information, self.perfect_information_se)}."
        )
        sample = self.sample_information
        if sample is None:
            return text
        wanted = {name: count for name, count in sample.observations.items() if count}
        listed = ", ".join(f"{count:,} of {name}" for name, count in wanted.items())
        text += f" Further observations ({listed}) would save about {sample.value:.2g}"
        if len(wanted) > 1:
            alone = ", ".join(f"{name} {sample.by_input[name]:.2g}" for name in wanted)
            text += f"; one input's alone: {alone}"
        return f"{text}."

    def blocks(self) -> Iterator[Block]:
        yield self.table()
        yield Paragraph(self.sentence())


def direction(best: str, output: str) -> str:
    return f'Taking the {"lowest" if best == "min" else "highest"} mean "{output}" as best'

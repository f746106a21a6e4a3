"""The result of comparing scenarios, and how it is printed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import chance, counted, level_text, rounded, span, with_error
from macrorep.analysis.display.result import Shown
from macrorep.messages import CodedWarning

from .information import SampleInformation
from .standings import Standing

#: A baseline with a longer name is marked in its own row, and not named in a heading.
_LONGEST_NAME = 20
#: A leader that fails in so many more of its runs than a rival does is said to.
_MORE_FAILURES = 0.01


class Limit(StrEnum):
    """What keeps the leader's probability of being best below the level."""

    DATA = "data"
    RUNS = "runs"
    FAILURES = "failures"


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
    limited_by : {"data", "runs", "failures", None}
        What keeps the leader's probability below the level.
    perfect_information, perfect_information_se : float
        The opportunity cost that knowing the inputs exactly is expected to save, and its Monte
        Carlo error.
    sample_information : SampleInformation or None
        The same for further observations. None with fixed inputs or very few draws.
    warnings : list of CodedWarning
        What to know before relying on it.
    not_ruled_out : dict
        The rivals for which noise could hide enough input uncertainty to matter, each with the most
        that its probability of being better than the leader could be.
    wild_draws : bool
        Whether a few extreme draws carry the variance of a difference from the leader. Means,
        costs and values are then rough; intervals and probabilities are not.
    failed_draws : float
        The probability of the draws in which some scenarios failed and others did not. The
        probabilities count a failure as the worst outcome, and the other figures leave them out.
    failed_runs : dict
        The share of each scenario's runs that failed or gave no finite value.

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
    not_ruled_out: Mapping[str, float] = field(default_factory=dict)
    wild_draws: bool = False
    failed_draws: float = 0.0
    failed_runs: Mapping[str, float] = field(default_factory=dict)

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
        difference, cost = f"difference from {self.baseline}", "opportunity cost"
        if len(self.baseline) > _LONGEST_NAME:
            difference = "median\ndifference" if self.wild_draws else "difference"
            cost = "opportunity\ncost"
        elif self.wild_draws:
            difference = f"median difference\nfrom {self.baseline}"
        interval = f"{level_text(self.level)} interval"
        header = ["scenario", f"mean {self.output}", difference, interval, "P(best)", cost]
        return Table(header, [self._row(each) for each in self.scenarios])

    def _row(self, standing: Standing) -> list[str]:
        difference = "baseline" if len(self.baseline) > _LONGEST_NAME else ""
        interval = ""
        if standing.scenario != self.baseline:
            difference = difference_text(self, standing)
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

    def headline(self, standing: Standing) -> float:
        """Give the difference to quote: the median if draws are wild, and otherwise the mean.

        Parameters
        ----------
        standing : Standing
            An entry in `scenarios`.

        Returns
        -------
        float
            That scenario's difference from the baseline.
        """
        if self.wild_draws and standing.difference_median is not None:
            return standing.difference_median
        return standing.difference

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
        likeliest = max(self.scenarios, key=lambda each: each.probability_best)
        ahead = likeliest.probability_best - self.standing(self.leader).probability_best
        if ahead > 4 * likeliest.probability_best_se + 0.01:
            text += (
                f' It has the best average over the draws, but "{likeliest.scenario}" is more '
                f"likely to be the best: {chance(likeliest.probability_best)}."
            )
        if self.limited_by == Limit.DATA:
            text += " Only more field data can separate the leaders: more runs will not."
        elif self.limited_by == Limit.RUNS:
            text += " Part of the doubt is Monte Carlo error, which more runs would remove."
            if self.not_ruled_out:
                text += " They may then show that more field data is needed too."
        elif self.not_ruled_out:
            text += f" {not_ruled_out_text(self.not_ruled_out)}"
        if self.limited_by and self.failed_draws:
            text += f" The means leave out {failed_draws_text(self)}; there it counts as the worst."
        elif caveat := failed_runs_text(self.leader, self.failed_runs):
            text += f" {caveat}"
        return text

    def worth(self) -> str:
        """What the information is worth, in words."""
        if not self.perfect_information:
            return ""
        text = (
            "Knowing the inputs exactly would save an expected opportunity cost of "
            f"{with_error(self.perfect_information, self.perfect_information_se)}."
        )
        if self.wild_draws:
            text += " A few extreme draws carry such costs, so they are rough."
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


def difference_text(found: Comparison, standing: Standing) -> str:
    if found.wild_draws:
        return rounded(found.headline(standing), (standing.upper - standing.lower) / 50)
    return with_error(standing.difference, standing.difference_se)


def failed_draws_text(found: Comparison) -> str:
    return (
        f"the {chance(found.failed_draws)} of draws in which a scenario failed or gave no finite "
        "value"
    )


def failed_runs_text(leader: str, shares: Mapping[str, float]) -> str:
    """Empty unless the leader fails more often than some rival."""
    if not shares or shares[leader] - min(shares.values()) < _MORE_FAILURES:
        return ""
    return (
        f'But the mean of "{leader}" leaves out the {chance(shares[leader])} of its runs that '
        "failed or gave no finite value. If they are its worst, as when a queue is unstable, "
        "another scenario may be better."
    )


def direction(best: str, output: str) -> str:
    return f'Taking the {"lowest" if best == "min" else "highest"} mean "{output}" as best'


def not_ruled_out_text(chances: Mapping[str, float]) -> str:
    rival = max(chances, key=lambda name: chances[name])
    text = (
        f'Simulation noise could be hiding input uncertainty that would give "{rival}" a chance of '
        f"up to {chance(chances[rival])} of being better in the real system"
    )
    if len(chances) > 1:
        text += f", and {counted(len(chances) - 1, 'other')} a smaller one"
    return f"{text}. More replications of each draw would tell."

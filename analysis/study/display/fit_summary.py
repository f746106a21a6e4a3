"""One input's fit, as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import level_text, listed, rounded, span
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.fit_report import (
    SPLICED,
    ArrivalsReport,
    DependenceReport,
    FitReport,
    ParameterInterval,
    TailReport,
)
from macrorep.messages import CodedWarning

from .dependence_summary import dependence_sentence

ABOUT_SPLICED = f"The {SPLICED} input allows for values larger than any that were seen."
#: A categorical input can have hundreds.
_PARAMETERS_SHOWN = 12


@dataclass(frozen=True, repr=False)
class FitSummary(Shown):
    #: All of the JSON that `fit` prints. The tables read it through the schema.
    report: Mapping[str, Any]

    @cached_property
    def _fit(self) -> FitReport:
        return FitReport.model_validate(self.report)

    @property
    def warnings(self) -> list[CodedWarning]:
        return self._fit.coded_warnings()

    def to_dict(self) -> dict[str, Any]:
        return {**self.report, "warning_codes": [warning.code for warning in self.warnings]}

    def sentence(self) -> str:
        """The data, in a line."""
        fit = self._fit
        facts = [f"{fit.source or fit.name}: {fit.n:,} values ({fit.kind})"]
        moments = {"mean": fit.mean, "sd": fit.sd}
        # Those of censored values' lower bounds would pass for the real ones.
        if not fit.censored:
            facts += [f"{name} {value:.5g}" for name, value in moments.items() if value is not None]
        if fit.arrivals and fit.arrivals.interval:
            facts[0] = f"{fit.source or fit.name}: {fit.n:,} counts of arrivals"
        counts = {"zeros": fit.zeros, "censored": fit.censored, "missing": fit.missing}
        facts += [f"{count:,} {name}" for name, count in counts.items() if count]
        return ", ".join(facts) + "."

    def table(self) -> Table:
        """Each family's probability and goodness of fit."""
        header = ["family", "probability", "mean", "sd", "AIC", "BIC", "KS", "AD", "Bayes p"]
        rows = [
            [
                candidate.family,
                _fixed(candidate.probability, 3),
                rounded(candidate.mean),
                rounded(candidate.sd),
                _fixed(candidate.aic, 1),
                _fixed(candidate.bic, 1),
                _fixed(candidate.ks, 3),
                _fixed(candidate.ad, 2),
                _fixed(candidate.p_value, 3),
            ]
            for candidate in self._fit.candidates
        ]
        return Table(header, rows)

    def parameter_table(self) -> Table:
        """Each family's parameters, with their intervals."""
        interval = f"{level_text(self._fit.level)} interval"
        rows: list[list[str]] = []
        for candidate in self._fit.candidates:
            rows += _parameter_rows(candidate.family, candidate.parameters, candidate.mle)
        if self._fit.tail:
            rows += _parameter_rows(SPLICED, self._fit.tail.parameters, {})
        return Table(["family", "parameter", "MLE", "median", interval], rows, names=2)

    def blocks(self) -> Iterator[Block]:
        for column in self.report.get("columns", ()):
            yield from FitSummary(column).blocks()
        if not self._fit.columns:
            yield from self._distribution_blocks()
        if self._fit.dependence:
            yield Paragraph(dependence_sentence(self._fit, self._fit.dependence))
            yield dependence_table(self._fit, self._fit.dependence)

    def _distribution_blocks(self) -> Iterator[Block]:
        yield Paragraph(self.sentence())
        yield self.table()
        yield self.parameter_table()
        kept = ", ".join(f"{name} ({share:.2f})" for name, share in self._fit.kept.items())
        if self._fit.arrivals:
            yield Paragraph(arrivals_sentence(self._fit.arrivals, self._fit.level))
        if self._fit.tail:
            yield Paragraph(f"{ABOUT_SPLICED} It is {tail_text(self._fit.tail)}.")
        yield Paragraph(f"A study would simulate: {kept}.")


def dependence_table(fit: FitReport, dependence: DependenceReport) -> Table:
    rows = [
        [name, rounded(posterior.median), _interval_text(posterior)]
        for name, posterior in dependence.parameters.items()
    ]
    return Table(["with the dependence", "median", f"{level_text(fit.level)} interval"], rows)


def tail_text(tail: TailReport) -> str:
    """What the spliced input is."""
    return (
        f"the data up to {tail.threshold:.5g}, and a Pareto tail fitted to the {tail.n:,} values "
        "above that"
    )


def arrivals_sentence(log: ArrivalsReport, level: float) -> str:
    """The volume, and the model's clock."""
    text = f"There are {log.count:,} arrivals"
    if daily := daily_text(log, level):
        text += f" on {log.days:,} days. An open day has {daily}"
    text += f". The {_time_zero(log)}."
    return f"{text} Nobody arrives on {_closed(log)}." if log.closed_weekdays else text


def daily_text(log: ArrivalsReport, level: float) -> str:
    """How many arrivals an open day has. Empty if there is only one day."""
    if not log.days or log.days == 1:
        return ""
    interval = f"{level_text(level)} interval {_interval_text(log.per_day)}"
    return f"{rounded(log.per_day.median)} on average ({interval})"


def clock_text(log: ArrivalsReport) -> str:
    """The model's clock, as part of a sentence."""
    text = f"the {_time_zero(log)}"
    return f"{text}; nobody arrives on {_closed(log)}" if log.closed_weekdays else text


def _time_zero(log: ArrivalsReport) -> str:
    start = f"{log.start:g} on the data's clock"
    if log.day_length:
        hours, minutes = divmod(round(log.start / log.day_length * 24 * 60), 60)
        start = f"{hours % 24:02}:{minutes:02}"
    if log.week_start:
        return (
            f"model's time 0 is {log.week_start.title()} at {start}, and the week, nights "
            f"included, repeats after {log.cycle_length:g}"
        )
    return f"model's time 0 is {start}, and the next day begins after {log.cycle_length:g}"


def _closed(log: ArrivalsReport) -> str:
    return listed([day.title() for day in log.closed_weekdays])


def _parameter_rows(
    family: str, posteriors: Mapping[str, ParameterInterval], estimates: Mapping[str, Any]
) -> Iterator[list[str]]:
    # A closed period has a rate, but nothing to say.
    parameters = [
        (name, each) for name, each in posteriors.items() if each.upper != 0 or "rate_" not in name
    ]
    for position, (name, posterior) in enumerate(parameters[:_PARAMETERS_SHOWN]):
        mle = estimates.get(name)
        yield [
            family if position == 0 else "",
            name,
            rounded(mle if isinstance(mle, float | int) else None),
            rounded(posterior.median),
            _interval_text(posterior),
        ]
    if len(parameters) > _PARAMETERS_SHOWN:
        yield ["", f"and {len(parameters) - _PARAMETERS_SHOWN} more", "", "", ""]


def _interval_text(posterior: ParameterInterval) -> str:
    if posterior.lower is None or posterior.upper is None:
        return "-"
    return span(posterior.lower, posterior.upper, (posterior.upper - posterior.lower) / 30)


def _fixed(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"

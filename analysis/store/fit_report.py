"""The report of an input's fit: the JSON that `fit` prints, and that a study stores."""

from typing import Any

from pydantic import Field

from macrorep.group_names import labels_text

from .records import Record, WithWarnings

#: The name of the input model that `TailReport` describes.
SPLICED = "spliced"


class ParameterInterval(Record):
    """An end that is infinite is None."""

    median: float | None
    lower: float | None
    upper: float | None


class CandidateReport(Record):
    family: str
    probability: float | None
    kept: bool
    mle: dict[str, Any]
    parameters: dict[str, ParameterInterval]
    mean: float | None
    sd: float | None
    aic: float | None
    bic: float | None
    ks: float | None
    ad: float | None
    p_value: float | None


class TailReport(Record):
    """The spliced input: the data up to `threshold`, and a tail fitted to the `n` values above."""

    threshold: float
    n: int
    #: The share of its draws that continue a power law in all the data.
    power_law: float
    parameters: dict[str, ParameterInterval]


class ArrivalsReport(Record):
    """A log of arrivals, and the clock of the rates that were fitted to it."""

    count: int
    #: The open days, if the log tells them apart.
    days: int | None
    #: The length of an interval, if the log counts the arrivals in each.
    interval: float | None
    #: 24 hours in the input's unit, if that is known.
    day_length: float | None
    #: The model's time 0, on the data's clock.
    start: float
    cycle_length: float
    #: The weekday of time 0, if the cycle is a week.
    week_start: str | None
    closed_weekdays: list[str]
    #: The mean number of arrivals on an open day.
    per_day: ParameterInterval


class Autocorrelations(Record):
    """Of a series' normal scores, from lag 1: the data's, and the autoregression's 90% interval."""

    data: list[float]
    lower: list[float]
    upper: list[float]


class DependenceReport(Record):
    #: The models of dependence that are simulated, with their probabilities.
    kept: dict[str, float]
    #: Whether the normal model passed its check.
    normal_fits: bool
    parameters: dict[str, ParameterInterval]
    autocorrelations: Autocorrelations | None = None


class GroupReport(Record):
    """Which group of an input a fit is, and what to show of it beside the others."""

    input: str
    labels: list[bool | int | float | str]
    #: If it borrowed from the others, how many observations it is then worth.
    worth: float | None
    #: Over all that is simulated. Labels have their probabilities instead.
    mean: ParameterInterval | None = None
    shares: dict[str, float] = Field(default_factory=dict)

    @property
    def text(self) -> str:
        return labels_text(self.labels)


class FitReport(WithWarnings):
    """What analysis needs of the JSON that `fit` prints."""

    name: str
    n: int
    source: str | None
    kind: str
    mean: float | None
    sd: float | None
    missing: int
    zeros: int
    censored: int
    level: float
    candidates: list[CandidateReport]
    kept: dict[str, float]
    tail: TailReport | None = None
    dependence: DependenceReport | None = None
    #: For an input of rows, each column's own report. `column` is then that one's name.
    columns: list["FitReport"] = Field(default_factory=list)
    column: str = ""
    arrivals: ArrivalsReport | None = None
    group: GroupReport | None = None

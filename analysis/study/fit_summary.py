"""One input's fit, as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from macrorep.analysis.display.document import (
    Block,
    Paragraph,
    Table,
)
from macrorep.analysis.display.numbers import level_text, rounded, span
from macrorep.analysis.display.result import Shown
from macrorep.analysis.store.schema import FitReport
from macrorep.messages import CodedWarning

#: A categorical input can have hundreds.
_PARAMETERS_SHOWN = 12


@dataclass(frozen=True, repr=False)
class FitSummary(Shown):
    report: Mapping[str, Any]

    @property
    def warnings(self) -> list[CodedWarning]:
        return FitReport.model_validate(self.report).coded_warnings()

    def to_dict(self) -> dict[str, Any]:
        return dict(self.report)

    def sentence(self) -> str:
        report = self.report
        text = f"{report['source'] or report['name']}: {report['n']:,} values ({report['kind']})"
        for key in ("mean", "sd"):
            text += f", {key} {report[key]:.5g}" if report[key] is not None else ""
        for key in ("zeros", "censored", "missing"):
            text += f", {report[key]:,} {key}" if report[key] else ""
        return f"{text}."

    def table(self) -> Table:
        places = {
            "probability": 3,
            "mean": None,
            "sd": None,
            "aic": 1,
            "bic": 1,
            "ks": 3,
            "ad": 2,
            "p_value": 3,
        }
        rows = [
            [each["family"], *(_number(each[key], digits) for key, digits in places.items())]
            for each in self.report["candidates"]
        ]
        return Table(
            ["family", "probability", "mean", "sd", "AIC", "BIC", "KS", "AD", "Bayes p"], rows
        )

    def parameter_table(self) -> Table:
        rows = []
        for each in self.report["candidates"]:
            parameters = list(each["parameters"].items())
            for position, (name, ends) in enumerate(parameters[:_PARAMETERS_SHOWN]):
                finite = ends["lower"] is not None and ends["upper"] is not None
                mle = each["mle"].get(name)
                rows.append(
                    [
                        each["family"] * (position == 0),
                        name,
                        rounded(mle if isinstance(mle, float | int) else None),
                        rounded(ends["median"]),
                        span(ends["lower"], ends["upper"], (ends["upper"] - ends["lower"]) / 30)
                        if finite
                        else "-",
                    ]
                )
            if more := len(parameters[_PARAMETERS_SHOWN:]):
                rows.append(["", f"and {more} more", "", "", ""])
        interval = f"{level_text(self.report['level'])} interval"
        return Table(["family", "parameter", "MLE", "median", interval], rows, names=2)

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(self.sentence())
        yield self.table()
        yield self.parameter_table()
        kept = ", ".join(f"{name} ({p:.2f})" for name, p in self.report["kept"].items())
        yield Paragraph(f"A study would simulate: {kept}.")


def _number(value: float | None, digits: int | None) -> str:
    return rounded(value) if value is None or digits is None else f"{value:.{digits}f}"

"""The command that fits one input."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from macrorep.errors import StudyError

from .common import Json, assignments, emit


def fit(
    data: Annotated[Path, Argument(help="A data file: CSV, TSV, a plain list or a workbook.")],
    column: Annotated[str | None, Option(help="The column, if several hold numbers.")] = None,
    families: Annotated[
        str | None, Option(metavar="A,B", help="Candidates; by default they follow the data.")
    ] = None,
    sheet: Annotated[str | None, Option(help="A workbook's sheet.")] = None,
    where: Annotated[str | None, Option(help='The rows to keep, such as "Group == ILEC".')] = None,
    censored: Annotated[
        str | None, Option(help='The rows that are right-censored, such as "status == 0".')
    ] = None,
    unit: Annotated[str | None, Option(help="The unit for durations, such as minutes.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is ambiguous.")] = None,
    resolution: Annotated[float | None, Option(help="What the data were rounded to.")] = None,
    timestamps: Annotated[
        bool, Option("--timestamps", help="The values are arrival times: fit the gaps.")
    ] = False,
    keys: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Any other key of an input, such as periods=3600."
        ),
    ] = None,
    level: Annotated[float, Option(help="The level of the parameters' intervals.")] = 0.9,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Save density and Q-Q plots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Rank candidate families for one input."""
    from macrorep.analysis.stats.intervals import checked_level
    from macrorep.analysis.study.fit_summary import FitSummary
    from macrorep.pipeline.methods.inputs import fit

    flags: dict[str, Any] = {
        "column": column,
        "families": families,
        "sheet": sheet,
        "where": where,
        "censored": censored,
        "unit": unit,
        "decimal": decimal,
        "resolution": resolution,
        "timestamps": timestamps or None,
    }
    given, others = (
        {key: value for key, value in flags.items() if value is not None},
        assignments(keys),
    )
    if twice := (given.keys() | {"data"}) & others.keys():
        raise StudyError(f"{twice.pop()} is given twice. Remove it from --set.")
    found = fit(data, **given, **others)
    report = found.report(checked_level(level))
    if plot is not None:
        from macrorep.pipeline.fit_plot import save_fit_plot

        report["warnings"] += save_fit_plot(found, plot)
    emit(FitSummary(report), as_json)

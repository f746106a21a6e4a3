"""`macrorep risk`."""

from typing import Annotated

from typer import Option

from .options import Json, MethodName, Output, Scenario, Store
from .printing import emit


def risk(
    store: Store,
    threshold: Annotated[
        float | None, Option(help="Give the probability of a value above this.")
    ] = None,
    quantile: Annotated[
        list[float] | None, Option(metavar="P", help="A quantile to give, such as 0.99.")
    ] = None,
    scenario: Scenario = None,
    output: Output = None,
    method: MethodName = None,
    as_json: Json = False,
) -> None:
    """Show how the mean response and a single run are distributed."""
    from macrorep.analysis import assess_risk

    found = assess_risk(
        store,
        threshold=threshold,
        scenario=scenario,
        output=output,
        method=method,
        quantiles=quantile or None,
    )
    emit(found, as_json)

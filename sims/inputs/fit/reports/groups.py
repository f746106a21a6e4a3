"""One group's line in a table of its input's groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from macrorep.group_names import GroupName
from macrorep.sims.inputs.families.distribution import ignore_float_errors
from macrorep.sims.inputs.fit.candidates.candidate import Candidate


def group_report(
    name: GroupName, kept: Sequence[Candidate], worth: float | None, level: float
) -> dict[str, Any]:
    """`kept` are the candidates whose means to describe; none if the input has no one mean."""
    report: dict[str, Any] = {"input": name.input, "labels": name.labels, "worth": worth}
    if kept and (labels := kept[0].family.labels):
        shares = kept[0].family.weights(kept[0].point)  # type: ignore[attr-defined]
        report["shares"] = dict(zip(labels, shares.tolist(), strict=False))
    elif kept:
        report["mean"] = _mean_interval(kept, level)
    return report


@ignore_float_errors
def _mean_interval(kept: Sequence[Candidate], level: float) -> dict[str, float]:
    """Over all that a study simulates, and not within one family."""
    means = [each.family.mean(each.cloud(500)) for each in kept]
    weights = [
        np.full(len(own), each.probability / len(own))
        for each, own in zip(kept, means, strict=True)
    ]
    median, lower, upper = np.quantile(
        np.concatenate(means),
        [0.5, (1 - level) / 2, (1 + level) / 2],
        weights=np.concatenate(weights),
        method="inverted_cdf",
    ).tolist()
    return {"median": median, "lower": lower, "upper": upper}

"""Each input's observations and fit, so that a store is analysed without the data files."""

import numpy as np

from macrorep.analysis.store.node import Node
from macrorep.sims.inputs import InputFit

from .control_means import control_means


def write_input(node: Node, fit: InputFit, level: float) -> None:
    """Written afresh when the candidates change: arrays here would otherwise have to shrink."""
    report = fit.report(level)
    kept = {candidate.name: candidate.probability for candidate in fit.kept}
    attrs = {"name": fit.name, "n": fit.n, "kept": kept, "fit": report}
    if node.attrs and any(node.attrs.get(key) != value for key, value in attrs.items()):
        node.location.remove(node.path)
        node = Node(node.location, node.path)
    data = fit.observations
    labels = list(data.labels) if data and data.labels else None
    node.update(**attrs, labels=labels, control_means=control_means(fit))
    if data is not None:
        columns = {"value": data.values, "upper": data.upper, "covariate": data.covariate}
        for name, values in columns.items():
            if values is not None:
                node.put(name, ["observation"], values)
        if data.arrivals is not None:
            node.put("clock", ["arrival"], data.arrivals.clock)
            node.put("window", ["day", "end"], data.arrivals.windows)
    probabilities = {each["family"]: each["probability"] for each in report["candidates"]}
    names = list(probabilities | kept)
    node.label("family", names)
    node.put("probability", ["family"], [float(probabilities.get(name) or 0) for name in names])
    node.put("kept", ["family"], [float(kept.get(name, 0)) for name in names])
    curves = fit.curves()
    for key in sorted({key for each in curves.values() for key in each}):
        lines = [curves.get(name, {}).get(key, np.empty(0)) for name in names]
        table = np.full((len(names), max(map(len, lines))), np.nan)
        for row, line in zip(table, lines, strict=True):
            row[: len(line)] = line
        node.put(f"curve_{key}", ["family", f"{key}_point"], table)

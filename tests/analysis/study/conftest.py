import numpy as np
import pytest

from macrorep.analysis.stats.strata import DONE, Part
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import InputRecord
from macrorep.analysis.study.results import result


def part(role, x, respond, replications, rng):
    response = respond(x[:, None], rng.standard_normal((len(x), replications)))
    return Part(
        name=role,
        role=role,
        probability=1.0,
        response=response[None, :, :, None],
        status=np.full((1, *response.shape), DONE),
        batch=np.arange(len(x)),
        offset=np.zeros(len(x)),
        family=np.zeros((len(x), 1), dtype=int),
        families={"x": ["normal"]},
        parameters=lambda: {"x": {"implied_mean": x, "implied_sd": np.ones(len(x))}},
    )


@pytest.fixture(scope="session")
def normal_runs():
    """A study of `respond(x, z)`, where x has the posterior N(0, 1 / n) and z is N(0, 1) noise."""

    def make(respond, *, n=30, draws=400, replications=4, seed=0):
        rng = np.random.default_rng(seed)
        parts = [
            part("posterior", rng.normal(0, n**-0.5, draws), respond, replications, rng),
            part("point", np.zeros(max(2, draws // 10)), respond, replications, rng),
        ]
        return MethodRuns(
            name="bayes",
            method="bayes",
            role="posterior",
            interval="credible",
            scenarios=("base",),
            outputs=("y",),
            parts=parts,
            planned=0,
            notes={},
            inputs={"x": InputRecord(n=n, kept={"normal": 1.0})},
        )

    return make


@pytest.fixture(scope="session")
def normal_result(normal_runs):
    def make(respond, *, interval="credible", fragile=(), **design):
        runs = normal_runs(respond, **design)
        return result(runs, 0, 0, level=0.9, interval=interval, fragile=fragile)

    return make

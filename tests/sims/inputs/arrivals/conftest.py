import numpy as np
import pytest

from macrorep.sims.inputs.arrivals.table import DayTable
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate


@pytest.fixture(scope="session")
def table_of():
    """The table of (day, period) counts, in periods of length 1 that were observed in full."""

    def table_of(counts):
        counts = np.array(counts, dtype=float)
        return DayTable(
            family=PiecewiseRate(np.arange(counts.shape[1] + 1.0)),
            counts=counts,
            observed=np.ones(counts.shape),
            kind=np.zeros(len(counts), dtype=np.int64),
            is_open=np.ones((1, counts.shape[1]), dtype=bool),
        )

    return table_of

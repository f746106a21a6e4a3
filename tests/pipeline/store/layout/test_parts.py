import numpy as np
import pytest

from macrorep.errors import StudyError
from macrorep.pipeline.store.layout.parts import check_draws

PLANNED = np.array([[[1.0, 2.0, np.nan]], [[3.0, 4.0, np.nan]]])


def test_draws_that_a_kill_left_half_written_are_still_the_planned_ones():
    stored = PLANNED.copy()
    stored[..., 0] = np.nan
    check_draws("out.zarr", "gamma", stored, PLANNED)
    for column in (1, 2):
        other = stored.copy()
        other[1, 0, column] = 5
        with pytest.raises(StudyError, match='the draws of "gamma" changed'):
            check_draws("out.zarr", "gamma", other, PLANNED)

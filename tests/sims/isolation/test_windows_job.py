import ctypes
from unittest import mock

import pytest

from macrorep.sims.isolation.windows_job import join_new_job


@pytest.mark.skipif(ctypes.sizeof(ctypes.c_void_p) != 8, reason="The sizes are for 64 bits.")
def test_the_job_is_set_to_kill_before_it_is_joined():
    kernel = mock.Mock(**{"CreateJobObjectW.return_value": 44})
    join_new_job(kernel)
    _, (_, (job, kind, limits, size), _), (name, (joined, _), _) = kernel.method_calls
    # From winnt.h: the structure has 144 bytes, and LimitFlags follows two 64-bit times.
    assert (job.value, kind, size) == (44, 9, 144)
    assert bytes(limits._obj) == bytes(16) + (0x2000).to_bytes(4, "little") + bytes(124)
    assert (name, joined.value) == ("AssignProcessToJobObject", 44)


def test_the_model_runs_all_the_same_if_there_is_no_job():
    kernel = mock.Mock(**{"CreateJobObjectW.return_value": None})
    join_new_job(kernel)
    kernel.AssignProcessToJobObject.assert_not_called()

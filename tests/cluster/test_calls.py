import pytest

from macrorep.cluster import ClusterError, check_workers, require, software
from macrorep.cluster.calls import CheckedExecutor
from macrorep.messages import CodedWarning


def test_a_scheduler_needs_no_macrorep(bare_scheduler):
    with bare_scheduler.client() as client, CheckedExecutor(client) as executor:
        with pytest.raises(ImportError):
            client.run_on_scheduler(eval, "__import__('macrorep')", {})
        check_workers(client)
        assert [each.code for each in executor.map(CodedWarning, "ab", "xy")] == ["a", "b"]
        with pytest.raises(ClusterError, match=r"where the client has 1\.0"):
            executor.submit(require, software() | {"numpy": "1.0"}).result()
        with pytest.raises(ClusterError, match=r"cannot import .*missing_package"):
            list(executor.map(__import__, ["missing_package"]))

import numpy as np
import pytest

from macrorep.cluster import ClusterError, check_workers, require, software


def test_software_names_what_is_imported():
    assert software()["numpy"] == np.__version__
    assert {"python", "scipy", "numba", "zarr", "macrorep source"} <= software().keys()


def test_require_names_only_the_difference():
    require(software())
    with pytest.raises(
        ClusterError, match=f"has numpy {np.__version__} where the client has 1.0. "
    ):
        require(software() | {"numpy": "1.0"})


def test_workers_with_other_software_are_refused(empty_cluster, without_macrorep, tmp_path):
    old = tmp_path / "old" / "scipy-1.0.dist-info"
    old.mkdir(parents=True)
    (old / "METADATA").write_text("Name: scipy\nVersion: 1.0\n")

    with empty_cluster.client() as client:
        check_workers(client)  # none yet
        waiting = client.submit(require, software())
        empty_cluster.add_worker(environment={"PYTHONPATH": str(old.parent)})
        with pytest.raises(ClusterError, match=r"scipy 1\.0 where the client has"):
            waiting.result()

        empty_cluster.add_worker(environment=without_macrorep)
        with pytest.raises(ClusterError) as error:
            check_workers(client)
    assert "has scipy 1.0" in str(error.value)
    assert "cannot import macrorep" in str(error.value)

import socket

import dask
import pytest

from macrorep.cluster import ClusterError, capacity, check_workers, connect, remote


def refused(scheduler):
    with pytest.raises(ClusterError) as error, connect(scheduler=scheduler):
        pass
    return str(error.value)


@pytest.fixture
def unused_port():
    """A socket of ours that holds a port and does not listen."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder


def test_address_and_scheduler_file_leave_the_cluster_running(dask_cluster):
    address = dask_cluster.address
    for scheduler in (address, address.removeprefix("tcp://"), str(dask_cluster.scheduler_file)):
        with connect(scheduler=scheduler) as client:
            assert client.submit(abs, -2).result() == 2
            assert capacity(client) == 2
        assert client.status == "closed"


def test_tls_comes_from_dasks_configuration(tls_cluster, tmp_path, monkeypatch):
    address = tls_cluster.address
    assert address.startswith("tls://")
    for scheduler in (address, address.removeprefix("tls://")):
        with connect(scheduler=scheduler) as client:
            check_workers(client)
            assert client.submit(abs, -2).result() == 2
    with dask.config.set({"distributed.comm.tls.ca-file": None}):
        assert "has no certificates" in refused(address)
    with dask.config.set({"distributed.comm.tls.ca-file": str(tmp_path / "gone.pem")}):
        assert "TLS files" in refused(address)
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.5)
    assert "needs tls://" in refused(address.replace("tls", "tcp"))


def test_a_local_cluster_starts_although_tls_is_demanded(tls_settings):
    with connect(workers=1) as client:
        assert client.submit(abs, -2).result() == 2


def test_tls_to_a_scheduler_without_it(dask_cluster, tls_settings, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 1)
    assert "write tcp://" in refused(dask_cluster.address.replace("tcp", "tls"))


def test_nothing_listening(unused_port):
    address = f"tcp://127.0.0.1:{unused_port.getsockname()[1]}"
    assert f"No scheduler answers at {address} (Connection refused)" in refused(address)


def test_something_else_listening(unused_port, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.5)
    unused_port.listen()
    assert "did not answer as a Dask" in refused(f"127.0.0.1:{unused_port.getsockname()[1]}")


def test_bad_addresses_and_files(tmp_path):
    (tmp_path / "empty.json").write_text("{}")
    assert "neither a file nor an address" in refused(str(tmp_path / "missing.json"))
    assert "holds no scheduler's address" in refused(str(tmp_path / "empty.json"))
    assert "cannot be read" in refused(str(tmp_path))
    assert "is not an address" in refused("tcp://127.0.0.1")
    assert "is not an address" in refused("127.0.0.1:port")

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from macrorep.numba_cache import optional_caches

OURS = "from macrorep.numba_cache import cached_njit\n@cached_njit\ndef f():\n    return {}\n"
THEIRS = "import numba\n@numba.njit(cache=True)\ndef f():\n    return {}\n"


@pytest.fixture(params=[OURS, THEIRS], ids=["ours", "a model's"])
def call(request, tmp_path, monkeypatch):
    """Defines a function afresh, and returns its value and whether the cache supplied it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    file = tmp_path / "kernel.py"

    def define_and_call(value):
        text = request.param.format(value)
        if not file.exists() or file.read_text() != text:
            file.write_text(text)
        with optional_caches():
            function = runpy.run_path(str(file), run_name="__main__")["f"]
        return function(), bool(function.stats.cache_hits)

    return define_and_call


def test_a_full_disk_costs_time_and_leaves_no_stale_code(call, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert [call(1), call(1)] == [(1, False), (1, True)]
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert call(22) == (22, False)
    assert call(22) == (22, False)


def test_a_damaged_cache_is_replaced(call, tmp_path):
    call(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [call(1), call(1)] == [(1, False), (1, True)]

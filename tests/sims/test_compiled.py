import os
import subprocess
import sys

import numba
import numpy as np

from macrorep.sims import compiled

MAIN = """
import part
from part import value
from macrorep.sims.compiled import kernel

@kernel(part)
def answer():
    return value()

print(answer(), sum(answer.stats.cache_hits.values()))
"""
PART = "from macrorep.sims.compiled import inlined\n@inlined\ndef value():\n    return {}\n"


def test_the_cache_is_used_until_a_helper_in_another_file_changes(tmp_path):
    (tmp_path / "main.py").write_text(MAIN)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "part.py").write_text(PART.format(value))
        command = [sys.executable, tmp_path / "main.py"]
        printed.append(subprocess.check_output(command, env=environment, text=True).strip())
    assert printed == ["1 0", "1 1", "22 0"]


def test_a_kernel_works_with_nowhere_to_cache_it():
    # Numba finds no place for a function without a file, just as in a read-only installation.
    function = eval(compile("lambda values: values[0] + 1", "<nowhere>", "eval"))
    kernel = compiled.kernel()(function)
    assert isinstance(kernel, numba.core.dispatcher.Dispatcher)
    assert kernel(np.ones(1)) == 2

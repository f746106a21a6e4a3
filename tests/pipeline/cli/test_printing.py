import os
import subprocess

import pytest


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="It needs a device that is full.")
def test_a_full_standard_output_gets_one_message(project):
    with open("/dev/full", "w") as full, project.start("--version", stdout=full) as process:
        _, errors = process.communicate()
    assert process.returncode == 1
    assert errors == "Error: Cannot write to standard output: No space left on device.\n"


def test_a_closed_standard_output_gets_one_message(project):
    options = {"stdout": subprocess.DEVNULL, "preexec_fn": lambda: os.close(1)}
    with project.start("--version", **options) as process:
        _, errors = process.communicate()
    assert process.returncode == 1
    assert errors.startswith("Error: Standard output is closed.")


def test_a_reader_that_has_left_is_no_news(project):
    reading, writing = os.pipe()
    os.close(reading)
    with project.start("--version", stdout=writing) as process:
        os.close(writing)
        assert process.communicate()[1] == ""
    assert process.returncode == 1

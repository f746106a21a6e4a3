"""An experiment of 10^7 stored responses and one of 10^8, run and then analysed."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

STUDY = """\
[model]
use = "quadratic"
[inputs]
x1 = {{ truth = {{ family = "normal", mean = 2, sd = 1 }}, n = 50, families = ["normal"], truncate = false }}
x2 = {{ fixed = {{ family = "normal", mean = 10, sd = 1 }} }}
x3 = {{ fixed = {{ family = "normal", mean = 2, sd = 1 }} }}
[design]
draws = 400
replications = 25
[experiment]
macroreplications = {count}
"""  # noqa: E501


def watch(command):
    """Seconds taken, and the peak resident bytes of any one of the command's processes."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(each.memory_info().rss for each in family))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, peak


def measure(count):
    with tempfile.TemporaryDirectory() as folder:
        study, store = Path(folder, "study.toml"), Path(folder, "store.zarr")
        study.write_text(STUDY.format(count=count))
        macrorep = Path(sys.executable).with_name("macrorep")
        seconds, peak = watch([macrorep, "run", study, "--out", store, "--workers", "2"])
        sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
    print(
        f"{count * 10**4:.0e} responses: {seconds:.1f} s, peak {peak / 1e6:.0f} MB, "
        f"{len(sizes):,} files, {sum(sizes) / 1e6:,.0f} MB on disk."
    )
    return seconds, peak


def main():
    (short, small), (long, large) = measure(1_000), measure(10_000)
    print(
        f"Time {long / short:.1f} times (target at most 11); peak memory {large / small:.2f} times "
        "(target at most 1.5, and under 1,000 MB); files, target under 20,000."
    )


if __name__ == "__main__":
    main()

"""Time and peak memory of reading generated data: `python benchmarks/reading.py`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.sims.inputs.reading import DataSource, read_observations

SIZES = (100_000, 1_000_000)
CASES: dict[str, dict[str, Any]] = {
    "one column": {},
    "four columns, filtered": {"column": "minutes", "where": "shop == north"},
    "semicolons, decimal commas": {},
    "durations": {"unit": "minutes"},
    "timestamps": {"timestamps": True, "unit": "minutes"},
}


def generate(case: str, rows: int) -> list[str]:
    rng = np.random.default_rng(1)
    values = rng.gamma(2.0, 300.0, rows).tolist()
    if case == "one column":
        return ["minutes", *(f"{value:.4f}" for value in values)]
    if case == "four columns, filtered":
        shops = rng.choice(["north", "south"], rows).tolist()
        lines = (f"{n + 1},{shops[n]},{value:.4f},{n % 7}" for n, value in enumerate(values))
        return ["ID,shop,minutes,staff", *lines]
    if case == "semicolons, decimal commas":
        lines = (f"{n};{value:.2f}".replace(".", ",") for n, value in enumerate(values, 1))
        return ["ID;minutes", *lines]
    if case == "durations":
        return ["took", *(time.strftime("%H:%M:%S", time.gmtime(value)) for value in values)]
    seconds = rng.integers(0, 365, rows) * 86_400 + rng.integers(8 * 3600, 20 * 3600, rows)
    return [
        "arrived",
        *(np.datetime64("2024-01-01") + np.sort(seconds).astype("m8[s]")).astype(str),
    ]


def peak_megabytes() -> float:
    """This process's peak resident memory."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(case: str, path: Path) -> None:
    memory, start = peak_megabytes(), time.process_time()
    read_observations(DataSource(data=path, **CASES[case]), folder=Path())
    print(f"{time.process_time() - start:9.2f}{peak_megabytes() - memory:10.0f}")


def main() -> None:
    print(f"{'case':28}{'rows':>10}{'CPU s':>9}{'peak MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for case in CASES:
            for rows in SIZES:
                path.write_text("\n".join(generate(case, rows)) + "\n")
                # A fresh process, so that one case's peak does not hide the next.
                command = [sys.executable, __file__, case, str(path)]
                result = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
                print(f"{case:28}{rows:10,}{result.stdout}", end="", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], Path(sys.argv[2]))
    else:
        main()

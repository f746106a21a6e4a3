"""What it costs to analyse a store with many results, or with many inputs."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import macrorep

MACROREP = str(Path(sys.executable).with_name("macrorep"))
OUTPUTS, SCENARIOS = 100, 20
REPEATS = 3

MODELS = f"""\
import numpy as np

NAMES = [f"output_{{index}}" for index in range({OUTPUTS})]
WEIGHTS = np.linspace(0.5, 2, {OUTPUTS})
IS_SKEWED = np.arange({OUTPUTS}) % 2 == 1

def many_outputs(inputs, speed=1.0):
    '''Every output has noise of its own. Half are skewed, and have a few extreme runs.'''
    load = inputs.service.sample(200).mean() / inputs.interarrival.sample(200).mean() / speed
    noisy = WEIGHTS * load * (1 + 0.05 * inputs.rng.standard_normal({OUTPUTS}))
    return dict(zip(NAMES, np.where(IS_SKEWED, np.exp(3 * noisy), noisy).tolist()))

def many_inputs(inputs, count):
    return sum(getattr(inputs, f"x{{index}}").sample(200).mean() for index in range(count))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def cost_of(*arguments):
    """Of a whole command, from its start to its last line of output."""
    start = time.perf_counter()
    process = subprocess.Popen([MACROREP, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(
        seconds=time.perf_counter() - start,
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        megabytes=usage.ru_maxrss / 1024,
    )


def stored(folder, name, text, means):
    """A study with the default design and the default input models, on generated data."""
    for seed, (input_name, mean) in enumerate(means.items()):
        data = np.random.default_rng(seed).gamma(2, mean / 2, 50).tolist()
        text += f"[inputs.{input_name}]\ndata = {data}\n"
    study, store = folder / f"{name}.toml", folder / f"{name}.zarr"
    study.write_text(text)
    subprocess.run([MACROREP, "run", study, "--out", store], check=True, capture_output=True)
    return store


def with_many_results(folder):
    text = "[model]\nuse = 'models.py:many_outputs'\n"
    text += f"[grid]\nspeed = {np.linspace(1, 1.95, SCENARIOS).round(2).tolist()}\n"
    return stored(folder, "results", text, {"interarrival": 2.0, "service": 1.0})


def with_many_inputs(folder, count):
    text = f"[model]\nuse = 'models.py:many_inputs'\n[model.settings]\ncount = {count}\n"
    return stored(folder, f"inputs-{count}", text, {f"x{index}": 1.0 for index in range(count)})


def measure_summary(folder):
    store = with_many_results(folder)
    costs = [
        [cost_of("summary", store), cost_of("summary", store, "--output", "output_0")]
        for _ in range(REPEATS)
    ]
    whole, one_output = (Cost(*each) for each in np.median(costs, axis=0))
    each = (whole.seconds - one_output.seconds) / ((OUTPUTS - 1) * SCENARIOS)
    print(
        f"Summary of {OUTPUTS} outputs in {SCENARIOS} scenarios, from "
        f"{macrorep.status(store).finished:,} runs: {whole.seconds:.1f} s (target at most 10), "
        f"{whole.cpu_seconds:.1f} s of CPU and {whole.megabytes:.0f} MB. One output takes "
        f"{one_output.seconds:.1f} s, and each further result {1000 * each:.1f} ms."
    )


def measure_many_inputs(folder):
    stores = [with_many_inputs(folder, count) for count in (10, 100)]
    commands = {"plan": ["--budget", "1000"], "report": ["--out", folder / "report.html"]}
    for command, options in commands.items():
        few, many = (cost_of(command, store, *options) for store in stores)
        print(
            f"{command} with 100 inputs: {many.megabytes:.0f} MB (target under 500) and "
            f"{many.seconds:.1f} s. With 10: {few.megabytes:.0f} MB and {few.seconds:.1f} s. "
            f"That is {many.seconds / few.seconds:.1f} times (target at most 12)."
        )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.py").write_text(MODELS)
        measure_summary(folder)
        measure_many_inputs(folder)


if __name__ == "__main__":
    main()

"""Models that are programs."""

import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from macrorep.errors import InputError
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.tables.finite import Empirical
from macrorep.sims.inputs.families.tables.masses import Masses
from macrorep.sims.inputs.known import known_distribution
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.isolation import check_source, exact_source, load_source, run_model
from macrorep.sims.loading.pack import pack_source
from macrorep.sims.protocol import command as protocol
from macrorep.sims.protocol.command import LARGEST_SEED, describe_draw, describe_run, run_seed

PROGRAM = {
    "sim.py": """
        import json, sys
        if __name__ == "__main__":
            import rates
            run = json.load(sys.stdin)
            print("Simulator 1.0")
            total = run["inputs"]["x"]["mean"] + run["settings"]["servers"] + rates.RATE
            total += int(open(sys.argv[1].partition("=")[2]).read())
            dollar = sys.argv[2] == "$HOME"
            print(json.dumps({"seed": run["seed"], "total": total, "dollar": dollar}))
        """,
    "rates.py": "RATE = 300",
    "beds.txt": "4000",
}


def shell_script(folder, text):
    (folder / "sim").write_text(f"#!/bin/sh\n{text}\n")
    (folder / "sim").chmod(0o755)
    return pack_source(None, command=["./sim"], folder=folder)


def test_a_program_gets_its_run_and_its_files_but_no_shell(write, runs):
    folder, runs = write(PROGRAM | {"notes.txt": ""}), runs.take(slice(3, 5))
    command = [sys.executable, "-S", "sim.py", "--beds=beds.txt", "$HOME"]
    source = load_source(None, command=command, folder=folder)
    assert source.digests.keys() == {*PROGRAM, "command"}
    assert load_source(None, command=[*command, "-v"], folder=folder).hash != source.hash
    assert exact_source(source, runs.inputs, {}) is None
    expected = [[run_seed(7, 0, replication), 4321, 1] for replication in (3, 4)]
    assert run_model(source, runs, {"servers": 20}, isolate=False).values.tolist() == expected
    shutil.rmtree(folder)
    outcome = run_model(source, runs, {"servers": np.int64(20)})
    assert outcome.values.tolist() == expected
    assert (outcome.outputs, outcome.used) == (("seed", "total", "dollar"), {"x"})


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("echo no licence >&2; exit 3", ["exited with status 3", "error ends:\nno licence"]),
        ("kill -SEGV $$", ["Segmentation fault"]),
        ("echo wait is 3", ["does not end with JSON", "output ends:\nwait is 3"]),
        ("""echo '{"wait": null}'""", ['None (NoneType) for "wait"']),
        ("""echo '{"wait": NaN}'""", ['nan for "wait"']),
    ],
)
def test_failures(text, phrases, tmp_path, runs):
    outcome = run_model(shell_script(tmp_path, text), runs, {}, isolate=False)
    assert list(outcome.failures) == [0]
    assert [phrase for phrase in phrases if phrase not in outcome.failures[0]] == []


def test_a_timeout_ends_the_program_and_what_it_started(tmp_path, runs, wait_for_end):
    hang = f"sleep 1000 & echo $! >{tmp_path}/pid; wait"
    text = f"""if grep -q '"replication": 1,'; then {hang}; fi; echo 5"""
    outcome = run_model(shell_script(tmp_path, text), runs, {}, timeout=0.5, stop=False)
    assert list(outcome.failures) == [1]
    assert outcome.failures[1].startswith("The model did not finish within")
    assert np.nansum(outcome.values) == 55
    pid = int((tmp_path / "pid").read_text())
    wait_for_end([psutil.Process(pid)] if psutil.pid_exists(pid) else [])


def test_the_request_is_strict_json_with_named_parameters(runs):
    request = json.loads(json.dumps(describe_run(runs, 2, {"a": np.arange(2)}), allow_nan=False))
    assert request["inputs"]["x"].pop("seed") == run_seed(7, 0, 2, "x") != request["seed"]
    assert request["inputs"]["x"]["parameters"]["mean"] == 1
    assert (request["inputs"]["x"]["family"], request["inputs"]["x"]["mean"]) == ("exponential", 1)
    assert (request["draw"], request["replication"], request["settings"]) == (0, 2, {"a": [0, 1]})


def test_finite_inputs_come_with_values_and_weights():
    family = Empirical(Masses(Sample.of(np.array([1.0, 4.0, 9.0, 1.0]))))
    labelled = {"family": "categorical", "values": ["walk", "ride"], "probabilities": [0.25, 0.75]}
    inputs = {"x": Draws.of(family, family.from_seeds(np.array([0.0, 5.0])))}
    plain, drawn = (describe_draw(inputs, row)["x"] for row in (0, 1))
    assert (plain["values"], plain["weights"]) == ([1, 4, 9], [0.5, 0.25, 0.25])
    assert np.dot(drawn["values"], drawn["weights"]) == pytest.approx(drawn["mean"])
    assert drawn["weights"] != plain["weights"]
    mode = describe_draw({"mode": known_distribution(labelled, place="mode")}, 0)["mode"]
    assert (mode["values"], mode["weights"]) == (["walk", "ride"], [0.25, 0.75])


def test_seeds_differ_in_every_coordinate_and_fit_31_bits():
    seeds = {run_seed(k, d, r) for k in range(5) for d in range(10) for r in range(10)}
    assert len(seeds) == 500
    assert 1 <= min(seeds) < LARGEST_SEED / 2 < max(seeds) < 2**31 - 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("python sim.py", "strings in a list"),
        ([], "strings in a list"),
        (["python sim.py"], "make each argument an item"),
        (["./missing"], "was not found"),
        (["./sim.py"], "not executable"),
        (["sim.py"], 'Write "./sim.py"'),
    ],
)
def test_mistakes(command, message, write):
    with pytest.raises(InputError, match=message):
        load_source(None, command=command, folder=write(PROGRAM))


def test_a_setting_that_is_not_json(tmp_path):
    with pytest.raises(InputError, match="limit = inf cannot go to a command"):
        check_source(shell_script(tmp_path, "echo 1"), ["x"], [{"limit": np.inf}])


def test_windows_finds_a_batch_file_and_names_a_crash(monkeypatch, runs):
    started = []

    def start(words, **_):
        started.append(words)
        return subprocess.CompletedProcess(words, 0xC0000005, b"", b"")

    monkeypatch.setattr(protocol, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(shutil, "which", {"sim": r"C:\tools\sim.BAT"}.get)
    monkeypatch.setattr(subprocess, "run", start)
    outcome = protocol.run_command(["sim", "-v"], runs, {})
    assert started == [[r"C:\tools\sim.BAT", "-v"]]
    assert outcome.failures == {0: "The command crashed (access violation)."}

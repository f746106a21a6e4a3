"""Random kills over every kind of store: `python benchmarks/soak.py [--kills 1000]`.

Each store is resumed until it is finished, and must then equal one that was never disturbed. No
process may outlive its client. Clients are forked from this process, which spares their imports;
workers and models' processes start as they always do. The data are generated. It needs Linux.
"""

import argparse
import ctypes
import json
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import distributed  # noqa: F401  (so that no client pays for it)
import numpy as np
import pandas as pd
import psutil
import soak_killer
import zarr

import macrorep
from macrorep.pipeline import verify
from macrorep.pipeline.engine.blocks import chunk_shape
from macrorep.pipeline.engine.drivers import arm_driver, study_driver
from macrorep.pipeline.engine.execution import compute
from macrorep.sims.isolation.pool import POOL

#: The share of the kills of each sort. Starting a worker again costs most.
SHARES = {
    "client": 0.55,
    "client of a damaged store": 0.27,
    "client with live processes": 0.03,
    "worker": 0.05,
    "model's process": 0.10,
}
OF_OTHER_PROCESSES = ("worker", "model's process", "client with live processes")
REPAIR = ("checking the store", "repairing the store")
WORK = ("simulating", "writing the store", "reading or planning")
#: Blocks of the usual length would hold a whole study as small as these.
BLOCKS_OF_A_PART = (3, 4, 6)
#: The first cuts each macroreplication into blocks, and the second leaves it whole.
BLOCK_SECONDS = (1e-6, 0.02)
MOST_RUNS_OF_A_STORE = 12
MOST_FAULTS = 20
ORPHAN_SECONDS = 60
HANG_SECONDS = 900
PR_SET_CHILD_SUBREAPER = 36

# It passes its result through a scratch file, as many a model does.
MODEL = """\
def simulate(inputs, servers=1, customers=200):
    wait, total = 0.0, 0.0
    for _ in range(customers):
        wait = max(0.0, wait + inputs.service.sample() / servers - inputs.interarrival.sample())
        total += wait
    with open("scratch.txt", "w") as file:
        file.write(repr(total / customers))
    with open("scratch.txt") as file:
        return {"wait": float(file.read())}
"""
#: Only a model in Python has a process of its own, which every client must pay to start.
BUILT_IN, IN_PYTHON = "queue", "model.py:simulate"
SCENARIOS = {"short": {"customers": 190}, "long": {"customers": 200}}
ARRIVALS = {"fixed": {"family": "exponential", "mean": 3}}
SERVICE = {"data": "service.csv", "families": ["gamma", "lognormal"]}
TRUTH = {"truth": {"family": "gamma", "shape": 4, "scale": 0.5}, "n": 30}
STUDIES = {
    "study": {"scenarios": SCENARIOS, "design": {"draws": 40, "max_replications": 8}},
    "experiment": {
        "inputs": {"service": TRUTH, "interarrival": ARRIVALS},
        "design": {"draws": 10, "replications": 2},
        "experiment": {"macroreplications": 4, "true_precision": 0.2},
    },
    "selection": {"scenarios": SCENARIOS, "select": {"budget": 200, "growth": 0.6}},
    "sensitivity": {"sensitivity": {"replications": 60}},
    "imported": {"scenarios": SCENARIOS, "design": {"draws": 100, "replications": 3}},
}


@dataclass(frozen=True, kw_only=True)
class Order:
    """One kill. `role` watches its own work, and then kills itself or the client."""

    sort: str
    role: str
    victim: str = "itself"
    during: tuple[str, ...] = WORK
    seconds: float


@dataclass
class Tally:
    #: Kills by their sort, and what the watched process was doing.
    landed: Counter = field(default_factory=Counter)
    #: Kills, and finished stores, by the kind of store.
    kinds: Counter = field(default_factory=Counter)
    compared: Counter = field(default_factory=Counter)
    stopped_by_kills: int = 0
    #: A kill can land just before a folder has its guard, or just after.
    folders_left: int = 0
    faults: list[str] = field(default_factory=list)


def study_of(kind, model, timeout=None):
    keys = {
        "model": {"use": model, "outputs": ["wait"], "timeout": timeout},
        "inputs": {"service": SERVICE, "interarrival": ARRIVALS},
    }
    return macrorep.Study(**keys | STUDIES[kind])


def fill(kind, model, store, workers=0, timeout=None, on_cluster=False):
    """Run or resume, and return the results. With a timeout, a model runs in its own process."""
    study = study_of(kind, model, timeout)
    if on_cluster:  # These studies are too small to need one.
        compute.MOST_THREADS = compute.SECONDS_WORTH_A_CLUSTER = 0
    if kind == "imported":
        result = macrorep.import_responses(study, "responses.csv", store)
    else:
        command = {"selection": macrorep.select, "sensitivity": macrorep.sensitivity}
        result = command.get(kind, macrorep.run)(study, store, workers=workers, progress=False)
    return json.dumps(result.to_dict() | {"warnings": None, "warning_codes": None}, sort_keys=True)


def responses(store):
    """Each response with its place, read by Zarr alone. An array's unused room does not count."""
    found = {}
    for folder in Path(store).rglob("response"):
        if (folder / "c").exists():
            values = np.asarray(zarr.open_array(folder, mode="r")[...])
            places = np.argwhere(~np.isnan(values))
            found[folder.relative_to(store)] = places.tobytes(), values[tuple(places.T)].tobytes()
    assert found
    return found


def write_project():
    Path("model.py").write_text(MODEL)
    service = np.random.default_rng(1).gamma(4, 0.5, 30)
    pd.DataFrame({"minutes": service}).to_csv("service.csv", index=False)
    macrorep.export_plan(study_of("imported", BUILT_IN), "plan.csv")
    plan = pd.read_csv("plan.csv")
    plan["wait"] = plan["service.mean"] + plan["seed"] % 100 / 100
    plan[["run", "wait"]].to_csv("responses.csv", index=False)


def damage(store, rng):
    """Spoil three chunks and one file of metadata."""
    files = sorted(path for path in Path(store).rglob("*") if path.is_file())
    chunks = [path for path in files if "c" in path.relative_to(store).parts]
    for path in [*rng.sample(chunks, 3), rng.choice(sorted(set(files) - set(chunks)))]:
        content = bytearray(path.read_bytes())
        way = rng.choice(["empty", "truncate", "flip", "delete"])
        if way == "delete":
            path.unlink()
        elif way == "flip":
            content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
            path.write_bytes(content)
        else:
            path.write_bytes(content[: len(content) // 2] if way == "truncate" else b"")


def end_orphans():
    """Wait for all that a client started, which this process inherits. Name any that stay."""
    deadline, orphans = time.monotonic() + ORPHAN_SECONDS, []
    with suppress(ChildProcessError):  # None is left.
        while True:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            time.sleep(0.01)
            if time.monotonic() > deadline:
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        orphans.append(" ".join(process.cmdline()))
                        process.kill()
    return orphans


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


class Soak:
    def __init__(self, folder, kills, seed):
        self.folder, self.rng = folder, random.Random(seed)
        self.left = Counter({sort: int(share * kills) for sort, share in SHARES.items()})
        self.left["client"] += kills - self.left.total()
        self.tally = Tally()
        self.expected, self.seconds = {}, {}

    def run_undisturbed(self):
        """This also loads all that a client needs, before any is forked."""
        for kind in STUDIES:
            for model in (BUILT_IN,) if kind == "imported" else (IN_PYTHON, BUILT_IN):
                store = self.folder / f"{kind}-{model[:5]}.zarr"
                start = time.process_time()
                results = fill(kind, model, store)
                self.seconds[kind] = time.process_time() - start
                self.expected[kind, model] = results, responses(store)
        POOL.close()

    def try_store(self, number):
        """One store: kill its runs until it is finished, and perhaps damage it and do so again."""
        kind = list(STUDIES)[number % len(STUDIES)]
        store = self.folder / "stores" / f"{number}-{kind}.zarr"
        faults = len(self.tally.faults)
        if self.due(*OF_OTHER_PROCESSES) and kind != "imported":
            self.finish(kind, IN_PYTHON, store, self.orders_for_processes)
        else:
            self.finish(kind, BUILT_IN, store, self.orders_for_client)
            while len(self.tally.faults) == faults and self.due("client of a damaged store"):
                damage(store, self.rng)
                self.finish(kind, BUILT_IN, store, self.orders_for_repair)
        if len(self.tally.faults) == faults:
            shutil.rmtree(store)

    def due(self, *sorts):
        """Those of these sorts of kill that are no further on than plain kills of the client."""
        pace = self.left["client"] / SHARES["client"]
        return [sort for sort in sorts if self.left[sort] > pace * SHARES[sort]]

    def finish(self, kind, model, store, make_orders):
        for attempt in range(MOST_RUNS_OF_A_STORE):
            last = attempt == MOST_RUNS_OF_A_STORE - 1
            orders, options = ([], {}) if last else make_orders(kind)
            ending, text = self.run_client(kind, model, store, orders, options)
            if ending == "finished":
                self.compare(kind, model, store, text)
            elif ending == "failed":
                self.fault(store, text)
            elif make_orders != self.orders_for_repair and self.rng.random() < 0.1:
                self.check_intact(store)
            if ending != "killed":
                return

    def orders_for_client(self, kind):
        if not self.left["client"]:
            return [], {}
        # The activities that count, and the most of a whole run's time to let pass in them.
        aims = [(WORK + REPAIR, 0.5), (("writing the store",), 0.15), (("simulating",), 0.005)]
        during, share = self.rng.choices(aims, weights=[2, 3, 1])[0]
        seconds = self.rng.uniform(0, share * self.seconds[kind])
        return [Order(sort="client", role="client", during=during, seconds=seconds)], {}

    def orders_for_repair(self, kind):
        sort = "client of a damaged store"
        if not self.left[sort]:
            return [], {}
        # Most of a repair is reading, so its changes are aimed at on their own as well.
        aims = [(REPAIR[1:], 0.006), (REPAIR + WORK, 0.3 * self.seconds[kind])]
        during, most = self.rng.choices(aims, weights=[3, 1])[0]
        seconds = self.rng.uniform(0, most)
        return [Order(sort=sort, role="client", during=during, seconds=seconds)], {}

    def orders_for_processes(self, kind):
        rng, due = self.rng, self.due(*OF_OTHER_PROCESSES)
        options, orders = {"timeout": 600} if due else {}, []
        if due and kind != "experiment":
            options["workers"] = rng.choice([0, 2])
        if "worker" in due:
            options = {"workers": rng.choice([1, 1, 2]), "on_cluster": True}
            # Dask gives a task up when it has lost a fourth worker.
            for _ in range(min(3, self.left["worker"])):
                orders.append(Order(sort="worker", role="worker", seconds=rng.uniform(0, 0.04)))
        if (sort := "model's process") in due:
            for _ in range(min(2 if orders else 6, self.left[sort])):
                orders.append(Order(sort=sort, role="child", seconds=rng.uniform(0, 0.02)))
        rng.shuffle(orders)
        if (sort := "client with live processes") in due:
            role = rng.choice(["worker", "child"]) if "on_cluster" in options else "child"
            seconds = rng.uniform(0, 0.01)
            orders.append(Order(sort=sort, role=role, victim="client", seconds=seconds))
        return orders, options

    def run_client(self, kind, model, store, orders, options):
        """Returns "finished" and the results, "killed", or "failed" and the reason."""
        folder = self.folder / "orders"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for number, order in enumerate(orders):
            (folder / f"{number:02}.order").write_text(json.dumps(asdict(order)))
        sys.stdout.flush()
        if (pid := os.fork()) == 0:
            be_client(folder, lambda: fill(kind, model, store, **options))
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

        for orphan in end_orphans():
            self.fault(store, f"An orphan: {orphan}")
        for leftover in (self.folder / "tmp").glob("macrorep-*"):
            self.tally.folders_left += 1
            shutil.rmtree(leftover)
        done = []
        for path in folder.glob("[0-9]*"):
            if path.suffix != ".order":
                done.append(order := orders[int(path.stem)])
                self.left[order.sort] -= 1
                self.tally.landed[order.sort, path.suffix[1:]] += 1
                self.tally.kinds[kind] += 1

        if status == -signal.SIGKILL and any(each.sort.startswith("client") for each in done):
            return "killed", ""
        text = (folder / "ending").read_text() if status in (0, 1) else f"Its status was {status}."
        # A model that is killed twice in one run is taken to have failed, and is resumed.
        if status == 1 and "signal 9" in text and len(done) > 1:
            self.tally.stopped_by_kills += 1
            return "killed", ""
        return "failed" if status else "finished", text

    def compare(self, kind, model, store, results):
        self.tally.compared[kind] += 1
        if responses(store) != self.expected[kind, model][1]:
            self.fault(store, "Its responses differ.")
        elif results != self.expected[kind, model][0]:
            self.fault(store, f"Its results differ:\n{results}\n{self.expected[kind, model][0]}")
        self.check_intact(store)

    def check_intact(self, store):
        if (store / "zarr.json").exists() and not (found := verify(store)).intact:
            self.fault(store, str(found))

    def fault(self, store, text):
        self.tally.faults.append(text)
        print(f"FAULT in {store}: {text}", flush=True)


def be_client(folder, work):
    """In the forked process, which never returns from here."""
    status = 1
    try:
        os.environ[soak_killer.ORDERS], os.environ[soak_killer.CLIENT] = (
            str(folder),
            str(os.getpid()),
        )
        signal.alarm(HANG_SECONDS)
        soak_killer.start("client")
        text, status = work(), 0
    except BaseException:
        text = traceback.format_exc()
    try:
        (folder / "ending").write_text(text)
    finally:
        os._exit(status)


def small_chunks(runs, draws, replications, most, outputs=1):
    runs = draws * max(replications, most // 2) / random.choice(BLOCKS_OF_A_PART)
    return chunk_shape(runs, draws, replications, most, outputs)


def prepare(folder):
    """Make every process that starts from now on a part of the soak."""
    for name in ("project", "site", "tmp"):
        (folder / name).mkdir()
    shutil.copy(soak_killer.__file__, folder / "site")
    (folder / "site" / "sitecustomize.py").write_text("import soak_killer; soak_killer.start()")
    os.environ["PYTHONPATH"] = str(folder / "site")
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder / "tmp")
    os.chdir(folder / "project")
    compute.block_seconds = lambda threads: random.choice(BLOCK_SECONDS)
    study_driver.chunk_shape = arm_driver.chunk_shape = small_chunks
    if ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise OSError("This process cannot inherit orphans.")


def soak_lane(kills, seed):
    """In a process of its own, whose only descendants are those of its clients."""
    folder = Path(tempfile.mkdtemp(prefix="soak-")).resolve()
    prepare(folder)
    write_project()
    soak = Soak(folder, kills, seed)
    soak.run_undisturbed()
    number = 0
    while soak.left.total() and len(soak.tally.faults) < MOST_FAULTS:
        soak.try_store(number)
        number += 1
        done = f"{number} stores, {soak.tally.landed.total()} kills, {cpu_seconds():.0f} s of CPU"
        print(f"Seed {seed}: {done}.", file=sys.stderr)
    if not soak.tally.faults:
        shutil.rmtree(folder)
    return soak.tally


def report(tallies):
    def added(name):
        return sum((getattr(each, name) for each in tallies), Counter())

    table = pd.Series(added("landed")).unstack(fill_value=0)
    table["all"] = table.sum(axis=1)
    print(table.to_string())
    print("Kills by kind of store:", dict(added("kinds")))
    print("Finished stores compared:", dict(added("compared")))
    stopped = sum(each.stopped_by_kills for each in tallies)
    print(f"Runs that stopped, and were resumed, because a model was killed twice: {stopped}")
    print("Temporary folders left:", sum(each.folders_left for each in tallies))
    faults = sum(len(each.faults) for each in tallies)
    minutes = cpu_seconds() / 60
    print(f"{table['all'].sum():,} kills, {faults} faults, {minutes:.1f} minutes of CPU time.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1, help="of the choices; timing is not seeded")
    parser.add_argument("--lanes", type=int, default=2, help="stores to work on at once")
    options = parser.parse_args()
    kills = [len(range(lane, options.kills, options.lanes)) for lane in range(options.lanes)]
    seeds = range(options.seed, options.seed + options.lanes)
    with ProcessPoolExecutor(options.lanes, multiprocessing.get_context("fork")) as lanes:
        tallies = list(lanes.map(soak_lane, kills, seeds))
    report(tallies)
    sys.exit(any(each.faults for each in tallies))


if __name__ == "__main__":
    main()

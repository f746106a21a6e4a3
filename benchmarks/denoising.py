"""How much of an exact posterior lies beyond each end of the 90% credible interval.

Run it with `python benchmarks/denoising.py [SEEDS]`. Each cell is the default design, planned by
the product and answered in memory. Two inputs have 30 generated normal observations each, so their
standardised means are exactly Student's t, and the mean response is a known function of those.
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special, stats

from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.pipeline import Study
from macrorep.pipeline.methods.bayes import bayes
from macrorep.pipeline.methods.context import contexts_of
from macrorep.pipeline.methods.plan import Results, plans_of

OBSERVATIONS = 30
ENDS = [0.05, 0.95]


def queue(first, second):
    load = np.minimum(0.72 * np.exp((first - second) / 10), 0.999)
    return load / (1 - load)


POSTERIORS = {
    "normal": lambda first, second: 10 + first,
    "lognormal": lambda first, second: np.exp(first),
    "pole": queue,
    "point mass": lambda first, second: np.maximum(0, first - 0.5),
    "integers": lambda first, second: np.ceil(5.8 + 0.8 * first),
    "share near 1": lambda first, second: special.ndtr(2 + 0.55 * first),
}
#: From the mean response, the posterior's spread, a ceiling for 0/1 runs, and a uniform number.
NOISES = {
    "none": lambda mean, spread, top, u: mean + 0 * u,
    "additive": lambda mean, spread, top, u: mean + spread * special.ndtri(u),
    "proportional": lambda mean, spread, top, u: -mean * np.log(u),
    "0/1": lambda mean, spread, top, u: top * (u < mean / top),
    "one replication": lambda mean, spread, top, u: mean + spread / 2 * special.ndtri(u),
}


@cache
def exact_posterior(name):
    """Sorted values, so many that their own error is far below that of any cell."""
    means = np.random.default_rng(0).standard_t(OBSERVATIONS - 1, (2, 10**6))
    return np.sort(POSTERIORS[name](*means))


@cache
def context(seed):
    scores = special.ndtri((np.arange(OBSERVATIONS) + 0.5) / OBSERVATIONS)
    data = np.random.default_rng(0).permutation(scores / stats.sem(scores))
    inputs = {name: {"data": data, "families": ["normal"]} for name in ("first", "second")}
    (found,) = contexts_of(Study(model={}, inputs=inputs, seed=seed)).values()
    return found


def simulated(posterior, noise, seed):
    """The strata of one study."""
    truth = exact_posterior(posterior)
    low, high, top = truth[[159_000, 841_000, 990_000]]

    def results(plan):
        parts = []
        for index, part in enumerate(plan.parts):
            mean = POSTERIORS[posterior](*(each.means()[:, None] for each in part.inputs.values()))
            # A run's number does not depend on how many runs are planned.
            u = np.transpose(
                [
                    np.random.default_rng([seed, index, replication]).random(part.draws)
                    for replication in range(part.replications)
                ]
            )
            runs = NOISES[noise](mean, (high - low) / 2, top, u)[None]
            parts.append(part.part(runs[..., None], np.ones(runs.shape, dtype=np.uint8)))
        return Results(parts, ("base",), ("response",))

    study = context(seed)
    if noise == "one replication":
        study = replace(study, method=study.method.model_copy(update={"replications": 1}))
    *_, last = plans_of(bayes(study, 0.9, naive=True), results)
    return results(last).each_output()[0]


def intervals(posterior, noise, seeds):
    """(seed, end)."""
    studies = (simulated(posterior, noise, seed) for seed in range(seeds))
    return np.array([MeanResponse(strata).distribution.quantile(ENDS) for strata in studies])


def beyond(posterior, ends):
    """(seed, end): the percentage of the exact posterior that lies strictly beyond."""
    truth = exact_posterior(posterior)
    below = np.searchsorted(truth, ends[:, 0])
    above = len(truth) - np.searchsorted(truth, ends[:, 1], side="right")
    return 100 * np.column_stack([below, above]) / len(truth)


def exact_ends(posterior):
    """The exact interval, and whether each of its ends lies in a point mass."""
    truth = exact_posterior(posterior)
    ranks = (np.array(ENDS) * len(truth)).astype(int)
    return truth[ranks], truth[ranks] == truth[ranks + 1]


def cell(posterior, noise, seeds):
    ends = intervals(posterior, noise, seeds)
    masses = beyond(posterior, ends)
    exact, in_point_mass = exact_ends(posterior)
    texts = [
        f"({np.mean(ends[:, end]) - exact[end]:+.2f})"
        if in_point_mass[end]
        else f"{masses[:, end].mean():.1f}±{stats.sem(masses[:, end]):.1f}"
        for end in (0, 1)
    ]
    return ", ".join(texts)


def milliseconds(work, repeats=200):
    start = time.process_time()
    for _ in range(repeats):
        work()
    return 1000 * (time.process_time() - start) / repeats


def main(seeds=200):
    print("Percent below and above. (Mean error of the end), where it lies in a point mass.")
    print(f"{'':14}" + "".join(f"{noise:>20}" for noise in NOISES))
    for posterior in POSTERIORS:
        cells = (cell(posterior, noise, seeds) for noise in NOISES)
        print(f"{posterior:14}" + "".join(f"{text:>20}" for text in cells), flush=True)
    strata = simulated("lognormal", "proportional", 0)
    response = MeanResponse(strata)
    print(f"One distribution: {milliseconds(lambda: MeanResponse(strata).distribution):.1f} ms")
    print(f"Its errors: {milliseconds(lambda: response.errors(ENDS)):.1f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

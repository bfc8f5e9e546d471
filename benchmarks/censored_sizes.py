"""The size at 5% of the tests of censored Weibull samples.

The samples are NumPy's, and each has its own bootstrap of 99, with which 5% is attainable exactly.
"""

import itertools

import numpy as np
from scipy import stats

import jaxgof as gof

SAMPLES, SHAPE = 2000, 1.5
STATISTICS = ["ad", "cvm", "ks", "correlation"]


def censored_sample(kind: str, n: int, share: float, rng: np.random.Generator) -> gof.Observations:
    lives = rng.weibull(SHAPE, n)
    ends = stats.weibull_min.isf(share, SHAPE)
    if kind == "random":
        ends = rng.weibull(SHAPE, n) * (1 / share - 1) ** (1 / SHAPE)
    return gof.Observations(np.minimum(lives, ends), event=lives <= ends)


def censored_sizes() -> None:
    print("| Censoring | n | Share |", " | ".join(STATISTICS), "|")
    for kind, n, share in itertools.product(("Type I", "random"), (30, 100), (0.2, 0.6)):
        rng, pvalues = np.random.default_rng(0), []
        for seed in range(SAMPLES):
            sample = censored_sample(kind, n, share, rng)
            # A sample with too few failures is refused, and so has no verdict to count.
            if sample.event.sum() >= 5:
                found = gof.battery(sample, "weibull", STATISTICS, reps=99, seed=seed)
                pvalues.append([result.pvalue for result in found.results])
        sizes = " | ".join(
            f"{100 * size:.1f}" for size in np.mean(np.less(pvalues, 0.0501), axis=0)
        )
        print(f"| {kind} | {n} | {share:.0%} | {sizes} |", flush=True)

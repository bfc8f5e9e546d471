"""On field data: the size of the tests, their power in a fleet, and the coverage of intervals."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
from scipy import stats

import jaxgof as gof
from jaxgof.reference import _counts

from .field_data import CASES, Case, fleet

SAMPLES, ESTIMATES = 2000, 300
STATISTICS = ["ad", "cvm", "ks"]
#: Those that have no other n are studied at 60.
SIZES = {"A fleet": 500, "A share can fail": 200, "Current status at own ages": 100}
SIZES["A large table of cohorts"] = 6000
_ONLY_FOR_SIZES = {
    "A large table of cohorts",
    "Inspected at own ages",
    "Current status at own ages",
}
_ONLY_FOR_SIZES |= {"A share can fail", "Negative binomial without zeros"}


def _complete(null: str, law: Any, truth: dict[str, float], **options: Any) -> Case:
    return Case(null, lambda n, rng: law.rvs(n, random_state=rng), truth, options)


_GEV = stats.genextreme(-0.1), {"shape": 0.1, "loc": 0, "scale": 1}
_PEARSON = stats.pearson3(0.7), {"shape": 0.7, "loc": 0, "scale": 1}
COMPLETE = {
    "gamma": _complete("gamma", stats.gamma(2), {"shape": 2, "scale": 1}),
    "gev": _complete("gev", *_GEV),
    "gev by L-moments": _complete("gev", *_GEV, estimator="lmoments"),
    "genpareto": _complete("genpareto", stats.genpareto(0.1), {"shape": 0.1, "scale": 1}),
    "pearson3 by moments": _complete("pearson3", *_PEARSON, estimator="moments"),
    "weibull3": _complete("weibull3", stats.weibull_min(2), {"shape": 2, "loc": 0, "scale": 1}),
    "poisson": _complete("poisson", stats.poisson(3), {"mean": 3}),
    "negative_binomial": _complete(
        "negative_binomial", stats.nbinom(2, 0.4), {"size": 2, "mean": 3}
    ),
}


def _results(case: Case, n: int, samples: int, run: Any) -> Iterator[Any]:
    """A sample that is refused has no verdict to count."""
    rng = np.random.default_rng(0)
    for seed in range(samples):
        with contextlib.suppress(gof.InputError):
            yield run(case.draw(n, rng), case.null, seed=seed, **case.options)


def size_row(name: str, samples: int = SAMPLES) -> str:
    def run(*args: Any, **options: Any) -> gof.BatteryResult:
        return gof.battery(*args, STATISTICS, reps=99, **options)

    n = SIZES.get(name, 60)
    found = list(_results(CASES[name], n, samples, run))
    pvalues = [[result.pvalue for result in each.results] for each in found]
    sizes = " | ".join(f"{100 * size:.1f}" for size in np.mean(np.less(pvalues, 0.0501), axis=0))
    warned = np.mean(["of the time" in "".join(each.results[0].warnings) for each in found])
    return f"| {name} | {n} | {sizes} | {100 * warned:.0f} |"


def field_sizes() -> None:
    print("| Data | n |", " | ".join(STATISTICS), "| Warned |")
    for name in (name for name in CASES if name != "Suspensions"):
        print(size_row(name), flush=True)


def fleets() -> None:
    rng = np.random.default_rng(0)
    samples = (fleet(2000, rng, share=0.12, scale=130) for _ in range(20))
    pvalues = [gof.battery(sample, "weibull").pvalue for sample in samples]
    print(f"Combined p over 20 fleets: median {np.median(pvalues):.4f}, largest {max(pvalues):.4f}")


def _true_quantiles(case: Case, p: list[float]) -> list[float]:
    if case.null in _counts.LAWS:
        return _counts.LAWS[case.null](**case.truth).ppf(p).tolist()
    null = gof.null(case.null)
    return null.quantiles({k: np.array([1.0 * v]) for k, v in case.truth.items()}, np.array(p))[0]


def covered_and_warned(name: str, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """By sample: for each parameter, then a low and a high quantile; and any warning."""
    case, n = (COMPLETE | CASES)[name], SIZES.get(name, 30)
    p = [0.1, 0.4 if "share" in case.truth else 0.99]
    truth = np.r_[list(case.truth.values()), _true_quantiles(case, p)]

    def run(*args: Any, **options: Any) -> gof.Table:
        return gof.estimate(*args, p, reps=599, **options)

    # The test of the fit has no part in the intervals, and would take as long.
    with mock.patch("jaxgof._estimates.estimate._rejection", return_value=[]):
        found = list(_results(case, n, samples, run))
    covered = np.array([(each["lower"] <= truth) & (truth <= each["upper"]) for each in found])
    return covered, np.array(["of the time" in "".join(each.warnings) for each in found])


def coverage_row(name: str) -> str:
    (covered, warned), n = covered_and_warned(name, ESTIMATES), SIZES.get(name, 30)
    shares = 100 * covered.mean(axis=0)
    parameters = ", ".join(f"{share:.0f}" for share in shares[:-2])
    silent = 100 * (~covered & ~warned[:, None]).mean(axis=0).max()
    figures = f"{shares[-2]:.0f} | {shares[-1]:.0f} | {100 * warned.mean():.0f} | {silent:.0f}"
    return f"| {name} | {n} | {parameters} | {figures} |"


_GUMBEL = {"gumbel": _complete("gumbel", stats.gumbel_r(), {"loc": 0, "scale": 1})}
_FOR_VALUES = ("gumbel", "gamma", "gev", "genpareto", "Suspensions", "poisson", "negative_binomial")


def values_covered(name: str, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """By sample, at the true quantiles 0.1, 0.9, 0.99 and 0.9999; and whether each was named."""
    case, p = (_GUMBEL | COMPLETE | CASES)[name], [0.1, 0.9, 0.99, 0.9999]
    values = _true_quantiles(case, p)
    truth = _counts.LAWS[case.null](**case.truth).cdf(values) if case.null in _counts.LAWS else p

    def run(*args: Any, **options: Any) -> gof.Table:
        return gof.estimate(*args, values=values, reps=599, **options)

    covered, warned = [], []
    with mock.patch("jaxgof._estimates.estimate._rejection", return_value=[]):
        for table in _results(case, 30, samples, run):
            rows, notes = zip(list(table)[-len(p) :], truth, strict=True), " ".join(table.warnings)
            covered.append([row["lower"] <= chance <= row["upper"] for row, chance in rows])
            warned.append([bool(re.search(rf"{k}\b", notes)) for k in table["quantity"][-len(p) :]])
    return np.array(covered), np.array(warned)


def values_row(name: str) -> str:
    covered, warned = values_covered(name, ESTIMATES)
    shares = " | ".join(f"{100 * share:.0f}" for share in covered.mean(axis=0))
    return f"| {name} | {shares} | {100 * (~covered & ~warned).mean(axis=0).max():.0f} |"


def coverage() -> None:
    print("| Data | n | Parameters | Low quantile | High quantile | Warned | Missed in silence |")
    for name in (name for name in COMPLETE | CASES if name not in _ONLY_FOR_SIZES):
        print(coverage_row(name), flush=True)
    print("| Data | At 0.1 | 0.9 | 0.99 | 0.9999 | Missed in silence |")
    for name in _FOR_VALUES:
        print(values_row(name), flush=True)

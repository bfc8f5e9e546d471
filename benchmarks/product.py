"""Each family of regression, observed in each way: NumPy's samples, and the size of a 5% test."""

import os
from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import ArrayLike

import jaxgof as gof
from jaxgof.reference._responses import Rows, laws_of

N, SAMPLES, REPS = 60, 1000, 99


class Family(NamedTuple):
    intercept: float
    slope: float
    common: dict

    @property
    def truth(self) -> dict[str, float]:
        return {"intercept": self.intercept, "slope of x": self.slope} | self.common


FAMILIES = {
    "weibull": Family(2, 0.4, {"shape": 2}),
    "normal": Family(10, 1.5, {"scale": 2}),
    "logistic": Family(10, 1.5, {"scale": 1}),
    "cauchy": Family(10, 1.5, {"scale": 0.5}),
    "laplace": Family(10, 1.5, {"scale": 1.5}),
    "exponential": Family(2, 0.4, {}),
    "gamma": Family(2, 0.4, {"shape": 3}),
    "gev": Family(10, 1.5, {"shape": 0.1, "scale": 2}),
    "genlogistic": Family(10, 1.5, {"shape": 0.1, "scale": 2}),
    "pearson3": Family(10, 1.5, {"shape": 0.5, "scale": 2}),
    "t": Family(10, 1.5, {"shape": 3, "scale": 2}),
    "genpareto": Family(2, 0.4, {"shape": 0.1}),
    "inverse_gaussian": Family(3, 0.4, {"shape": 0.4}),
    "poisson": Family(2, 0.3, {}),
    "negative_binomial": Family(2, 0.3, {"size": 3}),
    "geometric": Family(2, 0.3, {}),
    "binomial": Family(-0.5, 0.4, {"trials": 30}),
    "zero_inflated_poisson": Family(2, 0.3, {"zeros": 0.2}),
    "zero_inflated_negative_binomial": Family(2, 0.3, {"size": 5, "zeros": 0.2}),
}
#: Each is one of those in a mirror, in logs or with a known shape, and so is left out of the sizes.
ALIKE = {
    "lognormal": Family(2, 0.4, {"shape": 0.4}),
    "loglogistic": Family(2, 0.4, {"shape": 4}),
    "frechet": Family(2, 0.4, {"shape": 4}),
    "gumbel": Family(10, 1.5, {"scale": 2}),
    "gumbel_min": Family(10, 1.5, {"scale": 2}),
    "rayleigh": Family(2, 0.4, {}),
}
SIZED = list(FAMILIES)
FAMILIES |= ALIKE
COUNTS = [name for name in FAMILIES if name.endswith(("poisson", "binomial", "geometric"))]
WAYS = "exact", "suspensions", "nondetects", "inspections", "late_entry", "truncated", "rounded"


def applies(null: str, way: str) -> bool:
    """Counts are not rounded, and extra zeros need some zeros to be seen."""
    if null == "laplace":
        # The others are refused.
        return way in ("exact", "suspensions", "nondetects")
    hides_zeros = null.startswith("zero") and way == "nondetects"
    return not (hides_zeros or (null in COUNTS and way == "rounded"))


def draws(null: str, x: np.ndarray, rng: np.random.Generator, rows: int) -> np.ndarray:
    family = FAMILIES[null]
    laws = laws_of(null, family.intercept + family.slope * x, family.common)
    extra = rng.uniform(size=(rows, x.size)) < family.common.get("zeros", 0)
    return np.where(extra, 0.0, getattr(laws, "law", laws).rvs((rows, x.size), random_state=rng))


def sample(null: str, way: str, rng: np.random.Generator, n: int = N) -> tuple[object, dict, Rows]:
    """The arguments of `test`, and the same rows for the reference."""
    covariate = np.linspace(-1, 1, n)
    is_whole, pool = null in COUNTS, draws(null, covariate, np.random.default_rng(0), 50)
    options = {"covariates": {"x": covariate}}
    if "trials" in FAMILIES[null].common:
        options["known"] = {"trials": FAMILIES[null].common["trials"]}

    def level(p: ArrayLike) -> np.ndarray:
        return np.quantile(pool, p, method="lower")

    floor, ceiling, fields = -np.inf, np.inf, {}
    if way == "late_entry":
        fields["entry"] = level(rng.uniform(0.01, 0.4, n))
        floor = fields["entry"] - is_whole
    if way == "truncated":
        start = None if null.startswith("zero") else level(0.03)
        floor, ceiling = -np.inf if start is None else start - is_whole, level(0.97)
        fields["truncated"] = start, ceiling
    tries = draws(null, covariate, rng, 80)
    low = high = y = tries[((tries > floor) & (tries <= ceiling)).argmax(axis=0), np.arange(n)]
    if way in ("suspensions", "late_entry"):
        ends = level(rng.uniform(0.5, 1, n))
        low, high = np.minimum(y, ends), np.where(y > ends, np.inf, y)
    if way == "nondetects":
        limits = level(rng.choice([0.1, 0.3], n))
        low, high = np.where(y <= limits, -np.inf, y), np.maximum(y, limits)
    if way == "inspections":
        edges = np.r_[-np.inf, np.unique(level([0.1, 0.25, 0.45, 0.6, 0.8, 0.93])), np.inf]
        low, high = edges[np.searchsorted(edges, y) - 1], edges[np.searchsorted(edges, y)]
    if way == "rounded":
        spread = 2 if null == "cauchy" else np.std(pool)
        step = options["resolution"] = float(np.round(spread / 3, 1))
        y = step * np.round(y / step)
        return y, options, Rows(y - step / 2, y + step / 2)
    # A censored count is given by its least value, unless it is the last of some classes.
    values = low + (np.isinf(high) & is_whole & (way != "inspections"))
    return gof.Observations(values, upper=high, **fields), options, Rows(low, high, floor, ceiling)


def size_of(null: str, way: str, samples: int = SAMPLES) -> tuple[float, float, float]:
    """Of `ad`: the shares of the samples that are rejected, that warn and that are refused."""
    rng, rejected, warned = np.random.default_rng(list(f"{null} {way}".encode())), [], []
    for seed in range(samples):
        x, options, _ = sample(null, way, rng)
        try:
            result = gof.test(x, null, "ad", reps=REPS, seed=seed, **options)
        except gof.InputError:
            continue
        rejected.append(result.pvalue <= 0.05)
        warned.append(bool(result.warnings))
    return np.mean(rejected), np.mean(warned), 1 - len(rejected) / samples


def product_sizes() -> None:
    """The variable FAMILIES may name some of them."""
    print(f"Percent rejected (warned, refused); standard error {(475 / SAMPLES) ** 0.5:.1f}")
    for null in os.environ.get("FAMILIES", " ".join(SIZED)).split():
        for way in (way for way in WAYS if applies(null, way)):
            rejected, warned, refused = 100 * np.array(size_of(null, way))
            print(f"{null}, {way}: {rejected:.1f} ({warned:.0f}, {refused:.0f})", flush=True)


COVERED = (
    *(("weibull", way) for way in ("exact", "suspensions", "inspections", "late_entry")),
    *((null, "exact") for null in ("gamma", "gev", "poisson", "zero_inflated_poisson")),
)


def coverage_of(null: str, way: str, samples: int) -> np.ndarray:
    """Of 95% intervals: for each parameter, and then for the 0.1 quantile at x = -2."""
    family, rng = FAMILIES[null], np.random.default_rng(list(f"{way} {null}".encode()))
    law = laws_of(null, family.intercept - 2 * family.slope, family.common)
    quantile = 0 if "zeros" in family.common else law.ppf(0.1)
    truth, covered = family.truth | {"quantile 0.1": quantile}, []
    with mock.patch("jaxgof._estimates.estimate._rejection", return_value=[]):
        for seed in range(samples):
            x, options, _ = sample(null, way, rng)
            table = gof.estimate(x, null, 0.1, where={"x": -2}, reps=399, seed=seed, **options)
            covered.append([r["lower"] <= truth[r["quantity"]] <= r["upper"] for r in table])
    return np.mean(covered, axis=0)


def product_coverage() -> None:
    for null, way in COVERED:
        shares = ", ".join(f"{100 * share:.0f}" for share in coverage_of(null, way, 300))
        print(f"{null}, {way}: {shares}", flush=True)


def life_test(rng: np.random.Generator) -> tuple[gof.Observations, np.ndarray]:
    """Three stresses, each with its own uneven inspections and end. Few fail at the lowest."""
    stress = np.repeat([0.0, 1.0, 2.0], 25)
    lives = np.exp(3 - stress) * rng.weibull(2, stress.size)
    low, high = np.empty((2, stress.size))
    for level, ages in enumerate(([2, 5, 9], [1, 2, 4, 7, 8], [0.5, 1, 2, 3, 5])):
        edges, own = np.r_[0, ages, np.inf], stress == level
        cell = np.searchsorted(edges, lives[own])
        low[own], high[own] = edges[cell - 1], edges[cell]
    return gof.Observations(low, upper=high), stress


def life_tests() -> None:
    """The replicates cannot copy such inspections exactly, so this case may break them."""
    rng, rejected, covered = np.random.default_rng(0), [], []
    truth = np.exp(4) * np.sqrt(-np.log(0.9))
    for seed in range(SAMPLES):
        x, stress = life_test(rng)
        options = {"covariates": {"stress": stress}, "seed": seed}
        rejected.append(gof.test(x, "weibull", reps=REPS, **options).pvalue <= 0.05)
        if seed < 300:
            row = gof.estimate(x, "weibull", 0.1, where={"stress": -1}, reps=399, **options)[-1]
            covered.append(row["lower"] <= truth <= row["upper"])
    print(f"Rejected {100 * np.mean(rejected):.1f}; B10 covered {100 * np.mean(covered):.0f}")

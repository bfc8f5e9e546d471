"""The true size of the 5% tests of rows, regressions and a model, on NumPy's samples."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special

import jaxgof as gof

from . import written

SAMPLES, REPS = 2000, 199
Generator = np.random.Generator


class Case(NamedTuple):
    null: Any
    n: int
    #: From a generator and two covariates to the data.
    draw: Callable[[Generator, np.ndarray], Any]
    options: dict[str, Any] = {}
    statistics: Any = None
    has_covariates: bool = True


def _mean(x: np.ndarray, level: float) -> np.ndarray:
    return level * np.exp(x @ [0.5, -0.3])


def _rows(rng: Generator, x: np.ndarray) -> np.ndarray:
    return 5 + rng.normal(size=(len(x), 3)) @ [[1, 20, 0.1], [0, 9, 0.1], [0, 0, 0.05]]


def _poisson(level: float) -> Callable[..., Any]:
    return lambda rng, x: rng.poisson(_mean(x, level))


def _negative_binomial(level: float, size: float) -> Callable[..., Any]:
    return lambda rng, x: rng.negative_binomial(size, size / (size + _mean(x, level)))


def _binomial(trials: int) -> Callable[..., Any]:
    return lambda rng, x: rng.binomial(trials, special.expit(x @ [0.8, -0.5]))


def _gamma(shape: float) -> Callable[..., Any]:
    return lambda rng, x: rng.gamma(shape, _mean(x, 1))


def _lives(end: Callable[[Generator, np.ndarray], Any]) -> Callable[..., Any]:
    def draw(rng: Generator, x: np.ndarray) -> gof.Observations:
        lives, ends = _mean(x, 1) * rng.weibull(2, len(x)), end(rng, x)
        return gof.Observations(np.minimum(lives, ends), event=lives <= ends)

    return draw


def _nondetects(rng: Generator, x: np.ndarray) -> gof.Observations:
    y = _mean(x, 1) * rng.lognormal(0, 0.7, len(x))
    return gof.Observations(np.maximum(y, 0.6), nondetect=y < 0.6)


def _series(rng: Generator, x: np.ndarray) -> np.ndarray:
    return signal.lfilter([1], [1, -0.6], rng.normal(size=len(x)))


_ALL_OF_ROWS = ["bhep", "energy", "mardia_skewness", "doornik_hansen", "royston"]
_AUTOREGRESSION = gof.model(written.autoregression, written.least_squares)
CASES = {
    "Normal rows, 3 columns": Case("multivariate_normal", 20, _rows, {}, _ALL_OF_ROWS, False),
    "Autoregression": Case(_AUTOREGRESSION, 50, _series, {}, [written.box_pierce], False),
    "Poisson, mean 4": Case("poisson", 30, _poisson(4)),
    "Poisson, mean 0.3": Case("poisson", 100, _poisson(0.3)),
    "Poisson, mean 1,000": Case("poisson", 30, _poisson(1000)),
    "Negative binomial, size 2": Case("negative_binomial", 30, _negative_binomial(5, 2)),
    "The same": Case("negative_binomial", 100, _negative_binomial(5, 2)),
    "Negative binomial, size 20": Case("negative_binomial", 60, _negative_binomial(5, 20)),
    "Binomial, 10 trials": Case("binomial", 30, _binomial(10), {"known": {"trials": 10}}),
    "Outcomes of 0 or 1": Case("binomial", 40, _binomial(1), {"known": {"trials": 1}}),
    "The same, larger": Case("binomial", 150, _binomial(1), {"known": {"trials": 1}}),
    "Gamma, shape 0.5": Case("gamma", 30, _gamma(0.5)),
    "Gamma, shape 10": Case("gamma", 30, _gamma(10)),
    "Weibull, 30% at a fixed end": Case("weibull", 40, _lives(lambda rng, x: 1.2)),
    "Weibull, 60% at a fixed end": Case("weibull", 40, _lives(lambda rng, x: 0.68)),
    "Weibull, 35% at random": Case(
        "weibull", 40, _lives(lambda rng, x: rng.exponential(2, len(x)))
    ),
    "Weibull, 40% by a covariate": Case(
        "weibull", 100, _lives(lambda rng, x: np.exp(0.6 * x[:, 0]) * rng.uniform(0.3, 1.8, len(x)))
    ),
    "Lognormal, 30% non-detects": Case("lognormal", 40, _nondetects),
}


def size_row(name: str, samples: int = SAMPLES) -> tuple[dict[str, float], float]:
    """The share rejected by each test and by all together, and the share with a warning."""
    case, rng = CASES[name], np.random.default_rng(list(name.encode()))
    x, rows, warned = rng.normal(size=(case.n, 2)), [], []
    options = case.options | ({"covariates": x} if case.has_covariates else {})
    for seed in range(samples):
        try:
            found = gof.battery(
                case.draw(rng, x), case.null, case.statistics, reps=REPS, seed=seed, **options
            )
        except gof.InputError:
            continue
        rows.append({each.name: each.pvalue for each in found.results} | {"battery": found.pvalue})
        warned.append(bool(found.warnings))
    sizes = {key: np.mean([row.get(key, np.nan) <= 0.05 for row in rows]) for key in rows[0]}
    return sizes, float(np.mean(warned))


def compound_sizes() -> None:
    print(f"Percent rejected; standard error {100 * (0.05 * 0.95 / SAMPLES) ** 0.5:.2f}")
    for name, case in CASES.items():
        sizes, warned = size_row(name)
        shown = ", ".join(f"{key} {100 * size:.1f}" for key, size in sizes.items())
        print(f"{name}, n = {case.n}: {shown}; warned {100 * warned:.0f}", flush=True)

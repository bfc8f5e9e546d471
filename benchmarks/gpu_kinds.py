"""A study for each kind of kernel, and the check of its results on some devices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxgof as gof
from jaxgof._nulls.base import Design
from jaxgof._nulls.resampling.base import AbstractResamplingNull
from jaxgof._statistics.registry import STATISTICS

from . import written


def pairwise_median(z: Any) -> Any:
    return jnp.median(jnp.abs(z[:, None] - z[None, :]))


def _white_noise(key: Any, n: int) -> Any:
    return jax.random.normal(key, (n,))


class Kind(NamedTuple):
    null: Any
    statistics: Any
    n: int
    #: Of the alternative; enough to keep 16 cores busy for seconds.
    samples: int
    options: Any = None
    #: The power against it is neither 0 nor 1.
    alternative: Any = "gamma(2)"
    #: The member of the null whose critical values are checked.
    at: dict[str, float] | None = None


def _fifty() -> list[str]:
    def applies(name: str) -> bool:
        try:
            return bool(gof.statistic(name).bind(Design(gof.null("normal"), 10)))
        except gof.InputError:
            return False

    return [name for name in STATISTICS if name != "battery" and applies(name)][:50]


_AUTOREGRESSION = gof.model(written.autoregression, written.least_squares)
_STRESSES = {"covariates": np.arange(50) % 3, "censoring": 2.0}
KINDS = {
    "normal workload": Kind("normal", ["ad", "cvm", "ks"], 50, 2**26),
    "the same in float32": Kind("normal", ["ad", "cvm", "ks"], 50, 2**26, {"dtype": "float32"}),
    "long samples": Kind("normal", ["ad", "spacings_ad"], 5000, 2**17, None, "t(30)"),
    "censored Newton fit": Kind("weibull", "ad", 50, 2**24, {"censored": (0, 10)}),
    "free shape": Kind("gev", "cvm", 50, 2**18, at={"shape": 0.1}),
    "regression": Kind("normal", "ad", 50, 2**24, {"covariates": np.arange(50.0)}),
    "counts": Kind("poisson", "ad", 50, 2**18, None, "binomial(8, 0.4)", {"mean": 3}),
    "random censoring": Kind(
        "weibull", "ad", 50, 2**16, {"censoring": "exponential(scale=4)"}, at={"shape": 2}
    ),
    "rounding": Kind("normal", "ad", 50, 2**17, {"resolution": 0.25}),
    "fifty statistics": Kind("normal", _fifty(), 10, 2**22),
    "pairwise median": Kind("normal", pairwise_median, 500, 2**9, None, "normal"),
    "a user's BHEP of rows": Kind(
        "multivariate_normal",
        written.bhep_by_differences,
        50,
        2**20,
        {"dimension": 4},
        "multivariate_t(5)",
    ),
    "Poisson regression": Kind(
        "poisson",
        "ad",
        100,
        2**16,
        {"covariates": np.linspace(-1, 1, 100)},
        "binomial(10, 0.3)",
        {"intercept": 1},
    ),
    "life test": Kind("weibull", "ad", 50, 2**16, _STRESSES, at={"shape": 2}),
    "autoregression": Kind(
        _AUTOREGRESSION, written.box_pierce, 100, 2**16, None, _white_noise, {"phi": 0, "sigma": 1}
    ),
    "two samples": Kind(
        "same_law", ["ad", "mmd"], 30, 2**14, None, "normal and normal(0.5, 1)", None
    ),
    "independence": Kind(
        "independence",
        ["kendall", "distance_covariance"],
        30,
        2**14,
        None,
        "multivariate_normal(correlation=0.3)",
    ),
    "symmetry": Kind("symmetry", "wilcoxon", 30, 2**15, None, "normal(0.3, 1)"),
    "a line's mean": Kind(
        "linear_mean", "stute", 50, 2**15, {"covariates": np.arange(50.0)}, "t(5)"
    ),
    "unnormalised": Kind(
        gof.unnormalised(lambda x: -x * x / 2), "kernel_stein", 50, 2**14, None, "laplace"
    ),
}


def powers(kind: Kind, devices: Sequence[jax.Device], seed: int) -> np.ndarray:
    options = {"reps": kind.samples, "seed": seed, "devices": devices} | (kind.options or {})
    table = gof.power(kind.null, kind.statistics, kind.alternative, kind.n, **options)
    if devices[0].device_kind not in table.about["device"].split(" x ")[-1].split(", "):
        raise RuntimeError(f"The study ran on {table.about['device']}.")
    return np.array(table["power"])


def _critical_values(kind: Kind, devices: Sequence[jax.Device]) -> np.ndarray:
    if isinstance(gof.null(kind.null), AbstractResamplingNull):
        # It has none but those of each sample.
        return np.zeros(1)
    options = {"at": kind.at, "reps": 400, "devices": devices} | (kind.options or {})
    points = gof.critical_values(kind.null, kind.statistics, kind.n, [0.2, 0.6], **options)
    return np.array([points["lower"], points["upper"]], float)


def check_kind(kind: Kind, devices: Sequence[jax.Device]) -> int:
    """How far the counts there are from the CPU's.

    Raises if they, or the critical values, differ by more than rounding.
    """
    sides = devices, jax.devices("cpu")[:1]
    (there, points), (here, cpu_points) = (
        (powers(kind, each, 0), _critical_values(kind, each)) for each in sides
    )
    if not np.any((here > 0) & (here < 1)):
        raise RuntimeError("Every sample has the same verdict, so the check shows nothing.")
    differing = round(np.abs(there - here).max() * kind.samples)
    # Rounding may move a replicate across a critical value, and float32 a few.
    in_float32 = (kind.options or {}).get("dtype") == "float32"
    if differing > 1 + in_float32 * 1e-5 * kind.samples:
        raise RuntimeError(f"The devices and the CPU disagree: {there} and {here}.")
    if not np.allclose(points, cpu_points, 1e-3 if in_float32 else 1e-6, 1e-12, equal_nan=True):
        raise RuntimeError("The devices and the CPU disagree on a critical value.")
    return differing

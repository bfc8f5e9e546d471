"""Samples from NumPy, observed as field data are. Each is true under its null."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxgof as gof

Generator = np.random.Generator


class Case(NamedTuple):
    null: str
    draw: Callable[[int, Generator], Any]
    truth: dict[str, float]
    options: dict[str, Any] = {}


def fleet(n: int, rng: Generator, share: float = 1.0, scale: float = 1500.0) -> gof.Observations:
    """Many young units and few old ones. With a `share` below 1, the rest cannot fail."""
    lives = np.where(rng.random(n) < share, scale * rng.weibull(1.4, n), np.inf)
    ages = rng.exponential(300, n)
    return gof.Observations(np.minimum(lives, ages), event=lives <= ages)


def suspended(n: int, rng: Generator) -> gof.Observations:
    lives, ends = 10 * rng.weibull(1.5, n), rng.uniform(0, 25, n)
    return gof.Observations(np.minimum(lives, ends), event=lives <= ends)


def late_entry(n: int, rng: Generator) -> gof.Observations:
    entry = rng.uniform(60, 80, n)
    lives = 80 * ((entry / 80) ** 6 + rng.exponential(size=n)) ** (1 / 6)
    return gof.Observations(np.minimum(lives, entry + 12), event=lives <= entry + 12, entry=entry)


def nondetects(n: int, rng: Generator) -> gof.Observations:
    """At three limits. What is detected is rounded to a whole number."""
    true, limits = 2.3 * rng.lognormal(0, 0.8, n), rng.choice([1.0, 2.0, 5.0], n)
    return gof.Observations(np.where(true < limits, limits, true.round()), nondetect=true < limits)


def rounded_suspensions(n: int, rng: Generator) -> gof.Observations:
    rows = suspended(n, rng)
    return gof.Observations((rows.values / 2).round() * 2, event=rows.event)


def two_sides(n: int, rng: Generator) -> gof.Observations:
    true, low = 900 * rng.lognormal(0, 0.6, n), rng.choice([450.0, 600.0], n)
    return gof.Observations(true.clip(low, 2000), event=true < 2000, nondetect=true < low)


def _inspected(lives: np.ndarray, visits: np.ndarray) -> gof.Observations:
    low = np.where(visits < lives[:, None], visits, 0).max(axis=1)
    return gof.Observations(low, upper=np.where(visits >= lives[:, None], visits, np.inf).min(1))


def cohorts(n: int, rng: Generator) -> gof.Observations:
    """Inspected at whole ages, each cohort up to its own last."""
    visits = np.minimum(np.arange(1.0, 6), 2 + np.arange(n)[:, None] % 4)
    return _inspected(5 * rng.weibull(1.5, n), visits)


def large_table(n: int, rng: Generator) -> gof.Observations:
    """The same, as counts, with a tenth failing."""
    low, high = np.array([0.0, 1, 2, 3, 2, 3, 4]), np.array([1, 2, 3, 4, np.inf, np.inf, np.inf])
    lives, last = 14 * rng.weibull(1.5, n), 2 + np.arange(n) % 3
    rows = np.where(lives <= last, lives.astype(int), last + 2)
    return gof.Observations(low, upper=high, counts=np.bincount(rows, minlength=7))


def own_visits(n: int, rng: Generator) -> gof.Observations:
    return _inspected(5 * rng.weibull(1.5, n), rng.uniform(0.5, 3, (n, 4)).cumsum(axis=1))


def current_status(n: int, rng: Generator) -> gof.Observations:
    ages = np.resize([1.5, 3, 4.5, 6, 8], n)
    return _inspected(5 * rng.weibull(1.5, n), ages[:, None])


def own_ages(n: int, rng: Generator) -> gof.Observations:
    return _inspected(5 * rng.weibull(1.5, n), rng.uniform(0.5, 9, (n, 1)))


def _negative_binomial(n: int, rng: Generator) -> np.ndarray:
    return rng.negative_binomial(2, 2 / 5, n)


def no_zeros(draw: Callable[[int, Generator], Any], n: int, rng: Generator) -> gof.Observations:
    x = draw(20 * n, rng)
    return gof.Observations(x[x > 0][:n], truncated=(1, None))


def open_top(n: int, rng: Generator) -> gof.Observations:
    counts = np.bincount(np.minimum(rng.poisson(2, n), 4), minlength=5)
    return gof.Observations(np.arange(5), event=np.arange(5) < 4, counts=counts)


def extra_zeros(draw: Callable[[int, Generator], Any], n: int, rng: Generator) -> np.ndarray:
    return draw(n, rng) * (rng.random(n) > 0.3)


def _poisson(n: int, rng: Generator) -> np.ndarray:
    return rng.poisson(2.5, n)


_INSPECTED = {"shape": 1.5, "scale": 5}
_OVERDISPERSED = {"size": 2, "mean": 3}
CASES = {
    "A fleet": Case("weibull", fleet, {"shape": 1.4, "scale": 1500}),
    "A share can fail": Case(
        "defective_weibull",
        partial(fleet, share=0.5, scale=130),
        {"shape": 1.4, "scale": 130, "share": 0.5},
    ),
    "Suspensions": Case("weibull", suspended, {"shape": 1.5, "scale": 10}),
    "Rounded, with suspensions": Case(
        "weibull", rounded_suspensions, {"shape": 1.5, "scale": 10}, {"resolution": 2}
    ),
    "Rounded, with non-detects": Case(
        "lognormal", nondetects, {"shape": 0.8, "scale": 2.3}, {"resolution": 1}
    ),
    "Late entry": Case("weibull", late_entry, {"shape": 6, "scale": 80}),
    "Censored on two sides": Case("lognormal", two_sides, {"shape": 0.6, "scale": 900}),
    "Inspected in cohorts": Case("weibull", cohorts, _INSPECTED),
    "A large table of cohorts": Case("weibull", large_table, {"shape": 1.5, "scale": 14}),
    "Inspected at own ages": Case("weibull", own_visits, _INSPECTED),
    "Current status at five ages": Case("weibull", current_status, _INSPECTED),
    "Current status at own ages": Case("weibull", own_ages, _INSPECTED),
    "Poisson without zeros": Case("poisson", partial(no_zeros, _poisson), {"mean": 2.5}),
    "Negative binomial without zeros": Case(
        "negative_binomial", partial(no_zeros, _negative_binomial), _OVERDISPERSED
    ),
    "Poisson with an open class": Case("poisson", open_top, {"mean": 2}),
    "Poisson with extra zeros": Case(
        "zero_inflated_poisson", partial(extra_zeros, _poisson), {"mean": 2.5, "zeros": 0.3}
    ),
    "Negative binomial with extra zeros": Case(
        "zero_inflated_negative_binomial",
        partial(extra_zeros, _negative_binomial),
        _OVERDISPERSED | {"zeros": 0.3},
    ),
}

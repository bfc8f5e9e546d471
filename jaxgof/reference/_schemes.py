"""Incomplete samples, one at a time: likelihoods, distances by quadrature, and plain redrawing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize


def fit_intervals(
    law_at: Callable[..., Any],
    start: Any,
    low: Any,
    high: Any,
    counts: Any = 1,
    truncated: Any = (-np.inf, np.inf),
) -> tuple[np.ndarray, float]:
    """The parameters that maximise the likelihood of (low, high], and that maximum.

    For late entry, the lower truncation is an array.
    """
    low, high = np.asarray(low, float), np.asarray(high, float)

    def loss(parameters: np.ndarray) -> float:
        law = law_at(*parameters)
        with np.errstate(all="ignore"):
            terms = np.where(low == high, law.logpdf(low), np.log(law.sf(low) - law.sf(high)))
            terms = terms - np.log(law.sf(truncated[0]) - law.sf(truncated[1]))
        return float(np.nan_to_num(-np.sum(counts * terms), nan=1e300, posinf=1e300))

    best = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    )
    return best.x, -best.fun


def kaplan_meier(times: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct failure times, and the cdf at each."""
    failures = np.unique(times[event])
    shares = [np.sum(event & (times == t)) / np.sum(times >= t) for t in failures]
    return failures, 1 - np.cumprod(1 - np.array(shares))


def kaplan_meier_jumps(event: np.ndarray) -> np.ndarray:
    """Of sorted units: each censored one hands its mass on to those after it (Efron, 1967)."""
    mass = np.full(event.size, 1 / event.size)
    for unit in np.flatnonzero(~event):
        mass[unit + 1 :] += mass[unit] / max(event.size - unit - 1, 1)
        mass[unit] = 0
    return mass


def censored_distances(u: np.ndarray, event: np.ndarray, stops: bool = False) -> dict[str, float]:
    """From the fitted cdf at each unit's time. For non-detects pass 1 - u.

    With `stops` they end at the last unit, even if that failed.
    """
    jumps, heights = kaplan_meier(u, event)
    end = 1.0 if heights[-1] > 1 - 1e-12 and not stops else u.max()
    pieces = list(zip(np.r_[0, jumps], np.r_[jumps, end], np.r_[0, heights], strict=True))

    def integral(function: Callable[[float, float], float]) -> float:
        return sum(
            integrate.quad(function, a, b, (height,), epsabs=1e-13)[0] for a, b, height in pieces
        )

    above, below = max(g - a for a, _, g in pieces), max(b - g for _, b, g in pieces)
    square = integral(lambda t, g: (t - g) ** 2)
    return {
        "ks_plus": above,
        "ks_minus": below,
        "ks": max(above, below),
        "kuiper": above + below,
        "cvm": u.size * square,
        "watson": u.size * (square - integral(lambda t, g: t - g) ** 2 / end),
        "ad": u.size * integral(lambda t, g: (t - g) ** 2 / (t * (1 - t))),
    }


def until_thin(times: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sample, censored where a p-value stops. Its times must be distinct."""
    points, cdf = kaplan_meier(times, ~event)
    failures = np.sort(times[event])
    late = failures[int(0.75 * failures.size)]
    watched = np.r_[1, 1 - cdf][np.searchsorted(points, late)]
    thin = points[np.round(10 * (1 - cdf) / watched, 9) < 1]
    end = thin[0] if thin.size else np.inf
    return np.minimum(times, end), event & (times <= end)


def excess_units(law: Any, low: Any, high: Any, entry: Any, points: np.ndarray) -> np.ndarray:
    """At each point: the units' chances of lying at or below it, given their rows, less before."""

    def chance(t: float, start: float, stop: float) -> float:
        if start == stop:
            return float(start <= t)
        return (law.sf(start) - law.sf(np.clip(t, start, stop))) / (law.sf(start) - law.sf(stop))

    rows = np.transpose(np.broadcast_arrays(low, high, entry))
    return np.array(
        [sum(chance(t, a, b) - chance(t, e, np.inf) for a, b, e in rows) for t in points]
    )


class Defective:
    """A `share` of the units follow SciPy's `law`, and the rest never fail."""

    def __init__(self, law: Any, share: float) -> None:
        self.law, self.share = law, share

    def sf(self, x: Any) -> Any:
        return np.where(np.isposinf(x), 0.0, 1 - self.share * self.law.cdf(x))

    def logpdf(self, x: Any) -> Any:
        return np.log(self.share) + self.law.logpdf(x)


def grouped_distances(counts: np.ndarray, probabilities: np.ndarray) -> dict[str, float]:
    """Choulakian, Lockhart and Stephens (1994)."""
    n, cdf = counts.sum(), np.cumsum(probabilities)
    gaps, t = np.cumsum(counts) / n - cdf, (probabilities + np.roll(probabilities, -1)) / 2
    return {
        "ks": np.abs(gaps).max(),
        "cvm": n * t @ gaps**2,
        "watson": n * t @ (gaps - t @ gaps) ** 2,
        "ad": n * np.sum((t * gaps**2)[:-1] / (cdf * (1 - cdf))[:-1]),
    }


def censoring_times(
    times: np.ndarray, event: np.ndarray, shape: Any, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the reverse Kaplan-Meier, in which a failure leaves before a tied suspension."""
    points, cdf = kaplan_meier(np.where(event, np.nextafter(times, -np.inf), times), ~event)
    return rng.choice(np.r_[points, np.inf], shape, p=np.diff(cdf, prepend=0, append=1).clip(0))


def progressive_sample(lives: np.ndarray, removed: Any, rng: np.random.Generator) -> np.ndarray:
    """Run the experiment: after each failure, withdraw survivors at random."""
    alive, failures = np.sort(lives), []
    for count in removed:
        failures.append(alive[0])
        alive = np.delete(alive[1:], rng.choice(alive.size - 1, count, replace=False))
    return np.array(failures)

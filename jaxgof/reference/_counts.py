"""Count nulls, from SciPy's laws and one cell for each whole number."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

from ._schemes import grouped_distances

LAWS: dict[str, Callable[..., Any]] = {
    "poisson": lambda mean: stats.poisson(mean),
    "binomial": lambda trials, p: stats.binom(int(trials), p),
    "geometric": lambda p: stats.geom(p, loc=-1),
    "negative_binomial": lambda size, mean: (
        stats.poisson(mean) if np.isinf(size) else stats.nbinom(size, size / (size + mean))
    ),
    "zipf": lambda a: stats.zipf(a),
    "zero_inflated_poisson": lambda mean, zeros: recorded(LAWS["poisson"](mean), zeros),
    "zero_inflated_negative_binomial": lambda size, mean, zeros: recorded(
        LAWS["negative_binomial"](size, mean), zeros
    ),
}
_MOST_CELLS = 100_000


def recorded(
    law: Any, zeros: float = 0.0, low: float = 0, high: float = np.inf, top: float = np.inf
) -> Any:
    """With extra zeros, only the values from `low` to `high`, and those from `top` on as one."""
    values = np.arange(min(high, top if top < np.inf else law.isf(1e-15) + 10) + 1)
    chances = (1 - zeros) * law.pmf(values) + zeros * (values == 0)
    if top < np.inf:
        chances[-1] = (1 - zeros) * (law.sf(top - 1) - law.sf(high))
    kept = values >= low
    return stats.rv_discrete(values=(values[kept], chances[kept] / chances[kept].sum()))()


def fit_recorded(
    x: np.ndarray, law_at: Callable[..., Any], start: Mapping[str, float], **bounds: float
) -> dict[str, float]:
    """By a plain search. `law_at` takes the parameters but `zeros`; `bounds` are of `recorded`."""

    def loss(logs: np.ndarray) -> float:
        parameters = dict(zip(start, np.exp(logs), strict=True))
        own = {"zeros": min(parameters.pop("zeros"), 0.999)} if "zeros" in start else {}
        with np.errstate(divide="ignore"):
            return -recorded(law_at(**parameters), **own, **bounds).logpmf(x).sum()

    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 2000}
    best = optimize.minimize(
        loss, np.log(list(start.values())), method="Nelder-Mead", options=options
    )
    return dict(zip(start, np.exp(best.x), strict=True))


def _size(x: np.ndarray, mean: float) -> float:
    if np.mean((x - mean) ** 2) <= x.mean() * (1 + 1e-9):
        return np.inf

    def score(t: float) -> float:
        r = np.exp(t)
        rising = special.digamma(x + r) - special.digamma(r)
        return np.mean(rising - np.log1p(mean / r) + (mean - x) / (r + mean))

    guess = np.log(mean**2 / (np.mean((x - mean) ** 2) - x.mean()))
    return np.exp(optimize.brentq(score, guess - 6, guess + 3, xtol=1e-14))


def fit(x: np.ndarray, null: str, known: Mapping[str, float]) -> dict[str, float]:
    mean = known.get("mean", x.mean())
    if null.startswith("zero_inflated_"):
        plain = null.removeprefix("zero_inflated_")
        names = ("mean", "zeros") if plain == "poisson" else ("size", "mean", "zeros")
        start = {"size": 2.0, "mean": x[x > 0].mean(), "zeros": 0.2}
        free = {name: start[name] for name in names if name not in known}
        fixed = {name: value for name, value in known.items() if name != "zeros"}
        shares = {"zeros": known["zeros"]} if "zeros" in known else {}
        found = fit_recorded(x, lambda **own: LAWS[plain](**own, **fixed), free, **shares)
        return {name: (found | dict(known))[name] for name in names}
    if null == "zipf":
        logs = np.log(x).mean()
        best = optimize.minimize_scalar(
            lambda a: a * logs + np.log(special.zeta(a)),
            bounds=(1.001, 30),
            options={"xatol": 1e-12},
        )
        return {"a": best.x}
    if null == "negative_binomial":
        return {"size": known.get("size") or _size(x, mean), "mean": mean}
    if null == "binomial":
        return {"trials": known["trials"], "p": mean / known["trials"]}
    return {"mean": mean} if null == "poisson" else {"p": 1 / (1 + mean)}


def _pools(observed: np.ndarray, expected: np.ndarray, least: float) -> np.ndarray:
    pools, left = [np.zeros(2)], expected.sum()
    for cell in np.column_stack([observed, expected]):
        pools[-1], left = pools[-1] + cell, left - cell[1]
        if min(pools[-1][1], left) >= least * (1 - 1e-7):
            pools.append(np.zeros(2))
    return np.array(pools).T


def _energy(x: np.ndarray, law: Any, values: np.ndarray) -> float:
    """Székely and Rizzo (2004), from the mean distances between the sample and the law."""
    chances = law.pmf(values)
    between = np.mean([np.abs(each - values) @ chances for each in x])
    within_law = chances @ [np.abs(each - values) @ chances for each in values]
    return x.size * (2 * between - within_law - np.abs(x[:, None] - x).mean())


def _stein(x: np.ndarray, law: Any, values: np.ndarray) -> float:
    """Betsch, Ebner and Nestmann (2022)."""
    k = np.arange(law.support()[0], x.max() + 1)[:, None]
    implied = np.mean((1 - law.pmf(x + 1) / law.pmf(x)) * (x >= k), axis=1)
    return x.size * np.sum((implied - np.mean(x == k, axis=1)) ** 2)


def _pgf(x: np.ndarray, law: Any, values: np.ndarray) -> float:
    """Rueda, Pérez-Abreu and O'Reilly (1991)."""
    chances = law.pmf(values)

    def squared_gap(t: float) -> float:
        return (np.mean(t**x) - t**values @ chances) ** 2

    near_one = 1 - np.logspace(-6, -1, 6)
    return x.size * integrate.quad(squared_gap, 0, 1, epsabs=1e-14, points=near_one, limit=200)[0]


_OF_WHOLE_NUMBERS = {"energy": _energy, "stein": _stein, "pgf": _pgf}


def evaluate(x: np.ndarray, law: Any, name: str, expected: float = 5.0) -> float:
    if name == "dispersion":
        return x.var() * x.size / law.var()
    low = max(law.support()[0], min(x.min(), law.ppf(1e-13)) if law.dist.name != "zipf" else 1)
    high = _MOST_CELLS if law.dist.name == "zipf" else max(x.max() + 1, law.isf(1e-13))
    values = np.arange(low, min(high, law.support()[1]) + 1)
    chances, counts = law.pmf(values), np.bincount((x - low).astype(int), minlength=values.size)
    if name in _OF_WHOLE_NUMBERS:
        return _OF_WHOLE_NUMBERS[name](x, law, values)
    keep = np.maximum(np.searchsorted(np.cumsum(chances), 1 - 1e-13), counts.nonzero()[0][-1] + 1)
    keep = min(keep, values.size - 1)
    chances, counts = (
        np.r_[chances[:keep], 1 - chances[:keep].sum()],
        np.r_[counts[:keep], counts[keep:].sum()],
    )
    if name in ("pearson", "g_test"):
        pools = _pools(counts, x.size * chances, min(expected, x.size / 5))
        return stats.power_divergence(*pools, lambda_=float(name == "pearson")).statistic
    return grouped_distances(counts, chances)[name]

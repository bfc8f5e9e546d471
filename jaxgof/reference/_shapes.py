"""Nulls with a free shape, fitted in their usual parameters by a general optimiser."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import differentiate, optimize, stats

from ._case import Case
from ._laws import LAWS
from ._matching import by_l_moments, by_moments


@dataclasses.dataclass(frozen=True)
class Family:
    dist: Any
    #: The shapes at which a search starts.
    start: dict[str, float]
    fixed: dict[str, float] = dataclasses.field(default_factory=dict)
    #: The open range of shapes in which the likelihood is bounded; None if it always is.
    regular: tuple[float, float] | None = None
    #: What stands in for the likelihood beyond that range.
    fallback: str = "mps"
    #: SciPy's shape over ours.
    sign: int = 1


_PEARSON = Family(stats.pearson3, {"shape": 0.1}, {}, (-2, 2), "guarded")
FAMILIES = {
    "gamma": Family(stats.gamma, {"shape": 1.5}, {"loc": 0.0}),
    "weibull3": Family(stats.weibull_min, {"shape": 1.5}, {}, (1, np.inf)),
    "gev": Family(stats.genextreme, {"shape": 0.01}, {}, (-1, np.inf), sign=-1),
    "genpareto": Family(stats.genpareto, {"shape": 0.01}, {"loc": 0.0}, (-1, np.inf)),
    "lognormal3": Family(stats.lognorm, {"shape": 0.5}, {}, (0, np.inf)),
    "genlogistic": Family(LAWS["genlogistic"], {"shape": 0.01}, {}, (-1, 1)),
    "pearson3": _PEARSON,
    "log_pearson3": _PEARSON,
    "inverse_gaussian": Family(stats.invgauss, {"shape": 1.0}, {"loc": 0.0}),
    "beta": Family(stats.beta, {"a": 1.5, "b": 1.5}, {"loc": 0.0, "scale": 1.0}),
    "t": Family(stats.t, {"shape": 5.0}),
}


def _maximum(value: Callable[[np.ndarray], Any], start: np.ndarray) -> np.ndarray:
    def gradient(point: np.ndarray) -> np.ndarray:
        return differentiate.jacobian(value, point, initial_step=1e-4, order=6, maxiter=1).df

    def loss(point: np.ndarray) -> float:
        return -np.nan_to_num(value(point), nan=-1e300, neginf=-1e300)

    simplex = start + 0.1 * np.vstack([0 * start, np.eye(start.size)])
    options = {"initial_simplex": simplex, "maxfev": 3000}
    rough = optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-6, options=options).x
    polished = optimize.root(gradient, rough, tol=1e-12).x
    return polished if loss(polished) < loss(rough) + 1e-9 else rough


class ShapeCase(Case):
    def __init__(
        self, x: Any, null: str, known: Mapping[str, float] | None, censored: tuple[int, int] | None
    ) -> None:
        self._kind = FAMILIES[null]
        self._known = {**self._kind.fixed, **(known or {})}
        placement = {k: v for k, v in self._known.items() if k not in self._kind.start}
        super().__init__(
            np.log10(x) if null == "log_pearson3" else x, "normal", placement, censored
        )
        self.family = null

    def default_estimator(self) -> str:
        return "ml"

    def _objective(self, y: np.ndarray, estimator: str, *point: Any) -> Any:
        dist, (shape, *rest) = self._kind.dist, point
        parameters = [np.asarray(value)[..., None] for value in (self._kind.sign * shape, *rest)]
        lower, upper = dist.logcdf(y, *parameters), dist.logsf(y[-1], *parameters)
        terms, left, right = dist.logpdf(y, *parameters), self.left, self.right
        if estimator == "mps":
            terms = np.where(np.diff(y) > 0, np.log(np.diff(np.exp(lower))), terms[..., 1:])
            left, right = left + 1, right + 1
        if estimator == "guarded":
            terms = terms[..., (y > y[0]) & (y < y[-1])]
            left, right = left + np.sum(y == y[0]), right + np.sum(y == y[-1])
        return terms.sum(-1) + (left and left * lower[..., 0]) + (right and right * upper[..., 0])

    def _one(self, y: np.ndarray, estimator: str) -> np.ndarray:
        kind = self._kind
        shapes = [self._known.get(name, value) for name, value in kind.start.items()]
        free = np.array([k not in self._known for k in (*kind.start, "loc", "scale")])
        positive = kind.dist.support(*shapes) == (0, np.inf)
        loc = (y[0] - 0.2 if positive else 0.0) * self.loc_free
        scale = (y.mean() - loc if positive else y.std()) if self.scale_free else 1.0
        start = np.array([*shapes, loc, scale])

        def whole(chosen: np.ndarray) -> list[Any]:
            rest = iter(chosen)
            return [next(rest) if flag else v for flag, v in zip(free, start, strict=True)]

        def maximum(objective: str, start: np.ndarray) -> np.ndarray:
            best = _maximum(lambda v: self._objective(y, objective, *whole(v)), start[free])
            return np.array(whole(best))

        def law_at(*chosen: Any) -> Any:
            shape, *rest = whole(np.array(chosen))
            return kind.dist(kind.sign * shape, *rest)

        if estimator == "moments":
            return np.where(free, by_moments(y), start)
        if estimator == "lmoments":
            orders = [1, 2, 4 if self.family == "t" else 3][: free.sum()]
            return np.array(whole(by_l_moments(y, law_at, self._one(y, "ml")[free], orders)))
        if kind.regular is None:
            return maximum("ml", start)
        start = maximum(kind.fallback, start)
        if estimator == kind.fallback:
            return start
        peak = maximum("ml", start)
        return peak if kind.regular[0] < peak[0] < kind.regular[1] else start

    def _estimates(self, estimator: str | None) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.shared(
                estimator or "ml",
                lambda: np.apply_along_axis(self._one, -1, self.y, str(estimator)),
            )

    def fit(self, estimator: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        return self._estimates(estimator)[..., -2:-1], self._estimates(estimator)[..., -1:]

    def fitted_law(self, estimator: str | None = None) -> Any:
        shapes = np.moveaxis(self._estimates(estimator)[..., :-2, None], -2, 0)
        return self._kind.dist(*(self._kind.sign * shapes))

    def parameters(self, estimator: str | None = None) -> dict[str, Any]:
        shapes = np.moveaxis(self._estimates(estimator)[..., :-2], -1, 0)
        return dict(zip(self._kind.start, shapes, strict=True)) | super().parameters(estimator)


def make_case(
    x: Any,
    null: Any,
    known: Mapping[str, float] | None = None,
    censored: tuple[int, int] | None = None,
) -> Case:
    shaped = isinstance(null, str) and null in FAMILIES
    return (ShapeCase if shaped else Case)(x, null, known, censored)

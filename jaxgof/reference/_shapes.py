"""Nulls with a free shape, fitted in their usual parameters by a general optimiser."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import differentiate, optimize, stats

from ._case import Case

FAMILIES = {
    "gamma": stats.gamma,
    "weibull3": stats.weibull_min,
    "gev": stats.genextreme,
    "genpareto": stats.genpareto,
}


class ShapeCase(Case):
    def __init__(
        self, x: Any, null: str, known: Mapping[str, float] | None, censored: tuple[int, int] | None
    ) -> None:
        origin = {"loc": 0.0} if null in ("gamma", "genpareto") else {}
        self._known = {**origin, **(known or {})}
        super().__init__(
            x, "normal", {k: v for k, v in self._known.items() if k != "shape"}, censored
        )
        self.family, self._dist, self._sign = null, FAMILIES[null], -1 if null == "gev" else 1

    def default_estimator(self) -> str:
        return "ml"

    def _objective(self, y: np.ndarray, spacings: bool, shape: Any, loc: Any, scale: Any) -> Any:
        parameters = [np.asarray(value)[..., None] for value in (self._sign * shape, loc, scale)]
        lower, upper = self._dist.logcdf(y, *parameters), self._dist.logsf(y[-1], *parameters)
        terms = self._dist.logpdf(y, *parameters)
        if spacings:
            gaps = np.log(np.diff(np.exp(lower)))
            terms = np.where(np.diff(y) > 0, gaps, terms[..., 1:])
        left, right = self.left + spacings, self.right + spacings
        return terms.sum(-1) + (left and left * lower[..., 0]) + (right and right * upper[..., 0])

    def _one(self, y: np.ndarray, estimator: str) -> np.ndarray:
        free = np.array(["shape" not in self._known, self.loc_free, self.scale_free])
        positive = self.family in ("gamma", "weibull3")
        loc = (y[0] - 0.2 if positive else 0.0) * self.loc_free
        scale = (y.mean() - loc if positive else y.std()) if self.scale_free else 1.0
        start = np.array([self._known.get("shape", 1.5 if positive else 0.01), loc, scale])

        def maximum(spacings: bool) -> np.ndarray:
            def value(chosen: np.ndarray) -> Any:
                rest = iter(chosen)
                point = [
                    next(rest) if flag else fixed for flag, fixed in zip(free, start, strict=True)
                ]
                return self._objective(y, spacings, *point)

            def gradient(chosen: np.ndarray) -> np.ndarray:
                return differentiate.jacobian(
                    value, chosen, initial_step=1e-4, order=6, maxiter=1
                ).df

            def loss(chosen: np.ndarray) -> float:
                return -np.nan_to_num(value(chosen), nan=-1e300, neginf=-1e300)

            rough = optimize.minimize(loss, start[free], method="Nelder-Mead", tol=1e-6).x
            polished = optimize.root(gradient, rough, tol=1e-12).x
            point = start.copy()
            point[free] = polished if loss(polished) < loss(rough) + 1e-9 else rough
            return point

        if self.family != "gamma":
            start = maximum(True)
        if estimator == "mps":
            return start
        peak = maximum(False)
        bound = {"gamma": 0, "weibull3": 1}.get(str(self.family), -1)
        return peak if peak[0] > bound else start

    def _estimates(self, estimator: str | None) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.shared(
                estimator or "ml",
                lambda: np.apply_along_axis(self._one, -1, self.y, str(estimator)),
            )

    def fit(self, estimator: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        return self._estimates(estimator)[..., 1:2], self._estimates(estimator)[..., 2:]

    def fitted_law(self, estimator: str | None = None) -> Any:
        return self._dist(self._sign * self._estimates(estimator)[..., :1])

    def parameters(self, estimator: str | None = None) -> dict[str, Any]:
        return {"shape": self._estimates(estimator)[..., 0][()], **super().parameters(estimator)}


def make_case(
    x: Any,
    null: Any,
    known: Mapping[str, float] | None = None,
    censored: tuple[int, int] | None = None,
) -> Case:
    shaped = isinstance(null, str) and null in FAMILIES
    return (ShapeCase if shaped else Case)(x, null, known, censored)

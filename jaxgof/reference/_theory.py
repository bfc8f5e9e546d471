"""Lockhart's kernels in closed form, and Pitman efficiency by plain quadrature."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special, stats


def _normal(s: float) -> tuple[float, float, float]:
    z = special.ndtri(s)
    zf = z * stats.norm.pdf(z)
    second = (
        (s * s + s) / 4 + (s * s - s) * (z**2 / 2 + z**4 / 4) + (2 * s - 1) * zf * (1 + z * z) / 4
    )
    return (s + s * z * z + zf) / 2, -(second + zf**2 / 4) / 2, (z * z * (1 - s) - zf - s) / 2


def _logistic(s: float) -> tuple[float, float, float]:
    integral = -special.spence(1 - s) + (1 - s) * np.log1p(-s) + s
    return -s - np.log1p(-s), s - s * s / 2 + integral, s - np.log(s)


def _gumbel(s: float) -> tuple[float, float, float]:
    y = -np.log(s)
    e1 = special.exp1(y)
    # In log y, the paper's integrand loses its singularity.
    integral = integrate.quad(lambda v: v * np.exp(-np.exp(v)), np.log(y), 5, epsabs=1e-13)[0]
    # The paper prints log s, which is -y, where integration by parts gives y.
    return e1, -(e1**2) / 2 + (y - np.log(y)) * e1 - s + integral, -(e1 + np.log(y) - y)


def spacings_kernel(law: str, s: float, t: float, window: tuple[float, float] = (0, 1)) -> float:
    """ρ(s, t) for "normal", "logistic" or "gumbel", from I1, I2 and the primitive of c."""
    integrals = {"normal": _normal, "logistic": _logistic, "gumbel": _gumbel}[law]

    def rho0(a: float, b: float) -> float:
        a, b = np.clip(sorted([a, b]), 1e-15, 1 - 1e-13)
        first, second, primitive = integrals(a)
        return a + 2 * second + first * (integrals(b)[2] - primitive)

    p, q = window
    terms = [[(1, p + v * (q - p)), (-v, q), (v - 1, p)] for v in (s, t)]
    return sum(a * b * rho0(x, y) for a, x in terms[0] for b, y in terms[1]) / (q - p)


def pitman_parts(
    law: Any, influence: Callable[..., Any], score: Callable[..., Any], nuisance: Any = ()
) -> tuple[float, float, float]:
    """The slope, variance and efficient information, from functions of x worked out by hand."""

    def inner(f: Callable[..., Any], g: Callable[..., Any]) -> float:
        return float(
            integrate.tanhsinh(lambda u: f(law.ppf(u)) * g(law.ppf(u)), 0, 1 - 1e-16).integral
        )

    scores = [score, *nuisance]
    information = np.array([[inner(f, g) for f in scores] for g in scores])
    variance = inner(influence, influence) - inner(influence, np.ones_like) ** 2
    return inner(influence, score), variance, 1 / np.linalg.inv(information)[0, 0]


class Quadrature:
    """A law's expectations on Gauss panels in the normal score, which meet at any `breaks` in x.

    `nuisance` holds the scores of the fitted parameters. `fit` holds the influence functions of
    their estimates, in the same order; without it the fit is efficient.
    """

    def __init__(
        self, law: Any, breaks: Any = (), panels: int = 60, order: int = 8, reach: float = 7.5
    ) -> None:
        cuts = stats.norm.ppf(law.cdf(breaks)).clip(-reach, reach)
        edges = np.union1d(np.linspace(-reach, reach, panels + 1), cuts)
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2
        score = (edges[:-1, None] + half * (1 + nodes)).ravel()
        self.x = np.where(score < 0, law.ppf(special.ndtr(score)), law.isf(special.ndtr(-score)))
        self.mass = (half * weights).ravel() * stats.norm.pdf(score)
        self.root = np.sqrt(self.mass)

    def _centred(self, functions: Any) -> np.ndarray:
        rows = np.reshape([f(self.x) for f in functions], (-1, self.x.size))
        return (rows - (rows @ self.mass)[:, None]) * self.root

    def _projection(self, nuisance: Any, fit: Any = None) -> Callable[[np.ndarray], np.ndarray]:
        """Takes out the mean, and what the fit absorbs."""
        scores = self._centred(nuisance)
        influences = np.linalg.pinv(scores).T if fit is None else self._centred(fit)
        left, right = (np.vstack([self.root, rows]) for rows in (influences, scores))
        return lambda values: values - left.T @ (right @ values)

    def linear(
        self, influence: Any, score: Any, nuisance: Any = (), fit: Any = None
    ) -> tuple[float, float]:
        """The variance and Pitman efficiency, from the influence function with known parameters."""
        ours = self._projection(nuisance, fit)(self.root * influence(self.x))
        best = self._projection(nuisance)(self.root * score(self.x))
        return ours @ ours, (ours @ best) ** 2 / (ours @ ours) / (best @ best)

    def quadratic(
        self, kernel: Any, score: Any, nuisance: Any = (), fit: Any = None
    ) -> tuple[np.ndarray, float]:
        """The eigenvalues and local Bahadur efficiency, from the kernel with known parameters."""
        project = self._projection(nuisance, fit)
        matrix = project(
            project(self.root[:, None] * kernel(self.x[:, None], self.x) * self.root).T
        )
        values = np.linalg.eigvalsh(matrix)[::-1]
        best = self._projection(nuisance)(self.root * score(self.x))
        return values, best @ matrix @ best / (best @ best) / values[0]

"""A statistic's own code, differentiated at the ideal sample x_i = Q((i - ½)/N).

A real sorted sample is that one plus Q'(u_i) B(u_i)/√N, with B a Brownian bridge. So the
gradient gives the influence function, and the Hessian the weights of a quadratic limit.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from .. import laws
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector, running_sum
from .._numerics.host import on_host
from .._programs.program import call
from .._statistics.base import Statistic
from .._statistics.sample import Frame, Sample
from ..laws._host import host_quantiles, host_values
from . import logit_grid
from .model import Direction

_EIGENVALUES, _SPARE = 48, 16


def influence_variance(loadings: Vector, u: Vector) -> Scalar:
    """The variance of Σ loadings_i B(u_i)."""
    steps = jnp.pad(running_sum(loadings), (1, 0))
    widths = jnp.diff(u, prepend=0, append=1)
    return widths @ (steps - widths @ steps) ** 2


@dataclasses.dataclass(eq=False)
class IdealSample:
    design: Design
    law: laws.Law

    @functools.cached_property
    def u(self) -> np.ndarray:
        return (
            np.arange(self.design.left, self.design.n - self.design.right) + 0.5
        ) / self.design.n

    @functools.cached_property
    def x(self) -> np.ndarray:
        return host_quantiles(self.law, self.u)

    @functools.cached_property
    def spread(self) -> np.ndarray:
        """Q'(u)."""
        return np.exp(-host_values(self.law, "logpdf", self.x))

    @on_host()
    def bridge_drift(self, direction: Direction) -> np.ndarray:
        """The mean of B along a family. Times Q', it is the derivative of x in θ."""
        logits = np.resize(special.logit(self.u), (-(-self.u.size // 2**14), 2**14))
        of_cdf = direction.scores.of_cdf[0]
        parts = [call("vanishing", logit_grid.vanishing, of_cdf, t) for t in logits]
        return -np.concatenate(parts)[: self.u.size]


class Expansion(IdealSample):
    def __init__(self, statistic: Statistic, design: Design, law: laws.Law) -> None:
        super().__init__(design, law)
        self.statistic = statistic.bind(design)
        self._frame = Frame.of(design, self.statistic.constants(design))
        self._identity = self.statistic.identity(design)

    @on_host()
    def _call(self, name: str, function: Callable[..., Any], *args: Any) -> Any:
        statistic = self.statistic

        def traced(frame: Frame, *args: Any) -> Any:
            return function(lambda x: statistic(Sample(frame, x)), *args)

        return call((name, self._identity), traced, self._frame, *args)

    def value(self) -> float:
        return float(self._call("value", lambda function, x: function(x), self.x))

    @functools.cached_property
    def linear(self) -> tuple[float, np.ndarray, float]:
        """The value, the loadings of the bridge, and the variance of √N T."""

        def compute(function: Any, x: Vector, spread: Vector, u: Vector) -> Any:
            value, gradient = jax.value_and_grad(function)(x)
            return value, gradient * spread, influence_variance(gradient * spread, u)

        value, loadings, variance = self._call("gradient", compute, self.x, self.spread, self.u)
        return float(value), loadings, float(variance)

    def quadratic(self, bridges: np.ndarray) -> np.ndarray:
        """Half the Hessian of T in B, applied to each row."""

        def compute(function: Any, x: Vector, spread: Vector, rows: Any) -> Any:
            _, product = jax.linearize(jax.grad(function), x)
            return jax.lax.map(lambda row: spread * product(spread * row), rows)

        rows = np.resize(bridges, (_EIGENVALUES + _SPARE, self.u.size))
        return self._call("hessian", compute, self.x, self.spread, rows)[: len(bridges)] / (
            2 * self.design.n
        )

    def bridges(self, noise: np.ndarray) -> np.ndarray:
        """Brownian bridges at u, from rows of white noise on the gaps between the u."""
        walk = np.cumsum(noise * np.sqrt(np.diff(self.u, prepend=0, append=1)), axis=1)
        return walk[:, :-1] - self.u * walk[:, -1:]

    def _operator(self, noise: np.ndarray) -> np.ndarray:
        loadings = self.quadratic(self.bridges(noise))
        later = np.pad(loadings[:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)])
        widths = np.diff(self.u, prepend=0, append=1)
        return (later - loadings @ self.u[:, None]) * np.sqrt(widths)

    def _noise(self, seed: int) -> np.ndarray:
        shape = _EIGENVALUES + _SPARE, self.u.size + 1
        return np.random.default_rng(seed).standard_normal(shape)

    def quadratic_deviation(self) -> float:
        """Roughly, the standard deviation of the second-order term."""
        return float(np.sqrt(2 * np.mean(np.sum(self._operator(self._noise(0)) ** 2, axis=1))))

    @functools.cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The leading eigenvalues, their bridges, and the sum of the other eigenvalues."""
        image = self._operator(self._noise(0))
        for _ in range(3):
            basis = np.linalg.qr(image.T)[0].T
            image = self._operator(basis)
        values, rotation = np.linalg.eigh((basis @ image.T + image @ basis.T) / 2)
        leading = np.argsort(-np.abs(values))[:_EIGENVALUES]
        vectors = rotation[:, leading].T @ basis
        # Hutchinson's trace estimate is precise here, as only tiny eigenvalues are left.
        probes = self._noise(1)
        probes -= probes @ vectors.T @ vectors
        rest = np.mean(np.sum(probes * self._operator(probes), axis=1))
        return values[leading], self.bridges(vectors), float(rest)

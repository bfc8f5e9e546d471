"""A statistic's own code, differentiated at the ideal sample x_i = Q((i - ½)/N).

A real sorted sample is that one plus Q'(u_i) B(u_i)/√N, with B a Brownian bridge. So the
gradient gives the influence function, if the code has no jump.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from ... import laws
from ..._nulls.base import Design
from ..._numerics.elementary import Scalar, Vector, running_sum
from ..._numerics.host import on_host
from ..._programs.program import call
from ..._statistics.base import Statistic
from ..._statistics.sample import Frame, Sample
from ...laws._host import host_quantiles, host_values
from ..analysis import unresolved
from ..cells import masses
from ..families import Direction
from ..influence import Influence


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

    def bridge_drift(self, direction: Direction) -> np.ndarray:
        """The mean of B along a family. Times Q', it is the derivative of x in θ."""
        return -direction.move(special.logit(self.u))


class SampleExpansion(IdealSample):
    def __init__(self, statistic: Statistic, design: Design, law: laws.Law) -> None:
        super().__init__(design, law)
        self.statistic = statistic.bind(design)
        self._frame = Frame.of(design, self.statistic.constants(design))
        self._design = design

    @on_host()
    def _call(self, name: str, function: Callable[..., Any], *args: Any) -> Any:
        statistic = self.statistic

        def traced(frame: Frame, *args: Any) -> Any:
            return function(lambda x: statistic(Sample(frame, x)), *args)

        return call((name, statistic.identity(self._design)), traced, self._frame, *args)

    def value(self) -> float:
        return float(self._call("value", lambda function, x: function(x), self.x))

    def linear(self) -> tuple[float, Influence]:
        """The value, and the influence function."""
        value, gradient = self._call("gradient", lambda f, x: jax.value_and_grad(f)(x), self.x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            raise unresolved(self.statistic, "its gradient was not finite at a perfect sample")
        steps, logits = np.r_[0, np.cumsum(gradient * self.spread)], special.logit(self.u)
        return float(value), Influence(logits, steps - steps @ masses(logits))

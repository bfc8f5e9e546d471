"""Smooth tests: sums of squared orthogonal components."""

from typing import Self

import jax.numpy as jnp

from .._nulls.base import Design
from .._numerics.elementary import Scalar, stored
from .base import count_option
from .edf import AbstractCompleteUniformStatistic, fitted_uniforms
from .sample import Sample


class NeymanSmooth(AbstractCompleteUniformStatistic):
    """Neyman's smooth test: the first `order` squared Legendre components of F(x); order is 4."""

    order: int = count_option("order", 4)

    def bind(self, design: Design) -> Self:
        if self.order > 30:
            self.refuse(design, "an order of at most 30")
        return super().bind(design)

    def __call__(self, sample: Sample) -> Scalar:
        values = fitted_uniforms(sample, self.estimator)
        x = stored(2 * values.u - 1)
        previous, current, total = jnp.ones_like(x), x, jnp.zeros_like(x[0])
        for k in range(1, self.order + 1):
            total = total + (2 * k + 1) * values.ranks.sum(current) ** 2
            previous, current = current, ((2 * k + 1) * x * current - k * previous) / (k + 1)
        return total / values.ranks.n

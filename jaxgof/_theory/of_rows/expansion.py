"""A statistic of rows to second order at the standard normal, and the law that follows.

Scaled residuals have exactly the normal's first two moments. So the fit only takes the polynomials
of degree 2 or less out of the influence function and the kernel.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.elementary import Scalar
from ..._order_statistics.recorded import Recorded
from ..._statistics.base import Statistic
from ..._statistics.rows import Rows
from ..._statistics.sample import AbstractSample
from ..._statistics.users_code import swept_values
from ..analysis import unresolved
from ..limit_laws import LimitLaw, NormalLimit, QuadraticLimit

#: Weights beyond these join the remainder.
MOST_WEIGHTS = 4000
_WORST_ERROR = 0.03


class _Standardised(AbstractSample):
    """Any rows, taken as if they were scaled residuals."""

    form = "rows"

    def __init__(self, constants: dict[str, Any], z: Float[Array, "n d"]) -> None:
        super().__init__(constants)
        self._z = z

    def parameters(self, estimator: Any = None) -> dict[str, Array]:
        d = self._z.shape[1]
        return {"mean": jnp.zeros(d), "covariance": jnp.eye(d)}

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Array, Recorded]:
        return self._z, Recorded.of_units(self._z, len(self._z))

    def converged(self) -> Any:
        return True

    def empirical(self, estimator: Any = None) -> Rows:
        return Rows(self._z.T, None, self.constants)


def value_on(statistic: Statistic, z: Float[Array, "n d"]) -> Scalar:
    return statistic.of(_Standardised(swept_values([statistic]), z))


class RowsExpansion(NamedTuple):
    """Of T/n^power, by one approximation. Each figure is taken to its limit in n."""

    centre: float
    #: The standard deviation of the influence function.
    deviation: float
    #: If that is zero, n (T/n^power - centre) has this mean; and these weights, by their size.
    mean: float = 0.0
    weights: np.ndarray = np.zeros(1)

    def figures(self) -> np.ndarray:
        """With the weights by their values, as two of opposite sign may change places."""
        padded = np.pad(self.weights[:MOST_WEIGHTS], (0, MOST_WEIGHTS))[:MOST_WEIGHTS]
        return np.r_[self.centre, self.deviation, self.mean, np.sort(padded)]


def in_the_limit(sizes: Sequence[int], values: np.ndarray, at: float = 0.0) -> np.ndarray:
    """Along the first axis, as a polynomial in 1/n: its value at 1/n = `at`, and its slope at 0."""
    steps = sizes[0] / np.asarray(sizes, float)
    terms = np.tensordot(np.linalg.inv(np.vander(steps, increasing=True)), values, 1)
    return np.stack([np.polynomial.polynomial.polyval(at * sizes[0], terms), terms[1] * sizes[0]])


def is_linear(found: RowsExpansion, errors: np.ndarray, scale: float) -> bool:
    return bool(found.deviation > 5 * errors[1] + 1e-7 * scale)


def law_of(
    statistic: Statistic, found: RowsExpansion, errors: np.ndarray, power: float, scale: float
) -> LimitLaw:
    """`errors` are those of its `figures`. `scale` is the size of what cancels in them."""
    if not np.isfinite(np.r_[found.figures(), errors]).all():
        raise unresolved(statistic, "it is not finite far out in the normal's tails")
    centre = found.centre if abs(found.centre) > 5 * errors[0] + 1e-9 * scale else 0.0
    if is_linear(found, errors, scale):
        error = 2 * found.deviation * errors[1] + errors[1] ** 2 + 1e-9 * found.deviation * scale
        if error > _WORST_ERROR * found.deviation**2:
            raise unresolved(statistic, "its variance did not settle")
        return NormalLimit(found.deviation, rate=0.5 - power, centre=centre, error=float(error))
    sign = float(np.sign(found.weights[0]))
    weights = sign * found.weights
    top, error = weights[0], errors[2:].max() + 1e-9 * scale + found.deviation
    if not (top > 1e-7 * scale and found.deviation < 2e-3 * top):
        raise unresolved(
            statistic, "neither its first nor its second order stood clear of the error"
        )
    kept = weights[:MOST_WEIGHTS][weights[:MOST_WEIGHTS] > 1e-8 * top]
    error = max(error, weights[MOST_WEIGHTS:].max(initial=0), 1e-8 * top)
    is_definite = -weights.min() <= 2 * error
    if not (is_definite and errors[3:].max() < _WORST_ERROR * top > error / 10):
        raise unresolved(statistic, "its second-order term did not settle as a sum of squares")
    remainder = float(sign * found.mean - kept.sum())
    return QuadraticLimit(
        kept, remainder, sign=sign, rate=1 - power, centre=centre, error=float(error)
    )

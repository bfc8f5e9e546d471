"""The Gaussian processes to which the EDF and the z-values converge."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._numerics.elementary import Floats, slope
from .._programs.program import call
from . import logit_grid
from .families import Direction
from .model import ContinuousModel


class Process(eqx.Module):
    """A process on an interval of probabilities. Points are logits, so both ends keep digits."""

    @abc.abstractmethod
    def covariance(self, s: Floats, t: Floats) -> Floats: ...

    @abc.abstractmethod
    def drift(self, direction: Direction, t: Floats) -> Floats:
        """The mean under θ = θ0 + 1/√n."""


def _sigmoids(t: Floats) -> tuple[Floats, Floats]:
    return 1 / (1 + jnp.exp(-t)), 1 / (1 + jnp.exp(t))


class EdfProcess(Process):
    """√n (EDF - fitted cdf): a Brownian bridge less what an efficient fit absorbs."""

    # The derivatives of the cdf, in parameters of unit information.
    absorbed: logit_grid.Function

    @classmethod
    def of(cls, model: ContinuousModel) -> "EdfProcess":
        derivatives = model.nuisance.of_cdf
        if len(derivatives):
            root = np.linalg.cholesky(model.information(model.nuisance))
            derivatives = np.tensordot(np.linalg.inv(root), derivatives, 1)
        return cls(derivatives)  # type: ignore[arg-type]

    def covariance(self, s: Floats, t: Floats) -> Floats:
        bridge = _sigmoids(jnp.minimum(s, t))[0] * _sigmoids(jnp.maximum(s, t))[1]
        terms = logit_grid.vanishing(self.absorbed, s) * logit_grid.vanishing(self.absorbed, t)
        return bridge - terms.sum(axis=0)

    def drift(self, direction: Direction, t: Floats) -> Floats:
        return logit_grid.vanishing(direction.residual_cdf, t)


def _lockharts_integrands(law: laws.Law) -> tuple[Any, Any]:
    x = law.quantile(jnp.asarray(logit_grid.P), jnp.asarray(logit_grid.Q))
    log_density, score = slope(law.logpdf, x)
    c = -1 - logit_grid.Q * score * jnp.exp(-log_density)
    # Where a quantile has rounded to an end of the support, carry on as an exponential would.
    c = jnp.where(jnp.isfinite(c) | (np.abs(logit_grid.T) < 20), c, 0.0)
    return c, logit_grid.integrate((1 + logit_grid.P * c) / logit_grid.Q, jnp.asarray(logit_grid.T))


class SpacingsProcess(Process):
    """√r (EDF of the z-values - t): Lockhart, O'Reilly and Stephens (1986), (6) and (7)."""

    c: logit_grid.Function
    first_integral: logit_grid.Function
    window: Any

    @classmethod
    def of(cls, law: laws.Law, window: tuple[float, float]) -> "SpacingsProcess":
        c, first_integral = call("lockhart", _lockharts_integrands, law)
        return cls(c, first_integral, np.array(window))

    def rho0(self, s: Floats, t: Floats) -> Floats:
        """The covariance of the running sum of the leaps."""

        def at(point: Floats) -> tuple[Floats, Floats, Floats]:
            second = logit_grid.integrate(self.c * self.first_integral, point)
            first = logit_grid.interpolate(self.first_integral, point)
            return _sigmoids(point)[0] + 2 * second, first, logit_grid.integrate(self.c, point)

        (own_s, first_s, third_s), (own_t, first_t, third_t) = at(s), at(t)
        third = third_t - third_s
        return jnp.where(s <= t, own_s + first_s * third, own_t - first_t * third)

    def _pinned(self, t: Floats) -> tuple[Floats, Floats]:
        """The points and weights that tie the running sum down at both ends of the window."""
        u, complement = _sigmoids(t)
        low, high = (
            logit_grid.logit_within(self.window, end, 1 - end) + 0 * u for end in (0.0, 1.0)
        )
        points = jnp.stack([logit_grid.logit_within(self.window, u, complement), low, high])
        weights = jnp.stack([jnp.ones_like(u), -complement, -u])
        return points, weights / jnp.sqrt(self.window[1] - self.window[0])

    def covariance(self, s: Floats, t: Floats) -> Floats:
        (points_s, weights_s), (points_t, weights_t) = self._pinned(s), self._pinned(t)
        terms = self.rho0(points_s[:, None], points_t[None, :])
        return jnp.sum(weights_s[:, None] * weights_t[None, :] * terms, axis=(0, 1))

    def drift(self, direction: Direction, t: Floats) -> Floats:
        points, weights = self._pinned(t)
        return -jnp.sum(
            weights * logit_grid.integrate(direction.scores.of_log_spacing[0], points), 0
        )

"""Nulls for counts. They are fitted to a table of values and their frequencies."""

import abc
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from .._notes import note
from .._numerics.elementary import (
    Scalar,
    Vector,
    curvature,
    exp,
    expm1,
    largest,
    log,
    log1p,
    log1p_excess,
    log1p_ratio,
    running_sum,
    stored,
)
from .._numerics.newton import Expansion, Point, maximise
from .._numerics.special import stirling_error, stirling_series
from ..laws import _discrete
from ..laws._atoms import Atoms, atoms_of
from ..laws._discrete import DiscreteLaw
from .base import AbstractNull, Parameters

_INSIDE = 1e-30, -1e-15


class Values(eqx.Module):
    """The rising values of a frequency table."""

    x: Any
    #: Whether they run 0, 1, 2, ... through the bulk of the law, and leave only small gaps after.
    dense: bool = eqx.field(static=True, default=False)
    #: Whether they are a sample's own values, which may be equal.
    repeats: bool = eqx.field(static=True, default=False)


def _mean(values: Vector, counts: Vector) -> Scalar:
    return stored(jnp.sum(counts * values) / jnp.sum(counts))


def _climb(terms: Callable[[Scalar], tuple[Scalar, ...]], start: Scalar) -> tuple[Scalar, Any]:
    """Over a positive number, from the value and two derivatives in its log."""

    def expand(point: Point) -> Expansion:
        value, first, second = terms(point[0])
        return value, (first,), [[second]]

    (point,), converged = maximise(expand, (log(start),))
    return exp(point), converged


class CountNull(AbstractNull):
    known: Parameters

    has_whole_values: ClassVar[bool] = True
    #: From the parameters, by name, to the law.
    law: ClassVar[Any]
    #: Whether the fit sees the values through their logs.
    fits_logs: ClassVar[bool] = False

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    @property
    def fewest(self) -> int:
        return 1

    @property
    def z_formula(self) -> str:
        return "x"

    def known_values(self) -> Parameters:
        return self.known

    def member(self, parameters: Parameters) -> DiscreteLaw:
        return type(self).law(**{k: float(v) for k, v in (self.known | parameters).items()})

    def support(self) -> tuple[float, float]:
        return 0, math.inf

    @abc.abstractmethod
    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        """By maximum likelihood, and whether that converged."""

    @abc.abstractmethod
    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        """The terms of the log pmf that hold both the value and a free parameter."""

    @abc.abstractmethod
    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        """p(x + 1)/p(x)."""

    @abc.abstractmethod
    def log_first(self, parameters: Parameters) -> Scalar:
        """The log probability of the lowest value."""

    def log_between(self, parameters: Parameters, low: float, high: float) -> Scalar:
        """The log probability of the values from `low` to `high`, which may be infinite."""
        lowest, first = self.support()[0], self.log_first(parameters)
        if (low, high) == (lowest + 1, math.inf):
            return log(-expm1(first))
        # Where so little is left that one less the rest has no digits, the terms fall quickly.
        last = high if high < math.inf else low + 64 + 4 * math.isqrt(int(low))
        ratios = self.ratios(parameters, jnp.arange(lowest, last + 1.0))
        steps = jnp.where(ratios > 0, log(jnp.where(ratios > 0, ratios, 1.0)), -1e4)
        logs, skipped = first + jnp.pad(running_sum(steps)[:-1], (1, 0)), int(low - lowest)
        peak = lax.stop_gradient(largest(logs[skipped:]))
        summed = peak + log(jnp.sum(exp(logs[skipped:] - peak)))
        if high < math.inf:
            return summed
        rest = 1 - jnp.sum(exp(logs[:skipped]))
        return jnp.where(rest > 1e-8, log(rest.clip(1e-9)), summed)

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 1.0 if name == "a" else 0.0, 1.0 if name in ("p", "zeros") else math.inf

    def _masses(self, fits: dict[str, np.ndarray]) -> tuple[Atoms, Iterator[np.ndarray]]:
        """Of all units: common atoms, and their masses at each fit."""
        # A parameter on an end of its range may give no law, but one just inside has its masses.
        inside = (np.clip(x, *np.add(self.parameter_range(k), _INSIDE)) for k, x in fits.items())
        members = [dict(zip(fits, fit, strict=True)) for fit in zip(*inside, strict=True)]
        first, *others = map(self.population().member, members or [{}])
        # Those of the first reach far enough for members like it.
        (atoms,) = atoms_of([first], np.empty(0))
        x, widths = np.floor(atoms.values), 2 * (atoms.tops - atoms.values) + 1
        masses = (widths * np.exp(law.logpmf(x)) for law in others)
        return atoms, itertools.chain([np.exp(atoms.log_mass)], masses)

    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        if not p.size:
            return np.empty((max(map(len, fits.values()), default=1), 0))
        atoms, masses = self._masses(fits)
        # A cdf that equals p must not fall short of it by rounding.
        places = [np.searchsorted(np.cumsum(mass)[:-1], p * (1 - 1e-12)) for mass in masses]
        return atoms.tops[np.array(places)]

    def cdf(self, fits: dict[str, np.ndarray], x: np.ndarray) -> np.ndarray:
        """Arranged as the `quantiles` are."""
        (tops, values, _), masses = self._masses(fits)
        # A value can fall inside a run, along which the pmf barely changes.
        part = 1 - (tops - np.floor(x)[:, None]) / (2 * (tops - values) + 1)
        shares = np.where(tops <= x[:, None], 1, part.clip(0, 1) * (tops > values))
        tails = np.array([(shares @ mass, (1 - shares) @ mass) for mass in masses])
        return tails[:, 0] / tails.sum(axis=1)

    def population(self) -> "CountNull":
        """The null of all units, recorded or not."""
        return self

    def is_degenerate(self, values: Values, counts: Vector) -> Any:
        """Whether the fit would put all the mass on one value."""
        return jnp.sum(jnp.where(values.x > self.support()[0], counts, 0.0)) == 0

    @property
    def fits_an_end(self) -> bool:
        """Whether `estimates` holds for a degenerate sample too."""
        return self.free in (("mean",), ("p",))

    def cautions(self, parameters: Parameters) -> list[str]:
        return []


class PoissonNull(CountNull):
    law: ClassVar[Any] = _discrete.poisson

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        return {"mean": _mean(values.x, counts)}, True

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        return values.x * stored(log(parameters["mean"]))

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        return parameters["mean"] / (x + 1)

    def log_first(self, parameters: Parameters) -> Scalar:
        return -parameters["mean"]


class BinomialNull(CountNull):
    law: ClassVar[Any] = _discrete.binomial

    def support(self) -> tuple[float, float]:
        return 0, self.known["trials"]

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        return {"p": _mean(values.x, counts) / self.known["trials"]}, True

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        return values.x * stored(log(parameters["p"]) - log1p(-parameters["p"]))

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        return (self.known["trials"] - x) / (x + 1) * (parameters["p"] / (1 - parameters["p"]))

    def log_first(self, parameters: Parameters) -> Scalar:
        return self.known["trials"] * log1p(-parameters["p"])

    def is_degenerate(self, values: Values, counts: Vector) -> Any:
        full = jnp.sum(jnp.where(values.x < self.known["trials"], counts, 0.0)) == 0
        return full | super().is_degenerate(values, counts)


class GeometricNull(CountNull):
    law: ClassVar[Any] = _discrete.geometric

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        return {"p": 1 / (1 + _mean(values.x, counts))}, True

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        return values.x * stored(log1p(-parameters["p"]))

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        return jnp.full_like(x, 1 - parameters["p"])

    def log_first(self, parameters: Parameters) -> Scalar:
        return log(parameters["p"])

    def log_between(self, parameters: Parameters, low: float, high: float) -> Scalar:
        step = log1p(-parameters["p"])
        return low * step + (log(-expm1((high - low + 1) * step)) if high < math.inf else 0.0)


def _steps(values: Values) -> tuple[Vector, Vector]:
    """From each value to the next: how many j there are, and their mean."""
    widths = jnp.diff(values.x, prepend=0.0)
    return stored(widths), stored((values.x - (widths + 1) / 2).clip(0))


def _log_rising(values: Values, phi: Scalar) -> Vector:
    """The sum of log(1 + j φ) over j < x."""
    if values.dense:
        widths, j = _steps(values)
        return running_sum(widths * log1p(j * phi))
    x = values.x
    # Of values that rise, only the first ten can be too small for Stirling's series.
    small = x.size if values.repeats else 10
    inverse = phi / (1 + x * phi)
    errors = jnp.concatenate([stirling_error(inverse[:small]), stirling_series(inverse[small:])])
    stirling = errors - stirling_error(phi)
    return (x - 0.5) * log1p(x * phi) - x * x * phi * log1p_excess(x * phi) + stirling


class NegativeBinomialNull(CountNull):
    """It is fitted in φ = 1/size, where the Poisson limit is φ = 0."""

    law: ClassVar[Any] = _discrete.negative_binomial

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        average = _mean(values.x, counts)
        if "size" in self.known:
            return {"mean": average}, True
        mean, shares = self.known.get("mean", average), stored(counts / jnp.sum(counts))
        excess = jnp.sum(shares * (values.x - mean) ** 2) - average
        finite = excess > 1e-9 * average
        widths, j = _steps(values)
        # From the top, so that no rounding is left to multiply the width of a far, empty cell.
        weights = stored(widths * running_sum(shares[::-1])[::-1])

        def rest(t: Scalar) -> Scalar:
            value = -average * log1p(mean * exp(t)) - mean * log1p_ratio(mean * exp(t))
            return value if values.dense else value + jnp.sum(shares * _log_rising(values, exp(t)))

        def terms(t: Scalar) -> tuple[Scalar, ...]:
            value, first, second = curvature(rest, t)
            if values.dense:
                grown = j * stored(exp(t))
                share = stored(grown / (1 + grown))
                value += jnp.sum(stored(weights * log1p(grown)))
                first += jnp.sum(weights * share)
                second += jnp.sum(weights * share * (1 - share))
            return value, jnp.where(finite, first, 0.0), second

        phi, converged = _climb(terms, jnp.where(finite, excess / mean**2, 1.0))
        return {"size": jnp.where(finite, 1 / phi, jnp.inf), "mean": mean}, converged

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        mean, phi = parameters["mean"], stored(1 / parameters["size"])
        rising = _log_rising(values, phi) if "size" in self.free else 0.0
        return rising + values.x * stored(log(mean / (1 + mean * phi)))

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        mean, phi = parameters["mean"], 1 / parameters["size"]
        return (1 + x * phi) / (x + 1) * (mean / (1 + mean * phi))

    def log_first(self, parameters: Parameters) -> Scalar:
        return -parameters["mean"] * log1p_ratio(parameters["mean"] / parameters["size"])

    def cautions(self, parameters: Parameters) -> list[str]:
        return [note("poisson_limit")] if np.isinf(parameters["size"]) else []


def _zeta_from(a: Scalar, first: float) -> Scalar:
    """The sum of k^-a from `first` on: ten terms, and then Euler and Maclaurin's formula."""
    last, logs = first + 10, np.log(np.arange(first, first + 10))
    tail, factor = last / (a - 1) + 0.5, a / last
    for k, bernoulli in zip(range(2, 12, 2), special.bernoulli(10)[2::2], strict=True):
        tail, factor = (
            tail + bernoulli / math.factorial(k) * factor,
            factor * (a + k - 1) * (a + k) / last**2,
        )
    return jnp.sum(exp(-a * logs)) + exp(-a * math.log(last)) * tail


class ZipfNull(CountNull):
    law: ClassVar[Any] = _discrete.zipf
    fits_logs: ClassVar[bool] = True

    def support(self) -> tuple[float, float]:
        return 1, math.inf

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        mean = jnp.maximum(_mean(log(values.x.clip(1)), counts), 1e-17)

        def objective(t: Scalar) -> Scalar:
            # Divided so as to stay of order one when nearly every value is 1.
            return -(exp(t) * mean + log1p(_zeta_from(1 + exp(t), 2))) / jnp.minimum(mean, 1)

        excess, converged = _climb(lambda t: curvature(objective, t), log1p(1 / mean))
        return {"a": 1 + excess}, converged

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        return -parameters["a"] * stored(log(values.x.clip(1)))

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        return exp(-parameters["a"] * log1p(1 / x.clip(1)))

    def log_first(self, parameters: Parameters) -> Scalar:
        return -log1p(_zeta_from(parameters["a"], 2))

    def log_between(self, parameters: Parameters, low: float, high: float) -> Scalar:
        if high < math.inf:
            return super().log_between(parameters, low, high)
        return log(_zeta_from(parameters["a"], low)) + self.log_first(parameters)


class SpecifiedCounts(CountNull):
    given: DiscreteLaw = eqx.field(static=True)

    def member(self, parameters: Parameters) -> DiscreteLaw:
        return self.given

    def further_identity(self) -> Any:
        return self.given.fingerprint()

    def support(self) -> tuple[float, float]:
        return self.given.low, self.given.high

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        return {}, True

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        return jnp.zeros_like(values.x)

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        raise NotImplementedError("The ratios of a given law are tabulated on the host.")

    def log_first(self, parameters: Parameters) -> Scalar:
        raise NotImplementedError("A given law is tabulated on the host.")

    def is_degenerate(self, values: Values, counts: Vector) -> Any:
        return False

"""A count null with extra zeros, between truncation bounds, or with an open top class."""

import dataclasses
import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from .._errors import InputError, NotApplicableError
from .._notes import note
from .._numerics.elementary import Scalar, Vector, exp, expm1, log, log1p
from .._numerics.newton import Point, expansion_of, maximise
from .._wording import argument
from ..laws import _discrete
from ..laws._atoms import atoms_of
from ..laws._discrete import DiscreteLaw
from .base import Parameters
from .counts import CountNull, Values

# Of φ = 1/size. Beyond the cap, a truncated negative binomial is all but the logarithmic series.
_LARGEST_DISPERSION, _NO_DISPERSION, _NO_ZEROS = 1e4, 1e-7, 1e-9
_FARTHEST_BOUND = 4096


def _log_mass(law: DiscreteLaw, low: float, high: float) -> float:
    (atoms,) = atoms_of([law], np.array([low, low if high == math.inf else high], float))
    return special.logsumexp(atoms.log_mass[(low <= atoms.values) & (atoms.values <= high)])


def _restricted_formula(
    law: DiscreteLaw, top: float, log_top: float, log_total: float, x: np.ndarray
) -> np.ndarray:
    return np.where(x >= top, log_top, law.logpmf(x)) - log_total


class ModifiedCounts(CountNull):
    """Only values from `low` to `high` are recorded, and those from `top` on are recorded as it.

    It has extra zeros if it reports `zeros`, their share among all units.
    """

    base: CountNull
    low: float = eqx.field(static=True, default=-math.inf)
    high: float = eqx.field(static=True, default=math.inf)
    top: float = eqx.field(static=True, default=math.inf)

    @classmethod
    def restricting(cls, null: CountNull, low: float, high: float, top: float) -> "ModifiedCounts":
        if not isinstance(null, ModifiedCounts):
            null = cls(null.name, null.reported, null.known, null, notes=null.notes)
        lowest, highest = null.support()
        low, high = low if low > lowest else -math.inf, high if high < highest else math.inf
        if null.is_inflated and low > 0:
            raise NotApplicableError(
                f"No zero could be recorded, so the {null} null cannot be fitted. Use "
                f"{null.base} with the same truncation."
            )
        by_formula, ends = null.fits_logs and high == math.inf, (low, high, top)
        if null.free and not by_formula and any(_FARTHEST_BOUND < k < math.inf for k in ends):
            raise NotApplicableError(
                f"The {null} null takes bounds and open classes up to {_FARTHEST_BOUND} only. For "
                f"counts so large, use a continuous null with {argument('resolution', 1)}."
            )
        return dataclasses.replace(null, low=low, high=high, top=top)

    @property
    def is_inflated(self) -> bool:
        return "zeros" in self.reported

    @property
    def fits_logs(self) -> bool:  # type: ignore[override]
        return self.base.fits_logs

    @property
    def fits_an_end(self) -> bool:
        return False

    def support(self) -> tuple[float, float]:
        low, high = self.base.support()
        highest = min(self.high, self.top)
        # The binomial's own end is an array in a trace.
        return max(low, self.low), high if highest == math.inf else highest

    def population(self) -> CountNull:
        return dataclasses.replace(self, low=-math.inf, high=math.inf, top=math.inf)

    def further_identity(self) -> Any:
        return self.base.further_identity()

    def member(self, parameters: Parameters) -> DiscreteLaw:
        parameters = self.known | parameters
        law = self.base.member({k: v for k, v in parameters.items() if k != "zeros"})
        if parameters.get("zeros", 0) != 0:
            law = _discrete.zero_inflated(law, float(parameters["zeros"]))
        if (self.low, self.high, self.top) == (-math.inf, math.inf, math.inf):
            return law
        low, high = map(float, self.support())
        log_total = _log_mass(law, low, self.high)
        if not np.isfinite(log_total):
            raise InputError(f"The law {law} gives no value within the truncation bounds.")
        log_top = _log_mass(law, self.top, self.high) if self.top < math.inf else -math.inf
        formula = functools.partial(_restricted_formula, law, self.top, log_top, log_total)
        points = None if law.points is None else np.unique(law.points.clip(low, high))
        return DiscreteLaw(law.name, formula, low, high, np.clip(law.centre, low, high), points)

    def _with_zeros(self, parameters: Parameters, log_mass: Scalar) -> Scalar:
        """The log probability of some values that include 0, from that under the base."""
        if not self.is_inflated:
            return log_mass
        zeros = parameters["zeros"]
        return jnp.logaddexp(log(zeros + 1e-300), log1p(-zeros) + log_mass)

    def log_kernel(self, parameters: Parameters, values: Values) -> Vector:
        """It has every term with a free parameter, so it also gives the likelihood."""
        base, x = self.base, values.x
        first = base.log_first(parameters)
        others = log1p(-parameters["zeros"]) if self.is_inflated else 0.0
        logs = base.log_kernel(parameters, values) + (first + others)
        if self.is_inflated:
            logs = jnp.where(x == 0, self._with_zeros(parameters, first), logs)
        if self.top < math.inf:
            rest = base.log_between(parameters, self.top, self.high) + others
            logs = jnp.where(x >= self.top, rest, logs)
        if (self.low, self.high) == (-math.inf, math.inf):
            return logs
        recorded = base.log_between(parameters, self.support()[0], self.high)
        return logs - self._with_zeros(parameters, recorded)

    def log_first(self, parameters: Parameters) -> Scalar:
        return self.log_kernel(parameters, Values(jnp.array([1.0 * self.support()[0]])))[0]

    def ratios(self, parameters: Parameters, x: Vector) -> Vector:
        base, ratios = self.base, self.base.ratios(parameters, x)
        if self.top < math.inf:
            last, rest = (
                base.log_between(parameters, *ends)
                for ends in ((self.top - 1, self.top - 1), (self.top, self.high))
            )
            ratios = jnp.where(x == self.top - 1, exp(rest - last), ratios)
        if self.is_inflated:
            first = base.log_first(parameters)
            share = exp(log1p(-parameters["zeros"]) + first - self._with_zeros(parameters, first))
            ratios = jnp.where(x == 0, ratios * share, ratios)
        return jnp.where(x >= min(self.top, self.high), 0.0, ratios)

    def is_degenerate(self, values: Values, counts: Vector) -> Any:
        full = jnp.sum(jnp.where(values.x < self.support()[1], counts, 0.0)) == 0
        return full | super().is_degenerate(values, counts)

    def _at(self, point: Point) -> Parameters:
        """An end of a parameter's range is where a sine turns, and so a smooth peak."""
        found, spread = dict(zip(self.free, point, strict=True)), jnp.ones(())
        if "size" in found:
            phi = expm1(math.log1p(_LARGEST_DISPERSION) * jnp.sin(found["size"]) ** 2) + 1e-12
            found["size"], spread = 1 / phi, 1 + phi
        maps = {
            # Towards the logarithmic series, the mean falls as the dispersion grows.
            "mean": lambda t: exp(t) / spread,
            "zeros": lambda t: jnp.sin(t) ** 2,
            "p": jax.nn.sigmoid,
            "a": lambda t: 1 + exp(t),
            "size": lambda size: size,
        }
        return self.known | {name: maps[name](t) for name, t in found.items()}

    def _start(self, values: Values, shares: Vector) -> Point:
        zeros = jnp.sum(jnp.where(values.x == 0, shares, 0.0)).clip(0.04, 0.98) / 2
        start = {"size": jnp.asarray(0.2), "zeros": jnp.arcsin(jnp.sqrt(zeros)), "a": 0 * zeros}
        if "mean" in self.free:
            start["mean"] = log(jnp.sum(shares * values.x).clip(1e-3))
        if "p" in self.free:
            p = self.base.estimates(values, shares)[0]["p"].clip(1e-9, 0.999)
            start["p"] = log(p / (1 - p))
        return tuple(start[name] for name in self.free)

    def estimates(self, values: Values, counts: Vector) -> tuple[Parameters, Any]:
        shares = counts / jnp.sum(counts)

        def objective(point: Point) -> Scalar:
            logs = self.log_kernel(self._at(point), values)
            return jnp.sum(jnp.where(shares > 0, shares * logs, 0.0))

        point, converged = maximise(expansion_of(objective), self._start(values, shares))
        found = {name: value for name, value in self._at(point).items() if name in self.free}
        if "size" in found:
            found["size"] = jnp.where(found["size"] * _NO_DISPERSION > 1, jnp.inf, found["size"])
        if "zeros" in found:
            found["zeros"] = jnp.where(found["zeros"] < _NO_ZEROS, 0.0, found["zeros"])
        return found, converged

    def cautions(self, parameters: Parameters) -> list[str]:
        notes = []
        if "zeros" in self.free and parameters["zeros"] == 0:
            notes.append(note("no_extra_zeros", null=self.base))
        if "size" in self.free and np.isinf(parameters["size"]):
            notes.append(note("restricted_poisson_limit"))
        if "size" in self.free and parameters["size"] * _LARGEST_DISPERSION < 1.01:
            notes.append(note("size_at_floor"))
        return notes

"""The battery as one statistic, and quantities that studies read through the same interface."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from .. import laws
from .._errors import InputError, NotApplicableError
from .._nulls.base import Design
from .._nulls.moments import MOST_COVARIANCES
from .._nulls.objectives import log_likelihood
from .._nulls.sample import Sample
from .._numerics.elementary import Scalar, log
from .base import AbstractFittedStatistic, Statistic, all_constants, option

# The logits of the probabilities at which a member's null quantiles are tabulated.
KNOTS = np.linspace(-7, 7, 29)


def suitable_names(design: Design) -> list[str]:
    """Tests that between them see most departures, and that stay finite with ties."""
    names, law = ["ad", "cvm", "watson", "ks"], getattr(design.null, "law", None)
    if design.null.free and isinstance(law, laws.Exponential):
        return [*names, "tiku_u"] if design.count > 2 else names
    if len(design.null.free) < 2:
        return names if design.censored else [*names, "neyman_smooth"]
    if law is None or design.n > MOST_COVARIANCES or isinstance(law, laws.Cauchy):
        return names
    names.append("shapiro_wilk" if isinstance(law, laws.Normal) else "correlation")
    if isinstance(law, laws.Gumbel | laws.GumbelMin) and design.count > 3:
        names.append("van_montfort_otten")
    return names


def _as_members(members: Any) -> tuple[Statistic, ...]:
    from .registry import as_statistic

    return tuple(map(as_statistic, members if isinstance(members, list | tuple) else [members]))


class Battery(Statistic):
    """The smallest p-value of several tests: by default, those that suit the null."""

    members: tuple[Statistic, ...] = option((), converter=_as_members)

    rejects: ClassVar[str] = "lower"
    smooth: ClassVar[bool] = False
    float32_limit: ClassVar[int] = 200

    @property
    def paddable(self) -> bool:  # type: ignore[override]
        return all(member.paddable for member in self.members)

    def bind(self, design: Design) -> Self:
        members = self.members or _as_members(suitable_names(design))
        if any(isinstance(member, Battery) for member in members):
            raise InputError("A battery cannot hold another battery.")
        bound = tuple(member.bind(design) for member in members)
        return dataclasses.replace(super().bind(design), members=bound)

    def constants(self, design: Design) -> dict[str, Any]:
        return all_constants(self.members, design)

    def cautions(self, design: Design) -> list[str]:
        return [note for member in self.members for note in member.cautions(design)]

    def identity(self, design: Design) -> Any:
        return tuple((member.identity(design), member.tail, str(member)) for member in self.members)

    @property
    def quantiles_key(self) -> str:
        """The constant, supplied by a simulation, that holds each member's quantiles at KNOTS."""
        return "quantiles of " + " ".join(map(str, self.members))

    def __call__(self, sample: Sample) -> Scalar:
        if self.quantiles_key not in sample.constants:
            raise NotApplicableError(
                "A battery's value needs a simulation. Use `jaxgof.battery` for a sample."
            )
        smallest = jnp.ones_like(sample.y[0])
        for member, quantiles in zip(
            self.members, sample.constants[self.quantiles_key], strict=True
        ):
            # Piecewise linear in the logit, and continued straight beyond the outer knots.
            shares = (member(sample) - quantiles[:-1]) / jnp.maximum(jnp.diff(quantiles), 1e-30)
            low, high = np.zeros(KNOTS.size - 1), np.ones(KNOTS.size - 1)
            low[0], high[-1] = -np.inf, np.inf
            steps = jnp.clip(shares, low.astype(shares.dtype), high.astype(shares.dtype)).sum()
            logit = float(KNOTS[0]) + float(KNOTS[1] - KNOTS[0]) * steps
            lower, upper = jax.nn.sigmoid(logit), jax.nn.sigmoid(-logit)
            sides = {"lower": lower, "upper": upper, "two-sided": 2 * jnp.minimum(lower, upper)}
            smallest = jnp.minimum(smallest, sides[str(member.tail)])
        return smallest

    def __str__(self) -> str:
        return f"battery({','.join(map(str, self.members))})" if self.members else "battery"


def knot_quantiles(values: np.ndarray) -> np.ndarray:
    return np.nanquantile(values.clip(-1e30, 1e30), special.expit(KNOTS), axis=1).T


class FittedShape(AbstractFittedStatistic):
    """The estimate of the null's free shape."""

    def __call__(self, sample: Sample) -> Scalar:
        return sample.fit(self.estimator).shape


class LogLikelihood(AbstractFittedStatistic):
    """The log likelihood at the fit, in the data's units."""

    def __call__(self, sample: Sample) -> Scalar:
        fit, ranks = sample.fit(self.estimator), sample.ranks
        # A fit may put a value on an end of the support, and rounding just beyond it.
        z = jnp.clip(sample.standardised(self.estimator), *fit.law.support())
        log_slope = -log(fit.scale * sample.data.spread) + 0 * z
        if sample.null.logarithmic:
            log_slope = log_slope - log(sample.x - sample.null.support()[0])
        return ranks.count * log_likelihood(fit.law, z, log_slope, ranks)

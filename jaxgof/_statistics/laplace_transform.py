"""Tests of exponentiality by the empirical Laplace transform ψ of the lifetimes over their mean."""

import abc
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._numerics.elementary import Scalar, Vector, exp
from .base import bounded_option
from .exponentiality import AbstractLifetimeStatistic, relative_lifetimes
from .limit_kinds import FromCode, LimitKind
from .sample import Sample

# The trapezoid rule in s, for ∫ g(t) exp(-t) dt. It takes n steps where the double sum takes n².
_S = np.arange(-7.5, 3.8, 0.25)
_NODES = np.exp(_S - np.exp(-_S - 6))
_WEIGHTS = 0.25 * _NODES * (1 + np.exp(-_S - 6)) * np.exp(-_NODES)


class AbstractTransformDistance(AbstractLifetimeStatistic):
    """n ∫ gap(t)² exp(-a t) dt."""

    a: float = bounded_option("a", 1.0, 0.05, 100)

    rejects: ClassVar[str] = "upper"
    limit_kind: ClassVar[LimitKind] = FromCode()

    @staticmethod
    @abc.abstractmethod
    def term(x: Vector, t: Scalar) -> Vector:
        """Its mean over the sample is the gap."""

    def __call__(self, sample: Sample) -> Scalar:
        x, ranks = relative_lifetimes(sample)
        gaps = lax.map(lambda t: ranks.mean(self.term(x, t)), (_NODES / self.a).astype(x.dtype))
        return ranks.count * jnp.sum((_WEIGHTS / self.a).astype(x.dtype) * gaps**2)


class BaringhausHenze(AbstractTransformDistance):
    """Baringhaus-Henze (1991): the weighted square of (1 + t) ψ' + ψ; a is 1."""

    @staticmethod
    def term(x: Vector, t: Scalar) -> Vector:
        return (1 - (1 + t) * x) * exp(-t * x)


class HenzeMeintanis(AbstractTransformDistance):
    """Henze-Meintanis (2002): the weighted square of (1 + t) ψ - 1; a is 1."""

    @staticmethod
    def term(x: Vector, t: Scalar) -> Vector:
        return (1 + t) * exp(-t * x) - 1


class EppsPulleyExponential(AbstractLifetimeStatistic):
    """Epps-Pulley (1986): √(48n) (ψ(1) - ½)."""

    limit_kind: ClassVar[LimitKind] = FromCode()

    def __call__(self, sample: Sample) -> Scalar:
        x, ranks = relative_lifetimes(sample)
        return (48.0 * ranks.count) ** 0.5 * (ranks.mean(exp(-x)) - 0.5)

"""Distributions as Equinox modules: accurate in both tails, differentiable in everything."""

from ._base import Law
from ._combined import Affine, Mixture
from ._gamma_beta import Beta, Chi2, F, Gamma, T
from ._shaped import (
    GEV,
    Genpareto,
    LinearFailureRate,
    Loglogistic,
    Lognormal,
    Makeham,
    Power,
    Weibull,
)
from ._standard import (
    Cauchy,
    Exponential,
    Gumbel,
    GumbelMin,
    HalfCauchy,
    HalfNormal,
    Laplace,
    Logistic,
    Normal,
    Uniform,
)

__all__ = [
    "GEV",
    "Affine",
    "Beta",
    "Cauchy",
    "Chi2",
    "Exponential",
    "F",
    "Gamma",
    "Genpareto",
    "Gumbel",
    "GumbelMin",
    "HalfCauchy",
    "HalfNormal",
    "Laplace",
    "Law",
    "LinearFailureRate",
    "Logistic",
    "Loglogistic",
    "Lognormal",
    "Makeham",
    "Mixture",
    "Normal",
    "Power",
    "T",
    "Uniform",
    "Weibull",
]

"""Distributions as Equinox modules: accurate in both tails, differentiable in everything."""

from ._base import Law
from ._combined import Affine, Mixture
from ._distorted import Lehmann, LeyPaindaveine1, LeyPaindaveine2
from ._gamma_beta import Beta, Chi2, F, Gamma, T
from ._shaped import (
    EMNW,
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
    "EMNW",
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
    "Lehmann",
    "LeyPaindaveine1",
    "LeyPaindaveine2",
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

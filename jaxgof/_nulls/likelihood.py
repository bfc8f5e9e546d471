"""The log likelihood of a complete or censored sample."""

from .._numerics.elementary import Scalar, Vector
from .._order_statistics.ranks import Ranks
from ..laws import Law


def censored_terms(law: Law, z: Vector, ranks: Ranks) -> Scalar | float:
    below = ranks.left * law.logcdf(z[0]) if ranks.left else 0.0
    return below + (ranks.right * law.logsf(z[-1]) if ranks.right_censored else 0.0)


def log_likelihood(law: Law, z: Vector, log_slope: Vector | float, ranks: Ranks) -> Scalar:
    """The mean over the observed values, from the standardised sample and the log of dz/dx."""
    return (ranks.sum(law.logpdf(z) + log_slope) + censored_terms(law, z, ranks)) / ranks.count

"""The centre and the variance under a fixed alternative, for code that only ideal samples can run.

They reach a tail probability of about 1/N, so outliers probe what lies beyond.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import special

from ..._errors import NotApplicableError
from ...laws._host import host_quantiles
from ..analysis import SUMS_HINT, Analysis, unresolved
from ..fixed import OF_A_SUPREMUM, ROUGHEST, Limit
from .functional import SMALLEST, Functional

# The logits of the outliers, in each tail.
_DEPTHS = np.array([7, 14, 20, 30, 45, 60, 90, 130, 200, 300, 450, 650.0])


def _settled(values: np.ndarray) -> tuple[float, float]:
    """The limit of values at five doubling sizes, and its error."""
    steps = np.diff(values)
    ratios = steps[1:] / steps[:-1]
    if (ratios > 0.02).all() and ratios.max() < 0.87 and np.ptp(ratios) < (1 - ratios.max()) / 6:
        # Aitken's rule, for an error that falls as a power of N.
        limits = values[2:] + steps[1:] * ratios / (1 - ratios)
        drift = np.abs(np.diff(limits)).max() / (1 - ratios.max())
        return limits[-1], 2 * drift + 0.03 * abs(limits[-1] - values[-1])
    early, late = np.abs(steps).reshape(2, 2).max(axis=1)
    if late < 0.35 * early:
        return values[-1], 3 * max(late, early / 4)
    # Steps of both signs are the rounding of counts. Steps of one sign may go on for long.
    return values[-1], (40 if (ratios > 0).all() else 4) * max(early, late)


def limit_by_samples(
    functional: Functional, growth: float, analyse: Callable[[], Analysis] | None
) -> Limit:
    """`analyse` gives the normal limit, if there should be one."""
    largest = max(functional.affordable(3, 2e9, 2**17), 8 * SMALLEST)
    sizes = largest // 2 ** np.arange(4, -1, -1)
    values = np.array([functional.of_ideal(int(n)) / float(n) ** growth for n in sizes])
    n, logits = int(sizes[-2]), np.array([-_DEPTHS, _DEPTHS])
    with np.errstate(all="ignore"):
        centre, error = _settled(values)
        x = host_quantiles(functional.law, special.expit(logits), special.expit(-logits))
        bulk = functional.quantiles(np.arange(-2.0, 3))
        found = functional.with_outliers(n, np.r_[x.ravel(), bulk]) * float(n) ** (1 - growth)
        effects = np.abs(found[: x.size] - found[-3]).reshape(x.shape)
        unseen = (effects * np.exp(-_DEPTHS))[:, 2:]
        error += 20 * unseen[np.isfinite(unseen)].sum() + 1e-6 * abs(centre)
        heavy = np.abs(x[:, 5]) > 20 * np.abs(x[:, 3])
        unbounded = ~(effects[:, 3] < 3 * effects[:, 0].max())
    if not error < ROUGHEST * max(abs(centre), np.std(found[x.size :]) / 10):
        seen = "its value under this alternative did not settle as n grew"
        raise unresolved(functional.statistic, seen, SUMS_HINT)
    limit = Limit(float(centre), float(error))
    if analyse is None:
        return limit.without_variance(OF_A_SUPREMUM)
    withheld = limit.without_variance()
    if (heavy & unbounded).any():
        return withheld
    try:
        law = analyse().law
    except NotApplicableError:
        return withheld
    if law.kind != "normal" or law.growth != growth or not 3 * law.error < ROUGHEST * law.variance:
        return withheld
    return dataclasses.replace(
        limit, variance=law.variance, variance_error=3 * law.error, shift=law.mean
    )

"""Confidence intervals: a row for each quantity, with its lower and its upper limit."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .._nulls.base import Null
from .._nulls.location_scale import LocationScale, location_scale
from .quantities import Quantities
from .where import AtCovariates

#: How many of the replicates' fits are simulated again, to learn how the errors vary.
_OTHER_FITS, _FOR_EACH_PARAMETER = 16, 4
# If more of the replicates than this lie on an end of a quantity's range, it is not studentised.
_MOST_ON_AN_END = 0.01
_FEWEST_IN_A_TAIL = 5


def other_fits(parameters: int) -> int:
    return max(_OTHER_FITS, _FOR_EACH_PARAMETER * parameters)


def fewest_reps(level: float) -> int:
    return int(np.ceil(2 * _FEWEST_IN_A_TAIL / (1 - level) - 1.001))


def _tails(values: np.ndarray, level: float) -> np.ndarray:
    """By row. With these order statistics, an exact pivot's interval is exact too."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    rank = max(int((count + 1) * (1 - level) / 2 + 1e-9), 1)
    return ordered[:, [rank - 1, count - rank]]


def _studentised(
    quantities: Quantities, values: np.ndarray, errors: np.ndarray, level: float
) -> np.ndarray:
    """The first column is the data's. `errors` need only be in proportion to the standard ones."""
    y = quantities.opened(values)
    with np.errstate(invalid="ignore"):
        ratios = (y[:, 1:] - y[:, :1]) / errors[:, 1:]
        return quantities.closed(y[:, :1] - errors[:, :1] * _tails(ratios, level)[:, ::-1])


def by_the_pivot(quantities: Quantities, fits: np.ndarray, level: float) -> np.ndarray:
    """Under a location-scale null, an error over the fitted scale has one law at every member."""
    null, values = quantities.null, quantities.at(fits)
    assert isinstance(null, LocationScale | AtCovariates)
    scales = null.scales(dict(zip(quantities.names, fits, strict=True)))
    errors = np.broadcast_to(scales, values.shape).copy()
    # The log of the scale, which a law of log x reports as a shape, is a pivot by itself.
    spread = "shape" if null.logarithmic else "scale"
    if spread in quantities.names:
        errors[quantities.names.index(spread)] = 1.0
    return _studentised(quantities, values, errors, level)


def of_a_normal(quantities: Quantities, x: np.ndarray, level: float) -> np.ndarray:
    """For a complete sample, those pivots have Student's, the χ² and the noncentral t laws."""
    null = location_scale(quantities.null)  # type: ignore[arg-type]
    y, n = np.log(x - null.origin) if null.logarithmic else x, x.size
    tails, mean, deviation = np.array([1 - level, 1 + level]) / 2, y.mean(), y.std(ddof=1)
    scale = deviation * np.sqrt((n - 1) / special.chdtri(n - 1, tails))
    shifts = np.sqrt(n) * special.ndtri(np.r_[0.5, quantities.probabilities])[:, None]
    loc, *quantiles = mean + deviation / np.sqrt(n) * scipy.stats.nct.ppf(tails, n - 1, shifts)
    if null.logarithmic:
        return np.vstack([scale, np.exp(loc), null.origin + np.exp(quantiles)])
    return np.vstack([loc, scale, quantiles])


def _normal_scores(fits: np.ndarray, among: np.ndarray) -> np.ndarray:
    """A row for each fit. They suit any parameter, even one that can be infinite."""
    ranks = [
        (np.searchsorted(row, own, "left") + np.searchsorted(row, own, "right") + 1) / 2
        for row, own in zip(np.sort(among, axis=1), fits, strict=True)
    ]
    return special.ndtri(np.transpose(ranks) / (among.shape[1] + 1)).clip(-3, 3)


def _errors(quantities: Quantities, fits: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """At each fit, from a plane through the log errors at the others. NaN if too few have one."""
    pooled = quantities.opened(quantities.at(np.hstack(others)))
    runs = np.split(pooled, np.cumsum([run.shape[1] for run in others])[:-1], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log([np.diff(_tails(run, 0.7))[:, 0] for run in runs]).T
    fits, others = quantities.unmixed(fits), list(map(quantities.unmixed, others))
    middles = np.transpose([np.sort(run, axis=1)[:, run.shape[1] // 2] for run in others])
    known, wanted = _normal_scores(middles, fits), _normal_scores(fits, fits)
    errors = np.full((len(logs), fits.shape[1]), np.nan)
    for row, own in zip(errors, logs, strict=True):
        if (usable := np.isfinite(own)).sum() >= other_fits(len(fits)) / 2:
            scores, own = known[usable], own[usable]
            # Parameters that move together would otherwise get large slopes of opposite signs.
            slopes = np.linalg.lstsq(scores - scores.mean(axis=0), own - own.mean(), 0.05)[0]
            row[:] = np.exp(wanted @ slopes)
    return errors


class Bootstrapped(NamedTuple):
    limits: np.ndarray
    #: For each quantity: whether only the replicates' own tails could be given, and by what
    #: factor its standard error varies among their fits.
    not_studentised: np.ndarray
    unsteadiness: np.ndarray


def by_the_bootstrap(
    quantities: Quantities, fits: np.ndarray, others: list[np.ndarray], level: float
) -> Bootstrapped:
    """The bootstrap-t. The first of the `fits` is the data's."""
    if quantities.are_whole and quantities.probabilities.size:
        own = by_the_bootstrap(Quantities(quantities.null, np.empty(0)), fits, others, level)
        # Each member's quantiles are found on the host, so only some replicates are used.
        whole = _tails(quantities.at(fits[:, 1 : 1 + 2 * fewest_reps(level)])[len(fits) :], level)
        padded = (np.pad(column, (0, len(whole))) for column in own[1:])
        return Bootstrapped(np.vstack([own.limits, whole]), *padded)
    values = quantities.at(fits)
    errors = _errors(quantities, fits, others) if others else np.full_like(values, np.nan)
    limits = _studentised(quantities, values, errors, level)
    on_an_end = ~np.isfinite(quantities.opened(values))
    plain = on_an_end[:, 0] | (on_an_end.mean(axis=1) > _MOST_ON_AN_END)
    plain |= np.isnan(limits).any(axis=1)
    if isinstance(quantities.null, Null) and "shape" in quantities.names:
        row = quantities.names.index("shape")
        shapes = _tails(fits[row][None], 1 - 2 * _MOST_ON_AN_END)[0]
        plain[row] |= quantities.null.limit_reached(shapes) is not None
    least, most = _tails(errors, 0.95).T
    limits = np.where(plain[:, None], _tails(values[:, 1:], level), limits)
    return Bootstrapped(limits, plain, most / least)

"""The probability of a value at or below a given one, with its interval."""

import functools

import numpy as np
from scipy import special

from .._errors import InputError
from .._notes import note
from .._nulls.counts import CountNull
from .methods import ConfidenceIntervals
from .quantities import Quantities
from .sparse import crossing

# Nearer than this to 1, a probability has lost too many digits.
_LEAST = 1e-12
_FARTHEST = -special.logit(_LEAST)


def label(value: float) -> str:
    return f"probability at or below {value:.12g}"


def _by_inversion(intervals: ConfidenceIntervals, value: float) -> np.ndarray:
    """The probabilities at which the quantile, its upper limit and its lower limit are `value`.

    So the interval covers when the quantile's does. A bootstrap of the probability itself would
    shrink to a point wherever the fits end short of the value.
    """

    def quantile(y: float) -> Quantities:
        return Quantities(intervals.null, special.expit([y]))

    @functools.cache
    def band(y: float) -> np.ndarray:
        lower, upper = intervals.of(quantile(y)).values[-1]
        # A limit that is not known rules nothing out.
        return np.array([np.fmax(lower, -np.inf), np.fmin(upper, np.inf)])

    fitted = crossing(lambda y: quantile(y).at(intervals.fit)[-1, 0] - value, 0, -1, _FARTHEST)
    if not intervals.fit.size:
        return special.expit([fitted] * 3)
    # The band can turn back far beyond the data, so the search starts within their reach.
    start = np.clip(fitted, *np.log(intervals.fitted.n) * np.array([-1, 1]))
    lower = crossing(lambda y: band(y)[1] - value, start, -1, _FARTHEST)
    upper = crossing(lambda y: band(y)[0] - value, start, -1, _FARTHEST)
    return special.expit([fitted, lower, upper])


def _uncertain(intervals: ConfidenceIntervals, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    null, fit, labels = intervals.null, intervals.fit, [f"the {label(v)}" for v in values]
    direct = Quantities(null, np.empty(0), labels, values.tolist())
    if direct.are_whole:
        limits = intervals.of(direct)
        rows = np.hstack([direct.at(fit), limits.values])[len(fit) :]
    else:
        rows = np.array([_by_inversion(intervals, value) for value in values])
        # What is to be said of those quantiles' intervals holds for these.
        limits = intervals.of(Quantities(null, rows[:, 0].clip(_LEAST, 1 - _LEAST), labels))
    # Rounded outwards, as the search stops there.
    rows[:, 1], rows[:, 2] = rows[:, 1].clip(max=1 - _LEAST), rows[:, 2].clip(min=_LEAST)
    beyond = values[np.minimum(rows, 1 - rows)[:, 0] < _LEAST].tolist()
    thin = [note("thin_tail", least=_LEAST, values=beyond)] if beyond else []
    return rows, [*limits.notes, *thin]


def chances(intervals: ConfidenceIntervals, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """For each value, a row of the estimate and its limits; and any notes."""
    null = intervals.null
    are_whole = null.has_whole_values
    if isinstance(null, CountNull):
        null = null.population()
    low, high = map(float, null.support())
    # Outside the support of every member there is nothing to estimate.
    inside = (values >= low if are_whole else values > low) & (values < high)
    rows = np.tile(1.0 * (values >= high)[:, None], 3)
    notes: list[str] = []
    if inside.any():
        try:
            rows[inside], notes = _uncertain(intervals, values[inside])
        except (ValueError, RuntimeError) as error:
            # SciPy's search for a quantile gives up in some far tails.
            raise InputError(
                f"The quantiles of the {null} null could not be followed as far as these values: "
                f"{error}"
            ) from None
    return rows, notes

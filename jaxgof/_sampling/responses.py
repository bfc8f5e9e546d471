"""From a regression's rows to its units, and how each of them was observed."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.linear import AbstractLinearNull, Units
from .._numerics.elementary import Vector, stored
from .._programs.program import call
from .count_bounds import count_rows
from .covariates import RegressionRows
from .plans import IntervalRows, Plans
from .schemes import Context, unit_rows


class Observed(NamedTuple):
    #: With the side of any censoring, and the window of any truncation.
    null: AbstractLinearNull
    units: Units
    #: In their own units.
    rows: IntervalRows
    #: None if they are exact, or censored on one side and not truncated.
    plans: Plans | None
    #: In words.
    scheme: list[str]
    notes: list[str]


def _straightened_bound(null: AbstractLinearNull, x: Vector) -> Vector:
    y = jnp.where(x == np.inf, x, null.straightened(x))
    return stored(jnp.where(x <= null.in_own_units(jnp.full((), -np.inf)), -np.inf, y))


def units_between(null: AbstractLinearNull, low: Vector, high: Vector) -> Units:
    """From bounds in the responses' own units, which are equal for an exact one."""
    event = ~(low < high)
    low, high = _straightened_bound(null, low), _straightened_bound(null, high)
    y = jnp.where(jnp.isinf(low), high, jnp.where(jnp.isinf(high), low, (low + high) / 2))
    # Nothing is known of a unit that is censored where the support starts.
    is_blank = (low == -np.inf) & (high == np.inf)
    usual = jnp.sum(jnp.where(is_blank, 0.0, y)) / jnp.sum(~is_blank, dtype=float)
    return Units(stored(jnp.where(is_blank, usual, y)), event, (low, high))


def _in_words(rows: IntervalRows, window: tuple[float, float], step: float) -> list[str]:
    low, high, _, entry = rows
    is_closed = (low < high) & np.isfinite(high - low)
    counts = {
        "censored on the right": np.isinf(high),
        "censored on the left" if is_closed.any() else "non-detect(s)": np.isinf(low),
        "in intervals": is_closed,
        "entered late": [] if entry is None else np.isfinite(entry),
    }
    said = [f"{np.sum(chosen)} {words}" for words, chosen in counts.items() if np.any(chosen)]
    ends = zip(("below", "above"), (window[0] + step, window[1]), strict=True)
    return said + [f"truncated {word} {end:g}" for word, end in ends if np.isfinite(end)]


def _truncated(
    null: AbstractLinearNull, entry: np.ndarray | None, window: tuple[float, float]
) -> AbstractLinearNull:
    n = null.predictors.offset.size
    ends = np.maximum(window[0], np.full(n, -np.inf) if entry is None else entry), window[1]
    floor, ceiling = (
        call("bound", _straightened_bound, null, np.full(n, end))
        if np.isfinite(end).any()
        else None
        for end in ends
    )
    return null._with(floor=floor, ceiling=ceiling)


def _refuse_impossible(
    null: AbstractLinearNull, given: RegressionRows, impossible: np.ndarray
) -> None:
    if (places := np.unique(given.places[impossible])).size:
        raise InputError(
            f"{places.size} value(s), such as {given.responses.values[impossible][0]:g} in row "
            f"{places[0] + 1}, lie outside the support of the {null} null: {null.support_in_words}."
        )


def _checked(null: AbstractLinearNull, x: Vector) -> tuple[Vector, Vector]:
    y = null.straightened(x)
    return y, null.excludes(y)


def observed_responses(
    null: AbstractLinearNull, given: RegressionRows, resolution: float | None
) -> Observed:
    support, step = tuple(map(float, null.support())), float(null.has_whole_values)
    if null.has_whole_values:
        if resolution is not None:
            raise NotApplicableError("Counts are not rounded. Give their classes with `upper`.")
        rows, window, notes = count_rows(given.responses)
    else:
        rows, possible = unit_rows(given.responses, Context(support, resolution))  # type: ignore[arg-type]
        window = tuple(np.where(np.equal(possible, support), [-np.inf, np.inf], possible))
        notes = []
    null, scheme = _truncated(null, rows.entry, window), _in_words(rows, window, step)
    low, high = rows.low, rows.high
    exact, above, below = low == high, np.isinf(high), np.isinf(low)
    x = np.where(below, high + step, low)
    y, impossible = call("responses", _checked, null, x)
    is_empty = (high + step <= support[0]) | (low >= null.largest)
    _refuse_impossible(null, given, np.where(exact, impossible, is_empty))
    is_one_sided = ((exact | above).all() or (exact | below).all()) and np.isfinite(y).all()
    if exact.all() or (is_one_sided and exact.any() and not null.is_truncated):
        units = Units(y, None if exact.all() else exact)
        return Observed(null._with(side=-1 if below.any() else 1), units, rows, None, scheme, notes)
    if not (exact | above | below).all():
        # Among classes of counts, a single count is one too.
        rows = rows._replace(low=low - step * exact)
    units = call("intervals", units_between, null, rows.low, rows.high)
    plans = Plans.of(rows, all_end=False, groups=null.predictors.groups)
    return Observed(null, units, rows, plans, scheme, notes)

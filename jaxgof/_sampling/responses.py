"""From a regression's rows to its units, and how each of them was observed."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._notes import note
from .._nulls.linear import AbstractLinearNull, Units
from .._numerics.elementary import Vector, once
from .._programs.program import call
from .observations import AtLeast, Observations
from .plans import Plans, Rows
from .schemes import Context, unit_rows


class Responses(NamedTuple):
    #: With the side of any censoring, and the window of any truncation.
    null: AbstractLinearNull
    units: Units
    #: In their own units.
    rows: Rows
    #: None if they are exact, or censored on one side and not truncated.
    plans: Plans | None
    #: In words.
    scheme: list[str]
    notes: list[str]


def _straightened_bound(null: AbstractLinearNull, x: Vector) -> Vector:
    y = jnp.where(x == np.inf, x, null.straightened(x))
    return once(jnp.where(x <= null.in_own_units(jnp.full((), -np.inf)), -np.inf, y))


def units_between(null: AbstractLinearNull, low: Vector, high: Vector) -> Units:
    """From bounds in the responses' own units, which are equal for an exact one."""
    event = ~(low < high)
    low, high = _straightened_bound(null, low), _straightened_bound(null, high)
    y = jnp.where(jnp.isinf(low), high, jnp.where(jnp.isinf(high), low, (low + high) / 2))
    # Nothing is known of a unit that is censored where the support starts.
    is_blank = (low == -np.inf) & (high == np.inf)
    usual = jnp.sum(jnp.where(is_blank, 0.0, y)) / jnp.sum(~is_blank, dtype=float)
    return Units(once(jnp.where(is_blank, usual, y)), event, (low, high))


def _count_rows(given: Observations) -> tuple[Rows, tuple[float, float], list[str]]:
    """Bounds on counts, like those on other values, leave out their lower end."""
    (low, high), notes = given.intervals(), []
    if given.event is not None and not given.event.all():
        exact, lost = low[low == high], low[~given.event]
        # As in a table, one open class leaves out its bound where that is an exact value too.
        is_above = np.ptp(lost) == 0 and lost[0] == exact.max(initial=-1)
        if isinstance(given, AtLeast) or not is_above:
            low = np.where(given.event, low, np.ceil(low) - 1)
        if np.ptp(lost) > 0 or lost[0] < exact.max(initial=-1):
            notes.append(note("counts_at_least"))
    low, high = (np.where(low < high, np.floor(end), end) for end in (low, high))
    floor, ceiling = given.truncated or (None, None)
    entry = None
    if given.entry is not None and (given.entry > 0).any():
        entry = np.where(given.entry > 0, np.ceil(given.entry) - 1, -np.inf)
    window = np.ceil(floor) - 1 if floor else -np.inf, np.inf if ceiling is None else ceiling // 1
    return Rows(low, high, np.ones(low.size), entry), window, notes


def _in_words(rows: Rows, window: tuple[float, float], step: float) -> list[str]:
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


def _refuse_impossible(null: AbstractLinearNull, x: np.ndarray, impossible: np.ndarray) -> None:
    if impossible.any():
        raise InputError(
            f"{impossible.sum()} value(s), such as {x[impossible][0]:g} in row "
            f"{impossible.argmax() + 1}, lie outside the support of the {null} null: "
            f"{null.support_in_words}."
        )


def _checked(null: AbstractLinearNull, x: Vector) -> tuple[Vector, Vector]:
    y = null.straightened(x)
    return y, null.excludes(y)


def observed_responses(
    null: AbstractLinearNull, given: Observations, resolution: float | None
) -> Responses:
    """`given` has a row for each unit."""
    support, step = tuple(map(float, null.support())), float(null.has_whole_values)
    if null.has_whole_values:
        if resolution is not None:
            raise NotApplicableError("Counts are not rounded. Give their classes with `upper`.")
        rows, window, notes = _count_rows(given)
    else:
        rows, possible = unit_rows(given, Context(support, resolution))  # type: ignore[arg-type]
        window = tuple(np.where(np.equal(possible, support), [-np.inf, np.inf], possible))
        notes = []
    null, scheme = _truncated(null, rows.entry, window), _in_words(rows, window, step)
    low, high = rows.low, rows.high
    exact, above, below = low == high, np.isinf(high), np.isinf(low)
    x = np.where(below, high, low)
    y, impossible = call("responses", _checked, null, x)
    is_empty = (high + step <= support[0]) | (low >= null.largest)
    _refuse_impossible(null, given.values, np.where(exact, impossible, is_empty))
    is_one_sided = ((exact | above).all() or (exact | below).all()) and np.isfinite(y).all()
    if exact.all() or (is_one_sided and exact.any() and not null.is_truncated):
        units = Units(y, None if exact.all() else exact)
        return Responses(
            null._with(side=-1 if below.any() else 1), units, rows, None, scheme, notes
        )
    if not (exact | above | below).all():
        # Among classes of counts, a single count is one too.
        rows = rows._replace(low=low - step * exact)
    units = call("intervals", units_between, null, rows.low, rows.high)
    plans = Plans.of(rows, all_end=False, groups=null.predictors.groups)
    return Responses(null, units, rows, plans, scheme, notes)

"""Whether some change of a regression's coefficients raises the likelihood for ever."""

import numpy as np
import scipy

from .._errors import InputError
from .._nulls.linear import AbstractLinearNull, Units

_FIRST_ROWS = 2000


def _direction(design: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
    """A short one, which moves no unit of side 0, and some others, each only to its own side."""
    size = design.shape[1]
    held = np.linalg.qr(design[sides == 0], "r")
    if len(held) == size and np.linalg.matrix_rank(held, rtol=1e-8) == size:
        return None
    moved = np.unique(sides[sides != 0, None] * design[sides != 0], axis=0)
    equal = np.vstack([held, moved.sum(axis=0)])
    # The direction is the difference of two parts that are not negative.
    found = scipy.optimize.linprog(
        np.tile(np.r_[1e-3, np.ones(size - 1)], 2),
        np.hstack([-moved, moved]),
        np.zeros(len(moved)),
        np.hstack([equal, -equal]),
        np.r_[np.zeros(len(held)), len(moved)],
    )
    return found.x[:size] - found.x[size:] if found.status == 0 else None


def refuse_separation(null: AbstractLinearNull, units: Units) -> None:
    sides, columns = null.open_sides(*map(np.asarray, null.bounds(units))), null.predictors.columns
    if not sides.any():
        return
    # In extreme units the squares would leave the range of a float.
    columns = columns / np.abs(columns).max(axis=0)
    design = np.column_stack([np.ones(sides.size), (columns - columns.mean(0)) / columns.std(0)])
    # What holds some of the rows back holds all of them.
    some = slice(None, None, 1 + sides.size // _FIRST_ROWS)
    is_whole = np.linalg.matrix_rank(design[some]) == design.shape[1]
    if some.step > 1 and is_whole and _direction(design[some], sides[some]) is None:
        return
    if (direction := _direction(design, sides)) is None:
        return
    used = np.abs(direction[1:]) > 1e-6 * np.abs(direction).max()
    names = [
        repr(name.removeprefix("slope of "))
        for name in np.array(null.coefficients[1:])[used].tolist()
    ]
    if not names:
        raise InputError(f"The likelihood has no maximum: the units {null.separating}.")
    raise InputError(
        f"The likelihood has no maximum, because of separation: {' and '.join(names)} can set "
        f"apart some units that {null.separating}, so a slope would be infinite. Leave out that "
        "covariate or those units, or join the level to another."
    )

"""`distance`: how far the data's law lies from the null, with a confidence interval."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from .._efficiency.models import analysis_at, growth_away_from, require_a_fixed_centre
from .._errors import InputError, NotApplicableError, probability, whole_number
from .._kinds import registry as kinds
from .._kinds.setting import Setting
from .._notes import note
from .._nulls.base import AbstractNull, require_one_law
from .._nulls.registry import NullLike, any_null
from .._numerics.host import on_host
from .._progress import announced
from .._sampling.observations import Data
from .._statistics.base import Statistic
from .._statistics.registry import StatisticLike, as_statistic
from .._types import Known

_FEWEST, _BLOCK_VALUES = 20, 2**22
# The most splits, and the fewest that a large sample gets.
_SPLITS, _FEWEST_SPLITS, _VALUES_IN_ALL_SPLITS = 1000, 100, 10**6
# One value that holds a share s of the variance gives the splits a kurtosis of 3 - 2s².
_LEAST_KURTOSIS = 2.3
# In an exponential tail, one sample in seven has its extreme this many mean excesses further out.
_EXCESSES = 2.0
# The standard errors by which such an extreme may move the estimate without a warning.
_LARGEST_PULL = 0.75


@dataclasses.dataclass(frozen=True, repr=False)
class Distance:
    """A statistic's distance from the null: the `centre` of `limit_under`, less the null's."""

    #: The statistic over the power of n that it grows as, less its centre under the null.
    estimate: float
    #: Of that estimate. The interval allows for its `bias`.
    se: float
    bias: float
    lower: float
    upper: float
    level: float
    n: int
    statistic: str
    null: str
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"warnings": list(map(str, self.warnings))}

    def __str__(self) -> str:
        text = (
            f"By {self.statistic}, the distance from the {self.null} null is {self.estimate:.4g}, "
            f"with a {self.level * 100:g}% interval of {self.lower:.4g} to {self.upper:.4g} "
            f"(n = {self.n})."
        )
        return "\n".join([text, *(f"Warning: {each}" for each in self.warnings)])

    __repr__ = __str__


def _on_rows(rows: np.ndarray, null: AbstractNull, statistic: Statistic) -> np.ndarray:
    found = np.empty(len(rows))
    for group in kinds.fitted(rows, null, Setting(axis=1), [statistic]).groups:
        found[group.positions] = group.seen[0].value
    return found


def _on_halves(x: np.ndarray, null: AbstractNull, statistic: Statistic, seed: int) -> np.ndarray:
    """By split: the statistic of each of two disjoint halves."""
    rng, half = np.random.default_rng(seed), x.size // 2
    splits = int(np.clip(_VALUES_IN_ALL_SPLITS // x.size, _FEWEST_SPLITS, _SPLITS))
    block, values = max(_BLOCK_VALUES // x.size, 1), []
    for start in range(0, splits, block):
        shuffled = rng.permuted(np.tile(x, (min(block, splits - start), 1)), axis=1)
        rows = shuffled[:, : 2 * half].reshape(-1, half)
        try:
            values.append(_on_rows(rows, null, statistic))
        except InputError as error:
            raise InputError(f"Half of this sample cannot be tested. {error}") from None
    return np.concatenate(values).reshape(-1, 2)


def _further_out(tail: np.ndarray, bound: float) -> float:
    """Where the last of a tail's values could well have lain, short of the null's `bound`."""
    step, room = _EXCESSES * np.mean(tail[1:] - tail[0]), bound - tail[-1]
    if abs(step) >= abs(room):
        step = -np.expm1(-_EXCESSES) * room
    return float(tail[-1] + step)


def _with_further_extremes(x: np.ndarray, null: AbstractNull) -> np.ndarray:
    """Two copies of the sample: in one the smallest lies further out, in the other the largest."""
    x, top = np.sort(x), round(x.size**0.5)
    low, high = map(float, null.support())
    rows = np.tile(x, (2, 1))
    rows[0, 0], rows[1, -1] = _further_out(x[top::-1], low), _further_out(x[-top - 1 :], high)
    return np.round(rows) if null.has_whole_values else rows


def _far_end(centre: float, bias: float, margin: float) -> float:
    """A square's variance grows in proportion to it, so this end is found as Wilson's would be."""
    centre = max(centre, 0.0)
    growth = margin**2 / max(centre + bias, margin / 4)
    return centre + max(growth / 2 + (growth * centre + growth**2 / 4) ** 0.5, margin)


@announced("estimating the distance")
@on_host()
def distance(
    x: Data,
    null: NullLike,
    statistic: StatisticLike,
    level: float = 0.95,
    *,
    known: Known | None = None,
    seed: int = 0,
) -> Distance:
    """How far the law of a complete sample lies from the null, with a confidence interval.

    The interval rests on the normal limit under an alternative. Its standard error and bias come
    from random splits of the sample into halves.

    Other arguments are those of `test`.

    Args:
        level: The confidence level.
        seed: Of the splits.
    """
    level, seed = probability("level", level), whole_number("seed", seed)
    unbound, family = as_statistic(statistic), any_null(null, known)
    require_one_law(family, "`distance`")
    samples = kinds.fitted(x, family, Setting(), [unbound])
    fitted = samples.groups[0].for_testing()
    values, design, (seen,) = fitted.exact_values(), fitted.kind.design, fitted.seen
    notes = samples.notes + fitted.notes(0)
    if values.size < _FEWEST:
        raise InputError(
            f"Too few values: a distance needs {_FEWEST}, and there are {values.size}."
        )
    analysis = analysis_at(design, unbound, {k: seen.params[k][0] for k in design.null.shapes})
    law = analysis.law
    require_a_fixed_centre(analysis, unbound)
    if law.kind == "supremum":
        raise NotApplicableError(
            f"The supremum {unbound.name} need not be normal under an alternative, so it gets no "
            "interval. Use an integrated square, such as cvm."
        )
    growth, n, half = growth_away_from(law), values.size, values.size // 2
    whole = seen.value.item() / n**growth
    halves = _on_halves(values, family, unbound, seed) / half**growth
    if not (np.isfinite(whole) and np.isfinite(halves).all()):
        raise InputError(
            f"The statistic {unbound.name} is not finite on this sample or its halves."
        )
    gaps = halves[:, 0] - halves[:, 1]
    if not gaps.any():
        raise InputError(
            f"The statistic {unbound.name} has one value on every half of this sample, so its "
            "standard error cannot be estimated. Use more data, or a smoother statistic."
        )
    se = float(np.sqrt(np.mean(gaps**2) / 2 * half / n))
    # A bias falls as 1/n, or as 1/√n if the null law shows such a term.
    order = 0.5 if law.kind == "normal" and law.mean else 1.0
    bias = float((halves.mean() - whole) / ((n / half) ** order - 1))
    estimate, margin = whole - law.centre, special.stdtrit(len(gaps), (1 + level) / 2) * se
    lower, upper = estimate - bias - margin, estimate - bias + margin
    if law.kind == "quadratic":
        sign = np.sign(law.eigenvalues[0])
        near = sign * (estimate - bias) - margin
        far = _far_end(sign * (estimate - bias), abs(bias), margin)
        lower, upper = sorted([sign * max(near, 0.0), sign * far])
        if near < 0:
            notes.append(note("distance_near_zero"))
    pulls = _on_rows(_with_further_extremes(values, family), family, unbound) / n**growth - whole
    if np.mean(gaps**4) < _LEAST_KURTOSIS * np.mean(gaps**2) ** 2:
        notes.append(note("distance_from_one_value"))
    elif not np.abs(pulls).max() < _LARGEST_PULL * se:
        notes.append(note("distance_from_far_tails"))
    return Distance(
        float(estimate),
        se,
        bias,
        float(lower),
        float(upper),
        level,
        n,
        unbound.name,
        family.name,
        tuple(notes),
    )

"""Censoring on one side, of any pattern: a fixed end, several ends, random, or non-detects."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._notes import note
from .._nulls.likelihood import Likelihood, Term
from .._numerics.binomial import multinomial
from .._numerics.elementary import (
    Vector,
    exp,
    expm1,
    largest,
    running_product,
    running_sum,
    stored,
)
from .._numerics.random import Draws
from .._numerics.searching import broken_line, weight_below
from .._numerics.sorting import sorted_finite
from .._order_statistics.recorded import Recorded, kaplan_meier_jumps
from .._statistics.empirical import Steps
from .._statistics.forms import Form
from ..laws._restricted import Defective, Reflected
from .base import Room, Scheme, padded
from .censoring_times import reverse_kaplan_meier

_FEW_TIMES, _MOST_TIMES = 2, 128
_FEW_FAILURES = 25
# A p-value leaves out the ages at which the share of units still watched is below this part of
# what it was at this rank among the failures. The shares are fractions, and one of exactly a
# tenth must be kept however it is rounded.
_THIN, _LATE_FAILURE = 0.1 * (1 - 1e-9), 0.75
#: In a smaller sample that would only drop the last unit or two.
SMALLEST_FLEET = 50


def _gathered(values: Vector, kept: Any) -> Vector:
    """The kept values in order, padded with the largest."""
    top = jnp.max(jnp.where(kept, values, values.min()))
    return stored(sorted_finite(jnp.where(kept, values, top)))


class Censored(Scheme):
    """`count` sorted failures, and `lost` units at each of the sorted censoring `times`.

    For non-detects `sign` is -1 and both arrays are negated, which censors them on the right.
    """

    failures: Any
    count: Any
    times: Any
    lost: Any
    sign: int = eqx.field(static=True, default=1)
    #: Whether censoring can occur, and whether the statistics stop at the last time regardless.
    censors: bool = eqx.field(static=True, default=False)
    stops: bool = eqx.field(static=True, default=False)

    #: False only in a study that resumes from before the statistics stopped at thin ages.
    thins: bool = eqx.field(static=True, default=True)

    form: ClassVar[Form] = "steps"
    shows_units: ClassVar[bool] = True
    can_be_mapped: ClassVar[bool] = True

    @classmethod
    def of(
        cls, failures: np.ndarray, times: np.ndarray, lost: np.ndarray, sign: int, **bounds: Any
    ) -> "Censored":
        failures = np.sort(sign * failures)
        times, place = np.unique(sign * times, return_inverse=True)
        lost = np.bincount(place, lost).astype(float)
        times, lost = (times, lost) if times.size else (failures[:1], np.zeros(1))
        return cls(
            padded(failures),
            np.float64(failures.size),
            padded(times),
            padded(lost, 0),
            sign,
            bool(lost.any()),
            **bounds,
        )

    @classmethod
    def of_units(cls, lives: Vector, ends: Vector, failed: Any, **fields: Any) -> "Censored":
        """In compiled code, from units in any order."""
        count = failed.sum(dtype=float)
        lost = 1.0 * (np.arange(lives.size) < lives.size - count)
        failures, times = _gathered(lives, failed), _gathered(ends, ~failed)
        return cls(failures, count, times, lost, censors=True, **fields)

    @property
    def n(self) -> Any:
        return self.count + self.lost.sum()

    def _real(self) -> Any:
        return 1.0 * (np.arange(self.failures.size) < self.count)

    def likelihood(self) -> Likelihood:
        unseen = Term(self.sign * self.times, self.lost)
        exact = Term(self.sign * self.failures, self._real())
        return Likelihood(exact, above=unseen) if self.sign > 0 else Likelihood(exact, below=unseen)

    def informative(self) -> Any:
        return self.count

    def rough_sample(self) -> tuple[Vector, Any]:
        # A unit that was censored before the first failure says little, and may be at the origin.
        kept = jnp.concatenate(
            [self._real() > 0, (self.lost > 0) & (self.times > self.failures[0])]
        )
        values = self.sign * jnp.concatenate([self.failures, self.times])
        top = jnp.max(jnp.where(kept, values, -jnp.inf))
        return jnp.sort(jnp.where(kept, values, top)), kept.sum(dtype=values.dtype)

    def _lost_before_each_failure(self) -> Vector:
        return weight_below(self.times, self.lost, self.failures)

    def _oriented(self, law: laws.Law) -> laws.Law:
        return self.seen(law) if self.sign > 0 else Reflected(self.seen(law))

    def empirical(self, law: laws.Law, straighten: Callable[[Vector], Vector]) -> Steps:
        earlier = np.arange(self.failures.size) + self._lost_before_each_failure()
        at_risk = stored(jnp.maximum(self.n - earlier, 1))
        after = stored(1 - running_product(1 - self._real() / at_risk))
        last = jnp.max(jnp.where(self.lost > 0, self.times, -jnp.inf))
        end = jnp.where(
            last >= self.failures[-1], last, self.failures[-1] if self.stops else jnp.inf
        )
        before = jnp.pad(after[:-1], (1, 0))
        law = self._oriented(law)
        steps = Steps(
            law, self.failures, before, after, at_risk, end, self.n, self.sign, straighten
        )
        return (
            self._until_thin(steps) if self.stops and self.thins and self.times.size > 1 else steps
        )

    def _until_thin(self, steps: Steps) -> Steps:
        """Where few units are watched the cdf is so noisy that it would swamp any misfit."""
        real, rank = self._real() > 0, np.arange(self.failures.size)
        # This is n times the share watched.
        watched = stored(steps.at_risk / jnp.maximum(1 - steps.before, 1e-300))
        late = real & (rank + 1 > _LATE_FAILURE * self.count)
        least = _THIN * largest(jnp.where(late & (self.n >= SMALLEST_FLEET), watched, 0.0))
        kept = real & (watched >= least)
        top = largest(jnp.where(kept, steps.after, 0.0))
        last = largest(jnp.where(kept, self.failures, self.failures[0]))
        left = self.n - jnp.sum(kept, dtype=top.dtype) - running_sum(self.lost)
        thin = (self.lost > 0) & (self.times >= last) & (left < least * (1 - top))
        return dataclasses.replace(
            steps,
            failures=stored(jnp.minimum(steps.failures, last)),
            before=stored(jnp.minimum(steps.before, top)),
            after=stored(jnp.minimum(steps.after, top)),
            end=jnp.minimum(steps.end, -largest(jnp.where(thin, -self.times, -jnp.inf))),
        )

    def recorded(self, n: int) -> Recorded:
        place = jnp.arange(n, dtype=float)
        ends = jnp.searchsorted(jnp.cumsum(self.lost), place - self.count, "right")
        exact = place < self.count
        failures = self.failures[np.arange(n).clip(max=self.failures.size - 1)]
        values = jnp.where(exact, failures, self.times[ends.clip(max=self.times.size - 1)])
        # The sort is stable, so a failure stays before a unit that is censored at its value.
        values, event = lax.sort((values, exact), num_keys=1)
        columns = self.sign * values, event, kaplan_meier_jumps(event)
        return Recorded(*(column[:: self.sign] for column in columns))

    def _cells(self, law: laws.Law) -> tuple[Vector, Vector, Vector]:
        """Between censoring times: the cdf at the start, the share watched, and that failing."""
        failed = weight_below(self.failures, self._real(), self.times, "right")
        factors = reverse_kaplan_meier(self.lost, self.n, failed)
        watched = jnp.pad(jnp.cumprod(factors), (1, 0), constant_values=1)
        if isinstance(law, Defective):
            # A unit that never fails cannot be watched for ever.
            watched = watched * np.r_[np.ones(self.times.size), 0]
        starts = jnp.pad(self._oriented(law).cdf(self.times), (1, 0))
        return stored(starts), stored(watched), stored(watched * jnp.diff(starts, append=1.0))

    def expected_exact(self, law: laws.Law) -> Any:
        return self.n * self._cells(law)[2].sum()

    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Censored":
        """The failures are the first of n sorted uniforms, so the others need not be drawn."""
        starts, watched, masses = self._cells(law)
        bounds, drawn = running_sum(masses), np.arange(room.exact)
        is_unit = drawn < self.n
        uniforms = stored(-expm1(-draws.hazards(jnp.where(is_unit, 1 / (self.n - drawn), 0.0))))
        failed = (uniforms < bounds[-1]) & is_unit
        count = failed.sum(dtype=uniforms.dtype)
        v = jnp.minimum(uniforms, largest(jnp.where(failed, uniforms, 1e-9 * bounds[-1])))
        # Within a cell the cdf is a line in v.
        slopes = 1 / jnp.where(watched > 0, watched, 1.0)
        p = stored((v + broken_line(bounds[:-1], jnp.diff(slopes), v)).clip(1e-300, 1 - 1e-16))
        chances = -jnp.diff(watched) * (1 - starts[1:])
        if room.holds_all and self.times.size > _FEW_TIMES:
            # The other uniforms share out the censored units, and the last time takes any rest.
            totals = running_sum(chances)
            tops = jnp.where(totals < totals[-1], bounds[-1] + totals, 2.0)
            up_to = weight_below(uniforms, 1.0 * (is_unit & ~failed), tops)
            lost = jnp.diff(stored(up_to), prepend=0.0)
        else:
            further = draws.after(room.exact).uniforms(self.times.size)
            lost = multinomial(self.n - count, chances, further)
        failures = stored(self._oriented(law).quantile(p, 1 - p))
        return dataclasses.replace(self, failures=failures, count=count, lost=lost)

    def with_failures(self, failures: Vector) -> "Censored":
        return dataclasses.replace(self, failures=failures)

    def template(self, law: laws.Law) -> "Censored":
        """Very many censoring times are pooled, each pool at its mean. The last time is kept."""
        if self.times.size <= _MOST_TIMES:
            return self
        times, lost = self.times[self.lost > 0], self.lost[self.lost > 0]
        # Half of the pools follow the censored units, and half the failures.
        share = (
            np.cumsum(lost) / lost.sum()
            + np.searchsorted(self.failures, times) / self.failures.size
        ) / 2
        pool = np.r_[
            np.minimum(share[:-1] * (_MOST_TIMES - 1), _MOST_TIMES - 2).astype(int), _MOST_TIMES - 1
        ]
        totals = np.bincount(pool, lost)
        means = np.bincount(pool, lost * times)[totals > 0] / totals[totals > 0]
        return dataclasses.replace(self, times=padded(means), lost=padded(totals[totals > 0], 0))

    def comparable(self) -> "Censored":
        """If the last unit happens to fail, the cdf leaps to 1 however heavy the censoring.

        The tail beyond it would then swamp a statistic, so the p-value leaves it out.
        """
        return dataclasses.replace(self, stops=self.censors)

    def cautions(self, statistics: Sequence[str]) -> list[str]:
        """docs/censoring.md has the sizes."""
        if not (self.censors and self.lost.sum() > self.count / 2):
            return []
        if self.count < _FEW_FAILURES:
            return [note("conservative_few_exact")]
        if self.lost.sum() > 4 * self.count and np.count_nonzero(self.lost) > _FEW_TIMES:
            return [note("conservative_mostly_censored")]
        suprema = any(name.startswith(("ks", "kuiper")) for name in statistics)
        if suprema and np.count_nonzero(self.lost) > 1:
            return [note("conservative_censored_ks")]
        return []

    def mapped(self, function: Callable[[Any], Any]) -> Scheme:
        failures, times = (self.sign * function(self.sign * x) for x in (self.failures, self.times))
        return dataclasses.replace(super().mapped(function), failures=failures, times=times)  # type: ignore[call-arg]

    def __str__(self) -> str:
        lost, times = int(self.lost.sum()), self.times[self.lost > 0]
        what = "censored on the right" if self.sign > 0 else f"non-detect{'s' * (lost != 1)}"
        where = f" at {self.sign * times[0]:g}" if times.size == 1 else ""
        kind = (
            " (Type I)"
            if times.size == 1 and self.sign > 0 and times[0] > self.failures[-1]
            else ""
        )
        return ", ".join(
            filter(None, [f"{lost} {what}{where}{kind}" if lost else "", self._bounds()])
        )


class Progressive(Censored):
    """Progressive Type II: `lost` survivors are withdrawn at each failure, so `times` are those."""

    @classmethod
    def withdrawing(cls, failures: Any, removed: np.ndarray, **bounds: Any) -> "Progressive":
        return cls(
            failures, np.float64(len(removed)), failures, np.asarray(removed, float), **bounds
        )

    def _lost_before_each_failure(self) -> Vector:
        return jnp.cumsum(self.lost) - self.lost

    def expected_exact(self, law: laws.Law) -> Any:
        return self.count

    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Progressive":
        hazard = draws.hazards(1 / jnp.cumsum(self.lost[::-1] + 1)[::-1])
        failures = stored(self.seen(law).quantile(-expm1(-hazard), exp(-hazard)))
        return self.with_failures(failures)

    def with_failures(self, failures: Vector) -> "Progressive":
        return dataclasses.replace(self, failures=failures, times=failures)

    def template(self, law: laws.Law) -> "Progressive":
        return self

    def __str__(self) -> str:
        return ", ".join(
            filter(None, [f"{int(self.lost.sum())} withdrawn progressively", self._bounds()])
        )

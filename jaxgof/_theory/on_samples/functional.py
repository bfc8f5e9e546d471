"""A statistic as a black box: its value on ideal samples, moved, or with mass added at points."""

import functools
from collections.abc import Hashable
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import special

from ... import laws
from ..._nulls.base import Design
from ..._numerics.elementary import Scalar, Vector
from ..._numerics.host import BoundedCache
from ..._programs.program import Program, traced
from ..._statistics.base import Statistic
from ..._statistics.sample import Frame, Sample
from ...laws._host import cache_key, host_quantiles
from ..analysis import unresolved
from ..model import ContinuousModel, is_fitted_efficiently

# An ideal sample is Q((i + offset)/N). Three offsets average away most of a count's rounding, and
# these are lopsided so that no two values of a symmetric law tie in a sum.
_SMOOTH_OFFSETS, _ROUGH_OFFSETS = (0.5,), (0.57 - 1 / 3, 0.57, 0.57 + 1 / 3)
_LOGITS = np.linspace(-30, 30, 2**15 + 1)
_MOST_BYTES, _MOST_STEPS, _MOST_WORK_EACH = 3e8, 4000, 1e8
SMALLEST = 32

_quantile_tables: BoundedCache[np.ndarray] = BoundedCache(16)


class Functional:
    """Where a method takes `t`, it is the index of a process; None means the statistic itself.

    A `frozen` one holds the fit at the truth, so that thresholds on z stay where they are.
    """

    def __init__(
        self,
        statistic: Statistic,
        model: ContinuousModel,
        law: laws.Law,
        smooth: bool,
        frozen: bool = False,
    ) -> None:
        self.statistic, self.model, self.law = statistic, model, law
        self.smooth, self.frozen = smooth, frozen
        self.offsets = _SMOOTH_OFFSETS if smooth else _ROUGH_OFFSETS
        self._truth = {k: np.float64(v) for k, v in model.parameters.items()} if frozen else None
        self._table = _quantile_tables.get(
            cache_key(law),
            lambda: host_quantiles(law, special.expit(_LOGITS), special.expit(-_LOGITS)),
        )
        self._bound = functools.cache(self._bind)

    def with_known_fit(self, model: ContinuousModel | None = None) -> "Functional":
        """Frozen if that is equivalent, which is for an efficient fit under the null."""
        efficient = is_fitted_efficiently(self.statistic, self.model)
        if not (efficient and self.model.null.free and self.law is self.model.law):
            return self
        model = model or self.model
        return Functional(self.statistic, model, model.law, self.smooth, frozen=True)

    def quantiles(self, logits: np.ndarray) -> np.ndarray:
        return np.interp(logits, _LOGITS, self._table)

    def _bind(self, n: int) -> tuple[Design, Statistic, Frame]:
        design = self.model.design(n)
        statistic = self.statistic.bind(design)
        return design, statistic, Frame.of(design, statistic.constants(design))

    def _program(
        self, n: int, name: Hashable, build: Any, extra: Any, row: Any, t: Any
    ) -> tuple[Program, Any]:
        design, statistic, frame = self._bound(n)

        def evaluate(shared: Any, row: Vector, index: Scalar) -> Scalar:
            frame, truth, extra = shared
            sample = Sample(frame, build(extra, row)[design.left : n - design.right], truth)
            return statistic(sample) if t is None else statistic.path_at(sample, index)  # type: ignore[attr-defined]

        shared = frame, self._truth, extra
        key = name, statistic.identity(design), n, t is None
        return traced(key, evaluate, shared, row, np.float64(0)), shared

    def _map(
        self, n: int, name: Hashable, build: Any, extra: Any, rows: np.ndarray, t: Any
    ) -> np.ndarray:
        program, shared = self._program(n, name, build, extra, rows[0], t)
        index = np.broadcast_to(np.asarray(0 if t is None else t, float), len(rows))
        values = program.map(shared, rows, index, by_numpy=True)
        if not np.isfinite(values).all():
            raise unresolved(
                self.statistic, "it was not finite on samples near the ideal one, or with a tie"
            )
        return values

    def of_samples(self, logits: np.ndarray, t: Any = None) -> np.ndarray:
        """The value for each row of sorted logits of probabilities."""
        return self._map(logits.shape[1], "sample", lambda _, x: x, (), self.quantiles(logits), t)

    def of_ideal(self, n: int, t: Any = None) -> np.ndarray:
        """The value at the ideal sample, for each t."""
        rows = np.repeat([ideal_logits(n, offset) for offset in self.offsets], np.size(t), axis=0)
        index = None if t is None else np.tile(t, len(self.offsets))
        return self.of_samples(rows, index).reshape(len(self.offsets), *np.shape(t)).mean(axis=0)

    def with_masses(self, n: int, copies: int, logits: np.ndarray, t: Any = None) -> np.ndarray:
        """By offset and row: the value when `copies` of the row's points join an ideal sample."""
        points, build = self.quantiles(logits), functools.partial(_inserted, copies)
        bases = (
            self.quantiles(ideal_logits(n - copies * logits.shape[1], v)) for v in self.offsets
        )
        return np.array(
            [self._map(n, ("masses", copies), build, base, points, t) for base in bases]
        )

    def with_outliers(self, n: int, x: np.ndarray) -> np.ndarray:
        """The value when each x joins an ideal sample. It need not be finite."""
        base, build = self.quantiles(ideal_logits(n - 1)), functools.partial(_inserted, 1)
        program, shared = self._program(n, ("masses", 1), build, base, x[:1], None)
        return program.map(shared, x[:, None], 0 * x, by_numpy=True)

    def weights(self, t: np.ndarray) -> np.ndarray:
        """A process's weight function, at the true parameters."""
        design, statistic, frame = self._bound(SMALLEST)

        def weight(shared: Any, index: Scalar) -> Scalar:
            return statistic.weight_at(Sample(*shared), index)  # type: ignore[attr-defined]

        truth = {name: np.float64(value) for name, value in self.model.parameters.items()}
        shared = frame, self.quantiles(ideal_logits(design.count)), truth
        key = "weight", statistic.identity(design)
        return traced(key, weight, shared, t[0]).map(shared, t, by_numpy=True)

    def affordable(self, evaluations: float, work: float, most: int, t: Any = None) -> int:
        """The largest power of two up to `most` at which so many evaluations take this much work.

        Sizes are tried from below, since even tracing a large one could exhaust memory.
        """

        def measure(n: int) -> np.ndarray:
            program, _ = self._program(n, "sample", lambda _, x: x, (), np.empty(n), t)
            return np.array(
                [
                    program.work(evaluations) / work,
                    program.memory(by_numpy=True) / _MOST_BYTES,
                    program.steps,
                ]
            )

        n, before, now = 4 * SMALLEST, measure(SMALLEST), measure(4 * SMALLEST)
        while True:
            limits = np.array([1, 1, max(_MOST_STEPS, before[2])])
            growth = np.maximum(np.log(now / before) / np.log(4), 1e-9)
            doublings = int(np.floor(np.clip(np.min(np.log2(limits / now) / growth), -9, 9)))
            if doublings < 2 or 2 * n >= most:
                break
            n, before, now = 4 * n, now, measure(4 * n)
        if now[0] * work / evaluations > _MOST_WORK_EACH and n == 4 * SMALLEST:
            raise unresolved(self.statistic, f"its code is too costly to analyse, even at n = {n}")
        return int(np.clip(n * 2.0**doublings, 2 * SMALLEST, most))


def ideal_logits(n: int, offset: float = 0.5) -> np.ndarray:
    ranks = np.arange(n) + offset
    return np.log(ranks / (n - ranks))


def levels(largest: int, heavy: bool) -> tuple[np.ndarray, int]:
    """Three sizes, and the copies of each added point. Heavy ones balance noise against bias."""
    return largest // np.array([4, 2, 1]), 2 ** int(0.7 * np.log2(largest) - 2.5) if heavy else 1


def _inserted(copies: int, base: Vector, points: Vector) -> Vector:
    """The sorted union, with no sort."""
    for point in points:
        below = jnp.pad(base, (copies, 0), constant_values=-jnp.inf)
        above = jnp.pad(base, (0, copies), constant_values=jnp.inf)
        base = jnp.clip(point, below, above)
    return base

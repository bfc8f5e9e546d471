"""Trials of the test under a family that only SciPy can fit."""

from collections.abc import Callable, Sequence

import numpy as np

from .._nulls.base import Design
from .._numerics.random import Stream
from .._sampling.foreign import ForeignReader
from .._statistics.base import Statistic
from ..laws import Law
from ..laws._host import quantiles_to_draw
from .plan import Plan
from .trials import Trial, Trials


def foreign_trials(plan: Plan, design: Design, statistics: Sequence[Statistic]) -> Trials:
    reader, seed = (
        ForeignReader(plan.null, statistics, design.n, design.left, design.right),
        plan.settings.seed,
    )

    def pair(x: np.ndarray, index: int, stream: Stream) -> tuple[np.ndarray, np.ndarray, float]:
        """The log odds of a sample and of its bootstrap sample, and its first fitted shape."""
        parameters, odds = reader.refitted(x)
        if parameters is None or stream == Stream.NULL:
            return odds, odds, 0.0
        again = reader.redrawn(plan.null.member(parameters), seed, Stream.BOOTSTRAP, index)
        return odds, reader.refitted(again)[1], next((parameters[k] for k in plan.null.shapes), 0.0)

    def under(law: Law, stream: Stream) -> Callable[[np.ndarray], Trial]:
        def tried(replicates: np.ndarray) -> Trial:
            u = np.array([reader.uniforms(seed, stream, k) for k in replicates])
            rows = quantiles_to_draw(law, u, 1 - u)
            pairs = (pair(x, k, stream) for x, k in zip(rows, replicates, strict=True))
            odds, again, shapes = map(np.array, zip(*pairs, strict=True))
            values, never = reader.values(odds), np.zeros(len(rows), bool)
            return Trial(values, values, reader.values(again), shapes, never, ~never)

        return tried

    return Trials(reader.statistics, under, "could not be fitted by SciPy", chunk=100)

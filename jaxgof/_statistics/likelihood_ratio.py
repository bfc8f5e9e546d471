"""Zhang's (2002) likelihood-ratio analogues of the EDF statistics."""

from typing import Any, ClassVar

import jax.numpy as jnp

from .._numerics.elementary import Scalar, Vector, log, stored
from .edf import AbstractCompleteUniformStatistic, fitted_uniforms
from .limit_kinds import NOT_SMOOTH, LimitKind
from .sample import Sample


class AbstractZhangStatistic(AbstractCompleteUniformStatistic):
    takes_logs: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = NOT_SMOOTH
    float32_limit: ClassVar[int] = 200

    def terms(self, sample: Sample) -> tuple[Any, Vector, Vector, Vector, Vector]:
        """The ranks, i - ½, n - i + ½, and the two log tails."""
        values = fitted_uniforms(sample, self.estimator)
        ranks = values.ranks
        above = jnp.maximum(ranks.n - ranks.position, 0) + 0.5
        return ranks, ranks.position - 0.5, above, *values.log_tails()


class ZhangA(AbstractZhangStatistic):
    """Zhang's Z_A: the likelihood-ratio analogue of A²."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return -ranks.sum(lower / above + upper / below)


class ZhangC(AbstractZhangStatistic):
    """Zhang's Z_C: the likelihood-ratio analogue of W²."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return ranks.sum((upper - lower - log((above - 0.25) / (below - 0.25))) ** 2)


class ZhangK(AbstractZhangStatistic):
    """Zhang's Z_K: the likelihood-ratio analogue of D."""

    def __call__(self, sample: Sample) -> Scalar:
        ranks, below, above, lower, upper = self.terms(sample)
        return ranks.max(
            stored(below * (log(below / ranks.n) - lower) + above * (log(above / ranks.n) - upper))
        )

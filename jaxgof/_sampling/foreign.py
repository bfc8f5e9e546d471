"""Samples under a family that only SciPy can fit, one at a time on the host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.base import Design
from .._nulls.foreign import ScipyFamily
from .._nulls.registry import as_null
from .._numerics.random import Stream
from .._statistics.base import Statistic
from .._statistics.observation import observe


class ForeignReader:
    """Statistics of the fitted cdf, which they see as the log odds of a logistic sample."""

    def __init__(
        self, null: ScipyFamily, statistics: Sequence[Statistic], n: int, left: int, right: int
    ) -> None:
        Design(null, n, left, right)  # type: ignore[arg-type]
        for each in statistics:
            if not each.distribution_free or each.fitted_by() not in (None, "ml"):
                raise NotApplicableError(
                    f"The statistic {each} does not apply to SciPy's {null}. Use one of the fitted "
                    "cdf, such as ad, cvm or ks, with SciPy's own fit; or write a `custom_null`."
                )
        self.null, self.design = null, Design(as_null("logistic(0, 1)"), n, left, right)
        self.statistics = tuple(each.bind(self.design) for each in statistics)

    def uniforms(self, seed: int, stream: Stream, replicate: int) -> np.ndarray:
        """The observed part of a sorted sample."""
        design = self.design
        u = np.random.default_rng([seed, stream, design.n, replicate]).uniform(size=design.n)
        return np.sort(u)[design.left : design.n - design.right]

    def redrawn(self, law: Any, seed: int, stream: Stream, replicate: int) -> np.ndarray:
        design, rng = self.design, np.random.default_rng([seed, stream, self.design.n, replicate])
        return np.sort(law.rvs(design.n, random_state=rng))[design.left : design.n - design.right]

    def refitted(self, x: np.ndarray) -> tuple[dict[str, float] | None, np.ndarray]:
        """The parameters and the log odds; None and NaN if SciPy fails."""
        try:
            parameters = self.null.fit(x, self.design.left, self.design.right)
        except InputError:
            return None, np.full(x.size, np.nan)
        return parameters, self.null.log_odds(x, parameters)

    def values(self, log_odds: np.ndarray) -> np.ndarray:
        """A row of statistics for each row of log odds."""
        found = np.array([each.value for each in observe(self.design, self.statistics, log_odds)])
        return np.where(np.isnan(log_odds).any(axis=1), np.nan, found).T

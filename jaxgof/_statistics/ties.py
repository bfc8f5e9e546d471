"""How close two values of a statistic must be to count as equal."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from .._nulls.base import Design
from .._programs.rounding import Exactness, Roundoff, rounding_in
from ..laws._host import host_quantiles
from .base import Statistic
from .battery import Battery
from .evaluation import observe
from .user import UserStatistic
from .users_code import alone, users_codes

_PILOT_SAMPLES = 24


#: A statistic's values on samples from one member of the null, for rows of sorted probabilities.
Probe = Callable[[Statistic, np.ndarray], np.ndarray]


@dataclasses.dataclass(eq=False)
class Ties:
    design: Design
    statistic: Statistic
    probe: Probe
    #: That of the simulation.
    dtype: type = float
    #: What the kind of sample itself needs.
    least_relative: float = 1e-12
    least_floor: float = 0.0

    @functools.cached_property
    def _rounding(self) -> Roundoff | None:
        """In the user's code, if it runs any."""
        if isinstance(self.statistic, UserStatistic):
            return self.statistic.rounding(self.design)
        found = [rounding_in(code.graph) for code in users_codes(self.statistic, self.design)]
        return Roundoff([Exactness.VARYING], max(each.spacing for each in found)) if found else None

    @functools.cached_property
    def _spacing(self) -> float:
        return max(float(np.finfo(self.dtype).eps), self._rounding.spacing if self._rounding else 0)

    @property
    def relative(self) -> float:
        own = 16 * self._rounding.spacing if self._rounding else 0.0
        return max(self.least_relative, 4 * float(np.finfo(self.dtype).eps), own)

    def slack(self, points: np.ndarray) -> np.ndarray:
        """Values within this distance of each point tie with it."""
        sizes = np.abs(np.nan_to_num(points, posinf=0, neginf=0))
        return np.maximum(self.relative * sizes, self.floor(points))

    def floor(self, points: np.ndarray) -> float:
        return max(self.least_floor, self._after_a_subtraction(points))

    def _after_a_subtraction(self, points: np.ndarray) -> float:
        """There an error is not relative: `share - 0.4` may be 0 or 3e-8."""
        if self._rounding is None or isinstance(self.statistic, Battery):
            return 0.0
        kind, smallest = self._rounding.kinds[0], np.nanmin(np.abs(points), initial=np.inf)
        # The pilot is spared where it could not matter.
        if kind == Exactness.CANCELLED and (self._spacing > 1e-9 or smallest < 1e-3):
            spread, noise = self._pilot
            return 256 * self._spacing * spread
        if kind == Exactness.VARYING and smallest < self._spacing**0.5:
            spread, noise = self._pilot
            # Such as the mean of a sample that is standardised to a mean of zero.
            return 100 * max(noise, spread) if noise > 0.01 * spread else 0.0
        return 0.0

    @functools.cached_property
    def _pilot(self) -> tuple[float, float]:
        """The spread of the values under the null, and how far rounding the sample moves them."""
        generator = np.random.default_rng(0)
        u = np.sort(generator.uniform(size=(_PILOT_SAMPLES, self.design.n)))
        u = u[:, self.design.left : self.design.n - self.design.right]
        moved = np.sort(u * (1 - 4 * self._spacing * generator.uniform(size=u.shape)))
        values, others = self.probe(self.statistic, np.r_[u, moved]).reshape(2, -1)
        finite = np.isfinite(values) & np.isfinite(others)
        if not finite.any():
            return 0.0, 0.0
        values, others = values[finite], others[finite]
        spread = np.quantile(np.abs(values - np.median(values)), 0.8)
        return float(spread), float(np.quantile(np.abs(values - others), 0.8))


def on_standard_samples(design: Design, statistic: Statistic, u: np.ndarray) -> np.ndarray:
    """Its value at the quantiles of one member of the null, for each row of probabilities."""
    null, law = design.null.standard(dict.fromkeys(design.null.shapes, 0.5))
    standard = dataclasses.replace(design, null=null)
    return observe(standard, [alone(statistic)], host_quantiles(law, u))[0].value

"""The interface of an estimator."""

import abc
from typing import Any, ClassVar

from .._nulls.base import Design, Fit, Normalised, Null
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Vector
from .._order_statistics.ranks import Ranks


class Estimator(abc.ABC):
    """A way to fit the free parameters of some nulls."""

    name: str
    #: Whether it is asymptotically as good as maximum likelihood.
    efficient: ClassVar[bool] = True
    #: How many of the smallest values the fit uses up, so that statistics skip them.
    spent: ClassVar[int] = 0
    #: Whether its fit can leave values outside the fitted support.
    strays: ClassVar[bool] = False
    #: Its name in a sentence, if it stands in for maximum likelihood.
    title: ClassVar[str] = ""

    @abc.abstractmethod
    def suits(self, null: Null) -> bool:
        """Whether it is one of this family's estimators."""

    def fit_sample(
        self, null: Null, x: Vector, data: Normalised, ranks: Ranks, constants: dict[str, Any]
    ) -> Fit:
        """Override this in place of `fit` to see the values in their own units."""
        return self.fit(null, data.y, ranks, constants)

    def fit(self, null: Any, y: Vector, ranks: Ranks, constants: dict[str, Any]) -> Fit:
        """The fit to a normalised sample."""
        raise NotImplementedError

    def check(self, design: Design) -> None:
        """Raise if it suits the null but not this design."""
        return None

    def relevant(self, null: Null) -> tuple[str, ...]:
        """The free parameters that would not matter to a statistic's law, but for this fit."""
        return ()

    def cautions(self, design: Design) -> list[str]:
        """Where a bootstrap with this fit was measured to miss its size; see docs/nulls.md."""
        return []

    def is_usual(self, null: Null, censored: bool) -> bool:
        """Whether custom prefers it here to maximum likelihood."""
        return False

    def constants(self, design: Design) -> dict[str, Any]:
        """Host-computed arrays that `fit` reads."""
        return {}

    def touches_the_support(self, design: Design) -> bool:
        """Whether it puts a value on an end of the fitted support, where a log tail is -inf."""
        return False


class AbstractLocationScaleEstimator(Estimator):
    def suits(self, null: Null) -> bool:
        return isinstance(null, LocationScale)

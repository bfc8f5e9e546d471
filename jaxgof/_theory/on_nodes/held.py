"""A statistic's code with its fit held at θ, and the equations in θ that the fit solves."""

import abc
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._estimators.base import Estimator
from ..._estimators.registry import estimator_for
from ..._nulls.base import Fit, Normalised
from ..._numerics.elementary import Scalar, Vector
from ..._statistics.base import IsNorm, Statistic
from ..._statistics.sample import Frame, Sample
from ..._statistics.users_code import users_codes
from ..._weighing.axes import TwoSamples, UnweighableError
from ..._weighing.derivatives import Function
from ..._weighing.plan import SIZES
from ..model import ContinuousModel

# Efficient, but found by a search or from the extremes. The likelihood's equations stand in.
_LIKE_THE_LIKELIHOOD = ("ml", "mps", "guarded", "docked", "gls")


class Held(abc.ABC):
    """θ holds the null's free parameters. The equations are for each of some `directions` in it."""

    sizes: tuple[int, ...] = SIZES
    #: Whether the equations are only as good as the real fit's to first order.
    approximate: bool = False
    by_likelihood: bool = False
    #: Whether the model's table of influence functions stands in for any equations.
    by_table: bool = False
    two_samples: TwoSamples | None = None

    def __init__(self, statistic: Statistic, model: Any, start: dict[str, Any]) -> None:
        self.statistic, self.model, self._start = statistic, model, start
        self.start = np.array([start[name] for name in model.null.free], float)

    def parameters(self, theta: Vector) -> dict[str, Any]:
        return self._start | dict(zip(self.model.null.free, theta, strict=True))

    @abc.abstractmethod
    def value(self, n: int) -> Function:
        """The statistic; or a process at t, times the root of any weight."""

    @abc.abstractmethod
    def equations(self) -> tuple[Callable[[int], Function] | None, np.ndarray]:
        """Equation number t, for a size; and the directions. Call it after `value` was traced."""


def chosen(values: Vector, t: Scalar) -> Scalar:
    return jnp.where(np.arange(values.size) == t, values, 0.0).sum()


def derivative(function: Callable[[Vector], Scalar], theta: Vector, t: Scalar) -> Scalar:
    """In parameter number t."""
    return jax.jvp(function, (theta,), (jnp.where(np.arange(theta.size) == t, 1.0, 0.0),))[1]


class _SampleInUnits(Sample):
    """Normalised by fixed units, in place of its own range."""

    def __init__(
        self, frame: Frame, x: Vector, truth: Any, units: Fit, asked: set[Estimator]
    ) -> None:
        super().__init__(frame, x, truth)
        loc, scale = jnp.asarray(units.loc, x.dtype), jnp.asarray(units.scale, x.dtype)
        self.y = (self.null.straightened(x) - loc) / scale
        self.data, self._asked = Normalised(self.y, loc, scale), asked

    def fit(self, estimator: Any = None) -> Fit:
        self._asked.add(self.estimator(estimator))
        return super().fit(estimator)


class HeldFit(Held):
    """Under a continuous null. With a `start`, the law is an alternative whose fit is near it."""

    model: ContinuousModel

    def __init__(
        self, statistic: Statistic, model: ContinuousModel, start: dict[str, Any] | None = None
    ) -> None:
        if model.censored:
            raise UnweighableError("censoring")
        super().__init__(statistic, model, model.parameters | (start or {}))
        self._under_the_null = start is None
        self._asked: set[Estimator] = set()

    def _sample(self, n: int, x: Vector, truth: Any, constants: dict[str, Any]) -> Sample:
        unscaled = Normalised(x, np.float64(0), np.float64(1))  # type: ignore[arg-type]
        units = self.model.null.fit_at(self._start, unscaled)
        frame = Frame.of(self.model.design(n), constants)
        return _SampleInUnits(frame, x, truth, units, self._asked)

    def value(self, n: int) -> Function:
        design = self.model.design(n)
        statistic = self.statistic.bind(design)
        constants = statistic.constants(design)
        # This records the code at this size, so that an edit of it outdates the analysis.
        users_codes(statistic, design)

        def value(x: Vector, theta: Vector, t: Scalar, *_: Any) -> Scalar:
            sample = self._sample(n, x, self.parameters(theta), constants)
            return (
                statistic.term_at(sample, t) if isinstance(statistic, IsNorm) else statistic(sample)
            )

        return value

    def equations(self) -> tuple[Callable[[int], Function] | None, np.ndarray]:
        null = self.model.null
        if not (null.free and self._asked):
            return None, np.zeros((0, len(null.free)))
        if len(self._asked) > 1:
            raise UnweighableError("several fits")
        (estimator,), directions = self._asked, np.eye(len(null.free))
        by_scores = _LIKE_THE_LIKELIHOOD if self._under_the_null else ("ml",)
        if not (estimator.efficient and estimator.name in by_scores):
            return lambda n: self._estimates(estimator, n), directions
        self.by_likelihood, self.approximate = True, estimator.name != "ml"
        if self._under_the_null and self.model.has_a_delicate_end:
            self.by_table = self.approximate = True
            return None, self.model.nuisance_directions
        if any(null.moving_ends()):
            raise UnweighableError("a support that moves with the fit")
        return lambda n: self._score, directions

    def _score(self, x: Vector, theta: Vector, t: Scalar, *_: Any) -> Scalar:
        def likelihood(theta: Vector) -> Scalar:
            return self.model.null.member(self.parameters(theta)).logpdf(x).mean()

        return derivative(likelihood, theta, t)

    def _estimates(self, estimator: Estimator, n: int) -> Function:
        constants = estimator_for(estimator, self.model.design(n)).constants(self.model.design(n))

        def gap(x: Vector, theta: Vector, t: Scalar, *_: Any) -> Scalar:
            found = self._sample(n, x, None, constants).parameters(estimator)
            return chosen(jnp.stack([found[name] for name in self.model.null.free]) - theta, t)

        return gap

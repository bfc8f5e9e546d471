"""A scheme under a null, as the statistics see it. The data and the replicates both go this way."""

import copy
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from .._estimators.user import UserEstimator
from .._nulls.base import Parameters
from .._numerics.elementary import Scalar, Vector, stored
from .._order_statistics.recorded import Recorded
from .._statistics.empirical import Cells, Steps
from .._statistics.sample import AbstractSample, Frame, Sample
from .base import Scheme
from .fitting import Estimate, information, maximise_likelihood, rough_start
from .objective import Objective


class SchemeSample(AbstractSample):
    """The frame's `count` is the number of units, wherever a user's code needs it."""

    def __init__(
        self, frame: Frame, scheme: Scheme, start: Parameters | None, guarded: bool
    ) -> None:
        """Without a `start`, the fit finds one. For `guarded`, see `maximise_likelihood`."""
        super().__init__(frame.constants | frame.knots)
        self.frame, self.null, self.scheme, self.form = frame, frame.null, scheme, scheme.form
        self._start, self._guarded = start, guarded
        self._estimates: dict[UserEstimator | None, Estimate] = {}

    def estimate(self, estimator: Any = None) -> Estimate:
        own = estimator if isinstance(estimator, UserEstimator) else None
        if own not in self._estimates:
            found = self._by_likelihood() if own is None else self._by_the_user(own)
            self._estimates[own] = found._replace(parameters=jax.tree.map(stored, found.parameters))
        return self._estimates[own]

    def _by_likelihood(self) -> Estimate:
        start = rough_start(self.null, self.scheme) if self._start is None else self._start
        return maximise_likelihood(self.null, self.scheme, start, self._guarded)

    def _by_the_user(self, estimator: UserEstimator) -> Estimate:
        found = estimator.estimates(self.null, self._recorded())
        if "scale" in found:
            found["scale"] = jnp.where(found["scale"] > 0, found["scale"], jnp.nan)
        return Estimate(self.null.typical() | found, jnp.asarray(True))

    def _recorded(self) -> Recorded:
        return self.shared("recorded", lambda: self.scheme.recorded(self.frame.count))

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        found = self.estimate(estimator).parameters
        return {name: found[name] for name in self.null.reported}

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, Recorded]:
        recorded = self._recorded()
        z = self.null.standardised(recorded.raw, self.estimate(estimator).parameters)
        return stored(z), recorded

    def converged(self) -> Any:
        return jnp.all(jnp.asarray([True, *(each.converged for each in self._estimates.values())]))

    def empirical(self, estimator: Any = None) -> Steps | Cells:
        found = self.estimate(estimator)
        return self.shared(
            ("empirical", id(found)),
            lambda: self.scheme.empirical(
                self.null.member(found.parameters), self.null.straightened
            ),
        )

    def ordered(self) -> Sample:
        """The failures of a progressive sample, for the tests on their spacings."""
        exact = self.scheme.likelihood().exact
        assert exact is not None
        frame = dataclasses.replace(self.frame, capacity=exact.values.size, count=exact.values.size)
        return self.shared("ordered", lambda: Sample(frame, exact.values))

    def comparable(self) -> "SchemeSample":
        """With the same fits; see `Scheme.comparable`."""
        if (scheme := self.scheme.comparable()) is self.scheme:
            return self
        other = copy.copy(self)
        other.scheme, other._shared = scheme, {}
        return other

    def is_impossible(self) -> Any:
        exact = self.scheme.likelihood().exact
        # A start is the member that the sample was drawn from.
        if self._start is not None or exact is None:
            return jnp.asarray(False)
        return self.null.excludes(exact.values) & (self.scheme.informative() > 0)

    def is_untestable(self) -> Any:
        exact, informative = self.scheme.likelihood().exact, self.scheme.informative()
        if exact is None:
            return informative < len(self.null.free)
        used = exact.counts > 0
        low, high = (jnp.max(jnp.where(used, k * exact.values, -jnp.inf)) for k in (-1, 1))
        return ~((informative >= self.null.fewest) & (-low < high))

    def pooling_key(self) -> Scalar:
        return self.scheme.informative()

    def summaries(self) -> dict[str, Any]:
        """Those of one member are of the first fit that was made."""
        null, scheme, estimates = self.null, self.scheme, list(self._estimates.values())
        member, by_likelihood = estimates[0].parameters, self._estimates.get(None)
        return {
            "estimates": estimates,
            "information": by_likelihood and information(null, scheme, by_likelihood),
            "log likelihood": Objective(null, scheme, None, joins_tails=True)(member),
            "expected exact": scheme.expected_exact(null.member(member)),
        }

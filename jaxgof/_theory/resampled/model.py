"""A null that resamples, with the law that the data have under it."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from ... import laws
from ..._errors import NotApplicableError
from ..._nulls.base import Design, Null
from ..._nulls.resampling.base import AbstractResamplingNull
from ..._numerics.elementary import Scalar, Vector
from ..._programs.program import call
from ..._statistics.base import Statistic
from ..._statistics.process import ProcessStatistic
from ..._statistics.two_samples import MaximumMeanDiscrepancy
from ..._statistics.user import UserStatistic
from ..._weighing.axes import UnweighableError
from ...laws._host import cache_key, host_quantiles
from ..analysis import Analysis, unresolved
from ..families import Direction, FamilyLike
from .in_pairs import IN_PAIRS

#: A statistic of its samples; or a process at t, times the root of any weight.
Definition = Callable[[tuple[Vector, ...], Scalar], Scalar]

_REMEDY = (
    "Write ranks as comparisons of pairs, such as x[:, None] < y, and a supremum over t with "
    "`jaxgof.process`"
)
_SOME_SIZE, _POINTS_FOR_A_MEDIAN = 53, 2001


@dataclasses.dataclass(frozen=True, eq=False)
class ResampledModel(abc.ABC):
    """Its samples are of numbers, and of one size n."""

    null: AbstractResamplingNull
    laws: tuple[laws.Law, ...]
    #: Binds a statistic to a design, as a test would.
    binder: Callable[[Design, Statistic], Statistic]

    window: ClassVar[tuple[float, float]] = 0.0, 1.0

    @functools.cached_property
    def key(self) -> Hashable:
        return type(self), tuple(map(cache_key, self.laws)), *self.null.known_values().values()

    def design(self, n: int) -> Design:
        return Design(
            cast(Null, self.null.for_samples(((n,),) * self.null.samples[0])), n, limiting=True
        )

    def bind(self, statistic: Statistic, n: int) -> Statistic:
        return self.binder(self.design(n), statistic)

    @abc.abstractmethod
    def direction(self, family: FamilyLike, theta0: float | None) -> Direction:
        """Its information is that of the best test of this null, for each of the n units."""

    @abc.abstractmethod
    def on_nodes(self, statistic: Statistic) -> Analysis: ...

    def analysis(self, statistic: Statistic) -> Analysis:
        try:
            if self.null.is_paired and statistic.runs_users_code:
                self._refuse_a_use_of_order(statistic)
            return self.on_nodes(statistic)
        except UnweighableError as error:
            seen = f"its code has {str(error) or 'a corner at the null'}"
            raise unresolved(statistic, seen, _REMEDY) from None

    def definition(self, statistic: Statistic) -> Definition:
        if isinstance(statistic, UserStatistic):
            return functools.partial(self._users_code, statistic)
        function = IN_PAIRS.get((self.null.form, type(statistic)))
        if function is None:
            raise NotApplicableError(f"No efficiency is known for {statistic.name} here.")
        if isinstance(statistic, MaximumMeanDiscrepancy):
            bandwidth = statistic.bandwidth or _median_distance(self.laws[0])
            function = functools.partial(function, bandwidth=bandwidth)
        return lambda samples, t: function(*samples)

    def _users_code(self, statistic: UserStatistic, samples: tuple[Vector, ...], t: Scalar) -> Any:
        found = statistic.code_on(
            samples if samples[1:] else samples[0], t, self.null.known_values()
        )
        if not isinstance(statistic, ProcessStatistic):
            return found
        return found[0] if statistic.supremum else found[0] * jnp.sqrt(found[1])

    def _refuse_a_use_of_order(self, statistic: Statistic) -> None:
        """Nodes are in order, but a function of units gets them as they came."""
        rng, definition = np.random.default_rng(0), self.definition(statistic)
        x = np.array([host_quantiles(law, rng.uniform(size=_SOME_SIZE)) for law in self.laws])
        value = jax.vmap(lambda rows: definition(tuple(rows), np.median(x)))
        own, shuffled = call(object(), value, np.array([x, rng.permutation(x, axis=1)]))
        if not np.isclose(own, shuffled, 1e-6, 1e-9, equal_nan=True):
            raise UnweighableError("a use of the units' order")


def _median_distance(law: laws.Law) -> float:
    x = host_quantiles(law, (np.arange(_POINTS_FOR_A_MEDIAN) + 0.5) / _POINTS_FOR_A_MEDIAN)
    return float(np.median(np.abs(x[:, None] - x)))

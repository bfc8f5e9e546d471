"""A null that resamples, with the law that the data have under it."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import ClassVar, cast

import jax
import numpy as np

from ... import laws
from ..._errors import NotApplicableError
from ..._nulls.base import Design, Null
from ..._nulls.resampling.base import AbstractResamplingNull
from ..._numerics.elementary import Scalar, Vector
from ..._programs.program import call
from ..._statistics.base import Statistic
from ..._statistics.in_pairs import in_pairs
from ..._statistics.user import UserStatistic
from ..._weighing.axes import UnweighableError
from ..._weighing.plan import CHECKED_SIZE
from ...laws._host import cache_key, host_quantiles
from ..analysis import Analysis, unresolved
from ..families import Direction, FamilyLike

#: A statistic of its samples, and 1; or a process at t, and its weight.
Definition = Callable[[tuple[Vector, ...], Scalar], tuple[Scalar, Scalar | float]]

_REMEDY = (
    "Write ranks as comparisons of pairs, such as x[:, None] < y, and a supremum over t with "
    "`jaxgof.process`"
)
_HEAVY_TAILS = "The law's tails may be too heavy for it"


def depends_on_what_is_kept(statistic: Statistic) -> NotApplicableError:
    return unresolved(
        statistic,
        "its leading term varies with what no arrangement changes, such as the pooled sample",
        "Write it so that it vanishes under every law of the null, as a difference of samples does",
    )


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
            remedy = _HEAVY_TAILS if "not finite" in seen else _REMEDY
            raise unresolved(statistic, seen, remedy) from None

    def definition(self, statistic: Statistic) -> Definition:
        if not isinstance(statistic, UserStatistic):
            function = in_pairs(statistic, self.null.form, self.laws[0])
            return lambda samples, t: (function(*samples), 1.0)
        parameters = self.null.known_values()
        return lambda samples, t: statistic.code_on(
            samples if samples[1:] else samples[0], t, parameters
        )

    def _refuse_a_use_of_order(self, statistic: Statistic) -> None:
        """Nodes are in order, but a function of units gets them as they came."""
        rng, definition = np.random.default_rng(0), self.definition(statistic)
        x = np.array([host_quantiles(law, rng.uniform(size=CHECKED_SIZE)) for law in self.laws])
        value = jax.vmap(lambda rows: definition(tuple(rows), np.median(x))[0])
        own, shuffled = call(object(), value, np.array([x, rng.permutation(x, axis=1)]))
        if not np.isclose(own, shuffled, 1e-6, 1e-9, equal_nan=True):
            raise UnweighableError("a use of the units' order")

"""A user's own function as an estimator."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

from .._errors import InputError
from .._nulls.base import AbstractNull, Design, Fit, Normalised, Null
from .._numerics.elementary import Scalar, Vector
from .._order_statistics.ranks import Ranks
from .._order_statistics.recorded import Recorded, reads_censoring
from .._programs.code import Code, code_of, current
from .._programs.unfused import behind_barriers, unfused
from .._programs.user_code import marked, name_of, required_after, traceable
from .base import Estimator


@dataclasses.dataclass(frozen=True)
class UserEstimator(Estimator):
    """Your function from the sorted sample, in its own units, to the free parameters."""

    function: Callable[..., Any]
    efficient: ClassVar[bool] = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    def __str__(self) -> str:
        return self.name

    def suits(self, null: AbstractNull) -> bool:
        return bool(null.free)

    def functions(self) -> list[Any]:
        return [self.function]

    def sees_censoring(self, parameters: Iterable[str] = ()) -> bool:
        return reads_censoring(required_after(self.function, 1))

    def sees_units(self, parameters: Iterable[str] = ()) -> bool:
        return True

    def estimates(self, null: AbstractNull, recorded: Recorded) -> dict[str, Scalar]:
        """The free parameters."""
        return unfused(lambda: self._own_code(null, behind_barriers(recorded)))

    def _own_code(self, null: AbstractNull, recorded: Recorded) -> dict[str, Scalar]:
        names = [name for name in null.reported if name in null.free]
        wanted = required_after(self.function, 1)
        if unknown := [name for name in wanted if name not in Recorded._fields]:
            raise InputError(
                f"The estimator {self} needs a value for `{unknown[0]}`. After the sample it can "
                "ask only for `event` and `weights`."
            )
        with traceable(f"the estimator {self}"):
            found = self.function(recorded.raw, **{k: getattr(recorded, k) for k in wanted})
        if not isinstance(found, Mapping):
            values = list(found) if isinstance(found, tuple | list) or jnp.ndim(found) else [found]
            found = dict(zip(names, values, strict=True)) if len(values) == len(names) else {}
        if set(found) != set(names) or any(jnp.ndim(value) for value in found.values()):
            raise InputError(
                f"Under the {null} null the estimator {self} must return one number for each of "
                f"{', '.join(names)}: as a dict, or in that order."
            )
        return {k: marked(jnp.asarray(value, recorded.raw.dtype)) for k, value in found.items()}

    def fit_sample(
        self, null: Null, x: Vector, data: Normalised, ranks: Ranks, constants: dict[str, Any]
    ) -> Fit:
        if self.sees_censoring():
            recorded = Recorded.of_type_ii(x, ranks.left, ranks.right)
        else:
            recorded = Recorded.of_exact(x, ranks.n)
        fit = null.fit_at(null.known_values() | self.estimates(null, recorded), data)
        return fit._replace(scale=jnp.where(fit.scale > 0, fit.scale, jnp.nan))

    def code(self, design: Design) -> Code:
        null, count = design.null, design.n if self.sees_censoring() else design.count
        return current(
            (id(self.function), null.reported, null.free, count, design.limiting),
            lambda: code_of(
                lambda recorded: self._own_code(null, recorded),
                Recorded.abstract(count),
                derivatives=design.limiting,
            ),
        )

"""A user's own function as an estimator."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from .._errors import InputError
from .._nulls.base import Design, Fit, Normalised, Null
from .._numerics.elementary import Vector
from .._order_statistics.ranks import Ranks
from .._programs.graph import Graph, graph_of
from .._programs.user_code import name_of, traceable
from .base import Estimator


@dataclasses.dataclass(frozen=True)
class UserEstimator(Estimator):
    """Your function from the sorted sample, in its own units, to the free parameters."""

    function: Callable[[Vector], Any]
    efficient: ClassVar[bool] = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return name_of(self.function)

    def __str__(self) -> str:
        return self.name

    def suits(self, null: Null) -> bool:
        return bool(null.free)

    def _estimates(self, null: Null, x: Vector) -> dict[str, Any]:
        names = [name for name in null.reported if name in null.free]
        with traceable(f"the estimator {self}"):
            found = self.function(x)
        if not isinstance(found, Mapping):
            values = list(found) if isinstance(found, tuple | list) or jnp.ndim(found) else [found]
            found = dict(zip(names, values, strict=True)) if len(values) == len(names) else {}
        if set(found) != set(names) or any(jnp.ndim(value) for value in found.values()):
            raise InputError(
                f"Under the {null} null the estimator {self} must return one number for each of "
                f"{', '.join(names)}: as a dict, or in that order."
            )
        return {name: jnp.asarray(value, x.dtype) for name, value in found.items()}

    def fit_sample(
        self, null: Null, x: Vector, data: Normalised, ranks: Ranks, constants: dict[str, Any]
    ) -> Fit:
        fit = null.fit_at(null.known_values() | self._estimates(null, x), data)
        return fit._replace(scale=jnp.where(fit.scale > 0, fit.scale, jnp.nan))

    def code(self, design: Design) -> Graph:
        x = jax.ShapeDtypeStruct((design.count,), jnp.float64)
        return graph_of(jax.make_jaxpr(lambda v: self._estimates(design.null, v))(x))

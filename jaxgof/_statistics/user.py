"""A user's own function as a statistic."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from .._errors import InputError
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector
from .._programs.graph import graph_of
from .base import AbstractFittedStatistic
from .sample import Sample


class _Opaque:
    """Holds any callable as a static field, compared by identity."""

    def __init__(self, function: Any) -> None:
        self.call: Callable[[Vector], Any] = (
            function.call if isinstance(function, _Opaque) else function
        )


class UserStatistic(AbstractFittedStatistic):
    """Your function of one sorted sample, standardised by the null's fit."""

    function: Any = eqx.field(static=True, converter=_Opaque, default=None)

    paddable: ClassVar[bool] = False

    def __call__(self, sample: Sample) -> Scalar:
        z = sample.standardised(self.estimator)
        return self._checked(z[self.spent :] if self.spent else z)

    def _checked(self, z: Vector) -> Scalar:
        try:
            value = self.function.call(z)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"JAX cannot trace the statistic {self.name} ({type(error).__name__}). Write it "
                "with jax.numpy in place of NumPy or SciPy, and jnp.where in place of `if`."
            ) from error
        if not (eqx.is_array_like(value) and jnp.shape(value) == () and jnp.isrealobj(value)):
            raise InputError(
                f"The statistic {self.name} must return a scalar: one real number for a sample."
            )
        return jnp.asarray(value, z.dtype)

    def identity(self, design: Design) -> Hashable:
        # The function may read a variable that has changed since it was last compiled.
        z = jax.ShapeDtypeStruct((design.count - self.spent,), jnp.float64)
        code = graph_of(jax.make_jaxpr(lambda v: self._checked(v))(z))
        return id(self.function.call), self.estimator, code.digest

"""A user's own function as a statistic."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import laws
from .._errors import InputError
from .._estimators.user import UserEstimator
from .._nulls.base import Design
from .._numerics.elementary import Scalar, Vector
from .._programs.cost import is_smooth
from .._programs.graph import Graph, graph_of
from .._programs.user_code import keywords_after, required_after, traceable
from .base import AbstractFittedStatistic
from .limit_kinds import FromCode, LimitKind
from .sample import Sample


class Opaque:
    """Holds any callable as a static field, compared by identity."""

    def __init__(self, function: Any) -> None:
        self.call: Callable[..., Any] = function.call if isinstance(function, Opaque) else function


@dataclasses.dataclass(frozen=True)
class Tuning:
    """This statistic is number `position` of a sweep over an argument. The values are traced."""

    argument: str
    values: tuple[float, ...]
    position: int
    #: These are shared by the members of one sweep: a name, and its code at each size.
    key: str
    traces: dict[int, Graph | None] = dataclasses.field(default_factory=dict, compare=False)


class UserStatistic(AbstractFittedStatistic):
    """Your function of one sorted sample, standardised by the null's fit."""

    function: Any = eqx.field(static=True, converter=Opaque, default=None)
    settings: tuple[tuple[str, Any], ...] = eqx.field(static=True, default=())
    tuning: Tuning | None = eqx.field(static=True, default=None)

    # How many arguments the function takes by position.
    positional: ClassVar[int] = 1

    @property
    def runs_users_code(self) -> bool:
        return True

    @property
    def may_depend_on_units(self) -> bool:
        return super().may_depend_on_units or bool(self._wanted())

    def keywords(self) -> list[str]:
        """The arguments that can be set or swept."""
        return keywords_after(self.function.call, self.positional)

    def with_settings(self, settings: dict[str, Any], name: Any = None) -> Self:
        shown = ",".join(f"{key}={value}" for key, value in settings.items())
        name = name or (f"{self.name}({shown})" if shown else self.name)
        merged = tuple((dict(self.settings) | settings).items())
        tuning = None if self.tuning and self.tuning.argument in settings else self.tuning
        return dataclasses.replace(self, name=str(name), settings=merged, tuning=tuning)

    def _required(self) -> list[str]:
        return required_after(self.function.call, self.positional)

    def _wanted(self) -> list[str]:
        """The arguments that the fit must supply."""
        return [name for name in dict.fromkeys(self._required()) if name not in dict(self.settings)]

    def _arguments(self, parameters: dict[str, Any]) -> dict[str, Any]:
        available = {"params": parameters, **parameters}
        for name in self._wanted():
            if name not in available:
                raise InputError(
                    f"The statistic {self.name} needs a value for `{name}`: give it one with "
                    f"`statistic` or `sweep`. The fit supplies only {', '.join(available)}."
                )
        return dict(self.settings) | {name: available[name] for name in self._wanted()}

    def bind(self, design: Design) -> Self:
        bound = super().bind(design)
        if self.tuning is None:
            return bound
        # The members of a sweep are bound in turn, and the first one traces for all.
        if self.tuning.position == 0 or design.count not in self.tuning.traces:
            self.tuning.traces[design.count] = bound._traced_with_the_constant(design)
        # Otherwise it needs the constant as a Python number, which `settings` also holds.
        return (
            bound if self.tuning.traces[design.count] else dataclasses.replace(bound, tuning=None)
        )

    def _traced_with_the_constant(self, design: Design) -> Graph | None:
        try:
            return self._trace(design)
        except (InputError, TypeError):
            return None

    def alone(self) -> Self:
        if self.tuning is None:
            return self
        value = self.tuning.values[self.tuning.position]
        return dataclasses.replace(
            self, tuning=dataclasses.replace(self.tuning, values=(value,), position=0)
        )

    def constants(self, design: Design) -> dict[str, Any]:
        values = {self.tuning.key: np.array(self.tuning.values)} if self.tuning else {}
        return super().constants(design) | values

    def on_sample(self, sample: Sample, evaluate: Callable[..., Any]) -> Any:
        """`evaluate(z, law, arguments)`, with the fitted law of z and the function's keywords."""
        z, law = sample.standardised(self.estimator), sample.fit(self.estimator).law
        z = z[self.spent :] if self.spent else z
        arguments = self._arguments(sample.parameters(self.estimator) if self._wanted() else {})
        if self.tuning is None:
            return evaluate(z, law, arguments)
        argument, values = self.tuning.argument, sample.constants[self.tuning.key]
        swept = sample.shared(
            (self.tuning.key, self.estimator),
            lambda: lax.map(lambda value: evaluate(z, law, arguments | {argument: value}), values),
        )
        return swept[self.tuning.position]

    def __call__(self, sample: Sample) -> Scalar:
        return self.on_sample(sample, self.value)

    def value(self, z: Vector, law: laws.Law, arguments: dict[str, Any]) -> Scalar:
        return self.checked(z.dtype, self.function.call, z, **arguments)

    def checked(self, dtype: Any, function: Any, /, *args: Any, **kwargs: Any) -> Scalar:
        with traceable(f"the statistic {self.name}"):
            value = function(*args, **kwargs)
        if not (eqx.is_array_like(value) and jnp.shape(value) == () and jnp.isrealobj(value)):
            raise InputError(
                f"The statistic {self.name} must return a scalar: one real number for a sample."
            )
        return jnp.asarray(value, dtype)

    def own_code(self, z: Vector, arguments: dict[str, Any]) -> Any:
        """A call of each of the user's functions."""
        return self.checked(z.dtype, self.function.call, z, **arguments)

    def code(self, design: Design) -> Graph:
        """The user's code alone. Its first input is z."""
        return (self.tuning and self.tuning.traces.get(design.count)) or self._trace(design)

    def _trace(self, design: Design) -> Graph:

        def trace(z: Vector, number: Scalar) -> Any:
            arguments = self._arguments(dict.fromkeys(design.null.reported, number))
            return self.own_code(
                z, arguments | ({self.tuning.argument: number} if self.tuning else {})
            )

        shapes = (design.count - self.spent,), ()
        return graph_of(jax.make_jaxpr(trace)(*(jax.ShapeDtypeStruct(s, float) for s in shapes)))

    def is_smooth(self, design: Design) -> bool:
        own = [self.estimator.code(design)] if isinstance(self.estimator, UserEstimator) else []
        return all(is_smooth(code, set(code.inputs)) for code in (self.code(design), *own))

    def limit(self, design: Design) -> LimitKind:
        return FromCode(self.is_smooth(design))

    def identity(self, design: Design) -> Hashable:
        # The function may read a variable that has changed since it was last traced.
        fit = (
            self.estimator.code(design).digest
            if isinstance(self.estimator, UserEstimator)
            else None
        )
        sweep = self.tuning and (self.tuning.key, len(self.tuning.values), self.tuning.position)
        return id(self.function.call), self.estimator, fit, self.code(design).digest, sweep


# The name under which released results were pickled.
_Opaque = Opaque

"""A user's own null, fitted by differentiating its density."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import ArrayLike

from .._errors import InputError, finite_number, unknown_name
from .._numerics.elementary import Floats, Scalar, Vector, as_float
from .._numerics.newton import Point, expansion_of, maximise
from .._order_statistics.ranks import Ranks
from .._types import JaxFunction, Known
from ..laws import Law
from ..laws._base import checked
from ..laws._foreign import is_traceable
from .base import Fit, Normalised, Null
from .likelihood import log_likelihood


@dataclasses.dataclass(frozen=True, eq=False)
class _Definition:
    methods: dict[str, Callable[..., Any]]
    start: Callable[[Vector], Mapping[str, Any]] | None
    positive: frozenset[str]
    pivotal: frozenset[str]
    support: tuple[float, float]


class CustomLaw(Law):
    definition: _Definition = eqx.field(static=True)
    parameters: dict[str, Any]

    _immutable: ClassVar[bool] = True

    def _defines(self, method: str) -> bool:
        return method in self.definition.methods

    def _has_users_code(self) -> bool:
        return True

    def support(self) -> tuple[float, float]:
        return self.definition.support

    def _call(self, method: str, x: ArrayLike, below: float, above: float) -> Floats:
        x, (low, high) = as_float(x), self.support()
        if not self._defines(method):
            return getattr(Law, method)(self, x)
        value = self.definition.methods[method](x, **self.parameters)
        return jnp.where(x < low, below, jnp.where(x > high, above, value))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._call("cdf", x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Floats:
        return self._call("sf", x, 1.0, 0.0)

    def pdf(self, x: ArrayLike) -> Floats:
        return self._call("pdf", x, 0.0, 0.0)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._call("logpdf", x, -math.inf, -math.inf)


class CustomNull(Null):
    """`values` holds the known parameters, and the starting values of the others."""

    definition: _Definition = eqx.field(static=True)
    values: dict[str, Any]
    known: frozenset[str] = eqx.field(static=True, default=frozenset())

    pivots_on_trust: ClassVar[bool] = True
    float32_limit: ClassVar[int] = 0

    @property
    def paddable(self) -> bool:
        return self.definition.start is None

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    def _has_users_code(self) -> bool:
        return True

    def _call_users_code(self, x: Vector) -> list[Any]:
        guess = dict(self.definition.start(x)) if self.definition.start else None
        return [self.member(self.values)._call_users_code(x), guess]

    def knowing(self, known: Mapping[str, Any]) -> "CustomNull":
        for name in known.keys() - self.values.keys():
            raise unknown_name(f"{self.name} parameter", name, self.reported)
        values = {
            name: checked(name, value, positive=name in self.definition.positive)
            for name, value in known.items()
        }
        return dataclasses.replace(self, values=self.values | values, known=self.known | set(known))

    def support(self) -> tuple[Any, Any]:
        return self.definition.support

    def normalise(self, x: Vector, ranks: Ranks) -> Normalised:
        return Normalised(x, jnp.zeros_like(x[0]), jnp.ones_like(x[0]))

    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> Fit:
        if not self.free:
            return Fit(0.0, 1.0, self.member(self.values))
        guess = (
            self.definition.start(lax.stop_gradient(y)) if self.definition.start else self.values
        )
        start = {name: jnp.asarray(guess[name], y.dtype) for name in self.free}

        def law_at(point: Point) -> CustomLaw:
            moved = {
                name: value * jnp.exp(step) if name in self.definition.positive else value + step
                for (name, value), step in zip(start.items(), point, strict=True)
            }
            return self.member(self.values | moved)

        objective = expansion_of(lambda point: log_likelihood(law_at(point), y, 0.0, ranks))
        point, converged = maximise(objective, (jnp.zeros_like(y[0]),) * len(start))
        return Fit(0.0, 1.0, law_at(point), converged)

    def parameters(self, fit: Fit, data: Normalised) -> dict[str, Scalar]:
        assert isinstance(fit.law, CustomLaw)
        return {name: fit.law.parameters[name] + data.centre for name in self.reported}

    def member(self, parameters: dict[str, Any]) -> CustomLaw:
        return CustomLaw(self.definition, {k: checked(k, v) for k, v in parameters.items()})

    def typical(self) -> dict[str, Any]:
        return {k: v for k, v in self.values.items() if k in self.known | self.definition.pivotal}

    def fit_at(self, parameters: dict[str, Any], data: Normalised) -> Fit:
        return Fit(0.0, 1.0, self.member(parameters))

    @property
    def z_formula(self) -> str:
        return "x"

    def standardised_support(self) -> tuple[float, float]:
        return self.support()

    def example(self) -> dict[str, Any]:
        return dict(self.values)

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 0.0 if name in self.definition.positive else -math.inf, math.inf

    def at(self, parameters: dict[str, Any]) -> tuple[Null, Law]:
        # The replicates' fits start from the truth.
        law = self.member(self.values | parameters)
        return dataclasses.replace(self, values=law.parameters), law

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, Law]:
        return self.at(shapes)


def custom_null(
    cdf: JaxFunction,
    start: Mapping[str, float],
    *,
    logpdf: JaxFunction | None = None,
    pdf: JaxFunction | None = None,
    sf: JaxFunction | None = None,
    guess: Callable[[Vector], Known] | None = None,
    positive: Sequence[str] = (),
    pivotal: Sequence[str] = (),
    support: tuple[float, float] = (-math.inf, math.inf),
    name: str = "custom",
) -> Null:
    """Your own family as a null. It is fitted by maximum likelihood, and tested by bootstrap.

    Args:
        cdf: A JAX function `(x, **parameters)`, as are the next three.
        logpdf: The log density. Without it or `pdf`, the cdf is differentiated.
        pdf: The density.
        sf: The upper tail, to keep its digits.
        start: The parameters' names, and values at which the fit starts.
        guess: A JAX function from a sorted sample to better starting values.
        positive: The parameters that must stay above zero.
        pivotal: The location and scale parameters, on which no statistic's law depends. That is
            checked, and a statistic that does depend on them is simulated at their estimates.
        support: Bounds on x that hold for every member.
        name: What results call it.
    """
    if not isinstance(start, Mapping) or not start:
        raise InputError("`start` must be a dict of the parameters' starting values.")
    positive, pivotal = ([v] if isinstance(v, str) else v for v in (positive, pivotal))
    for key in {*positive, *pivotal} - start.keys():
        raise unknown_name("parameter", key, start)
    values = {
        key: np.float64(finite_number(f"The start of {key}", value, positive=key in positive))
        for key, value in start.items()
    }
    given = {"cdf": cdf, "logpdf": logpdf, "pdf": pdf, "sf": sf}
    methods = {key: method for key, method in given.items() if method is not None}
    for key, method in methods.items():
        if not is_traceable(functools.partial(method, **values)):
            raise InputError(
                f"JAX cannot call {key}(x, {', '.join(values)}). Write it with jax.numpy, and name "
                "its parameters as in `start`."
            )
    bounds = float(support[0]), float(support[1])
    definition = _Definition(methods, guess, frozenset(positive), frozenset(pivotal), bounds)
    return CustomNull(name, tuple(values), definition, values)

"""A null that is only a way to simulate and a way to fit."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PyTree

from .._errors import InputError
from .._numerics.host import BoundedCache, once_a_call
from .._order_statistics.recorded import Recorded
from .._programs.code import Code
from .._programs.frozen import Frozen, Like, frozen_sampler, like, shapes_in_words
from .._programs.user_code import Opaque, required_after
from .base import AbstractCompoundNull, Parameters, Shown, finite_array

_shown_sizes: BoundedCache[bool] = BoundedCache(256)


#: Where the data stand among the parameters of a `simulate` that names them. No name has a space.
DATA = "the data"


class Functions(NamedTuple):
    """A model's two, at one size."""

    simulate: Frozen
    fit: Frozen


class Model(AbstractCompoundNull):
    """Its parameters are known only once it has been shown a sample, or values of them."""

    simulate: Opaque = eqx.field(static=True)
    fit: Opaque = eqx.field(static=True)
    #: The shape and dtype of each reported parameter.
    layout: tuple[jax.ShapeDtypeStruct, ...] = eqx.field(static=True, default=())

    #: The structure and shapes of the data, once it has been shown some.
    data_layout: tuple[Any, ...] | None = eqx.field(static=True, default=None)

    @property
    def z_formula(self) -> str:
        return "the data, as `simulate` gives them"

    @property
    def free(self) -> tuple[str, ...]:
        return self.reported

    @property
    def fewest(self) -> int:
        return 1

    @property
    def parameters_like(self) -> dict[str, jax.ShapeDtypeStruct]:
        return dict(zip(self.reported, self.layout, strict=True))

    def checked_value(self, name: str, value: Any) -> np.ndarray:
        array, wanted = finite_array(name, value), self.parameters_like[name]
        if array.shape != wanted.shape or (wanted.dtype != float and (array % 1).any()):
            raise InputError(
                f"`fit` gives {name} as {wanted.dtype} of shape {wanted.shape}, not as {value!r}."
            )
        return array.astype(wanted.dtype)

    @property
    def resamples(self) -> bool:
        return "data" in required_after(self.simulate.call, 3)

    def simulator(self, parameters: Like, n: int) -> Frozen:
        simulate = self.simulate.call
        if self.resamples and self.data_layout is not None:
            leaves, structure = self.data_layout
            parameters = parameters | {DATA: jax.tree.unflatten(structure, leaves)}

        def sample(key: jax.Array, at: Parameters) -> PyTree:
            fitted = {name: value for name, value in at.items() if name != DATA}
            return simulate(key, fitted, n, **({"data": at[DATA]} if DATA in at else {}))

        return once_a_call(
            ("simulate", id(simulate), _as_key(parameters), n),
            lambda: frozen_sampler("The model's `simulate`", sample, parameters),
        )

    def shows_its_size(self, n: int) -> bool:
        """False if a larger n gives other samples of the same shape, as it does for a table."""
        if self.resamples:
            # The data themselves set the size of its samples.
            return True
        own = self.simulator(self.parameters_like, n)
        key = id(self.simulate.call), own.code.key, n
        return _shown_sizes.get(key, lambda: self._is_alone_in_its_shape(own, n))

    def _is_alone_in_its_shape(self, own: Frozen, n: int) -> bool:
        """A size that gives the very same samples does not count."""
        parameters = self.parameters_like

        def shapes_at(size: int) -> str:
            def sample(at: Parameters) -> PyTree:
                return self.simulate.call(jax.random.key(0, impl="threefry2x32"), at, size)

            return shapes_in_words(jax.eval_shape(sample, parameters))

        for other in (n + 1, 2 * n):
            # The user's code need not work at every size, and may say so in any way.
            with contextlib.suppress(Exception):
                differs = shapes_at(other) != shapes_in_words(own.result)
                return differs or self.simulator(parameters, other) == own
        return True

    def fitter(self, data: Like) -> Frozen:
        fit = self.fit.call
        subject = f"The model's `fit`, on data of shape {shapes_in_words(data)},"
        return once_a_call(
            ("fit", id(fit), _as_key(data)),
            lambda: Frozen(subject, lambda data: _as_parameters(fit(data)), data),
        )

    def fitted_to(self, data: Like) -> "Model":
        """With the parameters that `fit` gives for such data."""
        fit = self.fitter(data)
        layout = tuple(fit.result[name] for name in fit.names)
        return dataclasses.replace(
            self, reported=tuple(fit.names), layout=layout, data_layout=_as_key(data)
        )

    def started_at(self, at: Any, n: int) -> "Model":
        """With the parameters that `fit` gives for a sample from these values."""
        if not isinstance(at, Mapping):
            raise InputError(f"`at` must be a dict of the model's parameters, not {at!r}.")
        values = {name: _in_its_own_dtype(name, value) for name, value in at.items()}
        try:
            data = self.simulator(like(values), n).result
        except InputError as error:
            if not isinstance(error.__cause__, KeyError):
                raise
            raise InputError(
                f"The model's `simulate` needs the parameter {error.__cause__}. Give the true "
                f"value of each, as in at={{{error.__cause__}: 0.5}}."
            ) from None
        return self.fitted_to(data)

    def functions(self, n: int) -> Functions:
        simulate = self.simulator(self.parameters_like, n)
        fit = self.fitter(simulate.result)
        if fit.result != self.parameters_like:
            raise InputError(
                f"On what `simulate` gives at n = {n}, `fit` returns parameters of shape "
                f"{shapes_in_words(fit.result)}, but elsewhere of shape "
                f"{shapes_in_words(self.parameters_like)}, or of another dtype. They must agree."
            )
        return Functions(simulate, fit)

    def shown_like(self, count: int) -> Shown:
        data = self.functions(count).simulate.result
        return Shown(data, Recorded.abstract(count)._replace(raw=data), self.parameters_like)

    def users_code(self, n: int) -> list[Code]:
        return [function.code for function in self.functions(n)]


def _as_key(tree: Like) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return tuple(leaves), structure


def _in_its_own_dtype(name: str, value: Any) -> np.ndarray:
    """A plain 2 is a float, as an estimate would be."""
    is_whole = getattr(value, "dtype", np.dtype(float)).kind in "biu"
    return np.asarray(value) if is_whole else finite_array(name, value)


def _as_parameters(found: Any) -> Parameters:
    if not (isinstance(found, Mapping) and all(isinstance(name, str) for name in found)):
        raise InputError(
            "The model's `fit` must return a dict of parameters by name, such as {'mean': "
            f"x.mean()}}, not a {type(found).__name__}."
        )
    parameters = {}
    for name, value in found.items():
        if not (eqx.is_array_like(value) and jnp.isrealobj(value)):
            raise InputError(f"The model's `fit` must give a real number or array for {name!r}.")
        value = jnp.asarray(value)
        is_float = jnp.issubdtype(value.dtype, jnp.floating)
        parameters[name] = value.astype(np.float64 if is_float else value.dtype)
    return parameters


def model(
    simulate: Callable[..., PyTree],
    fit: Callable[[PyTree], Mapping[str, ArrayLike]],
    *,
    name: str = "model",
) -> Model:
    """A null for any data that can be simulated. Its statistics are your own, `f(data, params)`.

    Args:
        simulate: `simulate(key, params, n)`, in JAX, gives one sample: an array, or a pytree of
            them. It draws from `key`, a key of `jax.random`. To resample, give it a fourth
            argument named `data`, with no default.
        fit: `fit(data)`, in JAX, gives the `params`: a dict of numbers or arrays.
        name: What results call it.
    """
    for word, function in (("simulate", simulate), ("fit", fit)):
        if not callable(function):
            raise InputError(f"A model's `{word}` must be a function, not {function!r}.")
    return Model(str(name), (), Opaque(simulate), Opaque(fit))

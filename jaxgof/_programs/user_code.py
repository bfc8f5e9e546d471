"""Calling a user's function under a trace."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from .._errors import InputError

#: An identity, which tells whoever reads a trace that a user's code is in it.
MARK = Primitive("users_code")
MARK.def_abstract_eval(lambda x: x)
MARK.def_impl(jnp.asarray)
mlir.register_lowering(MARK, lambda _, x: [x])
ad.deflinear2(MARK, lambda cotangent, _: [cotangent])
batching.defvectorized(MARK)


class Opaque:
    """Holds any callable as a static field, compared by identity."""

    def __init__(self, function: Any) -> None:
        self.call: Callable[..., Any] = function.call if isinstance(function, Opaque) else function


def marked(result: Array) -> Array:
    return MARK.bind(result)


def name_of(function: Any) -> str:
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


@contextlib.contextmanager
def traceable(subject: str) -> Iterator[None]:
    try:
        yield
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"JAX cannot trace {subject} ({type(error).__name__}). Write it with jax.numpy in "
            "place of NumPy or SciPy, and jnp.where in place of `if`."
        ) from error


def _parameters(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def required_after(function: Any, given: int) -> list[str]:
    """The arguments without a default that follow the first `given`."""
    variadic = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    later = _parameters(function)[given:]
    return [p.name for p in later if p.default is p.empty and p.kind not in variadic]


def keywords_after(function: Any, given: int) -> list[str]:
    """The arguments that can be named, after the first `given`."""
    named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    return [p.name for p in _parameters(function)[given:] if p.kind in named]

"""A user's function as it now is, for arguments of fixed shapes."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.interpreters import partial_eval
from jaxtyping import PyTree

from .._errors import InputError
from .code import code_of
from .unfused import behind_barriers, unfused
from .user_code import traceable

#: A pytree of `jax.ShapeDtypeStruct`.
Like: TypeAlias = Any

#: Stands for a key of `jax.random` among the examples. The function is then called with two words.
KEY = jax.ShapeDtypeStruct((2,), np.uint32)


def like(tree: PyTree) -> Like:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)


def shapes_in_words(tree: PyTree) -> str:
    return str(jax.tree.map(lambda x: list(x.shape), tree))


def _as_arrays(subject: str, result: Any) -> PyTree:
    try:
        return jax.tree.map(jnp.asarray, result)
    except TypeError:
        raise InputError(f"{subject} must return numbers, not {result!r:.80}.") from None


class Frozen:
    """It runs the trace, so it cannot change. Two are equal if their code is."""

    #: What it returns, and the keys in their own order if that is a dict.
    result: Like
    names: list[Any]

    def __init__(self, subject: str, function: Callable[..., Any], *examples: Like) -> None:
        """`subject` starts a sentence."""
        self.subject, self._examples = subject, examples

        def traced(*arguments: PyTree) -> PyTree:
            try:
                with traceable(subject[0].lower() + subject[1:]):
                    result = function(*arguments)
            except InputError:
                raise
            except (TypeError, ValueError, IndexError, KeyError, ZeroDivisionError) as error:
                raise InputError(f"{subject} raised {error!r}.") from error
            self.names = list(result) if isinstance(result, dict) else []
            arrays = _as_arrays(subject, result)
            self.result = like(arrays)
            return arrays

        self._traced = traced
        self.code = code_of(traced, *examples)
        self._key = self.code.key, jax.tree.structure((examples, self.result))

    def __call__(self, *arguments: PyTree) -> PyTree:
        trace, given = self.code.trace, behind_barriers(jax.tree.leaves(arguments))
        results = unfused(lambda: jax.core.eval_jaxpr(trace.jaxpr, trace.consts, *given))
        return jax.tree.unflatten(jax.tree.structure(self.result), results)

    def uses_its_first_argument(self) -> bool:
        jaxpr = self.code.trace.jaxpr
        return partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1][0]

    def repeats(self) -> bool:
        """Whether it is traced to the same code again, as NumPy's random numbers would not be."""
        return self.code.opaque or code_of(self._traced, *self._examples).key == self.code.key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def frozen_sampler(subject: str, function: Callable[..., Any], *examples: Like) -> Frozen:
    """Of a function whose first argument is a key of `jax.random`."""

    def of_words(words: jax.Array, *arguments: PyTree) -> Any:
        return function(jax.random.wrap_key_data(words, impl="threefry2x32"), *arguments)

    frozen = Frozen(subject, of_words, KEY, *examples)
    remedy = "Draw every random number from the key, with jax.random."
    if not frozen.uses_its_first_argument():
        raise InputError(f"{subject} ignores its key, so every sample would be the same. {remedy}")
    if not frozen.repeats():
        raise InputError(
            f"{subject} gives another sample for the same key, as with NumPy's random numbers, "
            f"which JAX would draw only once. {remedy}"
        )
    return frozen

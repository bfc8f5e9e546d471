"""Evaluating a law on NumPy arrays of any length, with one trace."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .._programs.code import tree_key
from .._programs.program import traced
from ._base import Law
from ._combined import Affine, is_builtin
from ._foreign import ForeignLaw

_BATCH = 256


def cache_key(law: Law) -> Hashable:
    """Equal for equal built-in laws. Never for a user's own, whose fields need not be hashable."""
    return tree_key(law, values=True) if is_builtin(law) else object()


def _batched(name: str, law: Law, function: Callable[..., Any], *arrays: np.ndarray) -> Any:
    shape, size = arrays[0].shape, arrays[0].size
    rows = [np.resize(array, (-(-size // _BATCH), _BATCH)) for array in arrays]
    examples = [batches[0] for batches in rows]
    if is_builtin(law):
        values = traced(name, function, law, *examples).map(law, *rows)
    else:
        values = traced(object(), lambda _, *x: function(law, *x), (), *examples).map((), *rows)
    return values.astype(float).ravel()[:size].reshape(shape)


def _plain_numpy(law: Law, method: str) -> bool:
    return isinstance(law, ForeignLaw) and not law.wrapped.traceable and law._defines(method)


def host_values(law: Law, method: str, x: Any) -> np.ndarray:
    x = np.asarray(x, float)
    if isinstance(law, ForeignLaw) and _plain_numpy(law, method):
        return law.on_numpy(method, x)
    return _batched(method, law, lambda law, v: getattr(law, method)(v), x)


def host_quantiles(law: Law, p: Any, q: Any = None) -> np.ndarray:
    """The points with mass p below and q above; give q where 1 - p would lose digits."""
    p = np.asarray(p, float)
    q = 1 - p if q is None else np.asarray(q, float)
    if isinstance(law, Affine):
        return law.loc + law.scale * host_quantiles(law.law, p, q)
    if isinstance(law, ForeignLaw) and _plain_numpy(law, "ppf"):
        upper = (p > q) & law._defines("isf")
        values = np.empty_like(p)
        values[~upper] = law.on_numpy("ppf", p[~upper])
        if upper.any():
            values[upper] = law.on_numpy("isf", q[upper])
        return values
    return _batched("quantile", law, lambda law, p, q: law.quantile(p, q), p, q)


def quantiles_to_draw(law: Law, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """`host_quantiles`, for a simulation, which never meets the farthest tails."""
    if isinstance(law, Affine):
        return law.loc + law.scale * quantiles_to_draw(law.law, p, q)
    ppf = law.wrapped.interpolated_ppf if isinstance(law, ForeignLaw) else None
    return ppf(p) if ppf else host_quantiles(law, p, q)

"""SciPy's generic `logcdf` and `logsf`, without their search for the median at each value."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

Method = Callable[..., np.ndarray]


def _log_tail(generic: Method, own: Method, other: Method, *arguments: Any) -> np.ndarray:
    """From the smaller tail, which has the digits. SciPy uses the median only to find that."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, arguments))
    if not arrays[0].size:
        return np.empty(arrays[0].shape)
    tail, rest = own(*arrays), other(*arrays)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(tail < rest, np.log(tail), np.log1p(-rest))
    # Far out, an integral for the larger tail can miss the mass. Only the median then tells.
    if (unsure := ~(np.abs(tail + rest - 1) < 1e-6)).any():
        logs[unsure] = generic(*(array[unsure] for array in arrays))
    return logs


def _changed(original: Any, **attributes: Any) -> Any:
    # `copy.copy` would make SciPy compile the family's parser of arguments again.
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **attributes)
    return copy


def with_direct_tails(source: Any) -> Any:
    """A copy of a family or frozen law of SciPy's, with the same values. Others are unchanged."""
    family = getattr(source, "dist", source)
    # The first check spares other laws the loading of scipy.stats.
    if not (hasattr(family, "_logsf") and isinstance(family, scipy.stats.rv_continuous)):
        return source
    tails = {"_logcdf": (family._cdf, family._sf), "_logsf": (family._sf, family._cdf)}
    direct = {
        name: functools.partial(_log_tail, getattr(family, name), *pair)
        for name, pair in tails.items()
        if getattr(type(family), name) is getattr(scipy.stats.rv_continuous, name)
    }
    changed = _changed(family, **direct)
    return changed if family is source else _changed(source, dist=changed)

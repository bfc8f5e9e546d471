"""`evaluate` and `fit`."""

import warnings
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._estimators.registry import EstimatorLike
from .._kinds import registry as kinds
from .._kinds.base import Fitted
from .._kinds.setting import Setting
from .._kinds.traced import value_in_a_trace
from .._levels import by_level
from .._nulls.base import AbstractNull
from .._nulls.registry import NullLike, any_null
from .._numerics.elementary import Scalar, Vector, as_float
from .._numerics.host import inside_transformation, on_host
from .._progress import announced
from .._sampling.observations import Data
from .._statistics.base import Statistic
from .._statistics.fit_summaries import Estimates
from .._statistics.registry import StatisticLike, as_statistic
from .._types import Columns, Known, Slopes, Unseen


@announced("evaluating")
def evaluate(
    x: Data,
    null: NullLike,
    statistic: StatisticLike,
    *,
    known: Known | None = None,
    censored: Unseen | None = None,
    resolution: float | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    n: int | None = None,
) -> Scalar:
    """The statistic of one sample, as `test` reports it. It is safe under `jit`, `vmap` and `grad`.

    The result has the dtype of `x`. Under a transformation the values cannot be checked, so a
    sample that `test` would refuse gives NaN. There `x` must be an array, the null a continuous one
    in JAX, and any covariates constant.

    Other arguments are those of `test`.
    """
    unbound = as_statistic(statistic)
    setting = Setting.of(
        censored=censored,
        resolution=resolution,
        covariates=covariates,
        offset=offset,
        slopes=slopes,
        n=n,
    )
    if inside_transformation():
        family, values = any_null(null, known), as_float(cast(Vector, x))
        return value_in_a_trace(values, family, setting, unbound)
    with on_host():
        (seen,) = _observed(x, kinds.null_for(x, null, known), setting, unbound).seen
    dtype = np.float32 if getattr(x, "dtype", None) == np.float32 else np.float64
    value = seen.value[0].astype(dtype)
    # Without x64 enabled a JAX array could not hold the float64 that was asked for.
    return jnp.asarray(value) if jax.dtypes.canonicalize_dtype(dtype) == dtype else value


@announced("fitting")
@on_host()
def fit(
    x: Data,
    null: NullLike,
    estimator: EstimatorLike | None = None,
    *,
    known: Known | None = None,
    censored: Unseen | None = None,
    covariates: Columns | None = None,
    offset: ArrayLike | None = None,
    slopes: Slopes | None = None,
    n: int | None = None,
) -> dict[str, Any]:
    """The null's parameters, and the coefficients of any covariates.

    Other arguments are those of `test`.

    Args:
        estimator: A name such as "lmoments", or your own function. By default, the fit of `ad`.
    """
    wanted = Estimates(name="fit", estimator=estimator)
    setting = Setting.of(
        censored=censored, covariates=covariates, offset=offset, slopes=slopes, n=n
    )
    fitted = _observed(x, kinds.null_for(x, null, known), setting, wanted)
    found = {name: x[0] if x.ndim > 1 else x.item() for name, x in fitted.seen[0].params.items()}
    return by_level(found | fitted.coefficients)


def _observed(x: Data, null: AbstractNull, setting: Setting, statistic: Statistic) -> Fitted:
    (fitted,) = kinds.fitted(x, null, setting, [statistic]).groups
    (seen,) = fitted.seen
    added = [note for note in fitted.kind.design.null.notes if note not in null.notes]
    for note in added + fitted.notes(0) + null.at_its_cap(seen.params):
        warnings.warn(note, RuntimeWarning, stacklevel=4)
    return fitted

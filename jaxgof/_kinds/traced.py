"""A statistic's value on one sample, inside the caller's own `jit`, `vmap` or `grad`.

The values cannot be checked there, so a sample that `test` would refuse gives NaN.
"""

import dataclasses

import jax.numpy as jnp

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull
from .._nulls.regression import RegressionErrors
from .._numerics.elementary import Scalar, Vector
from .._numerics.host import on_host
from .._sampling.rounded import heaps_at_an_end
from .._statistics.base import Statistic
from .._statistics.evaluation import traced_statistic
from .log_odds import logistic_frame
from .multivariate import Multivariate
from .multivariate_sampler import Matrix, RowsSample
from .ordered import Ordered
from .registry import kind_of
from .setting import Setting


def _untraceable(subject: str | None) -> NotApplicableError:
    return NotApplicableError(
        f"Under a JAX transformation, `evaluate` cannot take {subject}. Call it outside."
    )


def _of_rows(x: Matrix, null: AbstractNull, setting: Setting, statistic: Statistic) -> Scalar:
    if x.ndim != 2:
        raise InputError(f"The {null} null needs rows and columns, not the shape {x.shape}.")
    with on_host():
        setting = dataclasses.replace(setting, dimension=x.shape[1])
        kind = Multivariate.of_size(len(x), null, setting).reading([statistic])
        frame = logistic_frame(kind)
    sample = RowsSample(frame, x)
    refused = sample.is_impossible() | ~jnp.isfinite(x).all()
    return jnp.where(refused, jnp.nan, kind.statistics[0].of(sample))


def value_in_a_trace(
    x: Vector, null: AbstractNull, setting: Setting, statistic: Statistic
) -> Scalar:
    kind = kind_of(null, setting)
    if kind is Multivariate:
        return _of_rows(x, null, setting, statistic)
    if not issubclass(kind, Ordered):
        raise _untraceable(kind.claims(null, setting))
    if x.ndim != 1:
        raise InputError(
            f"`evaluate` takes one sample, not shape {x.shape}. Use jax.vmap for many."
        )
    design = kind.of_size(x.size + sum(setting.censored), null, setting).design
    if setting.offset is not None:
        raise _untraceable("an offset")
    if setting.resolution is not None and heaps_at_an_end(null, statistic.parts()):
        # The values decide whether their bins are read instead.
        raise _untraceable(kind.claims(null, setting))
    x = jnp.sort(design.null.adjusted(x) if isinstance(design.null, RegressionErrors) else x)
    refused = design.null.excludes(x) | (x[0] == x[-1]) | ~jnp.isfinite(x).all()
    return jnp.where(refused, jnp.nan, traced_statistic(design, statistic, x))

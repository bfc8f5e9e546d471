"""`evaluate` and `fit`, and warnings about what a sample gave."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._arguments import censoring
from .._errors import InputError, NotApplicableError
from .._estimators.registry import ESTIMATORS
from .._nulls.base import Design, Null
from .._nulls.registry import Known, any_null, as_null
from .._numerics.elementary import Scalar, as_float
from .._numerics.host import inside_transformation, on_host
from .._progress import announced
from .._sampling.base import Scheme
from .._sampling.observations import TypeII
from .._sampling.values import check_possible, sorted_rows
from .._statistics.base import Statistic
from .._statistics.observation import Observation, observe, traced_statistic
from .._statistics.registry import as_statistic
from .fitted import Fitted
from .problem import posed
from .pvalues import infinite_note


def troubles(
    null: Null, statistic: Statistic, observation: Observation, rows: np.ndarray
) -> list[str]:
    """Warnings about what was observed. A NaN is an error."""
    tied = bool((rows[:, 1:] == rows[:, :-1]).any())
    cause = (
        "tied values (a zero spacing) or " * tied + "a value on or far beyond an end of the null"
    )
    remedy = "Use a statistic without logarithms, such as cvm or spacings_cvm"
    if np.isnan(observation.value).any():
        raise InputError(
            f"The statistic {statistic.name} is undefined (NaN) for this sample. Likely causes: "
            f"{cause}. {remedy}."
        )
    notes = []
    if observation.strays.any():
        notes.append(
            f"The fit by {statistic.fitted_by()} leaves {observation.strays.sum():.0f} value(s) "
            "outside its own support, so it calls them impossible. Maximum likelihood never does."
        )
    if np.isinf(observation.value).any():
        notes.append(infinite_note(statistic, f"{cause}'s range"))
    if not observation.converged.all():
        notes.append(
            f"The fit did not converge on {np.sum(~observation.converged)} of {len(rows)} "
            "sample(s); heavy ties can leave it with no maximum. The last estimate was used."
        )
    if observation.fell_back.any():
        notes.append(
            f"The likelihood has no maximum for {observation.fell_back.sum()} of {len(rows)} "
            f"sample(s). {ESTIMATORS[null.fallback].title} was used, for the data and replicates "
            "alike."
        )
    return notes


@announced("evaluating")
def evaluate(
    x: Any, null: Any, statistic: Any, *, known: Known | None = None, censored: Any = None
) -> Scalar:
    """The statistic of one sample: pure JAX, safe under `jit`, `vmap` and `grad`.

    The result has the dtype of `x`. Under a transformation the values cannot be checked, so a
    sample that `test` would refuse gives NaN, and the null must be a continuous one in JAX.

    Other arguments are those of `test`.
    """
    unbound = as_statistic(statistic)
    if not inside_transformation():
        with on_host():
            problem = posed(x, any_null(null, known), censoring(censored), "raise")
            if (sample := problem.order_statistics) is None:
                return _warning(problem.fitted([unbound])).values[0]
        design, rows = _one_sample(sample, problem.null)
        dtype = np.float32 if getattr(x, "dtype", None) == np.float32 else np.float64
        value = _checked(design, unbound.bind(design), rows).value[0].astype(dtype)
        # Without x64 enabled a JAX array could not hold the float64 that was asked for.
        return jnp.asarray(value) if jax.dtypes.canonicalize_dtype(dtype) == dtype else value
    family, (left, right) = as_null(null, known), censoring(censored)
    x = as_float(x)
    if x.ndim != 1:
        raise InputError(
            f"`evaluate` takes one sample, not shape {x.shape}. Use jax.vmap for many."
        )
    design = Design(family, x.size + left + right, left, right)
    x = jnp.sort(x)
    value = traced_statistic(design, unbound, x)
    return jnp.where(family.excludes(x) | (x[0] == x[-1]) | ~jnp.isfinite(x).all(), jnp.nan, value)


@announced("fitting")
@on_host()
def fit(
    x: Any,
    null: Any,
    *,
    estimator: Any = None,
    known: Known | None = None,
    censored: Any = None,
) -> dict[str, float]:
    """The null's parameters.

    Other arguments are those of `test`.

    Args:
        estimator: A name such as "lmoments", or your own function. By default, the fit of `ad`.
    """
    problem = posed(x, any_null(null, known), censoring(censored), "raise")
    if (sample := problem.order_statistics) is None:
        if estimator not in (None, "ml"):
            subject = (
                f"This sample ({problem.sample})"
                if isinstance(problem.sample, Scheme)
                else f"The {problem.null} null"
            )
            raise NotApplicableError(f"{subject} is fitted only by maximum likelihood, 'ml'.")
        return _warning(problem.fitted()).params
    design, rows = _one_sample(sample, problem.null)
    statistic = as_statistic("ks", estimator=estimator).bind(design)
    return {k: v.item() for k, v in _checked(design, statistic, rows).params.items()}


def _warning(fitted: Fitted) -> Fitted:
    for note in fitted.notes:
        warnings.warn(note, RuntimeWarning, stacklevel=4)
    return fitted


def _one_sample(sample: TypeII, null: Null) -> tuple[Design, np.ndarray]:
    rows, _ = sorted_rows(sample.values, None, "raise")
    design = Design(null, rows.size + sample.left + sample.right, sample.left, sample.right)
    check_possible(rows, design)
    return design, rows


def _checked(design: Design, statistic: Statistic, rows: np.ndarray) -> Observation:
    (observation,) = observe(design, [statistic], rows)
    null = design.null
    for note in troubles(null, statistic, observation, rows) + null.at_its_cap(observation.params):
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    return observation

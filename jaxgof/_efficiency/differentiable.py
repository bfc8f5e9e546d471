"""`pitman_efficiency`: in pure JAX under a transformation, so that it can be differentiated."""

import functools
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy import special

from .._errors import whole_number
from .._nulls.base import Design
from .._nulls.registry import NullLike, as_null
from .._numerics.elementary import Scalar, Vector, as_float
from .._numerics.host import inside_transformation, on_host
from .._programs.cost import cost_of, is_smooth
from .._programs.graph import Graph, graph_of
from .._progress import announced
from .._statistics.base import Statistic
from .._statistics.evaluation import traced_statistic
from .._statistics.registry import StatisticLike, as_statistic
from .._theory import routes
from .._theory.families import FamilyLike, direction_of
from .._theory.model import ContinuousModel, as_model
from .._theory.on_samples.expansion import IdealSample, influence_variance
from .._types import Known
from ..laws._host import host_quantiles
from .efficiency import efficiency

_WORK, _MOST_BYTES = 2e8, 2e8
# Each path moves the logits of the ideal sample by this much, in waves of these frequencies.
_PUSH, _FREQUENCIES = 0.1, (0.0, 0.7, 1.6)


@announced("deriving the efficiency")
def pitman_efficiency(
    null: NullLike,
    statistic: StatisticLike,
    family: FamilyLike,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
    theta0: float | None = None,
    points: int = 2**17,
) -> Scalar:
    """Pitman efficiency, differentiable in anything that `statistic` closes over.

    It is NaN if the statistic's limit is not normal. Called plainly it is `efficiency`'s value,
    with its warnings and refusals. Under `grad`, `jit` or `vmap` it differentiates the statistic at
    ideal samples, in JAX's default precision. That is good to about 0.002, gives NaN for code with
    a jump or a corner, and cannot warn of a test that rejects in the wrong tail.

    Other arguments are those of `efficiency`.

    Args:
        points: The size of the larger ideal sample; the other has half. Pairwise code gets fewer.
    """
    statistic, points = as_statistic(statistic), whole_number("points", points, 256)
    if not inside_transformation():
        found = efficiency(
            null, statistic, family, window=window, known=known, at=at, theta0=theta0
        )
        for note in found.warnings if found.pitman is not None else ():
            warnings.warn(note, RuntimeWarning, stacklevel=3)
        return jnp.asarray(np.nan if found.pitman is None else found.pitman, float)
    with on_host():
        model = as_model(as_null(null, known), window, at)
        if not statistic.runs_users_code:
            routes.require_functional(statistic, model)
        direction = direction_of(model, family, theta0)
    size, code = _affordable(statistic, model, points)
    # On a small ideal sample a jump far in a tail would go unseen.
    if size < min(points, 2**14) and not is_smooth(code, {0}, but_for_kinks=True):
        return _spoiled(statistic, model)
    with on_host():
        samples = [IdealSample(model.design(n), model.law) for n in (size, size // 2)]
        arrays = [(s.x, s.spread, s.u, s.bridge_drift(direction)) for s in samples]
        checks = _check_points(samples[0])

    def extrapolated(arrays: Any, checks: Any) -> Scalar:
        (fine, variance, linear), (coarse, *_) = (
            _at_size(statistic, sample.design, *map(as_float, each))
            for sample, each in zip(samples, arrays, strict=True)
        )
        fine, coarse = fine / direction.information, coarse / direction.information
        ends, uneven = map(as_float, checks)
        regular = _is_regular(statistic, samples[0].design, ends, uneven, variance**0.5)
        trusted = linear & regular & (jnp.abs(fine - coarse) < 0.02)
        # A product, so that the gradient is NaN too.
        return (2 * fine - coarse) * jnp.where(trusted, 1.0, jnp.nan)

    # Under `grad` alone this would otherwise run one small operation at a time.
    return jax.jit(extrapolated)(arrays, checks)


def _spoiled(statistic: Statistic, model: ContinuousModel) -> Scalar:
    """NaN, with a NaN gradient."""
    design = model.design(256)
    with on_host():
        x = IdealSample(design, model.law).x
    return traced_statistic(design, statistic, as_float(x)) * jnp.nan


def _affordable(statistic: Statistic, model: ContinuousModel, points: int) -> tuple[int, Graph]:
    """The size to use, and the code at a small one, with the fit held so that only z counts."""

    def code(n: int) -> Graph:
        design = model.design(n)
        function = functools.partial(traced_statistic, design, statistic, truth=model.parameters)
        return graph_of(
            jax.make_jaxpr(function)(jax.ShapeDtypeStruct((design.count,), jnp.result_type(float)))
        )

    small = code(128)
    before, now = (np.array(cost_of(graph)[:2]) for graph in (small, code(512)))
    growth = np.maximum(np.log2(now / before) / 2, 1)
    return int(
        np.clip(512 * np.min(([_WORK, _MOST_BYTES] / now) ** (1 / growth)), 128, points)
    ) // 4 * 4, small


def _at_size(
    statistic: Statistic, design: Design, x: Vector, spread: Vector, u: Vector, drift: Vector
) -> tuple[Scalar, Scalar, Any]:
    """The squared slope over the variance, that variance, and whether the linear term leads."""
    gradient = jax.grad(functools.partial(traced_statistic, design, statistic))
    first, second = jax.jvp(gradient, (x,), (spread * drift,))
    variance = influence_variance(first * spread, u)
    information = jnp.sum(jnp.diff(drift) ** 2 / jnp.diff(u))
    linear = variance * design.n * information**2 > (second @ (spread * drift)) ** 2
    return (first @ (spread * drift)) ** 2 / variance, variance, linear


def _check_points(sample: IdealSample) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of samples on either side of the ideal one, and a sample with uneven spacings."""
    logits = special.logit(sample.u)
    pushes = _PUSH * np.cos(np.multiply.outer(_FREQUENCIES, logits) + 0.6)
    moved = logits + np.array([-pushes, pushes]).swapaxes(0, 1)
    uneven = sample.u + 0.3 * (-1) ** np.arange(sample.u.size) / sample.design.n
    ends = host_quantiles(sample.law, special.expit(moved), special.expit(-moved))
    return ends, np.array([sample.x, host_quantiles(sample.law, uneven)])


def _is_regular(
    statistic: Statistic, design: Design, ends: Array, uneven: Array, deviation: Scalar
) -> Any:
    """Whether its changes are the integrals of its gradient, and it ignores single spacings."""
    function = functools.partial(traced_statistic, design, statistic)

    def missed(pair: Array) -> Scalar:
        step = pair[1] - pair[0]
        values, slopes = lax.map(
            lambda share: jax.jvp(function, (pair[0] + share * step,), (step,)),
            jnp.linspace(0, 1, 5),
        )
        boole = jnp.array([7, 32, 12, 32, 7]) @ slopes / 90
        return jnp.abs(values[-1] - values[0] - boole) - 30 * jnp.finfo(step.dtype).eps * jnp.abs(
            values[0]
        )

    gap = jnp.max(lax.map(missed, ends)) / (2 * _PUSH)
    even, rough = lax.map(function, uneven)
    return (gap < deviation * max(1e-4, 1 / design.n)) & (
        jnp.abs(rough - even) * design.n**0.5 < deviation / 2
    )

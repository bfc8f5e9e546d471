"""A norm of a user's process: Kolmogorov-type and integrated-square statistics."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool

from .. import laws
from .._errors import InputError, one_of
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Scalar, Vector
from .._numerics.intervals import stretched
from .._programs.breaks import Breaks, breaks_of
from .._programs.path import Path
from .._programs.rounding import Exactness, Roundoff
from .._programs.user_code import Opaque, keywords_after, name_of, required_after
from .._types import JaxFunction, Option
from . import process_norms as norms
from .base import IsNorm, Refined, Statistic
from .limit_kinds import LimitKind, ProcessNorm
from .registry import as_statistic
from .sample import AbstractSample, Sample
from .user import UserStatistic

# Edges for `stretched`: close where t is of order one, and wider beyond.
_OUTER = np.array([4.5, 5, 6, 7, 8.5, 10, 12, 15, 19])
_EDGES = np.r_[-_OUTER[::-1], np.linspace(-4, 4, 41), _OUTER]


class _Panels(NamedTuple):
    """A path, cut where it or its weight jumps or bends. It is `complete` if all were found."""

    path: Path
    weight: norms.Weight
    grid: Vector
    breaks: Breaks
    edges: Vector
    complete: Bool[Array, ""]


def _pooled(z: Vector | tuple[Vector, ...]) -> tuple[Vector, Callable[[Vector], Any]]:
    """Several samples as one array, and the way back."""
    return ravel_pytree(z) if isinstance(z, tuple) else (z, lambda z: z)


def _size(z: Vector | tuple[Vector, ...]) -> int:
    return jax.tree.leaves(z)[0].size


class ProcessStatistic(UserStatistic, IsNorm):
    """√n sup |f(z, t)|, or n ∫ f(z, t)² w(t) dt."""

    supremum: bool = eqx.field(static=True, default=True)
    weight: Any = eqx.field(static=True, converter=Opaque, default=None)
    over: tuple[float, float] | None = eqx.field(static=True, default=None)
    # Whether the sample may lie anywhere, so that its own values must subdivide the range.
    unplaced: bool = eqx.field(static=True, default=False)
    is_resampled: bool = eqx.field(static=True, default=False)

    further_positional: ClassVar[int] = 1
    float32_limit: ClassVar[int] = 0

    why_undefined: ClassVar[str] = (
        "A process is also NaN where a comparison in it changes more often than twice for "
        "each of its elements, since its jumps cannot then all be found."
    )

    @property
    def reads_any_sample(self) -> bool:  # type: ignore[override]
        return self.is_resampled

    def keywords(self) -> list[str]:
        return list(dict.fromkeys(super().keywords() + keywords_after(self.weight.call, 1)))

    def _required(self) -> list[str]:
        return super()._required() + required_after(self.weight.call, 1)

    def bind(self, design: Design) -> Self:
        if design.censored:
            self.refuse(design, "a complete sample")
        over = self.over or design.null.standardised_support()
        unplaced = not isinstance(design.null, LocationScale) or not design.null.free
        return dataclasses.replace(super().bind(design), over=over, unplaced=unplaced)

    def for_samples(self, design: Design) -> Self:
        """Under a null that resamples, which has no law to give it a range or a weight."""
        over = self.over or (-math.inf, math.inf)
        return dataclasses.replace(
            self.settled(design), over=over, unplaced=True, is_resampled=True
        )

    def path(self, z: Vector, t: Scalar, arguments: dict[str, Any]) -> Scalar:
        own = {key: arguments[key] for key in super().keywords() if key in arguments}
        return self._called(z, own, t)

    def density(self, t: Scalar, law: laws.Law | None, arguments: dict[str, Any]) -> Scalar:
        """The weight at t."""
        if self.weight.call is None:
            return jnp.ones_like(t) if law is None else law.pdf(t)
        own = {
            key: arguments[key] for key in keywords_after(self.weight.call, 1) if key in arguments
        }
        return self.checked(t.dtype, self.weight.call, t, **own)

    def path_at(self, sample: Sample, t: Scalar) -> Scalar:
        return self.on_sample(sample, lambda z, _, arguments: self.path(z, t, arguments))

    def weight_at(self, sample: Sample, t: Scalar) -> Scalar:
        return self.on_sample(sample, lambda _, law, arguments: self.density(t, law, arguments))

    def term_at(self, sample: Sample, t: Scalar) -> Scalar:
        path = self.path_at(sample, t)
        return path if self.supremum else path * jnp.sqrt(self.weight_at(sample, t))

    def own_code(self, z: Vector, t: Scalar, arguments: dict[str, Any]) -> Any:
        return self.path(z, t, arguments), self.density(t, None, arguments)

    def functions(self) -> list[Any]:
        return [self.weight.call, *super().functions()]

    def rounding(self, design: Design) -> Roundoff:
        found = super().rounding(design)
        # A `Path` runs in the sample's precision where it can, and an integral varies.
        spacing = found.spacing if found.decides_a_jump else Roundoff.spacing
        return Roundoff(found.kinds if self.supremum else [Exactness.VARYING], spacing)

    def identity(self, design: Design) -> Hashable:
        return super().identity(design), self.supremum, self.over, self.weight.call is None

    def limit(self, design: Design) -> LimitKind:
        assert self.over is not None
        return ProcessNorm(self.supremum, self.is_smooth(design), self.over)

    def _cut(self, z: Vector, law: laws.Law, arguments: dict[str, Any]) -> _Panels:
        assert self.over is not None
        z, unpooled = _pooled(z)
        path = Path(lambda z, t: self.path(unpooled(z), t, arguments), z)
        grid = jnp.asarray(np.sort(stretched(_EDGES, *self.over)[0]), z.dtype)
        breaks = breaks_of(path, grid, self.over)
        if self.unplaced:
            breaks = breaks._replace(jumps=jnp.concatenate([breaks.jumps, z]))

        def weight(t: Scalar) -> Scalar:
            return self.density(t, law, arguments)

        found = [breaks]
        if self.weight.call is not None:
            found.append(breaks_of(Path(lambda _, t: weight(t), z), grid, self.over))
        points = [grid, jnp.asarray(self._ends, z.dtype)]
        points += [part for each in found for part in (each.jumps, each.corners)]
        edges = jnp.sort(jnp.concatenate(points).clip(*self.over))
        return _Panels(path, weight, grid, breaks, edges, found[0].complete & found[-1].complete)

    @property
    def _ends(self) -> list[float]:
        return [end for end in self.over or () if math.isfinite(end)]

    def value(self, z: Vector, law: laws.Law, arguments: dict[str, Any]) -> Scalar:
        assert self.over is not None
        cut = self._cut(z, law, arguments)
        if self.supremum:
            norm = _size(z) ** 0.5 * norms.largest(
                cut.path, cut.grid, cut.breaks, self._ends, self.over
            )
        else:
            norm = _size(z) * norms.integral(cut.path, cut.edges, cut.weight)
        return jnp.where(cut.complete, norm, jnp.nan)

    def refined(self, sample: AbstractSample, value: Scalar) -> Refined:
        def refine(z: Vector, law: laws.Law, arguments: dict[str, Any]) -> Vector:
            cut = self._cut(z, law, arguments)
            edges = norms.with_outliers(cut.edges, _pooled(z)[0])
            if self.supremum:
                norm, error = norms.refined_largest(cut.path, edges)
                return jnp.stack([_size(z) ** 0.5 * norm, error])
            norm, error = norms.refined_integral(cut.path, edges, cut.weight)
            return jnp.stack([_size(z) * norm, error])

        better, error = self.on_sample(sample, refine, "refined")
        # A supremum that is no higher keeps its digits, and so its ties with the replicates.
        replaced = better > value * (1 + 1e-6) if self.supremum else jnp.isfinite(better + value)
        better = jnp.where(replaced, better, value)
        return Refined(better, value if self.supremum else better, error)


def process(
    f: JaxFunction,
    norm: str = "sup",
    weight: JaxFunction | None = None,
    over: tuple[float, float] | None = None,
    **options: Option,
) -> Statistic:
    """The statistic that is a norm of the process `f(z, t)`, which vanishes under the null.

    Args:
        f: A JAX function of the sorted, standardised sample and one number t, giving a scalar.
        norm: "sup" for √n sup |f|, also on either side of each jump; "square" for n ∫ f² w dt.
        weight: The function w(t) of the square. By default it is the standard null's density.
        over: The range (low, high) of t. By default it is the standard null's support.
        options: As for `statistic`: `name`, `tail`, `estimator`, and other arguments of f and w.
    """
    supremum = one_of("norm", norm, ("sup", "square")) == "sup"
    if not callable(f) or not (weight is None or callable(weight)):
        raise InputError("A process needs a function f(z, t), and its weight a function w(t).")
    if supremum and weight is not None:
        raise InputError("`weight` goes with norm='square'. For a supremum, put it inside f.")
    if over is not None:
        if (
            np.shape(over) != (2,)
            or np.asarray(over).dtype.kind not in "iuf"
            or not over[0] < over[1]
        ):
            raise InputError(
                f"`over` is the range (low, high) of t, with low < high. Got {over!r}."
            )
        over = float(over[0]), float(over[1])
    statistic = ProcessStatistic(
        function=f, name=name_of(f), supremum=supremum, weight=weight, over=over
    )
    return as_statistic(statistic, **options)

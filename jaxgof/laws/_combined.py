"""Laws made of other laws, and `as_law`. They are one grammar: each can hold the other."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._errors import InputError
from .._names import Call, parse_call
from .._numerics.elementary import Floats, as_float, log, log1p
from .._types import LawLike
from ._base import METHODS, Law, checked
from ._discrete import is_discrete
from ._distorted import DISTORTIONS, AbstractDistortion
from ._foreign import ForeignLaw, is_traceable
from ._integrated import Integrated
from ._registry import PLACED_BY_POSITION, from_scipy, named


class Affine(Law):
    """The law of loc + scale X."""

    law: Law
    loc: Any
    scale: Any

    def __init__(self, law: Any, loc: Any = 0.0, scale: Any = 1.0) -> None:
        self.law = as_law(law)
        self.loc = checked("loc", loc)
        self.scale = checked("scale", scale, positive=True)

    def support(self) -> tuple[Any, Any]:
        low, high = self.law.support()
        return self.loc + self.scale * low, self.loc + self.scale * high

    def _standard(self, x: ArrayLike) -> Floats:
        x = as_float(x)
        return (x - jnp.asarray(self.loc, x.dtype)) / jnp.asarray(self.scale, x.dtype)

    def _scaled(self, z: Floats) -> Floats:
        return jnp.asarray(self.loc, z.dtype) + jnp.asarray(self.scale, z.dtype) * z

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law.cdf(self._standard(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self.law.sf(self._standard(x))

    def logcdf(self, x: ArrayLike) -> Floats:
        return self.law.logcdf(self._standard(x))

    def logsf(self, x: ArrayLike) -> Floats:
        return self.law.logsf(self._standard(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        z = self._standard(x)
        return self.law.logpdf(z) - log(jnp.asarray(self.scale, z.dtype))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._scaled(self.law.ppf(p))

    def isf(self, q: ArrayLike) -> Floats:
        return self._scaled(self.law.isf(q))

    def quantile(self, p: Floats, q: Floats) -> Floats:
        return self._scaled(self.law.quantile(p, q))

    def __str__(self) -> str:
        name, _, shapes = str(self.law).removesuffix(")").partition("(")
        if "=" in shapes:
            return f"affine({self.law},{self.loc:.12g},{self.scale:.12g})"
        moved = [f"loc={self.loc:.12g}"] * bool(self.loc)
        moved += [f"scale={self.scale:.12g}"] * bool(self.scale != 1)
        return f"{name}({','.join(filter(None, [shapes, *moved]))})" if moved else str(self.law)


class Mixture(Law):
    """Draws from `laws[i]` with probability `weights[i]`; equal weights by default."""

    laws: tuple[Law, ...]
    weights: tuple[Any, ...]

    def __init__(self, laws: Sequence[Any], weights: Sequence[Any] | None = None) -> None:
        self.laws = tuple(map(as_law, laws))
        if weights is None:
            weights = [1 / len(self.laws) for _ in self.laws]
        self.weights = tuple(checked("A weight", w, nonnegative=True) for w in weights)
        if not self.laws or len(self.weights) != len(self.laws):
            raise InputError("A mixture needs at least one law, and one weight for each.")
        total = sum(self.weights)
        if not isinstance(total, jax.core.Tracer) and not np.isclose(total, 1, 0, 1e-7):
            raise InputError(f"A mixture's weights must sum to 1, not {total:g}.")

    def support(self) -> tuple[Any, Any]:
        lows, highs = zip(*(law.support() for law in self.laws), strict=True)
        return functools.reduce(jnp.minimum, lows), functools.reduce(jnp.maximum, highs)

    def _sum(self, method: str, x: ArrayLike) -> Floats:
        return self._weighted([getattr(law, method)(as_float(x)) for law in self.laws])

    def _weighted(self, parts: list[Floats]) -> Floats:
        terms = [jnp.asarray(w, v.dtype) * v for w, v in zip(self.weights, parts, strict=True)]
        return functools.reduce(jnp.add, terms)

    def _log_sum(self, method: str, x: ArrayLike) -> Floats:
        parts = [getattr(law, method)(as_float(x)) for law in self.laws]
        top = jax.lax.stop_gradient(functools.reduce(jnp.maximum, parts))
        top = jnp.where(jnp.isfinite(top), top, 0.0)
        return top + log(self._weighted([jnp.exp(part - top) for part in parts]))

    def _log_tail(self, method: str, other: Floats, x: ArrayLike) -> Floats:
        small = other < 0.5
        return jnp.where(small, log1p(-jnp.where(small, other, 0.0)), self._log_sum(method, x))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._sum("cdf", x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._sum("sf", x)

    def logcdf(self, x: ArrayLike) -> Floats:
        return self._log_tail("logcdf", self.sf(x), x)

    def logsf(self, x: ArrayLike) -> Floats:
        return self._log_tail("logsf", self.cdf(x), x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._log_sum("logpdf", x)

    def __str__(self) -> str:
        parts = (f"{w:.12g},{law}" for w, law in zip(self.weights, self.laws, strict=True))
        return f"mixture({','.join(parts)})"


def is_builtin(law: Law) -> bool:
    if isinstance(law, Affine | AbstractDistortion):
        return is_builtin(law.law)
    if isinstance(law, Mixture):
        return all(map(is_builtin, law.laws))
    return law._immutable


def as_law(law: LawLike | Call) -> Law:
    """A continuous law.

    Args:
        law: A frozen SciPy distribution, any object with `cdf` or `ppf`, or a name. Names take
            their shapes, then `loc=` and `scale=`: `"gamma(2, scale=3)"`. A mixture lists weights
            and laws in turn: `"mixture(0.9, normal, 0.1, normal(scale=3))"`.
    """
    if is_discrete(law):
        raise InputError(
            "This distribution is discrete, and a continuous one is needed here. A discrete law "
            "can be a null itself, or an alternative to a count null."
        )
    if isinstance(law, str):
        return _build(parse_call(law, "law"))
    if isinstance(law, Call):
        return _build(law)
    if isinstance(law, Affine | Mixture | ForeignLaw | AbstractDistortion):
        return law
    if isinstance(law, Law) and law._is_only_a_density():
        return ForeignLaw(Integrated(law, law.support()))
    if isinstance(law, Law):
        usable = is_builtin(law) or all(
            is_traceable(getattr(law, name)) for name in METHODS if law._defines(name)
        )
        return law if usable else ForeignLaw(law)
    if isinstance(law, type) or not any(hasattr(law, name) for name in ("cdf", "ppf")):
        raise InputError(
            f"{law!r} is not a law. Give a name such as 'gamma(2)', a frozen SciPy "
            "distribution, or an object with a `cdf` or `ppf` method."
        )
    family: Any = law
    if hasattr(family, "freeze") and family.numargs:
        name = family.name
        raise InputError(f"SciPy's {name} needs its parameters: {name}({family.shapes}).")
    foreign = ForeignLaw(law)
    foreign.support()
    native = from_scipy(law)
    return _placed(*native) if native else foreign


def _placed(law: Law, placement: dict[str, Any]) -> Law:
    return Affine(law, **placement) if placement else law


def _build(call: Any) -> Law:
    if not isinstance(call, Call):
        raise InputError(f"Expected the name of a law, not {call!r}.")
    name, args, kwargs = call.name, call.args, dict(call.kwargs)
    placement: dict[str, Any] = {key: kwargs.pop(key) for key in ("loc", "scale") if key in kwargs}
    if name in PLACED_BY_POSITION and len(args) == 2 and not placement:
        placement, args = {"loc": args[0], "scale": args[1]}, ()
    if name == "mixture" and not kwargs:
        return _placed(Mixture([_build(part) for part in args[1::2]], args[::2]), placement)
    if name == "affine" and 1 <= len(args) <= 3 and not kwargs:
        return _placed(Affine(_build(args[0]), *args[1:]), placement)
    if name in DISTORTIONS:
        if len(args) != 2 or kwargs:
            raise InputError(f"Write the law {name} as '{name}(normal, 0.5)': a law, then θ.")
        return _placed(DISTORTIONS[name](_build(args[0]), args[1]), placement)
    return _placed(named(name, args, kwargs), placement)

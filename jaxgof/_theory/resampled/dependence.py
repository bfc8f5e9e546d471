"""Families of laws of a pair that pass through independence, and their scores."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from scipy import special

from ... import laws
from ..._errors import InputError, NotApplicableError, finite_number, unknown_name
from ..._nulls.registry import as_null
from ..._numerics.elementary import Scalar, slope
from ..._programs.program import call
from ..._programs.user_code import required_after, traceable
from ..._types import JaxFunction
from ..._weighing.derivatives import Nodes
from ...laws._host import host_values
from ..families import FamilyLike, direction_of, not_through_the_null, require_departure
from ..model import as_model
from ..on_nodes.quadrature import Quadrature

#: A function of the pair, at each node of x and each of y.
OnGrid = Float[np.ndarray, "x y"]
Margins = tuple[Nodes, Nodes]
Laws = Sequence[laws.Law]

_DENSE = 512


def _values(nodes: Nodes) -> np.ndarray:
    return nodes.x[: nodes.count]


def _correlation(_: Laws, margins: Margins) -> OnGrid:
    """The normal copula."""
    logits = [np.asarray(each.places) for each in margins]
    return np.outer(*(-np.sign(t) * special.ndtri(special.expit(-abs(t))) for t in logits))


def _farlie_gumbel_morgenstern(_: Laws, margins: Margins) -> OnGrid:
    return np.outer(*(np.tanh(np.asarray(each.places) / 2) for each in margins))


def _shift(of: Laws, margins: Margins) -> OnGrid:
    """y is θx plus an error."""
    direction_of(as_model(as_null(of[1]), (0, 1)), "shift", None)
    x, y = map(_values, margins)
    return np.outer(x, -call(object(), lambda y: slope(of[1].logpdf, y)[1], y))


#: Each meets the null at θ = 0.
_SCORES = {"correlation": _correlation, "fgm": _farlie_gumbel_morgenstern, "shift": _shift}


def doubly_centred(values: Float[np.ndarray, "*some x y"], margins: Margins) -> np.ndarray:
    """Less the parts that only change a margin, which no permutation does."""
    values = values - (values @ margins[1].mass)[..., None]
    return values - (margins[0].mass @ values)[..., None, :]


class Dependence(NamedTuple):
    """A `Direction` away from independence."""

    score: Callable[[Margins], OnGrid]
    theta0: float
    information: float
    error: float


def _of_a_density(
    density: JaxFunction, of: Laws, starts: list[float]
) -> tuple[Callable[[Margins], OnGrid], float]:
    def logs_and_scores(margins: Margins, start: float) -> tuple[OnGrid, OnGrid]:
        def at(x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
            return jax.jvp(
                lambda theta: jnp.log(jnp.asarray(density(x, y, theta))), (start,), (1.0,)
            )

        with traceable("the family's density"):
            on_grid = jax.vmap(jax.vmap(at, (None, 0)), (0, None))
            return call(object(), on_grid, *map(_values, margins))

    if len(required_after(density, 0)) != 3:
        raise InputError("Under the independence null a family is a name, or a density f(x, y, θ).")
    bulk = margins_of(of, 32, 0.5)[-1]
    product = np.add.outer(
        *(host_values(law, "logpdf", _values(v)) for law, v in zip(of, bulk, strict=True))
    )
    start = next((v for v in starts if np.ptp(logs_and_scores(bulk, v)[0] - product) < 1e-6), None)
    if start is None:
        null = f"independence ({' and '.join(map(str, of))})"
        raise not_through_the_null(getattr(density, "__name__", density), null, starts)

    def score(margins: Margins) -> OnGrid:
        # Far out a density underflows, and too little mass lies there to count.
        return np.nan_to_num(logs_and_scores(margins, start)[1], posinf=0, neginf=0)

    return score, start


def margins_of(of: Laws, length: int, reach: float) -> list[Margins]:
    """Ever finer."""
    first, second = (Quadrature(law).levels(length, (reach, reach)) for law in of)
    return list(zip(first, second, strict=True))


def dependence_of(of: Laws, family: FamilyLike, theta0: float | None) -> Dependence:
    name, start = getattr(family, "__name__", family), 0.0
    if callable(family):
        starts = [0.0, 1.0] if theta0 is None else [finite_number("theta0", theta0)]
        score, start = _of_a_density(family, of, starts)
    elif family not in _SCORES:
        raise unknown_name("family of dependence", str(family), _SCORES)
    elif theta0:
        raise not_through_the_null(name, "independence", [theta0])
    else:
        score = functools.partial(_SCORES[str(family)], of)

    def squares(reach: float, level: int) -> tuple[float, float]:
        margins = margins_of(of, _DENSE, reach)[level]
        whole = score(margins)
        left, whole = (
            margins[0].mass @ v**2 @ margins[1].mass
            for v in (doubly_centred(whole, margins), whole)
        )
        return float(left), float(whole)

    (information, whole), (rougher, _) = squares(1.3, -1), squares(1.0, 0)
    require_departure(name, "independence", information, whole)
    if not (error := abs(rougher / information - 1)) < 0.01:
        raise NotApplicableError(
            f"The family {name} has a Fisher information that is infinite or unresolved."
        )
    return Dependence(
        lambda margins: doubly_centred(score(margins), margins), start, information, error
    )

"""Families of alternatives, and the direction in which each leaves the null."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import jax
import numpy as np

from .. import laws
from .._errors import InputError, NotApplicableError, finite_number, unknown_name
from .._names import Call, parse_call
from .._numerics.elementary import slope
from .._numerics.host import BoundedCache
from .._programs.program import call
from .._programs.user_code import required_after
from .._types import JaxFunction, LawLike
from .._wording import argument
from ..laws._combined import as_law
from ..laws._discrete import DiscreteLaw, as_discrete_law, is_discrete
from ..laws._host import host_quantiles, host_values
from ..laws._integrated import Integrated
from . import logit_grid
from .model import ContinuousModel, Scores, contains, scores_at


def _shift(model: ContinuousModel, theta: Any) -> laws.Law:
    return laws.Affine(model.law, theta)


def _scale(model: ContinuousModel, theta: Any) -> laws.Law:
    return laws.Affine(model.law, model.parameters.get("loc", 0.0) * (1 - theta), theta)


def _placed(law: Callable[[Any], laws.Law], model: ContinuousModel, theta: Any) -> laws.Law:
    return laws.Affine(law(theta), model.parameters.get("loc", 0), model.parameters.get("scale", 1))


def _emnw(model: ContinuousModel, theta: Any, beta: float = 3.0) -> laws.Law:
    return _placed(lambda value: laws.EMNW(value, beta), model, theta)


def _contaminated(model: ContinuousModel, theta: Any, law: Any) -> laws.Law:
    return laws.Mixture([model.law, law], [1 - theta, theta])


# Each takes the model, θ and any arguments of its name; and meets the null at this θ.
FAMILIES: dict[str, tuple[Callable[..., laws.Law], float]] = {
    "shift": (_shift, 0.0),
    "scale": (_scale, 1.0),
    "weibull": (functools.partial(_placed, laws.Weibull), 1.0),
    "gamma": (functools.partial(_placed, laws.Gamma), 1.0),
    "makeham": (functools.partial(_placed, laws.Makeham), 0.0),
    "linear_failure_rate": (functools.partial(_placed, laws.LinearFailureRate), 0.0),
    "genpareto": (functools.partial(_placed, laws.Genpareto), 0.0),
    "gev": (functools.partial(_placed, laws.GEV), 0.0),
    "power": (functools.partial(_placed, laws.Power), 1.0),
    "lehmann": (lambda model, theta: laws.Lehmann(model.law, theta), 0.0),
    "ley_paindaveine1": (lambda model, theta: laws.LeyPaindaveine1(model.law, theta), 0.0),
    "ley_paindaveine2": (lambda model, theta: laws.LeyPaindaveine2(model.law, theta), 0.0),
    "emnw": (_emnw, 0.0),
    "contamination": (_contaminated, 0.0),
}


_scores: BoundedCache[Scores] = BoundedCache(64)


@dataclasses.dataclass(frozen=True)
class Contamination:
    law: laws.Law | DiscreteLaw

    def __str__(self) -> str:
        return f"contamination({self.law})"


#: A name such as "gamma", a `contamination`, or a log density f(x, θ).
FamilyLike: TypeAlias = str | Contamination | JaxFunction
Families: TypeAlias = FamilyLike | Sequence[FamilyLike] | Mapping[str, FamilyLike]


def contamination(law: LawLike) -> Contamination:
    """The family (1 - θ) F + θ G, for F the standard null.

    Args:
        law: G.
    """
    return Contamination(as_discrete_law(law) if is_discrete(law) else as_law(law))


class Direction(NamedTuple):
    """A family's departure from a continuous null."""

    scores: Scores
    theta0: float
    #: The information left once the null's unknown parameters are projected out.
    information: float
    #: The derivative of the cdf that fitting those parameters leaves.
    residual_cdf: np.ndarray
    #: The relative error of the information, where the score has features too fine for the grid.
    error: float = 0.0

    def move(self, logits: np.ndarray) -> np.ndarray:
        """`residual_cdf` at these logits of the null's cdf."""
        return logit_grid.vanishing_at(self.residual_cdf, logits)


def _members(model: ContinuousModel, family: Any) -> tuple[Callable[[Any], Any], list[float]]:
    """The function from θ to a law, and the values of θ at which it may meet the null."""
    if isinstance(family, Contamination):
        return lambda theta: _contaminated(model, theta, as_law(cast(laws.Law, family.law))), [0.0]
    if isinstance(family, str):
        name, args, kwargs = parse_call(family, "family")
        if name not in FAMILIES:
            raise unknown_name("family", name, FAMILIES)
        make, start = FAMILIES[name]
        args = tuple(as_law(arg) if isinstance(arg, Call) else arg for arg in args)
        try:
            make(model, np.float64(start), *args, **kwargs)
        except TypeError:
            raise InputError(
                f"Wrong arguments for the family {family}. Only two take any, as in 'emnw(3)' and "
                "'contamination(normal(1, 1))'."
            ) from None
        return lambda theta: make(model, theta, *args, **kwargs), [start]
    if not callable(family):
        raise InputError(
            f"A family is a name, a function from θ to a law, or a density f(x, θ); not {family!r}."
        )
    if required_after(family, 1):
        return lambda theta: _OfDensity(lambda x: family(x, theta)), [0.0, 1.0]
    return family, [0.0, 1.0]


class _OfDensity(laws.Law):
    density: Callable[[Any], Any]

    def pdf(self, x: Any) -> Any:
        return self.density(x)


def _as_member(model: ContinuousModel, member: Any) -> laws.Law:
    """A density alone is integrated over the null's support, and need not integrate to 1."""
    if isinstance(member, laws.Law) and member._is_only_a_density():
        return as_law(Integrated(member, model.law.support(), normalise=True))
    return as_law(member)


def _density_scores(
    model: ContinuousModel, make: Callable[[Any], laws.Law], start: float
) -> Scores:
    """The change of the cdf is the integral of the score, taken from the nearer end."""

    def derivatives(theta: Any, x: Any) -> Any:
        return jax.jacfwd(lambda value: make(value).logpdf(x))(theta), slope(make(theta).logpdf, x)

    member = _as_member(model, make(np.float64(start)))
    x = host_quantiles(member, logit_grid.P, logit_grid.Q)
    score, (_, gradient) = call(object(), derivatives, np.float64(start), x)
    score = np.where(np.isfinite(score) | (np.abs(logit_grid.T) < 20), score, 0.0)
    score = score - np.sum(score * logit_grid.WEIGHTS)
    below, above = (
        call("integrate", logit_grid.integrate, v, logit_grid.T) for v in (score, np.flip(score))
    )
    of_cdf = np.where(logit_grid.T < 0, below, -np.flip(above))
    return scores_at(
        member,
        x,
        score[None],
        of_cdf[None],
        host_values(member, "logpdf", x),
        gradient,
        model.origin,
    )


def not_through_the_null(family: Any, null: str, starts: Sequence[float]) -> NotApplicableError:
    return NotApplicableError(
        f"The family {family} does not pass through the {null} null at θ = "
        f"{' or '.join(f'{s:g}' for s in starts)}. Choose another family, or give theta0=."
    )


def require_departure(family: Any, null: str, left: float, whole: float) -> None:
    """Of a family's `whole` information, some must be `left` by the null's fit."""
    if not left > 1e-9 * whole:
        raise NotApplicableError(
            f"To first order the family {family} stays inside the {null} null, so no test has "
            "local power against it. If it moves a parameter that you know, pass "
            f"{argument('known')}."
        )


def direction_of(model: ContinuousModel, family: Any, theta0: float | None) -> Direction:
    name = getattr(family, "__name__", family)
    make, starts = _members(model, family)

    def passes(theta: float) -> bool:
        try:
            return contains(model, _as_member(model, make(np.float64(theta))))
        except InputError:
            return False

    starts = starts if theta0 is None else [finite_number("theta0", theta0)]
    start = next(filter(passes, starts), None)
    if start is None:
        raise not_through_the_null(name, model.null.name, starts)

    def differentiate() -> Scores:
        member = make(np.float64(start))
        try:
            if isinstance(member, laws.Law) and member._is_only_a_density():
                return _density_scores(model, make, start)
            return model.scores(lambda theta: as_law(make(theta[0])), np.array([start]))
        except (TypeError, InputError) as error:
            raise InputError(
                f"JAX cannot differentiate the family {name}. Build its laws from jaxgof.laws, "
                "or write their cdf or density with jax.numpy."
            ) from error

    cacheable = isinstance(family, str)
    scores = (
        _scores.get((model.key, family, start), differentiate) if cacheable else differentiate()
    )
    tail_error = model.check_regular(scores, f"The family {name}", most_error=0.05)
    joint = model.information(
        Scores(*map(np.concatenate, zip(scores, model.nuisance, strict=True)))
    )
    absorbed = np.linalg.solve(joint[1:, 1:], joint[1:, 0])
    information = joint[0, 0] - absorbed @ joint[1:, 0]
    require_departure(name, model.null.name, information, joint[0, 0])
    residual = scores.of_cdf[0] - np.tensordot(absorbed, model.nuisance.of_cdf, 1)
    error = (4 * logit_grid.roughness(scores.of_log_density[0] ** 2) + tail_error) / information
    return Direction(scores, start, float(information), residual, error)

"""Families of alternatives that pass through a count null."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from .._errors import InputError, NotApplicableError, finite_number, unknown_name
from .._names import parse_call
from .._programs.program import call
from .._programs.user_code import required_after, traceable
from ..laws._atoms import atoms_of
from ..laws._discrete import DiscreteLaw, as_discrete_law
from .count_model import CountModel
from .families import FAMILIES, Contamination, not_through_the_null, require_departure

_STEP = 1e-6


class CountDirection(NamedTuple):
    """A family's departure from a count null. `Direction` describes the fields."""

    theta0: float
    information: float
    move: Callable[[np.ndarray], np.ndarray]
    error: float


def _contamination(model: CountModel, law: Any) -> np.ndarray:
    other = as_discrete_law(law)
    ours, theirs = atoms_of([model.law, other], np.empty(0))
    if (np.isinf(ours.log_mass) & np.isfinite(theirs.log_mass)).any():
        raise NotApplicableError(
            f"The {other} gives values that the {model.null.name} null cannot, so the family has "
            "infinite Fisher information."
        )
    ratios = np.exp(other.logpmf(model.values) - model.law.logpmf(model.values))
    if not ratios @ model.mass > 0.999:
        raise _heavy(f"contamination({other})")
    return ratios


def _negative_binomial(model: CountModel) -> np.ndarray:
    """θ is 1/size."""
    if model.null.name != "poisson":
        raise not_through_the_null("negative_binomial", model.null.name, [0.0])
    return ((model.values - model.parameters["mean"]) ** 2 - model.values) / 2


def _of_the_cdf(change: Callable[[np.ndarray, np.ndarray], np.ndarray], model: CountModel) -> Any:
    """For a family whose cdf has the derivative `change(F, 1 - F)`."""
    below, above = map(np.exp, model.atoms.log_tails())
    return np.diff(change(below, above), prepend=0, append=0) / model.mass


# Each takes the model and any arguments of its name, and gives the score at θ = 0.
COUNT_FAMILIES: dict[str, Callable[..., np.ndarray]] = {
    "zero_inflation": lambda model: _contamination(model, {0: 1.0}),
    "negative_binomial": _negative_binomial,
    "contamination": _contamination,
    "lehmann": functools.partial(_of_the_cdf, lambda p, q: -p * np.log1p(q / p)),
    "ley_paindaveine1": functools.partial(_of_the_cdf, lambda p, q: -p * q),
    "ley_paindaveine2": functools.partial(
        _of_the_cdf, lambda p, q: -np.sin(np.pi * np.minimum(p, q))
    ),
}


def is_of_counts(family: Any) -> bool:
    if isinstance(family, Contamination):
        return isinstance(family.law, DiscreteLaw)
    return isinstance(family, str) and family in COUNT_FAMILIES.keys() - FAMILIES.keys()


def _heavy(name: Any) -> NotApplicableError:
    return NotApplicableError(
        f"The Fisher information of the family {name} had not converged at a tail probability of "
        "1e-40. Try one whose tail is nearer the null's, or compare the tests by `power`."
    )


def _named_score(model: CountModel, family: str) -> np.ndarray:
    name, args, kwargs = parse_call(family, "family")
    if name not in COUNT_FAMILIES:
        raise unknown_name("family of counts", name, COUNT_FAMILIES)
    if kwargs or len(args) != (name == "contamination"):
        raise InputError(
            f"Wrong arguments for the family {family}. Only one takes any, as in "
            "'contamination(poisson(3))'."
        )
    return COUNT_FAMILIES[name](model, *args)


def _of_a_pmf(model: CountModel, pmf: Any, theta: float) -> tuple[np.ndarray, np.ndarray]:
    def derivative(x: Any, theta: Any) -> Any:
        with traceable("the family"):
            return jax.jvp(lambda value: pmf(x, value), (theta,), (np.float64(1),))

    values, slopes = call(object(), derivative, model.values, np.float64(theta))
    return values, slopes / values


def _of_laws(model: CountModel, make: Any, theta: float) -> tuple[np.ndarray, np.ndarray]:
    """By differences to one side, as a law may refuse θ at the end of its range."""
    laws = (as_discrete_law(make(theta + k * _STEP)) for k in (1, 2, 3))
    masses = np.exp([law.logpmf(model.values) for law in laws])
    values = np.array([3, -3, 1]) @ masses
    return values, np.array([-2.5, 4, -1.5]) @ masses / (_STEP * values)


def _users_score(model: CountModel, family: Any, starts: list[float]) -> tuple[np.ndarray, float]:
    bulk, expected = model.mass > 1e-12, np.exp(model.law.logpmf(model.values))
    read = _of_a_pmf if required_after(family, 1) else _of_laws
    for start in starts:
        with np.errstate(all="ignore"):
            try:
                values, score = read(model, family, start)
            except InputError:
                if start == starts[0]:
                    raise
                continue
            ratios = (values / expected)[bulk]
        if ratios[0] > 0 and np.allclose(ratios / ratios[0], 1, 1e-6):
            return np.where(np.isfinite(score) | bulk, score, 0.0), start
    raise not_through_the_null(getattr(family, "__name__", family), model.null.name, starts)


def count_direction(model: CountModel, family: Any, theta0: float | None) -> CountDirection:
    name, start = getattr(family, "__name__", family), 0.0
    starts = [0.0, 1.0] if theta0 is None else [finite_number("theta0", theta0)]
    if isinstance(family, str | Contamination):
        if start not in starts:
            raise not_through_the_null(name, model.null.name, starts)
        if isinstance(family, str):
            score = _named_score(model, family)
        else:
            score = _contamination(model, family.law)
    elif callable(family):
        score, start = _users_score(model, family, starts)
    else:
        raise InputError(f"A family of counts is a name or a pmf f(x, θ), not {family!r}.")
    if not np.isfinite(score).all():
        raise NotApplicableError(
            f"The family {name} has no finite derivative at θ = {start:g}. Write it so that it "
            "can be evaluated there, with no division by θ."
        )
    root, score = np.sqrt(model.mass), model.centred(score)
    terms = (root * score) ** 2
    far = terms[model.mass < 1e-34].sum() * (model.atoms.tops[-1] < model.law.high)
    if not far < 1e-3 * terms.sum():
        raise _heavy(name)
    absorbed = np.linalg.lstsq((model.nuisance_scores * root).T, score * root)[0]
    residual = score - absorbed @ model.nuisance_scores
    information = float(residual**2 @ model.mass)
    require_departure(name, model.null.name, information, terms.sum())
    move = functools.partial(model.move, residual)
    return CountDirection(start, information, move, 1e-7 + 10 * far / information)

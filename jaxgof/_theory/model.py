"""A null, and a family through it, differentiated in their parameters."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special

from .. import laws
from .._errors import InputError, NotApplicableError, finite_number, unknown_name
from .._nulls.base import Design, Null, true_values
from .._numerics.host import BoundedCache, tree_key
from .._programs.program import call
from ..laws._combined import as_law
from ..laws._host import cache_key, host_quantiles
from . import logit_grid

_PROBES = np.array([0.01, 0.1, 0.25, 0.5, 0.7, 0.9, 0.99])


class Scores(NamedTuple):
    """Derivatives in each parameter, at the null's quantiles on the panels."""

    of_log_density: np.ndarray
    of_cdf: np.ndarray
    #: Of the log of the expected spacing, on the scale on which the null is tested.
    of_log_spacing: np.ndarray


def _differentiate(make: Callable[[Any], laws.Law], at: np.ndarray, origin: Any) -> Scores:
    def functions(theta: Any, x: Any) -> Any:
        law = make(theta)
        moved = law.quantile(jnp.asarray(logit_grid.P), jnp.asarray(logit_grid.Q))
        spacing = -law.logpdf(moved) - (0 if origin is None else jnp.log(moved - origin))
        return law.logpdf(x), jnp.where(logit_grid.T < 0, law.cdf(x), -law.sf(x)), spacing

    x = host_quantiles(make(at), logit_grid.P, logit_grid.Q)
    arrays = call(object(), jax.jacfwd(functions), at, x)
    values = np.moveaxis(np.array(arrays), -1, 1)
    # Far out, a quantile can round to the end of its support; too little mass lies there to count.
    repeated = np.diff(x.ravel(), prepend=np.nan).reshape(x.shape) == 0
    lost = (~np.isfinite(values) | repeated) & (np.abs(logit_grid.T) > 20)
    return Scores(*np.where(lost, 0.0, values))


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """A null at one of its members, observed between two probabilities."""

    null: Null
    parameters: dict[str, Any]
    window: tuple[float, float]

    @functools.cached_property
    def law(self) -> laws.Law:
        return self.null.member(self.parameters)

    @functools.cached_property
    def key(self) -> Any:
        null = tree_key(self.null, values=True)
        return null, cache_key(self.law), self.window

    @property
    def censored(self) -> bool:
        return self.window != (0.0, 1.0)

    def design(self, n: int) -> Design:
        low, high = self.window
        return Design(
            self.null, n, math.ceil(n * low - 1e-6), math.ceil(n * (1 - high) - 1e-6), limiting=True
        )

    def scores(self, make: Callable[[Any], laws.Law], at: np.ndarray) -> Scores:
        return _differentiate(make, at, self.null.support()[0] if self.null.logarithmic else None)

    @property
    def nuisance(self) -> Scores:
        return _scores.get(self.key, self._nuisance)

    def _nuisance(self) -> Scores:
        """The scores of the parameters that are estimated at the usual root-n rate."""
        names = self.null.free
        if not names:
            return Scores(*np.zeros((3, 0, *logit_grid.T.shape)))

        def member(theta: Any) -> laws.Law:
            return self.null.member(self.parameters | dict(zip(names, theta, strict=True)))

        at = np.array([self.parameters[name] for name in names], float)
        scores = self.scores(member, at)
        # An observed end where the density jumps is estimated at rate 1/n, as good as known.
        ends = scores.of_cdf[:, [REGULAR_EDGE, -REGULAR_EDGE - 1], 0].T
        pinned = ends[[self.window[0] == 0, self.window[1] == 1]]
        directions = scipy.linalg.null_space(np.where(np.abs(pinned) > 1e-2, pinned, 0.0), 1e-6).T
        scores = Scores(*(np.tensordot(directions, array, 1) for array in scores))
        self.check_regular(scores, f"The {self.null.name} null at these parameters")
        return scores

    def check_regular(self, scores: Scores, subject: str) -> None:
        low, high = self.window
        seen = (low < logit_grid.P) & (1 - high < logit_grid.Q)
        terms = scores.of_log_density**2 * logit_grid.WEIGHTS * seen
        if not np.isfinite(terms).all() or not np.isfinite(scores.of_cdf).all():
            raise NotApplicableError(
                f"{subject} has no finite derivative. Write its laws with jax.numpy."
            )
        # The last panels that hold anything should hold next to nothing.
        by_panel = terms.sum(axis=(0, 2))
        held = np.flatnonzero(by_panel > 0)
        outermost = [held[0]] * (low == 0) + [held[-1]] * (high == 1) if held.size else []
        edge = scores.of_cdf[:, [REGULAR_EDGE, -REGULAR_EDGE - 1], 0][:, [low == 0, high == 1]]
        size = np.sqrt(by_panel.sum())
        if by_panel[outermost].sum() > 1e-6 * size**2 or (np.abs(edge) > 1e-2 * size).any():
            raise NotApplicableError(
                f"{subject} has infinite Fisher information, as when an end of the support moves "
                "with the parameter, so the root-n theory does not apply."
            )

    def information(self, scores: Scores) -> np.ndarray:
        """Fisher's information, in which each censored tail counts as one cell."""
        ends = special.logit(self.window)
        total, at_ends = call("information", _information, scores, ends)
        for index, mass in enumerate((self.window[0], 1 - self.window[1])):
            if mass:
                total = total + np.outer(at_ends[:, index], at_ends[:, index]) / mass
        return total


# The panel at a probability of about 2e-9, where a regular cdf has all but stopped moving.
REGULAR_EDGE = logit_grid.REACH - 20
_scores: BoundedCache[Scores] = BoundedCache(64)


def _information(scores: Scores, ends: Any) -> tuple[Any, Any]:
    products = scores.of_log_density[:, None] * scores.of_log_density[None, :]
    integrals = logit_grid.integrate(products, ends)
    return integrals[..., 1] - integrals[..., 0], logit_grid.interpolate(scores.of_cdf, ends)


def as_model(null: Null, window: Any, at: Any = None) -> Model:
    if np.shape(window) != (2,) or not 0 <= window[0] < window[1] <= 1:
        raise InputError(
            "`window` is the observed range of probabilities (p, q), with 0 <= p < q <= 1, such "
            f"as (0, 0.75). Got {window!r}."
        )
    parameters = null.typical() | true_values(null, at)
    return Model(null, parameters, (float(window[0]), float(window[1])))


def _shift(model: Model, theta: Any) -> laws.Law:
    return laws.Affine(model.law, theta)


def _scale(model: Model, theta: Any) -> laws.Law:
    return laws.Affine(model.law, model.parameters.get("loc", 0.0) * (1 - theta), theta)


def _placed(law: Callable[[Any], laws.Law], model: Model, theta: Any) -> laws.Law:
    return laws.Affine(law(theta), model.parameters.get("loc", 0), model.parameters.get("scale", 1))


FAMILIES: dict[str, tuple[Callable[[Model, Any], laws.Law], float]] = {
    "shift": (_shift, 0.0),
    "scale": (_scale, 1.0),
    "weibull": (functools.partial(_placed, laws.Weibull), 1.0),
    "gamma": (functools.partial(_placed, laws.Gamma), 1.0),
    "makeham": (functools.partial(_placed, laws.Makeham), 0.0),
    "linear_failure_rate": (functools.partial(_placed, laws.LinearFailureRate), 0.0),
    "genpareto": (functools.partial(_placed, laws.Genpareto), 0.0),
    "gev": (functools.partial(_placed, laws.GEV), 0.0),
    "power": (functools.partial(_placed, laws.Power), 1.0),
}


def contains(model: Model, law: laws.Law) -> bool:
    """Whether a law is the model's, up to the null's free location and scale."""
    with np.errstate(all="ignore"):
        ours, theirs = (
            model.null.invariant_form(host_quantiles(v, _PROBES)) for v in (model.law, law)
        )
    return bool(np.allclose(ours, theirs, 1e-7, 1e-7))


class Direction(NamedTuple):
    """A family's departure from the null."""

    scores: Scores
    theta0: float
    #: The information left once the null's unknown parameters are projected out.
    information: float
    #: The derivative of the cdf that fitting those parameters leaves.
    residual_cdf: np.ndarray


def direction_of(model: Model, family: Any, theta0: float | None) -> Direction:
    name = getattr(family, "__name__", family)
    starts = [0.0, 1.0]
    if isinstance(family, str):
        if family not in FAMILIES:
            raise unknown_name("family", family, FAMILIES)
        make: Callable[[Any], Any] = functools.partial(FAMILIES[family][0], model)
        starts = [FAMILIES[family][1]]
    elif callable(family):
        make = family
    else:
        raise InputError(f"A family is a name or a function from θ to a law, not {family!r}.")

    def passes(theta: float) -> bool:
        try:
            return contains(model, as_law(make(np.float64(theta))))
        except InputError:
            return False

    starts = starts if theta0 is None else [finite_number("theta0", theta0)]
    start = next(filter(passes, starts), None)
    if start is None:
        raise NotApplicableError(
            f"The family {name} does not pass through the {model.null.name} null at θ = "
            f"{' or '.join(f'{s:g}' for s in starts)}. Choose another family, or give theta0=."
        )

    def differentiate() -> Scores:
        try:
            return model.scores(lambda theta: as_law(make(theta[0])), np.array([start]))
        except (TypeError, InputError) as error:
            raise InputError(
                f"JAX cannot differentiate the family {name}. Build its laws from jaxgof.laws, "
                "or write their cdf with jax.numpy."
            ) from error

    cacheable = isinstance(family, str)
    scores = (
        _scores.get((model.key, family, start), differentiate) if cacheable else differentiate()
    )
    model.check_regular(scores, f"The family {name}")
    joint = model.information(
        Scores(*map(np.concatenate, zip(scores, model.nuisance, strict=True)))
    )
    absorbed = np.linalg.solve(joint[1:, 1:], joint[1:, 0])
    information = joint[0, 0] - absorbed @ joint[1:, 0]
    if not information > 1e-9 * joint[0, 0]:
        raise NotApplicableError(
            f"To first order the family {name} stays inside the {model.null.name} null, so no "
            "test has local power against it. If it moves a parameter that you know, pass known=."
        )
    residual = scores.of_cdf[0] - np.tensordot(absorbed, model.nuisance.of_cdf, 1)
    return Direction(scores, start, float(information), residual)

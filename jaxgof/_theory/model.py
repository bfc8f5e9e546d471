"""A null at one of its members, differentiated in its parameters."""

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
from .._errors import InputError, NotApplicableError
from .._estimators.registry import estimator_for
from .._nulls.base import Design, Null, true_values
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import slope
from .._numerics.host import BoundedCache
from .._programs.code import tree_key
from .._programs.program import call
from .._statistics.base import Statistic
from .._wording import argument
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
        return law.logpdf(x), jnp.where(logit_grid.T < 0, law.cdf(x), -law.sf(x))

    def derivatives(theta: Any, x: Any) -> Any:
        return jax.jacfwd(functions)(theta, x), slope(make(theta).logpdf, x)

    x = host_quantiles(make(at), logit_grid.P, logit_grid.Q)
    arrays, (log_density, gradient) = call(object(), derivatives, at, x)
    score, of_cdf = np.moveaxis(np.array(arrays), -1, 1)
    return scores_at(make(at), x, score, of_cdf, log_density, gradient, origin)


def scores_at(
    law: laws.Law,
    x: np.ndarray,
    score: np.ndarray,
    of_cdf: np.ndarray,
    log_density: np.ndarray,
    gradient: np.ndarray,
    origin: Any,
) -> Scores:
    """From derivatives at the quantiles x. `gradient` is that of the log density in x."""
    with np.errstate(all="ignore"):
        # An expected spacing is 1/f at a quantile, which itself moves by -(change of cdf)/f.
        steepness = gradient + (0 if origin is None else 1 / (x - origin))
        values = np.array([score, of_cdf, of_cdf * np.exp(-log_density) * steepness - score])
        values = _continued(values, x, law.support())
    # Far out, too little mass lies where a derivative is lost to count.
    return Scores(*np.where(~np.isfinite(values) & (np.abs(logit_grid.T) > 20), 0.0, values))


def is_crowded(x: np.ndarray, end: float) -> np.ndarray:
    """Whether each value has few digits left of its distance from an end of the support."""
    return math.isfinite(end) & (np.abs(x - end) < 1e-10 * abs(end) + 1e-200)


def _continued(values: np.ndarray, x: np.ndarray, support: Any) -> np.ndarray:
    """With the nodes filled in that a singular density crowds onto an end.

    At a fixed end, each score is a straight line in the log of the tail probability.
    """
    shape = values.shape
    values = values.reshape(3, -1, x.size).copy()
    for end, tail, step in zip(support, (logit_grid.P, logit_grid.Q), (1, -1), strict=True):
        # From that end inwards.
        rows, tail = values[..., ::step], tail.ravel()[::step]
        crowded = int(is_crowded(x, float(end)).sum())
        if not 0 < crowded < x.size / 2:
            continue
        line, known = np.vander(np.log(tail), 2), slice(crowded, crowded + 8)
        for index in np.ndindex(rows.shape[:2]):
            unit = tail if index[0] == Scores._fields.index("of_cdf") else np.ones_like(tail)
            row = rows[index] / unit
            fitted = line @ (np.linalg.pinv(line[known]) @ row[known])
            if np.abs(fitted - row)[known].max() < 1e-5 * (1 + np.abs(row[known]).max()):
                rows[index][:crowded] = (fitted * unit)[:crowded]
            else:
                rows[index][:crowded][tail[:crowded] < math.exp(-20)] = np.nan
    return values.reshape(shape)


@dataclasses.dataclass(frozen=True, eq=False)
class ContinuousModel:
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

    def bind(self, statistic: Statistic, n: int) -> Statistic:
        return statistic.bind(self.design(n))

    def moved(self, name: str, step: float) -> "ContinuousModel":
        return dataclasses.replace(
            self, parameters=self.parameters | {name: self.parameters[name] + step}
        )

    @property
    def origin(self) -> Any:
        """Of the logs on which the null is tested, if it is."""
        return self.null.log_origin if self.null.logarithmic else None

    def scores(self, make: Callable[[Any], laws.Law], at: np.ndarray) -> Scores:
        return _differentiate(make, at, self.origin)

    @functools.cached_property
    def _fitted(self) -> tuple[Scores, np.ndarray]:
        return _nuisances.get(self.key, self._nuisance)

    @property
    def nuisance(self) -> Scores:
        """The scores of the parameters that are estimated at the usual root-n rate."""
        return self._fitted[0]

    @property
    def nuisance_directions(self) -> np.ndarray:
        """For each of those scores, how the free parameters move."""
        return self._fitted[1]

    def nuisance_moves(self, logits: np.ndarray) -> np.ndarray:
        """The derivative of the cdf along each of those directions, at these logits of it."""
        return logit_grid.vanishing_at(self.nuisance.of_cdf, logits)

    def efficient_influences(self, logits: np.ndarray) -> np.ndarray:
        """Of an efficient fit, along each of those directions, at these logits of the cdf."""
        scores = logit_grid.value_at(self.nuisance.of_log_density, logits)
        return self.fit_covariance @ scores

    @functools.cached_property
    def fit_covariance(self) -> np.ndarray:
        if not len(self.nuisance_directions):
            return np.zeros((0, 0))
        return np.linalg.inv(self.information(self.nuisance))

    @property
    def has_a_delicate_end(self) -> bool:
        """Whether an end moves with the fit, or holds values too close to it to tell apart."""
        tails = np.array([1e-12, 1 - 1e-12])
        x = host_quantiles(self.law, tails, tails[::-1])
        crowded = map(is_crowded, x, map(float, self.law.support()))
        return any(self.null.moving_ends()) or any(crowded)

    def deviation_of(self, name: str) -> float:
        """√n times the standard error of a free parameter, were the others known."""
        weights = self.nuisance_directions[:, self.null.free.index(name)]
        return float(weights @ self.information(self.nuisance) @ weights) ** -0.5

    def _nuisance(self) -> tuple[Scores, np.ndarray]:
        names = self.null.free
        if not names:
            return Scores(*np.zeros((3, 0, *logit_grid.T.shape))), np.zeros((0, 0))

        def member(theta: Any) -> laws.Law:
            return self.null.member(self.parameters | dict(zip(names, theta, strict=True)))

        at = np.array([self.parameters[name] for name in names], float)
        scores = self.scores(member, at)
        # An observed end where the density jumps is estimated at rate 1/n, as good as known.
        ends = scores.of_cdf[:, [REGULAR_EDGE, -REGULAR_EDGE - 1], 0].T
        pinned = ends[[self.window[0] == 0, self.window[1] == 1]]
        pinned = np.where(np.abs(pinned) > 1e-2, pinned, 0.0)
        directions = scipy.linalg.null_space(pinned, 1e-6).T if pinned.any() else np.eye(len(names))
        scores = Scores(*(np.tensordot(directions, array, 1) for array in scores))
        self.check_regular(scores, f"The {self.null.name} null at these parameters")
        return scores, directions

    def check_regular(self, scores: Scores, subject: str, most_error: float = 1e-4) -> float:
        """Raise unless the information is finite, and known to that share. Gives its error."""
        low, high = self.window
        seen = (low < logit_grid.P) & (1 - high < logit_grid.Q)
        with np.errstate(over="ignore"):
            terms = scores.of_log_density**2 * logit_grid.WEIGHTS * seen
        if np.isnan(terms).any() or not np.isfinite(scores.of_cdf).all():
            raise NotApplicableError(
                f"{subject} has derivatives that JAX did not give as finite numbers. Write its "
                "laws with jax.numpy."
            )
        edge = scores.of_cdf[:, [REGULAR_EDGE, -REGULAR_EDGE - 1], 0][:, [low == 0, high == 1]]
        tails, total = self._tails(scores), terms.sum()
        if (np.abs(edge) > 1e-2 * total**0.5).any() or any(tail.diverges for tail in tails):
            raise NotApplicableError(
                f"{subject} has infinite Fisher information, as when an end of the support moves "
                "with the parameter or a tail is much heavier, so the root-n theory does not apply."
            )
        error = sum(tail.error for tail in tails)
        if not error <= most_error * (total + sum(tail.total for tail in tails)) < math.inf:
            raise NotApplicableError(
                f"{subject} has a Fisher information that could not be resolved: too much of it "
                "lies beyond a tail probability of 1e-26. Compare the tests by `power`."
            )
        return error

    def _tails(self, scores: Scores) -> list[logit_grid.Tail]:
        """Of the trace of the information, beyond each end that is observed."""
        with np.errstate(over="ignore"):
            by_panel = np.sum(scores.of_log_density**2 * logit_grid.WEIGHTS, axis=(0, 2))
        sides = [side for side, end in zip((-1, 1), self.window, strict=True) if end in (0, 1)]
        return [logit_grid.tail_of(by_panel, side) for side in sides]

    def information(self, scores: Scores) -> np.ndarray:
        """Fisher's information, in which each censored tail counts as one cell."""
        ends = special.logit(self.window)
        total, at_ends = call("information", _information, scores, ends)
        for index, mass in enumerate((self.window[0], 1 - self.window[1])):
            if mass:
                total = total + np.outer(at_ends[:, index], at_ends[:, index]) / mass
        for tail in self._tails(scores):
            if tail.total:
                last = scores.of_log_density[:, tail.panel] * logit_grid.WEIGHTS[tail.panel] ** 0.5
                total = total + tail.total * (last @ last.T) / np.sum(last**2)
        return total


# The panel at a probability of about 2e-9, where a regular cdf has all but stopped moving.
REGULAR_EDGE = logit_grid.REACH - 20
_nuisances: BoundedCache[tuple[Scores, np.ndarray]] = BoundedCache(64)


def _information(scores: Scores, ends: Any) -> tuple[Any, Any]:
    products = scores.of_log_density[:, None] * scores.of_log_density[None, :]
    integrals = logit_grid.integrate(products, ends)
    return integrals[..., 1] - integrals[..., 0], logit_grid.interpolate(scores.of_cdf, ends)


def is_fitted_efficiently(statistic: Statistic, model: ContinuousModel) -> bool:
    estimator = statistic.fitted_by()
    return estimator is None or estimator_for(estimator, model.design(1024)).efficient


def as_model(null: Null, window: Any, at: Any = None) -> ContinuousModel:
    if np.shape(window) != (2,) or not 0 <= window[0] < window[1] <= 1:
        raise InputError(
            f"{argument('window')} is the observed range of probabilities (p, q), with 0 <= p < q "
            f"<= 1, such as (0, 0.75). Got {window!r}."
        )
    parameters = null.typical() | true_values(null, at)
    return ContinuousModel(null, parameters, (float(window[0]), float(window[1])))


def _in_standard_units(null: Null, x: np.ndarray) -> np.ndarray:
    """Quantiles with the free location and scale of x, or of log x, taken out."""
    if null.pivots_on_trust:
        return x
    loc, scale = map(null.known_values().get, ("loc", "scale"))
    if isinstance(null, LocationScale):
        loc, scale = null.loc, null.scale
    y = np.log(x - null.log_origin) if null.logarithmic else x
    y = y - (y.mean() if loc is None else loc)
    return y / (np.abs(y).mean() if scale is None else scale)


def contains(model: ContinuousModel, law: laws.Law) -> bool:
    """Whether a law is the model's, up to the null's free location and scale."""
    with np.errstate(all="ignore"):
        ours, theirs = (
            _in_standard_units(model.null, host_quantiles(v, _PROBES)) for v in (model.law, law)
        )
    return bool(np.allclose(ours, theirs, 1e-7, 1e-7))

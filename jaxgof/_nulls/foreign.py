"""Any continuous family of SciPy's, fitted on the host by its own `fit`."""

import contextlib
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
import scipy

from .._errors import InputError
from .._silence import silenced
from ..laws._scipy_tails import with_direct_tails
from .base import AbstractNull

Parameters = dict[str, float]
# In the log likelihood. Less than this is the optimiser's own roughness.
_WORTH_A_RESTART = 0.1


class SortedSample(NamedTuple):
    """Sorted values, and how many are unseen on each side."""

    x: np.ndarray
    left: int
    right: int


def parameter_names(family: Any) -> tuple[str, ...]:
    return (*(family.shapes or "").replace(",", " ").split(), "loc", "scale")


class ScipyFamily(AbstractNull):
    family: Any = eqx.field(static=True)
    known: dict[str, Any]

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.free if name not in ("loc", "scale"))

    def known_values(self) -> dict[str, Any]:
        return self.known

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def member(self, parameters: dict[str, Any]) -> Any:
        law = self.family(**(self.known | parameters))
        if np.isnan(law.support()).any():
            raise InputError(f"SciPy's {self.name} has no member at {self.known | parameters}.")
        return law

    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        with silenced(), np.errstate(all="ignore"):
            return self.family.ppf(p, **self.known, **{k: v[:, None] for k, v in fits.items()})

    def placed(self, x: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Sorted. SciPy's von Mises cdf lies in (0, 1) only within half a turn of its centre."""
        if self.name != "vonmises":
            return x
        turn = 2 * np.pi * parameters["scale"]
        return np.sort(x - turn * np.round((x - parameters["loc"]) / turn))

    def log_likelihood(self, sample: SortedSample, parameters: Parameters) -> float:
        (x, *unseen), family = sample, with_direct_tails(self.family)
        with silenced(), np.errstate(all="ignore"):
            total = family.logpdf(x, **parameters).sum()
            for count, tail, end in zip(
                unseen, (family.logcdf, family.logsf), x[[0, -1]], strict=True
            ):
                total += count * tail(end, **parameters) if count else 0.0
        return -np.inf if np.isnan(total) else float(total)

    def _fit_from(self, sample: SortedSample, start: Parameters | None) -> Parameters:
        """SciPy's own fit, by default from its own start. Raises an `InputError` if it fails."""
        x, left, right = sample
        data = x
        if left or right:
            data = scipy.stats.CensoredData(x, left=[x[0]] * left, right=[x[-1]] * right)
        options = {f"f{k}": float(v) for k, v in self.known.items()}
        guesses = [float(start[k]) for k in self.reported[:-2]] if start else []
        options |= {k: float(start[k]) for k in ("loc", "scale") if start and k in self.free}
        try:
            with silenced(), np.errstate(all="ignore"):
                found = with_direct_tails(self.family).fit(data, *guesses, **options)
        except (ValueError, RuntimeError, ArithmeticError, TypeError) as error:
            raise InputError(f"SciPy could not fit {self.name}: {error}") from None
        parameters = dict(zip(self.reported, map(float, found), strict=True))
        self.member(parameters)
        return parameters

    def _starts(self, x: np.ndarray) -> list[Parameters]:
        middle, spread = np.median(x), x.std()
        origins = [x[0] - spread / 2, 0.0 if x[0] > 0 else x[0] - 3 * spread]
        origins = [self.known["loc"]] if "loc" in self.known else origins
        places = [(middle, spread), *((loc, abs(middle - loc) or spread) for loc in origins)]
        return [
            dict.fromkeys(self.shapes, shape) | {"loc": loc, "scale": scale} | self.known
            for loc, scale in places
            for shape in (1.0, 3.0)
        ]

    def _is_a_spike(self, x: np.ndarray, parameters: Parameters) -> bool:
        """A density that is infinite at an end raises the likelihood, but is no better fit."""
        law, near = self.member(parameters), 1e-6 * np.ptp(x)
        with silenced(), np.errstate(all="ignore"):
            heights = law.logpdf(x[[0, -1]]) + np.log(np.ptp(x))
        return bool(((np.abs(x[[0, -1]] - law.support()) < near) & (heights > 3)).any())

    def _best_from(self, sample: SortedSample, starts: list[Parameters]) -> Parameters | None:
        fits = []
        for start in starts:
            if np.isfinite(self.log_likelihood(sample, start)):
                with contextlib.suppress(InputError):
                    fits.append(self._fit_from(sample, start))
        fits = [fit for fit in fits if not self._is_a_spike(sample.x, fit)]
        return max(fits, key=lambda fit: self.log_likelihood(sample, fit), default=None)

    def fit(self, sample: SortedSample, truth: Parameters | None = None) -> tuple[Parameters, bool]:
        """SciPy's, and whether it had to be restarted. Raises an `InputError` if it fails.

        A simulated sample is restarted only from its `truth`, if the fit is worse than that.
        """
        try:
            own = self._fit_from(sample, None)
            reached, failure = self.log_likelihood(sample, own), None
        except InputError as error:
            own, reached, failure = {}, -np.inf, error
        if truth is None:
            starts = self._starts(sample.x) if self.shapes or failure else []
            best = self._best_from(sample, [own, *starts] if own and starts else starts)
        else:
            is_poor = reached < self.log_likelihood(sample, truth)
            best = self._best_from(sample, [truth] if is_poor else [])
        if best and self.log_likelihood(sample, best) > reached + (
            0 if truth else _WORTH_A_RESTART
        ):
            return best, True
        if failure:
            raise failure
        return own, False

    def log_odds(self, x: np.ndarray, parameters: dict[str, float]) -> np.ndarray:
        """Of the fitted cdf at `placed` values. They are logistic if the family is right."""
        family = with_direct_tails(self.family)
        with silenced(), np.errstate(all="ignore"):
            return family.logcdf(x, **parameters) - family.logsf(x, **parameters)

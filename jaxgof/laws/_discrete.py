"""Discrete laws. Each is known by its log pmf alone, and lives on the host."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from .._errors import InputError, finite_number, probability, unknown_name, whole_number
from .._names import Call, parse_call


@dataclasses.dataclass(frozen=True, eq=False)
class DiscreteLaw:
    name: str
    #: Called only on whole numbers from `low` to `high`, and on the `fractions`.
    formula: Callable[[np.ndarray], np.ndarray]
    low: float
    high: float
    #: A value near the bulk of the mass.
    centre: float
    #: Every possible value, if the law was given as a table.
    points: np.ndarray | None = None
    #: The laws that it mixes, of which none is a mixture.
    parts: tuple["DiscreteLaw", ...] = ()

    def fractions(self) -> np.ndarray:
        """The possible values that are not whole numbers. Only a table has any."""
        tables = [law.points for law in (self, *self.parts) if law.points is not None]
        points = np.unique(np.concatenate([np.empty(0), *tables]))
        return points[points != np.floor(points)]

    def logpmf(self, x: np.ndarray) -> np.ndarray:
        if self.points is None:
            listed = (x == np.floor(x)) | np.isin(x, self.fractions())
        else:
            listed = np.isin(x, self.points)
        possible, values = listed & (self.low <= x) & (x <= self.high), np.full(x.shape, -np.inf)
        with np.errstate(all="ignore"):
            values[possible] = self.formula(x[possible])
        return values

    def fingerprint(self) -> list[Any]:
        near = self.points
        if near is None:
            near = np.r_[np.round(self.centre) + np.arange(-3, 8), self.fractions()]
        return [self.name, *near.tolist(), *np.exp(self.logpmf(near)).tolist()]

    def __str__(self) -> str:
        return self.name


def _called(name: str, *parameters: float) -> str:
    return f"{name}({','.join(f'{value:.12g}' for value in parameters)})"


def _poisson(mean: float, k: np.ndarray) -> np.ndarray:
    return special.xlogy(k, mean) - mean - special.gammaln(k + 1)


def poisson(mean: float) -> DiscreteLaw:
    mean = finite_number("The mean", mean, positive=True)
    formula = functools.partial(_poisson, mean)
    return DiscreteLaw(_called("poisson", mean), formula, 0, math.inf, mean)


def _binomial(trials: float, p: float, k: np.ndarray) -> np.ndarray:
    choices = -np.log(trials + 1) - special.betaln(k + 1, trials - k + 1)
    return choices + k * np.log(p) + (trials - k) * np.log1p(-p)


def binomial(trials: float, p: float) -> DiscreteLaw:
    trials, p = float(whole_number("trials", trials, 1)), probability("p", p)
    formula = functools.partial(_binomial, trials, p)
    return DiscreteLaw(_called("binomial", trials, p), formula, 0, trials, trials * p)


def _negative_binomial(size: float, mean: float, k: np.ndarray) -> np.ndarray:
    choices = -np.log(size + k) - special.betaln(k + 1, size)
    return choices - k * np.log1p(size / mean) - size * np.log1p(mean / size)


def negative_binomial(size: float, mean: float) -> DiscreteLaw:
    """Its variance is mean + mean²/size, so an infinite size gives the Poisson."""
    if size == math.inf:
        return poisson(mean)
    size, mean = (finite_number(k, v, positive=True) for k, v in (("size", size), ("mean", mean)))
    formula = functools.partial(_negative_binomial, size, mean)
    mode = max(mean * (1 - 1 / size), 0)
    return DiscreteLaw(_called("negative_binomial", size, mean), formula, 0, math.inf, mode)


def geometric(p: float) -> DiscreteLaw:
    """The failures before the first success."""
    law = negative_binomial(1, 1 / probability("p", p) - 1)
    return dataclasses.replace(law, name=_called("geometric", p))


def _zipf(a: float, k: np.ndarray) -> np.ndarray:
    return -a * np.log(k) - np.log(special.zeta(a))


def zipf(a: float) -> DiscreteLaw:
    if (a := finite_number("a", a)) <= 1:
        raise InputError(f"Zipf's exponent must be above 1, not {a:g}.")
    return DiscreteLaw(_called("zipf", a), functools.partial(_zipf, a), 1, math.inf, 1)


def discrete_uniform(low: int, high: int) -> DiscreteLaw:
    """Both ends are included."""
    low = whole_number("low", low, -(2**53))
    high = whole_number("high", high, low)
    formula = functools.partial(np.full_like, fill_value=-math.log(high - low + 1))
    return DiscreteLaw(_called("discrete_uniform", low, high), formula, low, high, (low + high) / 2)


def _mixed(laws: list[DiscreteLaw], weights: np.ndarray, k: np.ndarray) -> np.ndarray:
    return special.logsumexp([law.logpmf(k) for law in laws], 0, weights[:, None])


def _shares(what: str, given: Any) -> np.ndarray:
    shares = np.array([finite_number(f"Each of {what}", value) for value in given])
    if (shares < 0).any() or abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"Here {what} sum to {shares.sum():g}. They must be shares of 1.")
    return shares / shares.sum()


def mixture(*parts: Any) -> DiscreteLaw:
    """Weights and laws in turn."""
    laws, weights = list(map(as_discrete_law, parts[1::2])), _shares("the weights", parts[::2])
    name = ",".join(f"{weight:.12g},{law}" for weight, law in zip(weights, laws, strict=True))
    low, high = min(law.low for law in laws), max(law.high for law in laws)
    formula = functools.partial(_mixed, laws, weights)
    centre = laws[weights.argmax()].centre
    unmixed = tuple(part for law in laws for part in law.parts or [law])
    return DiscreteLaw(f"mixture({name})", formula, low, high, centre, parts=unmixed)


def zero_inflated(law: Any, share: float) -> DiscreteLaw:
    law, share = as_discrete_law(law), probability("The share of extra zeros", share)
    mixed = mixture(1 - share, law, share, discrete_uniform(0, 0))
    return dataclasses.replace(mixed, name=f"zero_inflated({law},{share:.12g})")


def _tabled(points: np.ndarray, logs: np.ndarray, x: np.ndarray) -> np.ndarray:
    return logs[np.searchsorted(points, x)]


def _of_table(table: Mapping[Any, Any]) -> DiscreteLaw:
    points = np.array([finite_number("Each value of a pmf", value) for value in table])
    shares = _shares("the probabilities", table.values())
    order = np.argsort(points)[shares[np.argsort(points)] > 0]
    points, formula = (
        points[order],
        functools.partial(_tabled, points[order], np.log(shares[order])),
    )
    name = f"pmf on {points.size} values"
    return DiscreteLaw(name, formula, points[0], points[-1], points[0], points)


def _of_scipy(source: Any) -> DiscreteLaw:
    family = getattr(source, "dist", source)
    if hasattr(source, "freeze") and source.numargs:
        raise InputError(
            f"SciPy's {source.name} needs its parameters: {source.name}({source.shapes})."
        )
    low, high = source.support()
    if np.ndim(low) or np.isnan(low):
        raise InputError("The parameters of this discrete law must be valid single numbers.")
    if hasattr(family, "xk"):
        # Recovered from the support, the shift would be rounded, and move values off the table.
        (loc,) = [*getattr(source, "args", ()), *getattr(source, "kwds", {}).values()] or [0]
        return _of_table(dict(zip(family.xk + loc, family.pk, strict=True)))
    name = getattr(source, "name", None) or str(source)
    if hasattr(source, "kwds"):
        given = [*map(str, source.args), *(f"{k}={v}" for k, v in source.kwds.items())]
        name = f"{family.name}({','.join(given)})"
    with np.errstate(all="ignore"):
        # SciPy finds a median by summing, which a heavy tail makes endless.
        centre = float(low if getattr(family, "name", "") == "zipf" else source.median())
    if centre % 1 and np.isinf(source.logpmf(np.round(centre))):
        raise InputError(
            f"The values of {name} are not whole numbers. Shift it by a whole number, or give it "
            "as a dict of probabilities by value."
        )
    return DiscreteLaw(name, source.logpmf, float(low), float(high), centre)


_NAMED: tuple[Callable[..., DiscreteLaw], ...] = (
    *(poisson, binomial, geometric, negative_binomial),
    *(zipf, discrete_uniform, zero_inflated),
)
DISCRETE_LAWS = {function.__name__: function for function in _NAMED}


def is_discrete(law: Any) -> bool:
    if isinstance(law, str):
        law = parse_call(law, "law")
    if isinstance(law, Call):
        return law.name in DISCRETE_LAWS or any(map(is_discrete, law.args))
    # SciPy's newer objects all have both a pmf and a pdf.
    newer = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    older = hasattr(law, "pmf") and not hasattr(law, "pdf")
    return newer or older or isinstance(law, DiscreteLaw | Mapping)


def as_discrete_law(law: Any) -> DiscreteLaw:
    """From a name, a dict of probabilities by value, or a discrete distribution of SciPy's."""
    if not is_discrete(law):
        raise InputError(
            f"A count null needs a discrete law, such as 'poisson(2)', not "
            f"{getattr(law, 'name', law)!r}."
        )
    if isinstance(law, DiscreteLaw):
        return law
    if isinstance(law, Mapping):
        return _of_table(law)
    if not isinstance(law, str | Call):
        return _of_scipy(law)
    call = parse_call(law, "law") if isinstance(law, str) else law
    if (function := (DISCRETE_LAWS | {"mixture": mixture}).get(call.name)) is None:
        raise unknown_name("discrete law", call.name, DISCRETE_LAWS)
    try:
        return function(*call.args, **call.kwargs)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"Wrong parameters for the law {discrete_signature(call.name)}.") from None


def discrete_signature(name: str) -> str:
    code = DISCRETE_LAWS.get(name, mixture).__code__
    return f"{name}({','.join(code.co_varnames[: code.co_argcount]) or 'weight,law,...'})"

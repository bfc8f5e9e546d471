"""Laws of independent rows: normal, t, independent columns, and mixtures of those."""

import dataclasses
from typing import Any

import numpy as np

from .._errors import InputError, finite_number, unknown_name
from .._names import Call, parse_call
from ._base import Law
from ._combined import as_law
from ._gamma_beta import Gamma
from ._samples import KeyedLaw, SampleLaw, is_keyed
from ._standard import Normal

SIGNATURES = "multivariate_normal", "multivariate_t(df)", "independent(law,...)"
_PLACING = "loc", "scale", "correlation"


def root_of(matrix: np.ndarray, subject: str) -> np.ndarray:
    """The lower triangle whose square it is."""
    try:
        if np.allclose(matrix, matrix.T, 1e-9, 0):
            return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        f"{subject} must be symmetric and positive definite, but is {matrix.tolist()}."
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Component:
    """A row is `loc + scale (root @ x)/√(g/shape)`, for independent x, and g from the `divisor`."""

    #: One for each column, or one for all.
    margins: tuple[Law, ...]
    divisor: Gamma | None = None
    loc: Any = 0.0
    scale: Any = 1.0
    #: One number for every pair of columns, or the matrix.
    correlation: Any = 0.0
    weight: float = 1.0

    def in_dimension(self, d: int, name: str) -> "Component":
        """With an entry for each column. Raises if it has another number of them."""
        lengths = {len(x) for x in (self.loc, self.scale, self.correlation) if np.ndim(x)}
        for length in (lengths | {len(self.margins)} - {1}) - {d}:
            raise InputError(f"The law {name} has {length} columns, but the dimension is {d}.")
        correlation = self.correlation
        if not np.ndim(correlation):
            correlation = np.where(np.eye(d, dtype=bool), 1.0, correlation)
        loc, scale = (np.broadcast_to(x, d) for x in (self.loc, self.scale))
        margins = self.margins * (d // len(self.margins))
        return Component(margins, self.divisor, loc, scale, correlation, self.weight)

    def root(self, name: str) -> np.ndarray:
        """Of one that is `in_dimension`: the matrix that scales and correlates its columns."""
        return self.scale[:, None] * root_of(self.correlation, f"The correlation in {name}")


@dataclasses.dataclass(frozen=True, eq=False)
class RowLaw(SampleLaw):
    name: str
    components: tuple[Component, ...]

    def parts(self) -> list[Law]:
        return [law for each in self.components for law in (*each.margins, each.divisor) if law]

    def fingerprint(self) -> list[Any]:
        return [
            [np.asarray(x, float).tolist() for x in (c.weight, c.loc, c.scale, c.correlation)]
            for c in self.components
        ]

    def __str__(self) -> str:
        return self.name


STANDARD_NORMAL = RowLaw("multivariate_normal", (Component((Normal(),)),))


def as_row_law(law: Any) -> RowLaw | KeyedLaw:
    """From a name, a list of the columns' laws, SciPy's normal or t, or a function of a key."""
    if isinstance(law, RowLaw | KeyedLaw):
        return law
    if is_keyed(law):
        return KeyedLaw(law)
    if isinstance(law, str):
        return RowLaw(law.strip(), tuple(_components(parse_call(law, "law"))))
    if isinstance(law, list | tuple) and law:
        margins = tuple(map(as_law, law))
        return RowLaw(f"independent({','.join(map(str, margins))})", (Component(margins),))
    if (name := type(law).__name__.removesuffix("_frozen")) == "multivariate_normal":
        return RowLaw(name, (_elliptical(None, law.mean, law.cov),))
    if name == "multivariate_t":
        return RowLaw(f"{name}({law.df:g})", (_elliptical(_divisor(law.df), law.loc, law.shape),))
    raise InputError(
        f"{law!r} is no law of rows. Give a name such as 'multivariate_t(5)' or "
        "'independent(gamma(2))', or a function of a key and a size."
    )


def _divisor(degrees: Any) -> Gamma:
    return Gamma(finite_number("The degrees of freedom", degrees, positive=True) / 2)


def _elliptical(divisor: Gamma | None, loc: np.ndarray, matrix: np.ndarray) -> Component:
    scale = np.sqrt(np.diag(matrix))
    return Component((Normal(),), divisor, loc, scale, matrix / np.outer(scale, scale))


def _components(call: Any) -> list[Component]:
    if not isinstance(call, Call):
        raise InputError(f"Expected the name of a law of rows, not {call!r}.")
    name, args, placing = call.name, call.args, dict(call.kwargs)
    if name == "mixture" and not placing:
        return _mixed(args)
    if name == "multivariate_t" and "df" in placing:
        args = (*args, placing.pop("df"))
    for key in placing.keys() - set(_PLACING):
        raise unknown_name(f"{name} parameter", key, _PLACING)
    placing = {key: _numbers(key, value) for key, value in placing.items()}
    if name == "multivariate_normal" and not args:
        return [Component((Normal(),), **placing)]
    if name == "multivariate_t" and len(args) == 1:
        return [Component((Normal(),), _divisor(*args), **placing)]
    if name == "independent" and args:
        return [Component(tuple(map(as_law, args)), **placing)]
    raise InputError(
        f"Cannot read {name} as a law of rows. Write {', '.join(SIGNATURES)} or a mixture of "
        "those. For columns that all have one law, write such as 'independent(gamma(2))'."
    )


def _numbers(name: str, given: Any) -> np.ndarray:
    cells = np.array(given, object)
    numbers = [finite_number(name, x, positive=name == "scale") for x in cells.flat]
    array: np.ndarray = np.reshape(numbers, cells.shape)
    is_a_matrix = array.ndim == 2 and array.shape[0] == array.shape[1]
    if array.ndim and not (is_a_matrix if name == "correlation" else array.ndim == 1):
        form = "a square matrix" if name == "correlation" else "one for each column"
        raise InputError(f"{name} must be one number, or {form}; not {given!r}.")
    if is_a_matrix and (np.diag(array) != 1).any():
        raise InputError("A matrix of correlations must have 1 along its diagonal.")
    return array


def _mixed(args: tuple[Any, ...]) -> list[Component]:
    if not args or len(args) % 2:
        raise InputError("A mixture lists weights and laws in turn.")
    weights = [finite_number("A weight", weight, positive=True) for weight in args[::2]]
    if not np.isclose(sum(weights), 1, 0, 1e-7):
        raise InputError(f"A mixture's weights must sum to 1, not {sum(weights):g}.")
    return [
        dataclasses.replace(part, weight=weight * part.weight)
        for weight, law in zip(weights, args[1::2], strict=True)
        for part in _components(law)
    ]

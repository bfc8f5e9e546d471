"""The types of public arguments that need nothing of the package. Others stand by their parser."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

Tail: TypeAlias = Literal["upper", "lower", "two-sided", "greater", "less", "both", "two_sided"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
PValueMethod: TypeAlias = Literal["auto", "exact", "asymptotic", "simulate"]
CriticalMethod: TypeAlias = Literal["auto", "exact", "simulate"]
Slopes: TypeAlias = Literal["ml", "least_squares"]
Bootstrap: TypeAlias = Literal["auto", "nested", "warp"]
Precision: TypeAlias = Literal["float64", "float32"] | DTypeLike
Seed: TypeAlias = int | np.integer | np.random.Generator | None
Sizes: TypeAlias = int | Sequence[int] | np.ndarray
Levels: TypeAlias = float | Sequence[float] | np.ndarray
#: How many of the smallest and of the largest values are unseen.
Unseen: TypeAlias = tuple[int, int] | Sequence[int]
#: None is an open end.
Bounds: TypeAlias = tuple[float | None, float | None]
#: Parameters by name.
Known: TypeAlias = Mapping[str, ArrayLike]
#: By name, or as an array or a data frame with a row for each unit.
Columns: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
#: A number or a level for each covariate.
Where: TypeAlias = Mapping[str, float | str]
#: Your own function, written in JAX.
JaxFunction: TypeAlias = Callable[..., ArrayLike]
#: Of a statistic: a number, a word, a list, a function, or whatever your own function takes.
Option: TypeAlias = object
#: A path, "-" for standard input, or an open file.
Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
#: What a result keeps for its plots. See `_verdicts/evidence.py`.
Evidence: TypeAlias = dict[str, Any]


class HasCdf(Protocol):
    def cdf(self, x: np.ndarray, /) -> ArrayLike: ...


class HasPpf(Protocol):
    def ppf(self, q: np.ndarray, /) -> ArrayLike: ...


#: A name such as "gamma(2)"; one of `jaxgof.laws`, SciPy's or your own; or chances by value.
#: Where a sample is more than independent numbers, also a function `f(key, n)` that draws one.
LawLike: TypeAlias = str | HasCdf | HasPpf | Mapping[float, float] | Callable[..., object]
Laws: TypeAlias = LawLike | Sequence[LawLike] | Mapping[str, LawLike]
#: A fixed end, a law of censoring times, or the survivors that are withdrawn at each failure.
Censoring: TypeAlias = float | LawLike | Sequence[int] | np.ndarray

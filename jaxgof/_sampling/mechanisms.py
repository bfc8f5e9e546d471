"""How a simulated experiment is cut short: at a fixed end, at random, or by withdrawals."""

import abc
import dataclasses
import itertools
import numbers
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._errors import InputError, finite_number, whole_number
from .._numerics.elementary import Vector, log
from .._numerics.random import Draws
from .._order_statistics.progressive import at_risk
from .._wording import argument
from ..laws import Law
from ..laws._combined import as_law
from .censored import Censored, Progressive


class Mechanism(abc.ABC):
    @abc.abstractmethod
    def observed(self, n: int, quantile: Callable[[int, Vector], Vector], draws: Draws) -> Censored:
        """One experiment, from at most 2n random numbers.

        `quantile(k, hazards)` is that of the lifetimes for k = 0, and of `laws[k - 1]` after that.
        """

    @abc.abstractmethod
    def described(self) -> Any:
        """In plain values, for a table's settings and a checkpoint."""

    @property
    def laws(self) -> tuple[Law, ...]:
        return ()

    def at_size(self, n: int) -> "Mechanism":
        """The mechanism for a search through sizes."""
        return self

    def fewest_units(self) -> int:
        """Where such a search starts."""
        return 2

    def check(self, n: int) -> None:
        return None


def _lives(n: int, quantile: Callable[[int, Vector], Vector], draws: Draws) -> Vector:
    return quantile(0, draws.hazards(1 / (n - np.arange(n))))


@dataclasses.dataclass(frozen=True)
class FixedEnd(Mechanism):
    limit: float

    def observed(self, n: int, quantile: Callable[[int, Vector], Vector], draws: Draws) -> Censored:
        lives = _lives(n, quantile, draws)
        count = jnp.sum(lives <= self.limit, dtype=float)
        failures = jnp.minimum(lives, lives[jnp.maximum(count - 1, 0).astype(int)])
        return Censored(failures, count, jnp.array([self.limit]), (n - count)[None], censors=True)

    def described(self) -> Any:
        return self.limit


@dataclasses.dataclass(frozen=True)
class RandomEnd(Mechanism):
    #: Compiled code sees only its table, so every law shares one program.
    law: Law = dataclasses.field(compare=False)
    #: See `Censored`.
    thins: bool = True

    @property
    def laws(self) -> tuple[Law, ...]:
        return (self.law,)

    def observed(self, n: int, quantile: Callable[[int, Vector], Vector], draws: Draws) -> Censored:
        lives, ends = _lives(n, quantile, draws), quantile(1, -log(draws.after(n).uniforms(n)))
        return Censored.of_units(lives, ends, lives <= ends, thins=self.thins)

    def described(self) -> Any:
        return str(self.law)


@dataclasses.dataclass(frozen=True)
class Withdrawals(Mechanism):
    removed: tuple[int, ...]

    def observed(self, n: int, quantile: Callable[[int, Vector], Vector], draws: Draws) -> Censored:
        return Progressive.withdrawing(
            quantile(0, draws.hazards(1 / at_risk(self.removed))), np.array(self.removed)
        )

    def described(self) -> Any:
        return list(self.removed)

    def at_size(self, n: int) -> "Withdrawals":
        """The pattern repeats until the units run out."""
        removed, pattern = [], itertools.cycle(self.removed)
        while n:
            removed.append(min(next(pattern), n - 1))
            n -= removed[-1] + 1
        return Withdrawals(tuple(removed))

    def fewest_units(self) -> int:
        """Those that give five failures."""
        return 5 + sum(itertools.islice(itertools.cycle(self.removed), 4))

    def check(self, n: int) -> None:
        if (units := len(self.removed) + sum(self.removed)) != n:
            raise InputError(
                f"These withdrawals and their {len(self.removed)} failures make {units} units, but "
                f"n is {n}."
            )


def as_mechanism(censoring: Any) -> Mechanism | None:
    if censoring is None or isinstance(censoring, Mechanism):
        return censoring
    if isinstance(censoring, list | tuple) or np.ndim(censoring) == 1:
        return Withdrawals(
            tuple(whole_number(f"Each withdrawal in {argument('censoring')}", k) for k in censoring)
        )
    if isinstance(censoring, numbers.Real):
        return FixedEnd(finite_number(f"The limit in {argument('censoring')}", censoring))
    return RandomEnd(as_law(censoring))

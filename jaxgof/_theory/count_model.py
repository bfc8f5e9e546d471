"""A count null at one of its members, with its scores."""

import dataclasses
import functools
from typing import Any, ClassVar

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design, Parameters
from .._nulls.counts import CountNull
from .._statistics.base import Statistic
from ..laws._atoms import Atoms, atoms_of
from ..laws._discrete import DiscreteLaw


@dataclasses.dataclass(frozen=True, eq=False)
class CountModel:
    null: CountNull
    parameters: Parameters

    window: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __post_init__(self) -> None:
        if "zeros" in self.null.free and self.parameters["zeros"] == 0:
            raise NotApplicableError(
                "With no extra zeros the fit lies on the edge of the family, where its limit is "
                "not the usual one. Simulate it instead."
            )

    @functools.cached_property
    def law(self) -> DiscreteLaw:
        return self.null.member(self.parameters)

    @property
    def key(self) -> Any:
        return self.null.name, self.null.free, self.atoms.values.tobytes(), self.mass.tobytes()

    @functools.cached_property
    def atoms(self) -> Atoms:
        (atoms,) = atoms_of([self.law], np.empty(0))
        return Atoms(*(column[atoms.log_mass > -600] for column in atoms))

    @functools.cached_property
    def mass(self) -> np.ndarray:
        return np.exp(self.atoms.log_mass)

    @property
    def values(self) -> np.ndarray:
        """Of the atoms. A run of rare values is stood for by a whole number."""
        return np.minimum(np.ceil(self.atoms.values), self.atoms.tops)

    def design(self, n: int) -> Design:
        return Design(self.null, n, limiting=True)  # type: ignore[arg-type]

    def bind(self, statistic: Statistic, n: int) -> Statistic:
        return statistic.settled(self.design(n))

    def centred(self, score: np.ndarray) -> np.ndarray:
        return score - score @ self.mass

    @functools.cached_property
    def nuisance_scores(self) -> np.ndarray:
        def score(name: str) -> np.ndarray:
            value = self.parameters[name]
            step = 1e-5 * np.abs(np.subtract(self.null.parameter_range(name), value)).min()
            up, down = (
                self.null.member(self.parameters | {name: value + k * step}).logpmf(self.values)
                for k in (1, -1)
            )
            return self.centred((up - down) / (2 * step))

        return np.reshape([score(name) for name in self.null.free], (-1, self.mass.size))

    @property
    def nuisance_directions(self) -> np.ndarray:
        return np.eye(len(self.null.free))

    def move(self, score: np.ndarray, logits: np.ndarray) -> np.ndarray:
        """The derivative of the cdf along a score, at these logits of it."""
        lower, upper = self.atoms.log_tails()
        changes = score * self.mass
        sums = np.where(lower < upper, np.cumsum(changes)[:-1], -np.cumsum(changes[::-1])[-2::-1])
        return np.interp(logits, lower - upper, sums)

    def nuisance_moves(self, logits: np.ndarray) -> np.ndarray:
        moves = [self.move(score, logits) for score in self.nuisance_scores]
        return np.reshape(moves, (-1, logits.size))

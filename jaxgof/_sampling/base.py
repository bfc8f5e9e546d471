"""The interface of a sampling scheme."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .. import laws
from .._nulls.likelihood import Likelihood, Term
from .._numerics.elementary import Vector
from .._numerics.random import Draws
from .._order_statistics.recorded import Recorded
from .._statistics.empirical import Cells, Steps
from .._statistics.evaluation import snug_length
from .._statistics.forms import Form
from ..laws._restricted import Truncated


class Room(NamedTuple):
    """How many exact values a replicate has room for, and whether that is all of its units."""

    exact: int
    holds_all: bool


class Scheme(eqx.Module):
    """A sample, together with how it was observed. Its replicates are schemes too."""

    #: Units outside these bounds were never recorded. None is an open end.
    low: Any = eqx.field(default=None, kw_only=True)
    high: Any = eqx.field(default=None, kw_only=True)

    #: That of its `empirical` law.
    form: ClassVar[Form]
    #: Whether it has `recorded`, and `mapped`.
    shows_units: ClassVar[bool] = False
    can_be_mapped: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def n(self) -> Any: ...

    @abc.abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abc.abstractmethod
    def informative(self) -> Any:
        """How many separate values or intervals there are to fit."""

    @abc.abstractmethod
    def rough_sample(self) -> tuple[Vector, Any]:
        """Sorted values, and their count, whose complete fit is a start for this one's."""

    @abc.abstractmethod
    def __str__(self) -> str: ...

    @abc.abstractmethod
    def empirical(self, law: laws.Law, straighten: Callable[[Vector], Vector]) -> Steps | Cells:
        """Its empirical law beside `law`, such as a Kaplan-Meier cdf beside the fitted one.

        `straighten` takes values to the scale of a probability plot.
        """

    def recorded(self, n: int) -> Recorded:
        """Its n units one by one, for a user's function."""
        raise NotImplementedError

    @abc.abstractmethod
    def redrawn(self, law: laws.Law, draws: Draws, room: Room) -> "Scheme":
        """A sample from `law`, observed in the same way."""

    def random_numbers(self, room: Room) -> int:
        """On the host: how many `redrawn` may use."""
        return room.exact + max(np.size(leaf) for leaf in jax.tree.leaves(self))

    def can_be_tested(self, free: int) -> bool:
        """On the host: whether a fit of so many parameters leaves anything to compare."""
        return True

    def expected_exact(self, law: laws.Law) -> Any:
        """How many exact values a replicate has on average."""
        return 0.0

    def cautions(self, statistics: Sequence[str]) -> list[str]:
        """On the host: where the bootstrap was measured to miss its size."""
        return []

    def template(self, law: laws.Law) -> "Scheme":
        """On the host: the sample to redraw at the fit `law`. It may be a smaller one like it."""
        return self

    def varied(self, rng: np.random.Generator) -> "Scheme":
        """On the host: a template like it, if its replicates do not follow the law given."""
        return self

    def comparable(self) -> "Scheme":
        """The sample as it is ranked among its replicates."""
        return self

    def mapped(self, function: Callable[[Any], Any]) -> "Scheme":
        """On the host: with a rising function applied to every value."""
        low, high = (None if end is None else function(end) for end in (self.low, self.high))
        return dataclasses.replace(self, low=low, high=high)

    @property
    def truncated(self) -> bool:
        return self.low is not None or self.high is not None

    def seen(self, law: laws.Law) -> laws.Law:
        """The law of the units that could be recorded."""
        return Truncated(law, self.low, self.high) if self.truncated else law

    def entries(self) -> Term | None:
        """The ages at which units came under observation, for those that did so late."""
        return None

    def from_the_start(self) -> Any:
        """How many units did not enter late."""
        entries = self.entries()
        return self.n if entries is None else self.n - jnp.sum(entries.counts)

    def weight(self) -> Any:
        """A count that makes the log likelihood of order one."""
        terms = self.likelihood()
        sharp = [jnp.sum(term.counts) for term in (terms.exact, terms.within) if term is not None]
        return jnp.maximum(sum(sharp), 1) if sharp else self.n

    def unseen(self) -> tuple[int, int]:
        """On the host: how many units are known only to lie below, and above, some value."""
        terms = self.likelihood()
        below, above = (
            0 if term is None else int(np.sum(term.counts)) for term in (terms.below, terms.above)
        )
        return below, above

    def _bounds(self) -> str:
        ends = [
            f"{word} {end:g}"
            for word, end in (("below", self.low), ("above", self.high))
            if end is not None
        ]
        return f"truncated {' and '.join(ends)}" if ends else ""


def padded(values: np.ndarray, fill: float | None = None) -> np.ndarray:
    """At a length that nearby ones share, and so one trace. By default the last value repeats."""
    extra = (
        0,
        (snug_length(len(values)) if len(values) > 8 else 1 << (len(values) - 1).bit_length())
        - len(values),
    )
    return (
        np.pad(values, extra, "edge")
        if fill is None
        else np.pad(values, extra, constant_values=fill)
    )

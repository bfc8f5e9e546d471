"""The interface of a null that resamples, and of the data in one arrangement."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ..._errors import InputError
from ..._numerics.elementary import Vector, stored
from ..._numerics.host import BoundedCache
from ..._numerics.random import Draws
from ..._order_statistics.recorded import Recorded
from ..base import AbstractCompoundNull, Parameters, Shown

T = TypeVar("T")
#: The samples, each of numbers or of rows.
Arrays = tuple[Any, ...]

_shapes: BoundedCache[Shown] = BoundedCache(256)


class AbstractResamplingNull(AbstractCompoundNull):
    #: The shape of each sample, once they are known.
    layout: tuple[tuple[int, ...], ...] = eqx.field(static=True, default=(), kw_only=True)

    #: How many samples it takes, at least and at most, and those in the user's terms.
    samples: ClassVar[tuple[int, float]] = 1, 1
    data_in_words: ClassVar[str] = "one sample"
    #: Whether row i of each sample is the same unit.
    is_paired: ClassVar[bool] = True
    #: The form in which built-in statistics read it; see `_statistics/forms.py`.
    form: ClassVar[Any]
    #: The names of the statistics of its battery.
    usual: ClassVar[tuple[str, ...]]

    usual_for_rows: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def drawn(self, draws: Draws) -> Vector:
        """A random arrangement, from one random number for each unit."""

    @abc.abstractmethod
    def arranged(self, arrays: Arrays, arrangement: Vector | None, fixed: dict) -> "Arranged":
        """None leaves the data as they were observed."""

    def arrangements(self) -> float:
        """How many there are, if they are equally likely and `numbered` can list them."""
        return math.inf

    def numbered(self, number: jax.Array) -> Vector:
        """One of those arrangements. Number 0 is the data's own."""
        raise NotImplementedError

    def for_samples(self, layout: tuple[tuple[int, ...], ...]) -> Self:
        """Raises if it cannot take samples of these shapes."""
        if not self.samples[0] <= len(layout) <= self.samples[1]:
            raise InputError(f"The {self} null needs {self.data_in_words}, not {len(layout)}.")
        for shape in layout:
            if len(shape) not in (1, 2):
                raise InputError(f"A sample is a list of numbers or of rows, not of shape {shape}.")
        lengths = [shape[0] for shape in layout]
        if self.is_paired and len(set(lengths)) > 1:
            raise InputError(
                f"The {self} null needs pairs, but the samples have {lengths[0]} and "
                f"{lengths[1]} values."
            )
        if not self.is_paired and len({shape[1:] for shape in layout}) > 1:
            raise InputError(f"The samples' rows differ in length: their shapes are {layout}.")
        return dataclasses.replace(self, layout=layout)

    def check(self, arrays: Arrays) -> list[str]:
        """On the host: raises unless these data can be tested, and gives any warnings."""
        return []

    @property
    def sizes(self) -> list[int]:
        return [shape[0] for shape in self.layout]

    @property
    def width(self) -> int:
        return sum(map(math.prod, self.layout))

    @property
    def units(self) -> int:
        return self.sizes[0] if self.is_paired else sum(self.sizes)

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known_values())

    @property
    def shapes(self) -> tuple[str, ...]:
        return ()

    @property
    def fewest(self) -> int:
        return 1

    def shown_like(self, count: int) -> Shown:
        def shown(null: AbstractResamplingNull, *arrays: Any) -> Shown:
            arranged = null.arranged(arrays, None, {})
            return Shown(*arranged.shown(), arranged.parameters())

        arrays = (jax.ShapeDtypeStruct(shape, np.float64) for shape in self.layout)
        key = type(self), self.layout, self.reported
        return _shapes.get(key, lambda: eqx.filter_eval_shape(shown, self, *arrays))


@dataclasses.dataclass
class Arranged(abc.ABC):
    """The data in one arrangement, as the statistics see them."""

    null: Any
    arrays: Arrays
    arrangement: Vector | None
    #: What no arrangement changes. The data's own reading finds it, and the replicates get it.
    fixed: dict[str, Any]
    #: Whether it is to be ranked in a p-value, rather than reported.
    is_compared: bool = False

    def once(self, name: str, make: Callable[[], T]) -> T:
        if name not in self.fixed:
            self.fixed[name] = make()
        return self.fixed[name]

    @abc.abstractmethod
    def arguments(self) -> Any:
        """What a user's function gets first: an array, or a tuple of them."""

    def shown(self) -> tuple[Any, Any]:
        """Those, and what it may name."""
        arguments = self.arguments()
        return arguments, Recorded.of_units(arguments, self.null.units)

    def parameters(self) -> Parameters:
        return self.null.known_values()

    def is_degenerate(self) -> Bool[Array, ""]:
        """Whether `test` would refuse these data as constant, or as not finite."""
        arrays = self.arrays if self.null.is_paired else [jnp.concatenate(self.arrays)]
        are_fine = [jnp.isfinite(x).all() & self._varies(jnp.asarray(x)) for x in arrays]
        return ~jnp.all(jnp.stack(are_fine))

    def _varies(self, x: Array) -> Bool[Array, ""]:
        return jnp.any(x != x[0])


def refuse_constant(values: np.ndarray, what: str) -> None:
    if not np.ptp(values, axis=0).any():
        raise InputError(
            f"{what} constant, so no arrangement differs and there is nothing to test."
        )


def rising_order(x: Array) -> Array:
    """Of numbers; or of rows, by a sum in which only equal rows tie."""
    return jnp.argsort(x if x.ndim == 1 else x @ np.sqrt(np.arange(x.shape[1]) + np.e))


def taken(values: Array, units: Array) -> Array:
    return stored(
        jnp.asarray(values).at[units].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )

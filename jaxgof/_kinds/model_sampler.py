"""Replicates by a user's own `simulate` and `fit`."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .._estimators.user import UserEstimator
from .._nulls.base import Parameters
from .._nulls.model import DATA, Functions
from .._numerics.elementary import Scalar
from .._numerics.random import Draws
from .._order_statistics.recorded import Recorded
from .._programs.frozen import Frozen
from .._programs.tiles import in_tiles
from .._simulation.sampler import Sampler
from .._statistics.sample import AbstractSample


class ModelSample(AbstractSample):
    def __init__(self, sampler: "ModelSampler", data: PyTree) -> None:
        super().__init__(sampler.constants, units=sampler.n)
        found = in_tiles(lambda: sampler.functions.fit(data), sampler.n)
        self._parameters = {name: found[name] for name in sampler.names}
        self.data = data

    def parameters(self, estimator: Any = None) -> Parameters:
        return self._parameters

    def shown(self, estimator: Any, censored_too: bool) -> tuple[PyTree, Recorded]:
        return self.data, Recorded.of_units(self.data, self.units_to_tile)

    def is_untestable(self) -> Bool[Array, ""]:
        finite = [jnp.isfinite(value).all() for value in self._parameters.values()]
        return ~jnp.all(jnp.asarray([True, *finite]))

    def pooling_key(self) -> Scalar:
        """The first number that `fit` gives."""
        first = next((value for value in self._parameters.values() if value.size), jnp.zeros(1))
        return first.ravel()[0].astype(float)


class ModelSampler(Sampler):
    constants: dict[str, Any]
    n: int = eqx.field(static=True)
    functions: Functions = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    #: An alternative. Without one, the model is simulated at the `parameters`.
    source: Frozen | None = eqx.field(static=True)
    parameters: Parameters

    #: Whether the data of a bootstrap are among its `parameters`.
    resamples: bool = eqx.field(static=True, default=False)

    @property
    def stride(self) -> int:
        return 1

    @property
    def width(self) -> int:
        data = jax.tree.leaves(self.functions.simulate.result)
        return sum(math.prod(leaf.shape) for leaf in data)

    def draw(self, draws: Draws) -> PyTree:
        if self.source is None:
            return self.functions.simulate(draws.key_words(), self.parameters)
        data, wanted = self.source(draws.key_words()), self.functions.simulate.result
        return jax.tree.map(lambda x, example: x.astype(example.dtype), data, wanted)

    def fit(self, data: PyTree) -> ModelSample:
        return ModelSample(self, data)

    def at_fit(self, sample: ModelSample, estimator: UserEstimator | None) -> "ModelSampler":
        data = {DATA: sample.data} if self.resamples else {}
        return dataclasses.replace(self, source=None, parameters=sample.parameters() | data)

"""Replicates under a family that only SciPy can fit, one at a time on the host."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._estimators.user import UserEstimator
from .._nulls.foreign import ScipyFamily, SortedSample
from .._numerics.elementary import AnyArray, Scalar, Vector
from .._numerics.random import Draws, Stream
from .._order_statistics.recorded import Recorded
from .._simulation.host import HostOnly, HostSampler
from .._simulation.sampler import Reading
from .._statistics.base import Statistic
from .._statistics.sample import AbstractSample, Frame, Sample
from ..laws import Law
from ..laws._host import quantiles_to_draw

_FOR_THE_BAND = 1000


class ScipyFit(NamedTuple):
    """A sorted sample after SciPy's fit. All but x is NaN if that failed."""

    x: AnyArray
    #: Of the fitted cdf, which are logistic if the family is right.
    log_odds: AnyArray
    parameters: dict[str, AnyArray]
    #: The estimate on which the bootstrap depends most.
    shape: Any = 0.0

    @classmethod
    def at(cls, null: ScipyFamily, x: np.ndarray, parameters: dict[str, Any]) -> "ScipyFit":
        x, shape = null.placed(x, parameters), parameters[null.shapes[0]] if null.shapes else 0.0
        return cls(x, null.log_odds(x, parameters), parameters, shape)

    def comparable(self) -> "ScipyFit":
        return self

    def pooling_key(self) -> Scalar:
        return self.shape


class ScipySample(AbstractSample):
    """Built-in statistics see the log odds, under a frame whose null is the standard logistic."""

    def __init__(self, frame: Frame, fit: ScipyFit) -> None:
        super().__init__(frame.constants | frame.knots)
        self._frame, self._fit = frame, fit

    def ordered(self) -> Sample:
        return self.shared("ordered", lambda: Sample(self._frame, self._fit.log_odds))

    def parameters(self, estimator: Any = None) -> dict[str, Scalar]:
        return self._fit.parameters

    def shown(self, estimator: Any, censored_too: bool) -> tuple[Vector, Recorded]:
        x, parameters = self._fit.x, self._fit.parameters
        _, recorded = Sample(self._frame, x).shown(None, censored_too)
        return (recorded.raw - parameters["loc"]) / parameters["scale"], recorded

    def is_untestable(self) -> Any:
        return jnp.isnan(self._fit.log_odds).any()


@dataclasses.dataclass(eq=False)
class Source(HostOnly):
    null: ScipyFamily
    #: One of ours, or a frozen one of SciPy's. None gives NaN.
    law: Any
    #: Its parameters, if it is a member of the null.
    truth: dict[str, float] | None = None
    #: The log odds of the first replicates, which a probability plot needs.
    first_log_odds: list[np.ndarray] = dataclasses.field(default_factory=list)


class ScipySampler(HostSampler):
    frame: Frame
    source: Source

    @property
    def stride(self) -> int:
        return self.frame.left + self.frame.count + self.frame.right

    def key(self, seed: int, stream: Stream) -> np.ndarray:
        """The seed of NumPy's generator, but for the replicate's number."""
        words = [seed >> shift & 0xFFFFFFFF for shift in range(0, seed.bit_length() or 1, 32)]
        return np.array([*words, stream, self.stride], np.uint64)

    def draw_each(self, draws: Sequence[Draws]) -> list[np.ndarray]:
        law, n = self.source.law, self.stride
        generators = [np.random.default_rng([*d.key.tolist(), int(d.replicate)]) for d in draws]
        if law is None:
            x = np.full((len(draws), n), np.nan)
        elif isinstance(law, Law):
            u = np.array([generator.uniform(size=n) for generator in generators])
            x = quantiles_to_draw(law, u, 1 - u)
        else:
            x = np.array([law.rvs(n, random_state=generator) for generator in generators])
        return list(np.sort(x)[:, self.frame.left : n - self.frame.right])

    def fit(self, data: np.ndarray) -> ScipyFit:
        null = self.source.null
        found = ScipyFit(
            data,
            np.nan * data,
            dict.fromkeys(null.reported, np.nan),
            np.nan if null.shapes else 0.0,
        )
        if self.source.law is not None:
            with contextlib.suppress(InputError):
                sample = SortedSample(data, self.frame.left, self.frame.right)
                parameters, _ = null.fit(sample, self.source.truth)
                found = ScipyFit.at(null, data, parameters)
        return found

    def note(self, samples: Sequence[ScipyFit]) -> None:
        kept = self.source.first_log_odds
        kept += [sample.log_odds for sample in samples[: _FOR_THE_BAND - len(kept)]]

    def read(self, statistics: Sequence[Statistic], sample: ScipyFit) -> Reading:
        return super().read(statistics, ScipySample(self.frame, sample))

    def at_fit(self, sample: ScipyFit, estimator: UserEstimator | None) -> "ScipySampler":
        null, failed = self.source.null, np.isnan(sample.parameters["scale"])
        law = None if failed else null.member(sample.parameters)
        return dataclasses.replace(self, source=Source(null, law, sample.parameters))

"""A Weibull that only a share of the units follow. The rest never fail."""

import math
from typing import Any, ClassVar, NoReturn

import jax.numpy as jnp
import numpy as np

from .. import laws
from .._errors import NotApplicableError
from .._numerics.elementary import Scalar, Vector
from .._order_statistics.ranks import Ranks
from ..laws._restricted import Defective
from .base import Null

_EXAMPLE = {"shape": np.float64(1), "scale": np.float64(1), "share": np.float64(0.5)}
# A search that started on the end, a share of 1, could not leave it.
_LARGEST_START = 0.95


class DefectiveWeibull(Null):
    """It is fitted only through a `Scheme`, since it has no complete samples."""

    known: dict[str, Any]

    has_survivors: ClassVar[bool] = True

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return True, False

    def typical(self) -> dict[str, Any]:
        return {"scale": _EXAMPLE["scale"]} | self.known

    def member(self, parameters: dict[str, Any]) -> Defective:
        weibull = laws.Affine(laws.Weibull(parameters["shape"]), 0.0, parameters["scale"])
        return Defective(weibull, parameters["share"])

    def standard(self, shapes: dict[str, Any]) -> tuple[Null, laws.Law]:
        return self, self.member(_EXAMPLE | self.known | shapes).law

    def standardised(self, x: Vector, parameters: dict[str, Any]) -> Vector:
        return x / parameters["scale"]

    def parameter_range(self, name: str) -> tuple[float, float]:
        return 0.0, 1.0 if name == "share" else math.inf

    def moved(self, name: str, start: dict[str, Any], step: Scalar) -> Scalar:
        """The share is exp(-s²), so that a fit on the end at 1 is a smooth peak in s."""
        if name != "share":
            return super().moved(name, start, step)
        root = jnp.sqrt(-jnp.log(jnp.minimum(start[name], _LARGEST_START)))
        return jnp.exp(-((root + step) ** 2))

    def at_its_cap(self, fitted: dict[str, Any]) -> list[str]:
        if "share" in self.known or np.all(np.asarray(fitted["share"]) < 1 - 1e-6):
            return []
        return ["The fitted share is 1: nothing shows that some units cannot fail. Prefer weibull."]

    def _refuse(self) -> NoReturn:
        raise NotApplicableError(
            f"Under the {self.name} null some units never fail, so it has no complete samples. "
            "Use weibull."
        )

    def normalise(self, x: Vector, ranks: Ranks) -> NoReturn:
        self._refuse()

    def maximise_likelihood(self, y: Vector, ranks: Ranks) -> NoReturn:
        self._refuse()

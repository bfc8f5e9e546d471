"""Any continuous family of SciPy's, fitted on the host by its own `fit`."""

from typing import Any

import equinox as eqx
import numpy as np
import scipy

from .._errors import InputError
from .._silence import silenced
from .base import AbstractNull


def parameter_names(family: Any) -> tuple[str, ...]:
    return (*(family.shapes or "").replace(",", " ").split(), "loc", "scale")


class ScipyFamily(AbstractNull):
    family: Any = eqx.field(static=True)
    known: dict[str, Any]

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.reported if name not in self.known)

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.free if name not in ("loc", "scale"))

    def known_values(self) -> dict[str, Any]:
        return self.known

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def member(self, parameters: dict[str, Any]) -> Any:
        law = self.family(**(self.known | parameters))
        if np.isnan(law.support()).any():
            raise InputError(f"SciPy's {self.name} has no member at {self.known | parameters}.")
        return law

    def fit(self, x: np.ndarray, left: int, right: int) -> dict[str, float]:
        """To a sorted sample. Raises an `InputError` if SciPy fails."""
        censored = left or right
        data = (
            scipy.stats.CensoredData(x, left=[x[0]] * left, right=[x[-1]] * right)
            if censored
            else x
        )
        try:
            with silenced(), np.errstate(all="ignore"):
                found = self.family.fit(data, **{f"f{k}": float(v) for k, v in self.known.items()})
        except (ValueError, RuntimeError, ArithmeticError) as error:
            raise InputError(f"SciPy could not fit {self.name}: {error}") from None
        parameters = dict(zip(self.reported, map(float, found), strict=True))
        self.member(parameters)
        return parameters

    def log_odds(self, x: np.ndarray, parameters: dict[str, float]) -> np.ndarray:
        """Of the fitted cdf, which are logistic if the family is right."""
        with silenced(), np.errstate(all="ignore"):
            return self.family.logcdf(x, **parameters) - self.family.logsf(x, **parameters)

"""The law of a regression's response at one setting of its covariates."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError, finite_number, unknown_name, whole_number
from .._notes import note
from .._nulls.base import AbstractNull
from .._nulls.linear import AbstractLinearNull, Member
from .._nulls.linear_continuous import LocationRegression
from .._nulls.predictors import Covariates
from .._programs.program import traced
from .._types import Where
from .._wording import argument


class AtCovariates(AbstractNull):
    """It has the regression's parameters, and the quantiles of a unit with these covariates."""

    regression: AbstractLinearNull
    #: 1 for the intercept, and then the covariates.
    row: np.ndarray
    offset: Any

    @classmethod
    def of(cls, null: AbstractLinearNull, row: np.ndarray, offset: float) -> Self:
        return cls(null.name, null.reported, null, np.r_[1.0, row], np.float64(offset))

    @property
    def has_whole_values(self) -> bool:  # type: ignore[override]
        return self.regression.has_whole_values

    @property
    def free(self) -> tuple[str, ...]:
        return self.regression.free

    def known_values(self) -> dict[str, Any]:
        return self.regression.known_values()

    def support(self) -> tuple[Any, Any]:
        return self.regression.support()

    def parameter_range(self, name: str) -> tuple[float, float]:
        return self.regression.parameter_range(name)

    @property
    def logarithmic(self) -> bool:
        return self.regression.logarithmic

    @property
    def has_a_pivot(self) -> bool:
        """For complete responses: whether an error over the fitted scale has one law."""
        return isinstance(self.regression, LocationRegression) and not self.regression.is_truncated

    def scales(self, fits: dict[str, np.ndarray]) -> Any:
        assert isinstance(self.regression, LocationRegression)
        return self.regression.scale(self.regression.known | fits)

    def _at_each_fit(
        self, key: str, function: Callable[..., Array], fits: dict[str, np.ndarray], x: np.ndarray
    ) -> np.ndarray:
        null, names = self.regression, self.regression.free_common
        predicted = self.row @ np.array(null.as_coefficients(fits)) + self.offset
        if not x.size:
            return np.empty((predicted.size, 0))

        def of_one(shared: tuple[AbstractLinearNull, Array], level: Array, *common: Array) -> Array:
            known = shared[0].known
            return function(*shared, Member(level, known | dict(zip(names, common, strict=True))))

        rows = predicted, *(fits[name] for name in names)
        return traced(key, of_one, (null, x), *(row[0] for row in rows)).map((null, x), *rows)

    def quantiles(self, fits: dict[str, np.ndarray], p: np.ndarray) -> np.ndarray:
        def quantiles(null: AbstractLinearNull, p: Array, member: Member) -> Array:
            return null.in_own_units(null.quantile(p, 1 - p, member))

        return self._at_each_fit("quantiles at a setting", quantiles, fits, p)

    def cdf(self, fits: dict[str, np.ndarray], x: np.ndarray) -> np.ndarray:
        def cdf(null: AbstractLinearNull, x: Array, member: Member) -> Array:
            return jnp.exp(null.log_tails(null.straightened(x), member)[0])

        return self._at_each_fit("cdf at a setting", cdf, fits, x)


def _level(name: str, given: object, levels: list[str]) -> str:
    labels = [str(given)]
    if isinstance(given, numbers.Real):
        labels += [f"{float(given):g}", str(float(given))]
    for label in (label for label in labels if label in levels):
        return label
    raise unknown_name(f"level of {name}", given, levels)


def _number(name: str, given: object) -> float:
    """The command cannot tell a level from a number, so it gives both as text."""
    try:
        number = float(given) if isinstance(given, str | bool | np.bool_) else given
    except ValueError:
        number = given
    return finite_number(f"The setting of {name}", number)


def at_covariates(
    null: AbstractLinearNull, covariates: Covariates, where: Where | None, has_offset: bool
) -> tuple[AtCovariates, list[str]]:
    """With notes on extrapolation."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"`where` must be a dict such as {{'load': 130}}, not {where!r}.")
    given, levels = dict(where or {}), covariates.levels
    indicators = {f"{name} = {level}" for name in levels for level in levels[name][1:]}
    numeric = [name for name in covariates.names if name not in indicators]
    has_trials = np.ndim(null.largest) and np.ptp(null.largest)
    extras = ["offset"] * has_offset + ["trials"] * bool(has_trials)
    needed = [*numeric, *levels, *extras]
    if len(set(needed)) < len(needed):
        raise InputError("A covariate is named like the offset or the trials. Rename it.")
    for name in (name for name in given if name not in needed):
        raise unknown_name("covariate", name, needed)
    if missing := [name for name in needed if name not in given]:
        raise InputError(
            f"Quantiles depend on the covariates. Give {argument('where')} a value for "
            f"{' and '.join(map(repr, missing))}."
        )
    values = {name: _number(name, given[name]) for name in (*numeric, *extras)}
    chosen = [f"{name} = {_level(name, given[name], list(levels[name]))}" for name in levels]
    row = np.array([values.get(name, name in chosen) for name in covariates.names], float)
    if np.ndim(null.largest):
        trials = whole_number("trials", values["trials"], 1) if has_trials else null.largest[0]
        null = null._with(trials=np.float64(trials))
    offset = null.shift + (values["offset"] if has_offset else 0.0)
    return AtCovariates.of(null, row, offset), _extrapolation(null, covariates, row, offset)


def _extrapolation(
    null: AbstractLinearNull, covariates: Covariates, row: np.ndarray, offset: float
) -> list[str]:
    columns = np.column_stack([covariates.columns, null.predictors.offset - null.shift])
    names, values = [*covariates.names, "offset"], np.r_[row, offset - null.shift]
    lows, highs = columns.min(axis=0), columns.max(axis=0)
    outside = [
        note("outside_the_range", name=name, value=value, low=low, high=high)
        for name, value, low, high in zip(names, values, lows, highs, strict=True)
        if not low <= value <= high
    ]
    predictors = null.predictors
    leverage = np.sum((np.r_[1.0, row] @ predictors.to_coefficients) ** 2)
    if not outside and leverage > 1.000001 * np.sum(predictors.basis**2, axis=0).max():
        return [note("unusual_setting")]
    return outside

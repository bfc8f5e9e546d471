"""The errors of a linear model, tested through its sorted least-squares residuals."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import AbstractNull, Null
from .._nulls.regression import has_free_errors, with_covariates
from .._reports.plots import Residuals
from .._sampling.covariates import planned_rows, regression_rows
from .._sampling.values import check_support
from .._statistics.base import Statistic
from .._statistics.evaluation import Evaluation
from .base import Samples
from .ordered import Ordered, OrderedFit
from .setting import Setting


class Regression(Ordered):
    """Its null sees unsorted draws through their residuals; see `RegressionErrors`."""

    takes: ClassVar[set[str]] = {"covariates", "offset", "slopes"}
    needs: ClassVar[str] = "Least squares needs one complete sample, with a row for each unit."

    @classmethod
    def claims(cls, null: AbstractNull, setting: Setting) -> str | None:
        given = setting.given()
        if setting.slopes is not None:
            return "least squares" if setting.slopes == "least_squares" else None
        is_plain = given.keys().isdisjoint({"offset", "censoring", "resolution"})
        suits = is_plain and has_free_errors(null) and not setting.has_incomplete_rows
        return given.get("covariates") if suits else None

    @classmethod
    def of_size(cls, n: int, null: Any, setting: Setting) -> Self:
        covariates = planned_rows(n, setting.covariates, setting.offset, None)[0]
        return super().of_size(n, with_covariates(null, covariates), setting)

    @classmethod
    def fitted(
        cls, x: Any, null: Null, setting: Setting, statistics: Sequence[Statistic]
    ) -> Samples:
        if setting.has_incomplete_rows:
            raise NotApplicableError(f"{cls.needs} These responses are censored or truncated.")
        rows = regression_rows(x, setting.covariates, setting.nan_policy, setting.offset)
        errors, values = with_covariates(null, rows.covariates), rows.responses.values
        check_support(values, errors)
        y = np.log(values - errors.origin) if errors.logarithmic else values
        offset = 0.0 if rows.offset is None else rows.offset
        adjusted, left, coefficients = errors.residuals(y - offset, rows.covariates)
        (fitted,) = super().fitted(adjusted, errors, setting, statistics).groups
        assert isinstance(fitted, RegressionFit)
        fitted.coefficients, fitted.line, fitted.left = coefficients, y - left, left
        has_offset = rows.offset is not None
        fitted.scheme = f"residuals on {errors.slopes} covariate(s)" + " and an offset" * has_offset
        fitted.evidence = rows.as_evidence() | {"slopes": fitted.slopes}
        return Samples([fitted], rows.notes)

    def fit(self, rows: np.ndarray, seen: list[Evaluation]) -> "RegressionFit":
        return RegressionFit(self, rows, seen)


class RegressionFit(OrderedFit):
    #: For each unit, of x or of log x: its fitted value and its residual.
    line: np.ndarray
    left: np.ndarray

    slopes = "least_squares"

    def residuals(self) -> Residuals:
        of = " of log x" * self.kind.design.null.logarithmic
        labels = f"fitted value{of}", f"residual{of}"
        return Residuals(self.line, self.left, np.zeros(self.n), labels)

"""What the arguments of a verdict amount to, and so which route it takes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import AbstractNull, Null
from .._nulls.counts import CountNull
from .._nulls.foreign import ScipyFamily
from .._nulls.regression import with_covariates
from .._sampling.base import Scheme
from .._sampling.covariates import complete_rows
from .._sampling.frequencies import FrequencyTable, frequency_table
from .._sampling.observations import TypeII, file_notes, sample_of
from .._sampling.rounded import binned
from .._sampling.values import as_floats, check_support, omitted_note, sorted_rows
from .._statistics.base import Statistic
from .._statistics.battery import members_for_counts, usual_members
from .counts import Counted
from .fitted import Fitted
from .foreign import ForeignFit
from .incomplete import Incomplete


@dataclasses.dataclass
class Problem:
    null: Any
    sample: TypeII | Scheme | FrequencyTable
    notes: list[str]
    nan_policy: str
    #: What is left of it, once any binning has used it.
    resolution: Any = None
    coefficients: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def order_statistics(self) -> TypeII | None:
        """The sample, if the engine's kernel can simulate it. Any other is `fitted`."""
        plain = isinstance(self.sample, TypeII) and isinstance(self.null, Null)
        return self.sample if plain else None  # type: ignore[return-value]

    def fitted(self, statistics: Sequence[Statistic] = ()) -> Fitted:
        if isinstance(self.sample, Scheme):
            return Incomplete(self.sample, self.null, statistics)
        if isinstance(self.sample, FrequencyTable):
            return Counted(self.sample, self.null, statistics)
        rows, _ = sorted_rows(self.sample.values, None, self.nan_policy)
        self.notes += omitted_note(rows)
        return ForeignFit(rows[~np.isnan(rows)], self.sample[1:], self.null, statistics)

    def usual_members(self) -> list[Statistic]:
        """The battery of a sample that is `fitted`."""
        if isinstance(self.sample, FrequencyTable):
            return members_for_counts(len(self.null.free) == 1 and not self.null.logarithmic)
        return usual_members(
            str(self.sample.reader) if isinstance(self.sample, Scheme) else "of_cells"
        )


def _refuse(subject: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise NotApplicableError(f"`{name}` {subject}.")


def posed(
    x: Any,
    null: AbstractNull,
    censored: tuple[int, int],
    nan_policy: str,
    statistics: Sequence[Statistic] = (),
    *,
    resolution: Any = None,
    covariates: Any = None,
    axis: int | None = None,
) -> Problem:
    if covariates is None and file_notes(x) is not None:
        covariates = x.covariates
    cuts, notes = censored if any(censored) else None, file_notes(x) or []
    if covariates is not None:
        _refuse("cannot go with covariates", censored=cuts, resolution=resolution, axis=axis)
        y, columns, omitted = complete_rows(x, covariates, nan_policy)
        errors = with_covariates(null, columns)
        check_support(y, errors)
        adjusted, coefficients = errors.residuals(y, columns)
        return Problem(errors, TypeII(adjusted), notes + omitted, nan_policy, None, coefficients)
    if isinstance(null, CountNull):
        _refuse("does not apply to counts", censored=cuts, resolution=resolution)
        table, omitted = frequency_table(x, null, nan_policy)
        return Problem(null, table, notes + omitted, nan_policy)
    if isinstance(null, ScipyFamily):
        _refuse(f"does not apply to SciPy's {null}", resolution=resolution)
        sample, notes = sample_of(x, (-np.inf, np.inf), censored, nan_policy)
        if isinstance(sample, Scheme):
            raise NotApplicableError(
                f"SciPy's {null} needs a complete or Type II censored sample, and this one is not "
                f"({sample}). Write the family with `custom_null`."
            )
        return Problem(null, sample, notes, nan_policy)
    assert isinstance(null, Null)
    sample, notes = sample_of(x, null.support(), censored, nan_policy)
    if axis is None and (bins := binned(sample, null, statistics, resolution, nan_policy)):
        sample, notes, resolution = bins[0], notes + bins[1], None
    if isinstance(sample, Scheme):
        needs = f"needs a complete or Type II censored sample, and this one is not ({sample})"
        _refuse(needs, resolution=resolution, axis=axis)
    elif np.isfinite(np.array(null.support(), float)).any():
        # Before the values are sorted, so that an error names the first.
        values = as_floats(sample.values)
        if values.size and np.isfinite(values).all() and np.ptp(values):
            check_support(values, null)
    return Problem(null, sample, notes, nan_policy, resolution)

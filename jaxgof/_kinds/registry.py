"""Which kind a caller's arguments amount to, and the one check of what cannot go together."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractCompoundNull, AbstractNull
from .._nulls.counts import BinomialNull, CountNull
from .._nulls.linear_registry import takes_covariates, trials_of_each
from .._nulls.registry import NullLike, any_null
from .._sampling.base import Scheme
from .._sampling.covariates import is_incomplete
from .._sampling.frequencies import is_a_table
from .._sampling.observations import file_notes
from .._sampling.rounded import binned
from .._sampling.schemes import Context, sample_of
from .._sampling.values import omitted_note, sorted_rows
from .._statistics.base import Statistic, parts_of
from .._types import Known
from .base import Given, Kind, Samples
from .counts import Counts
from .foreign import Foreign
from .incomplete import Incomplete
from .incomplete_checks import NoMaximumError, null_at_the_bound
from .least_squares import Regression
from .model import Simulated
from .multivariate import Multivariate
from .ordered import Ordered
from .resampled import Resampled
from .responses import Responses
from .rounded import Rounded
from .setting import Setting

#: The first that claims a sample gets it.
KINDS: tuple[type[Kind], ...] = (
    Resampled,
    Simulated,
    Multivariate,
    Regression,
    Responses,
    Counts,
    Foreign,
    Incomplete,
    Rounded,
    Ordered,
)


def null_for(x: Any, null: NullLike, known: Known | None = None) -> AbstractNull:
    """A file's sample may hold the trials of a binomial null."""
    if (
        file_notes(x) is None
        or x.trials is None
        or "trials" in (known or {})
        or isinstance(null, BinomialNull)
    ):
        return any_null(null, known)
    if not (isinstance(null, str) and null.strip().lower() == "binomial"):
        raise InputError(
            f"This sample has a column of trials, so its null is binomial, not {null}."
        )
    return any_null(null, {**(known or {}), "trials": x.trials})


def kind_of(null: AbstractNull, setting: Setting) -> type[Kind]:
    needs_more = setting.slopes == "least_squares" or (
        setting.offset is None and not trials_of_each(null)
    )
    if setting.slopes is not None and setting.covariates is None and needs_more:
        raise NotApplicableError(
            f"{setting.given()['slopes']} needs covariates, and there are none."
        )
    kind = next(kind for kind in KINDS if kind.claims(null, setting))
    if setting.n is not None and kind is not Simulated:
        raise NotApplicableError(
            f"n={setting.n} is only for a `model`. Under the {null} null the data show their size. "
            "For a table of frequencies, give Observations(values, counts=...)."
        )
    if others := [words for name, words in setting.given().items() if name not in kind.takes]:
        given = " and ".join(others).replace("this sample", "This sample")
        raise NotApplicableError(
            f"{given} cannot go with {kind.claims(null, setting)}. {kind.needs}".strip()
        )
    return kind


def _for_statistics(
    null: AbstractNull, setting: Setting, statistics: Sequence[Statistic]
) -> Setting:
    """Least squares leaves only sorted residuals, which a function of the units cannot use."""
    reads_units = any(each.reads_units for each in parts_of(statistics))
    has_a_choice = setting.slopes is None and not isinstance(null, AbstractCompoundNull)
    if has_a_choice and setting.covariates is not None and reads_units:
        return dataclasses.replace(setting, slopes="ml")
    return setting


def planned(null: AbstractNull, n: int, setting: Setting, statistics: Sequence[Statistic]) -> Kind:
    """For samples that are yet to be simulated."""
    setting = _for_statistics(null, setting, statistics)
    return kind_of(null, setting).of_size(n, null, setting).reading(statistics)


def fitted(
    x: Any, null: AbstractNull, setting: Setting, statistics: Sequence[Statistic]
) -> Samples:
    """A caller's data. With no statistics, those of the usual battery are read."""
    if null.has_whole_values and file_notes(x) is not None:
        x = x._as_counts or x
    given = Given(x, null, setting)
    x, setting, notes = _as_observed(x, null, setting, statistics)
    kind = kind_of(null, setting)
    if setting.axis is None or kind.reads_many:
        try:
            samples = kind.fitted(x, null, setting, statistics)
        except NoMaximumError:
            if not (pinned := null_at_the_bound(null, x)):
                raise
            return fitted(given.x, pinned, given.setting, statistics)
        for group in samples.groups:
            group.given = given
        return samples._replace(notes=notes + samples.notes)
    rows, shape = sorted_rows(x, setting.axis, setting.nan_policy)
    groups = []
    for position, row in enumerate(rows):
        (one,) = kind.fitted(row[~np.isnan(row)], null, setting, statistics).groups
        one.positions, one.given = np.array([position]), given
        groups.append(one)
    return Samples(groups, notes + omitted_note(rows), shape)


def _as_observed(
    x: Any, null: AbstractNull, setting: Setting, statistics: Sequence[Statistic]
) -> tuple[Any, Setting, list[str]]:
    """The values, the setting with what the data say of themselves, and notes on reading them."""
    if file_notes(x) is not None:
        read = {name: getattr(x, name) for name in ("covariates", "offset")}
        missing = {name: value for name, value in read.items() if getattr(setting, name) is None}
        setting = dataclasses.replace(setting, **missing)
    has_columns = setting.covariates is not None or setting.offset is not None
    is_beyond_a_table = null.has_whole_values and not has_columns and not is_a_table(x)
    if is_beyond_a_table and not takes_covariates(null):
        raise NotApplicableError(
            f"The {null} null needs exact counts, which may be truncated or have one open top "
            "class. These are grouped, enter late, or are censored in another way, which needs a "
            "poisson, binomial or negative binomial null whose mean is free."
        )
    if has_columns or trials_of_each(null) or is_beyond_a_table:
        observed = dataclasses.replace(
            setting, has_incomplete_rows=is_beyond_a_table or is_incomplete(x)
        )
        return x, _for_statistics(null, observed, statistics), file_notes(x) or []
    if isinstance(null, CountNull | AbstractCompoundNull):
        return x, setting, file_notes(x) or []
    low, high = map(float, null.support())
    general = setting.axis is None and (setting.fits_bins or null.has_survivors)
    context = Context((low, high), setting.resolution, general)
    sample, notes = sample_of(x, context, setting.censored, setting.nan_policy)
    if isinstance(sample, Scheme):
        observed = dataclasses.replace(setting, scheme=sample, censored=(0, 0), resolution=None)
        return sample, observed, notes
    resolution = setting.resolution if setting.axis is None else None
    if bins := binned(sample, null, parts_of(statistics), resolution, setting.nan_policy):
        setting = dataclasses.replace(setting, scheme=bins[0], resolution=None)
        return bins[0], setting, notes + bins[1]
    return sample.values, dataclasses.replace(setting, censored=sample[1:]), notes

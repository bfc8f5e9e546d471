"""A caller's samples, checked for a null that resamples."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._columns import as_floats, check_pairing, check_rows_agree, index_of, named_columns
from .._errors import InputError, NotApplicableError, one_of
from .._notes import note
from .._nulls.resampling.base import AbstractResamplingNull, Arrays
from .._sampling.covariates import is_incomplete
from .._sampling.observations import as_observations, file_notes
from .._wording import argument


def require_exact(sample: Any, null: AbstractResamplingNull) -> None:
    rows = as_observations(sample)
    if is_incomplete(sample) or (rows is not None and rows.removed is not None):
        raise NotApplicableError(
            f"The {null} null needs exact values, not censored or truncated ones."
        )


def _values(sample: Any, null: AbstractResamplingNull, what: str) -> np.ndarray:
    require_exact(sample, null)
    if file_notes(sample) is not None and (sample.covariates or sample.offset is not None):
        raise NotApplicableError(f"Covariates and offsets cannot go with the {null} null.")
    if (rows := as_observations(sample)) is not None:
        values = np.repeat(rows.values, 1 if rows.counts is None else rows.counts.astype(int))
    elif (columns := named_columns(sample)) is not None:
        values = np.column_stack([as_floats(column, what, flags=True) for _, column in columns])
    else:
        check_rows_agree(sample)
        values = as_floats(sample, what, flags=True)
    if not values.size:
        raise InputError(f"{what} is empty.")
    if np.isinf(values).any():
        raise InputError(f"{what} has {np.isinf(values).sum()} infinite value(s). Correct them.")
    # A density of rows takes them as they are.
    return values[:, 0] if values.shape[1:] == (1,) and null.form != "scores" else values


def _require_one_order(samples: dict[str, Any]) -> None:
    """Columns are compared by position, so a name must stand in one place."""
    places: dict[str, int] = {}
    for what, sample in samples.items():
        for place, (name, _) in enumerate(named_columns(sample) or []):
            if places.setdefault(name, place) != place:
                raise InputError(
                    f"{what} has {name!r} as column {place + 1}, and an earlier one as column "
                    f"{places[name] + 1}. Give the columns in one order."
                )


def by_name(x: Any, null: AbstractResamplingNull) -> dict[str, Any]:
    """The samples under their own names, or else their numbers."""
    if null.samples[1] == 1:
        if isinstance(x, tuple) and x and not isinstance(x[0], numbers.Number):
            raise InputError(f"The {null} null needs {null.data_in_words}. Give rows as an array.")
        return {"the sample": x}
    named = list(x.items()) if isinstance(x, Mapping) else named_columns(x)
    if named is None and isinstance(x, tuple | list) and not any(map(np.isscalar, x)):
        return {f"sample {k + 1}": sample for k, sample in enumerate(x)}
    if named is None:
        raise InputError(f"The {null} null needs {null.data_in_words}, and not one array.")
    if len(samples := {str(name): sample for name, sample in named}) < len(named):
        raise InputError("Two samples have one name. Rename one of them.")
    return samples


def _subject(name: str) -> str:
    is_ours = name == "the sample" or name.startswith("sample ")
    return name[0].upper() + name[1:] if is_ours else f"The sample {name!r}"


def checked_samples(
    x: Any, null: AbstractResamplingNull, nan_policy: str
) -> tuple[AbstractResamplingNull, Arrays, list[str]]:
    """The null for their shapes, the samples without any missing values, and notes."""
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    samples = {_subject(name): sample for name, sample in by_name(x, null).items()}
    arrays = [_values(sample, null, what) for what, sample in samples.items()]
    shaped = null.for_samples(tuple(array.shape for array in arrays))
    notes = [each for sample in samples.values() for each in file_notes(sample) or []]
    gaps = [np.isnan(array).reshape(len(array), -1).any(axis=1) for array in arrays]
    if null.is_paired:
        check_pairing(
            {what[0].lower() + what[1:]: index_of(sample) for what, sample in samples.items()}
        )
    else:
        _require_one_order(samples)
    if not any(gap.any() for gap in gaps):
        return shaped, tuple(arrays), notes
    for what, gap in zip(samples, gaps, strict=True):
        if nan_policy == "raise" and gap.any():
            raise InputError(
                f"{what} has {gap.sum()} missing value(s), the first in row {gap.argmax() + 1}. "
                f"Remove them, or pass {argument('nan_policy', 'omit')}."
            )
    if null.is_paired:
        gaps = [np.any(gaps, axis=0)] * len(gaps)
    for what, gap in zip(samples, gaps, strict=True):
        if gap.all():
            raise InputError(f"{what} is empty, once its missing values are omitted.")
    kept = tuple(array[~gap] for array, gap in zip(arrays, gaps, strict=True))
    fewer = null.for_samples(tuple(array.shape for array in kept))
    omitted = note("omitted_incomplete_rows", omitted=shaped.units - fewer.units, rows=shaped.units)
    return fewer, kept, [*notes, omitted]

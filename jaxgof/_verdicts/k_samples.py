"""One test of exponentiality for several samples."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _arguments as arguments
from .._errors import InputError, NotApplicableError
from .._exact_laws.laws import mean_of_uniforms
from .._notes import prefixed
from .._nulls.base import Design
from .._nulls.registry import NullLike, as_null
from .._progress import announced
from .._sampling.observations import Data
from .._statistics.spacings import leap_count
from .._types import Known, NanPolicy, Tail, Unseen
from .._wording import argument
from .pvalues import exactly
from .results import TestResult
from .testing import test


@announced("testing")
def k_sample_test(
    samples: Iterable[Data] | Mapping[str, Data],
    null: NullLike = "exponential2",
    *,
    known: Known | None = None,
    censored: Unseen | Sequence[Unseen] | None = None,
    tail: Tail | None = None,
    nan_policy: NanPolicy = "raise",
) -> TestResult:
    """Tiku's U**: whether every sample is exponential, each with parameters of its own.

    U** is the mean of the samples' `tiku_u`, weighted by their numbers of z-values, and its law
    is exact.

    Other arguments are those of `test`.

    Args:
        samples: A list or dict of samples, whose sizes may differ.
        null: "exponential2" or "exponential".
        censored: One pair for all the samples, or a pair for each.
    """
    samples = arguments.listed(
        "samples", samples.values() if isinstance(samples, Mapping) else samples
    )
    given: Any = censored
    cuts = list(given) if np.ndim(given) == 2 else [given] * len(samples)
    if len(cuts) != len(samples):
        raise InputError(
            f"There are {len(samples)} samples but {len(cuts)} pairs in {argument('censored')}."
        )
    family = as_null(null, known)
    results = [
        test(x, family, "tiku_u", censored=cut, tail=tail, nan_policy=nan_policy)
        for x, cut in zip(samples, cuts, strict=True)
    ]
    if unusual := [result.scheme for result in results if result.scheme]:
        raise NotApplicableError(
            f"U** needs complete or Type II censored samples, but one has {unusual[0]}."
        )
    weights = [leap_count(Design(family, result.n, *result.censored)) - 1 for result in results]
    value = np.average([result.statistic for result in results], weights=weights)
    found = exactly(results[0].tail, *mean_of_uniforms(sum(weights), 2).tails(value), "exact")
    left, right = np.sum([result.censored for result in results], axis=0).tolist()
    notes = [
        prefixed(f"Sample {index + 1}", note)
        for index, result in enumerate(results)
        for note in result.warnings
    ]
    return dataclasses.replace(
        results[0],
        name="U**",
        statistic=float(value),
        pvalue=float(found.pvalue),
        params={},
        n=sum(result.n for result in results),
        censored=(left, right),
        warnings=(*notes, *found.notes),
        _evidence=None,
        details={"samples": len(results)},
    )

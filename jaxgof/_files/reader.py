"""`read_sample` and `read_groups`.

A file goes through four layers: bytes (`source`, `binary`); cells (`extent`, `dialect`, `aligned`,
`numbers`); the table (`layout`, `sheet`, `roles`, `table`); and meaning (`marks`, `status`,
`meaning`).
"""

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack

from .._errors import one_of
from .._progress import announced
from .._types import Bounds, NanPolicy, Source
from .covariates import covariates_of
from .meaning import Rows
from .samples import FileSample
from .table import Request, extract


class ReadingOptions(TypedDict, total=False):
    nondetect_column: str | int | None
    count_column: str | int | None
    upper_column: str | int | None
    truncated: Bounds | None
    missing: str | float | Sequence[str | float] | None
    covariates: str | int | Sequence[str | int] | None
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | int | None
    skip: int | None


def _samples(
    source: Any,
    column: Any,
    groups: Sequence[Any],
    censored_column: Any,
    censored_value: Any,
    nan_policy: str,
    *,
    nondetect_column: Any = None,
    count_column: Any = None,
    upper_column: Any = None,
    truncated: Any = None,
    missing: Any = None,
    covariates: Any = None,
    **layout: Any,
) -> dict[str, FileSample]:
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    roles = {
        "status": censored_column,
        "nondetect": nondetect_column,
        "count": count_column,
        "upper": upper_column,
    }
    listed = (
        covariates
        if isinstance(covariates, list | tuple)
        else [covariates] * (covariates is not None)
    )
    request = Request(
        None if column is None else str(column).strip(),
        roles,
        list(map(str, groups)),
        list(map(str, listed)),
    )
    marker = None if censored_value is None else str(censored_value)
    found = extract(source, request, **layout)
    found.groups, regressors = found.groups[: len(groups)], found.groups[len(groups) :]
    rows = Rows(found, marker, missing, nan_policy)
    return rows.samples(truncated, covariates_of(found, regressors, missing))


@announced("reading")
def read_sample(
    source: Source,
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: str | float | None = None,
    nan_policy: NanPolicy = "raise",
    **options: Unpack[ReadingOptions],
) -> FileSample:
    """Read one column from delimited text, a list of numbers, .xlsx or .npy.

    Args:
        source: A path, an open file, or "-" for standard input.
        column: A name, a number from 1, or "*" for every number. Needed if several are numeric.
        censored_column: A status column, or False for none. By default one is looked for.
        censored_value: The status that means censored, if that is not plain.
        nan_policy: "raise", or "omit" to leave out missing values with a warning.
        **options: `nondetect_column`, `count_column` and `upper_column`, like `censored_column`;
            `truncated`, as in `Observations`; `missing`, the codes for no value; `covariates`,
            the columns of a regression, where text is a factor; and `sheet`,
            `encoding`, `delimiter`, `decimal`, `header` and `skip`, where detection is not enough.
    """
    return _samples(source, column, [], censored_column, censored_value, nan_policy, **options)[""]


@announced("reading")
def read_groups(
    source: Source,
    group: str | int | Sequence[str | int],
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: str | float | None = None,
    nan_policy: NanPolicy = "raise",
    **options: Unpack[ReadingOptions],
) -> dict[str, FileSample]:
    """One sample for each label in a column.

    Other arguments are those of `read_sample`.

    Args:
        group: A column. With a list of them each combination is a group, and its labels are joined
            by ", ".
    """
    groups = group if isinstance(group, list | tuple) else [] if group is None else [group]
    return _samples(source, column, groups, censored_column, censored_value, nan_policy, **options)

"""`read_sample` and `read_groups`.

A file goes through four layers: bytes (`source`, `binary`); cells (`extent`, `dialect`, `aligned`,
`numbers`); the table (`layout`, `sheet`, `roles`, `unread`, `table`); and meaning (`stacked`,
`marks`, `status`, `meaning`; and for several columns `covariates`, `wide`).
"""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict, Unpack

from .._errors import InputError, one_of
from .._progress import announced
from .._types import Bounds, NanPolicy, Source
from .covariates import covariates_of, numbers_of
from .marks import codes_of
from .meaning import Rows
from .samples import FileSample
from .stacked import stacked
from .status import Codes, word_of
from .table import EVERY_NUMBER, Request, extract
from .wide import multivariate_samples, regression_samples

Code = str | float


class ReadingOptions(TypedDict, total=False):
    nondetect_column: str | int | None
    count_column: str | int | None
    upper_column: str | int | None
    entry_column: str | int | None
    limit_column: str | int | None
    suspensions_column: str | int | None
    event_value: Code | Sequence[Code] | None
    detected_value: Code | Sequence[Code] | None
    censored_side: Literal["left", "right"] | None
    truncated: Bounds | None
    missing: str | float | Sequence[str | float] | None
    covariates: str | int | Sequence[str | int] | None
    offset_column: str | int | None
    trials_column: str | int | None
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
    entry_column: Any = None,
    limit_column: Any = None,
    suspensions_column: Any = None,
    event_value: Any = None,
    detected_value: Any = None,
    censored_side: Any = None,
    truncated: Any = None,
    missing: Any = None,
    covariates: Any = None,
    offset_column: Any = None,
    trials_column: Any = None,
    **layout: Any,
) -> dict[str, FileSample]:
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    roles = {
        "status": censored_column,
        "nondetect": nondetect_column,
        "count": count_column,
        "upper": upper_column,
        "entry": entry_column,
        "limit": limit_column,
        "suspensions": suspensions_column,
    }
    if not isinstance(covariates, list | tuple):
        covariates = [] if covariates is None else [covariates]
    given = {"offset": offset_column, "trials": trials_column}
    numbers = {role: name for role, name in given.items() if name is not None}
    is_multivariate = isinstance(column, list | tuple)
    if is_multivariate and (covariates or numbers or not column):
        raise InputError("Several columns are a multivariate sample, and not a regression.")
    further = list(numbers.values())
    if is_multivariate:
        column, *further = [None, EVERY_NUMBER] if list(column) == [EVERY_NUMBER] else column
    request = Request(
        None if column is None else str(column).strip(),
        roles,
        *([str(name) for name in names] for names in (groups, covariates, further)),
    )
    side = censored_side and one_of("censored side", censored_side, ("left", "right"))
    found = extract(source, request, **layout)
    if "suspensions" in found.roles:
        found = stacked(found)

    def words(given: Any, role: str) -> set[str]:
        cells = found.roles[role].cells if role in found.roles else []
        return set(map(word_of, codes_of(given, cells)))

    codes = Codes(
        words(censored_value, "status"),
        words(event_value, "status"),
        words(detected_value, "nondetect"),
        side,
    )
    first, second = len(groups), len(groups) + len(covariates)
    found.groups, regressors, others = (
        found.groups[:first],
        found.groups[first:second],
        found.groups[second:],
    )
    rows, values = Rows(found, codes, missing, nan_policy), numbers_of(found, others, missing)
    if is_multivariate:
        return multivariate_samples(rows, truncated, values)
    by_role = dict(zip(numbers, values.items(), strict=True))
    if covariates or numbers:
        return regression_samples(
            rows, truncated, covariates_of(found, regressors, missing), by_role
        )
    return rows.samples(truncated)


@announced("reading")
def read_sample(
    source: Source,
    column: str | int | Sequence[str | int] | None = None,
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
            A list gives a multivariate sample, and ["*"] one of every column of measurements.
        censored_column: A status column, or False for none. By default one is looked for.
        censored_value: The status that means censored, if that is not plain. Commas separate
            several.
        nan_policy: "raise", or "omit" to leave out missing values with a warning.
        **options: `nondetect_column`, `count_column`, `upper_column`, `entry_column`,
            `limit_column` and `suspensions_column`, like `censored_column`; `event_value` and
            `detected_value`, the codes of failures and of detected values; `censored_side`;
            `truncated`, as in `Observations`; `missing`, the codes for no value; `covariates`,
            the columns of a regression, where text is a factor, and its `offset_column` and
            binomial `trials_column`; and `sheet`,
            `encoding`, `delimiter`, `decimal`, `header` and `skip`, where detection is not enough.
    """
    return _samples(source, column, [], censored_column, censored_value, nan_policy, **options)[""]


@announced("reading")
def read_groups(
    source: Source,
    group: str | int | Sequence[str | int],
    column: str | int | Sequence[str | int] | None = None,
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

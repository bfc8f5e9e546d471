"""`read_sample` and `read_groups`.

A file goes through four layers: bytes (`source`, `binary`); cells (`extent`, `dialect`, `aligned`,
`numbers`); the table (`layout`, `sheet`, `roles`, `table`); and meaning (`marks`, `status`,
`meaning`).
"""

from collections.abc import Sequence
from typing import Any

from .._errors import one_of
from .._progress import announced
from .meaning import Rows
from .samples import FileSample
from .table import Request, extract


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
    **layout: Any,
) -> dict[str, FileSample]:
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    roles = {
        "status": censored_column,
        "nondetect": nondetect_column,
        "count": count_column,
        "upper": upper_column,
    }
    request = Request(
        None if column is None else str(column).strip(), roles, list(map(str, groups))
    )
    marker = None if censored_value is None else str(censored_value)
    return Rows(extract(source, request, **layout), marker, missing, nan_policy).samples(truncated)


@announced("reading")
def read_sample(
    source: Any,
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: Any = None,
    nan_policy: str = "raise",
    **options: Any,
) -> FileSample:
    """Read one column from delimited text, a list of numbers, .xlsx or .npy.

    Args:
        source: A path, an open file, or "-" for standard input.
        column: A name, a number from 1, or "*" for every number. Needed if several are numeric.
        censored_column: A status column, or False for none. By default one is looked for.
        censored_value: The status that means censored, if that is not plain.
        nan_policy: "raise", or "omit" to leave out missing values with a warning.
        **options: `nondetect_column`, `count_column` and `upper_column`, like `censored_column`;
            `truncated`, as in `Observations`; `missing`, the codes for no value; and `sheet`,
            `encoding`, `delimiter`, `decimal`, `header` and `skip`, where detection is not enough.
    """
    return _samples(source, column, [], censored_column, censored_value, nan_policy, **options)[""]


@announced("reading")
def read_groups(
    source: Any,
    group: str | int | Sequence[str | int],
    column: str | int | None = None,
    *,
    censored_column: str | int | None = None,
    censored_value: Any = None,
    nan_policy: str = "raise",
    **options: Any,
) -> dict[str, FileSample]:
    """As `read_sample`, with one sample for each label in the column `group`.

    With a list of columns, each combination is a group, and its labels are joined by ", ".
    """
    groups = group if isinstance(group, list | tuple) else [] if group is None else [group]
    return _samples(source, column, groups, censored_column, censored_value, nan_policy, **options)

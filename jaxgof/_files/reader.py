"""`read_sample` and `read_groups`.

A file goes through four layers: bytes (`source`, `binary`); cells (`extent`, `dialect`, `aligned`,
`numbers`); the table (`layout`, `sheet`, `table`); and meaning. There `names` and `codes` hold the
known words; `roles`, `variables` and `doubts` choose columns; `marks`, `status`, `nondetects`,
`stacked` and `labels` read one each; and `meaning`, `further` and `gaps` put the rows together.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from .._errors import InputError, one_of
from .._progress import announced
from .._types import Bounds, NanPolicy, Source
from .codes import Said, word_of
from .further import Further
from .gaps import Gap, whole_rows
from .labels import group_names, levels_in, on_similar_levels
from .marks import codes_of, suspected_codes, without_codes
from .meaning import RowMaker
from .samples import FileSample, UnusableSample
from .stacked import stacked
from .table import EVERY_NUMBER, Extract, Others, Request, extract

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
    factors: str | int | Sequence[str | int] | None
    offset_column: str | int | None
    trials_column: str | int | None
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | int | None
    skip: int | None


def _names(given: Any) -> list[str]:
    names = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return list(map(str, names))


def _groups(found: Extract, missing: Any) -> tuple[dict[str, np.ndarray], list[Gap]]:
    """The rows of each, and those that have none."""
    columns = found.others.groups
    if not columns:
        return {"": np.ones(len(found.lines), bool)}, []
    gaps = []
    for column in columns:
        cells, coded = without_codes(column.cells, missing)
        gaps.append(Gap(column, coded | [not str(cell).strip() for cell in cells], coded))
        found.notes += on_similar_levels(column.label, levels_in(cells))
    names = group_names([column.cells for column in columns])
    named = ~np.any([gap.absent for gap in gaps], axis=0)
    return {name: names == name for name in dict.fromkeys(names[named].tolist())}, gaps


def _samples(
    source: Any,
    column: Any,
    groups: Any,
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
    factors: Any = None,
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
    given = {"offset": offset_column, "trials": trials_column}
    numbers = {role: name for role, name in given.items() if name is not None}
    others = Others(*map(_names, (groups, covariates, factors, list(numbers.values()))))
    is_regression, is_multivariate = any(others[1:]), isinstance(column, list | tuple)
    if is_multivariate and (is_regression or not column):
        raise InputError("Several columns are a multivariate sample, and not a regression.")
    if is_multivariate:
        column, *rest = [None, EVERY_NUMBER] if list(column) == [EVERY_NUMBER] else column
        others = others._replace(numbers=_names(rest))
    request = Request(None if column is None else str(column).strip(), roles, others)
    side = censored_side and one_of("censored side", censored_side, ("left", "right"))
    found = extract(source, request, **layout)
    if "suspensions" in found.roles:
        found = stacked(found)
    if not len(found.lines):
        raise InputError("The file holds no numbers.")

    def words(given: Any, role: str) -> set[str]:
        cells = found.roles[role].cells if role in found.roles else []
        return set(map(word_of, codes_of(given, cells)))

    said = Said(
        words(censored_value, "status"),
        words(event_value, "status"),
        words(detected_value, "nondetect"),
        side,
    )
    members, ungrouped = _groups(found, missing)
    rows = RowMaker(found, said, missing, list(members.values()))
    further = Further(found, missing, nan_policy)
    gaps = [*rows.gaps, *ungrouped, *further.gaps]
    whole, notes = whole_rows(gaps, np.asarray(found.lines), nan_policy)
    measured = {found.main.label: rows.exact_values(), **further.measured}
    found.notes += notes + suspected_codes({label: x[whole] for label, x in measured.items()})
    if not members:
        raise InputError("No row has a group.")

    def sample_of(kept: np.ndarray) -> FileSample:
        sample = rows.sample(kept, truncated, is_regression or is_multivariate)
        if is_multivariate:
            return further.as_rows(sample, kept)
        as_counts = rows.as_counts(kept, truncated, is_regression)
        for each in filter(None, (sample, as_counts)) if is_regression else ():
            further.add_covariates(each, kept, list(numbers))
        vars(sample).update(_as_counts=as_counts)
        return sample

    samples = {}
    for name, member in members.items():
        try:
            samples[name] = sample_of(member & whole)
        except InputError as error:
            if len(members) == 1:
                raise
            samples[name] = UnusableSample(str(error), int(np.sum(member & whole)), rows.about())
    return samples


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
            the columns of a regression, where text is a factor, further `factors` whatever they
            hold, its `offset_column` and binomial `trials_column`; and `sheet`, `encoding`,
            `delimiter`, `decimal`, `header` and `skip`, where detection is not enough.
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

    A group whose rows make no sample raises its error when it is used.

    Other arguments are those of `read_sample`.

    Args:
        group: A column. With a list of them each combination is a group, and its labels are joined
            by ", ".
    """
    return _samples(source, column, group, censored_column, censored_value, nan_policy, **options)

"""How a file was read."""

from .._wording import argument, listed, listed_lines, speaks_in_flags

_MEANINGS = {
    "censored_column": "a status",
    "nondetect_column": "non-detects",
    "count_column": "counts",
    "limit_column": "detection limits",
    "entry_column": "entry times",
    "upper_column": "upper bounds",
    "suspensions_column": "suspended units",
}


def how_to_name_variables() -> str:
    how = "with its own" if speaks_in_flags() else "in a list as"
    return f"Name each variable {how} {argument('column')}."


def like_detection_limits(column: str) -> str:
    return (
        f"The censored values in {column!r} look like detection limits. Give "
        f"{argument('censored_side', 'left')} if the true values lie below them, or "
        f"{argument('censored_side', 'right')}."
    )


def _suspected_codes(found: list[tuple[str, float, int]]) -> str:
    shown = [f"{code:.10g} in {column!r}, {count} time(s)" for column, code, count in found[:5]]
    codes = list(dict.fromkeys(code for _, code, _ in found))
    more = f"; and {len(found) - 5} more" * (len(found) > 5)
    return (
        f"Some values lie far from the rest: {'; '.join(shown)}{more}. If they are codes for no "
        f"value, give {argument('missing', codes)}."
    )


def _read_as_suspensions(column: str, rows: int, counts: list[str]) -> str:
    counted = f", and {counts[0]!r} and {counts[1]!r} as counts" if counts else ""
    return (
        f"Column {column!r} was read as {rows} row(s) of suspended units{counted}. If that is "
        f"wrong, give {argument('suspensions_column', False)}."
    )


def _read_as_censoring(
    column: str, sides: list[tuple[str, int, list[str]]], remedies: dict[str, bool | None]
) -> str:
    censored = " and ".join(
        f"{rows} row(s) on the {side}" + (f", those with {listed(codes)}" if codes else "")
        for side, rows, codes in sides
    )
    remedy = ", or ".join(argument(name, value) for name, value in remedies.items())
    return f"Column {column!r} was read as censoring {censored}. If that is wrong, give {remedy}."


def _unread_columns(columns: dict[str, list[str]]) -> str:
    """`columns` are listed under the argument that would read them."""
    unread = "; ".join(
        f"{listed(labels)} as {_MEANINGS[name]} ({argument(name, labels[0])})"
        for name, labels in columns.items()
    )
    remedy = "a flag a column, or none" if speaks_in_flags() else "an argument a column, or False"
    return f"Not read, but could change the result: {unread}. Give such {remedy}."


TEMPLATES = {
    "comma_in_number": lambda line: (
        f"In lines such as {line!r} the comma was read as part of a number. See "
        f"{argument('delimiter')}."
    ),
    "space_in_number": "Lines such as {line!r} were read as one number.",
    "section_chosen": lambda section, others: (
        f"Read the section {section}, and left out {', '.join(others[:8])}."
    ),
    "header_may_be_data": lambda line, above: (
        f"Line {line} was read as the header. If it is a row of data, give "
        f"{argument('header', above)}."
    ),
    "numbers_above_table": lambda line: (
        f"Left out numbers above the table, from line {line}. See {argument('skip')}."
    ),
    "row_names": "The header is a cell short, so column 1 was taken for row names.",
    "text_beyond_header": (
        "The header has {names} cell(s), but line {line} has {cells}. The text beyond the header "
        "was not read."
    ),
    "comments_among_data": lambda lines: (
        f"Left out comments among the data, on {listed_lines(lines)}."
    ),
    "short_rows": lambda names, lines: (
        f"The header has {names} cells, and there are fewer on {listed_lines(lines)}. The last "
        "columns were taken to be empty there."
    ),
    "ignored_remarks": lambda example, lines: (
        f"Ignored remarks such as {example!r} on {listed_lines(lines)}."
    ),
    "ragged_lines": "The lines differ in length, so every number was read as one sample.",
    "hidden_rows": lambda lines: (
        f"Rows that the workbook hides were read too: {listed_lines(lines)}."
    ),
    "ignored_footnotes": lambda count, examples: (
        f"Ignored the footnote marks of {count} value(s): {', '.join(examples)}."
    ),
    "first_row_may_be_header": lambda cells: (
        f"The first row ({', '.join(cells)}) was read as data, but it may be a header. Settle that "
        f"with {argument('header', True)} or {argument('header', False)}."
    ),
    "suspected_codes": _suspected_codes,
    "omitted_cells": lambda lines: (
        f"Omitted {len(lines)} missing value(s), on {listed_lines(lines)}."
    ),
    "omitted_lines": lambda lines, rows, columns: (
        f"Omitted {len(lines)} of {rows} rows, for a missing value in {listed(columns)}, on "
        f"{listed_lines(lines)}."
    ),
    "similar_labels": lambda column, sets: (
        f"In {column!r}, labels that differ only in case or punctuation were kept apart: "
        f"{'; '.join(map(listed, sets[:4]))}."
    ),
    "mark_kept_as_level": lambda column, marks: (
        f"Column {column!r} holds {listed(marks)}, kept as a level. If it means no value, give "
        f"{argument('missing', marks[0])}."
    ),
    "mark_taken_as_missing": lambda column, marks: (
        f"Column {column!r} holds {listed(marks)}, taken for no value. For a level, give "
        f"{argument('factors', column)}."
    ),
    "read_as_factor": lambda column, levels: (
        f"Column {column!r} was read as a factor with {len(levels)} levels: {listed(levels, 8)}."
    ),
    "identifiers_left_out": lambda columns: f"Left out {listed(columns)}, which names the rows.",
    "variables_may_be_labels": lambda columns: (
        f"Read as variables, but perhaps labels: {listed(columns)}. {how_to_name_variables()}"
    ),
    "read_as_suspensions": _read_as_suspensions,
    "historic_peaks": (
        "Column {column!r} marks {count} historic peak(s) with a 7. They were read as ordinary "
        "years, which overstates large floods."
    ),
    "no_nondetect_code": lambda column: (
        f"No code in {column!r} is known to mean a non-detect. If one does, name the others with "
        f"{argument('detected_value')}; if it is a status, give "
        f"{argument('censored_column', column)}."
    ),
    "limits_taken_as_right_censored": lambda column: (
        f"{like_detection_limits(column)} They were taken as censored on the right."
    ),
    "limits_not_applied": lambda count, column: (
        f"{count} value(s) are at or below their limit in {column!r}, but were read as exact. Give "
        f"{argument('limit_column', column)} if they are non-detects, or "
        f"{argument('limit_column', False)}."
    ),
    "read_as_counts": lambda column, units, rows: (
        f"Column {column!r} was read as counts: {units:.0f} units in {rows} rows. If that is "
        f"wrong, give {argument('count_column', False)}."
    ),
    "read_as_entry": lambda column: (
        f"Column {column!r} was read as each unit's age when it came under observation. If that is "
        f"wrong, give {argument('entry_column', False)}."
    ),
    "read_as_censoring": _read_as_censoring,
    "status_unused_for_counts": lambda column: (
        f"Column {column!r} censors counts only if you give {argument('censored_column', column)}."
    ),
    "unread_columns": _unread_columns,
    "group_without_result": "Group {group!r} has no result. {reason}",
    "groups_not_pooled": "The groups could not be tested together. {reason}",
}

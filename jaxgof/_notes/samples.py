"""What was left out of a sample, and what is doubtful in it."""

from .._wording import argument

HOW_TO_PAIR = (
    "To pair them by label, select one by the other, as in b.loc[a.index]. To pair them by "
    "position, give both .reset_index(drop=True)."
)


def indexes_disagree(names: list[str], row: int, labels: list[str]) -> str:
    return (
        f"The indexes of {names[0]} and {names[1]} disagree: row {row} is labelled {labels[0]} in "
        f"one and {labels[1]} in the other."
    )


def _heavy_ties(repeats: int, values: int, remedy: str | None) -> str:
    remedy = remedy or f"the unit as {argument('resolution')}"
    return (
        f"Heavy ties: {repeats} of {values} values repeat another, so the p-value may be too "
        f"small. If the data were rounded, give {remedy}."
    )


TEMPLATES = {
    "omitted_values": "Omitted {omitted} NaN or masked value(s) of {values}.",
    "autocorrelated_rows": (
        "Neighbouring rows are correlated ({correlation:.2f}), but the test assumes independent "
        "draws, and rejects too often otherwise. Thin the chain, or unsort the data."
    ),
    "bounded_density": (
        "The density ends near the data, or does not fall beyond them. Unless it falls smoothly to "
        "0 there, the test rejects even a true null. Transform the data to the whole line, as by "
        "their log, and add the log of the Jacobian to the log density."
    ),
    "rough_wild_bootstrap": (
        "The wild bootstrap may reject too often. With their variances and leverages, the {n} "
        "units count for {effective:.0f}; it needs {needed}."
    ),
    "heavy_ties": _heavy_ties,
    "omitted_incomplete_rows": "Omitted {omitted} incomplete row(s) of {rows}.",
    "coarse_column": (
        "Column {column} has only {distinct} distinct values. Rounding that coarse can make the "
        "p-value too small."
    ),
    "paired_by_position": lambda names, row, labels: (
        f"{indexes_disagree(names, row, labels)} The rows were paired by position. {HOW_TO_PAIR}"
    ),
    "omitted_units": "Omitted {omitted} of {rows} rows, for a missing value or covariate.",
    "offset_not_logged": (
        "The offset is added on a log scale. If these are exposures, give their logs."
    ),
    "counts_below": (
        "A non-detect was taken to be a count below its limit. If it may equal that, add 1 to it."
    ),
    "classes_hold_both_bounds": (
        "Each class of counts starts 1 above another's end, so it was taken to hold both bounds."
    ),
    "classes_hold_upper_bounds": (
        "Each class of counts was taken to hold its upper bound, but not its lower one."
    ),
    "counts_at_least": (
        "A censored count was taken to be at least its value. If it lies above that, add 1 to it."
    ),
}

"""Where a p-value, or the simulation behind it, is not what it seems."""

from .._wording import argument


def _conservative(case: str, least: int = 3) -> str:
    return (
        f"{case}, the bootstrap is conservative: a 5% test may reject only {least}% to 4% of the "
        "time."
    )


TEMPLATES = {
    "pvalue_underflow": (
        "The p-value is too small for a float; {bound:.2g} is reported as an upper bound."
    ),
    "limit_ignores_slopes": lambda slopes, needed, n: (
        f"The limit law ignores the {slopes} fitted slope(s), which is safe only beyond n = "
        f"{needed:,}. At n = {n} the p-value may be far off. Use {argument('method', 'simulate')}."
    ),
    "widened_to_float64": "n = {n} was simulated in float64, because float32 {fault}.",
    "replicates_not_converged": (
        "{count} of {reps} fits under {source} did not converge; their last estimates were used."
    ),
    "infinite_replicates": (
        "{statistic} is infinite on {share:.1%} of the replicates, so its p-value cannot fall "
        "below that. Use a statistic without logarithms, such as cvm."
    ),
    "untestable_replicates": (
        "{count} of {reps} simulated samples {fault}. The data are not so, and the p-value is from "
        "the others."
    ),
    "rough_resampling": (
        "With so many units the replicates are the table's own rows, drawn again. With so few "
        "failures that is rough, and a 5% test may not reject 5% of the time."
    ),
    "rough_moments": (
        "Moments underrate a large skew, so the bootstrap is rough: a 5% test may reject 3% to 9% "
        "of the time. Maximum likelihood holds its size."
    ),
    "conservative_rounded_shape": _conservative("With a free shape and coarsely rounded data"),
    "conservative_small_pareto": _conservative("For a small, heavy-tailed Pareto sample"),
    "conservative_small_pearson": _conservative(
        "For a small Pearson III sample fitted by L-moments"
    ),
    "conservative_late_entry": _conservative("With late entry and few failures", 2),
    "conservative_few_exact": _conservative("With few exact values and heavy censoring", 1),
    "conservative_mostly_censored": _conservative(
        "With over four fifths of the units censored, at many ages", 2
    ),
    "conservative_censored_ks": _conservative("For ks under heavy random censoring", 2),
    "conservative_few_counts": _conservative("With three parameters fitted to few counts", 2),
    "conservative_few_tables": _conservative("With so few different tables possible", 1),
    "conservative_weak_covariates": _conservative(
        "With one end for all units, and covariates that matter little", 2
    ),
    "conservative_truncated_extremes": _conservative("With truncation and a free tail index", 2),
    "conservative_binary": _conservative("With outcomes of 0 or 1"),
    "censoring_follows_covariates": (
        "When a unit is censored depends on its covariates, but the replicates draw their ends "
        "from one law for all units. A 5% test may then reject 8% of the time or more."
    ),
}

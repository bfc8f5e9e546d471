"""What a statistic can and cannot tell."""

from .._wording import argument

TEMPLATES = {
    "infinite_statistic": (
        "The statistic {statistic} is infinite because of {cause}, so its p-value says nothing "
        "about the rest of the sample. Use a statistic without logarithms, such as cvm or "
        "spacings_cvm."
    ),
    "infinite_for_sample": "The statistic {statistic} is infinite for this sample.",
    "constant_statistic": (
        "Nearly every replicate of {statistic} has the same value, so it tells little or nothing "
        "about this fit."
    ),
    "unresolved_process": (
        "The process {statistic} varies too fast in t to be resolved, as after a gross outlier. "
        "Its value may be off by about {error:.0e} of itself. Narrow `over`, or write the "
        "statistic in closed form."
    ),
    "not_affine_approximate": (
        "The statistic {statistic} is not affine invariant, so it is simulated at the fit, which "
        "is approximate."
    ),
    "not_affine_exact": (
        "The statistic {statistic} is not affine invariant: its value depends on the columns' "
        "units and order. As it reads only the scaled residuals, its test is still exact."
    ),
    "depends_on_parameters": lambda statistics, parameters, null: (
        f"The law of {', '.join(statistics)} depends on the {' and '.join(parameters)} of the "
        f"{null} null, so it is simulated at the estimate and the result is approximate."
    ),
    "tests_shape_only": (
        "The statistic {statistic} tests only the shape of the law, not its known location or "
        "scale. An EDF statistic such as ad tests those too."
    ),
    "approximate_weights": "Above n = {n:,}, shapiro_wilk uses Royston's approximate weights.",
    "raw_is_residuals": lambda statistic: (
        f"The `raw` of {statistic} is not the response. In a linear model it is the residuals, "
        "sorted and put back at the response's mean; under a log null, at its geometric mean. "
        f"With {argument('slopes', 'ml')} it is the response."
    ),
    "combined_without_infinite": lambda statistics: (
        "The combined p-value is from the finite statistics alone, without "
        f"{', '.join(statistics)}."
    ),
}

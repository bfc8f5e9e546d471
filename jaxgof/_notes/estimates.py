"""Intervals of parameters, quantiles and distances."""

from .._wording import argument

FOR_PEAKS = (
    "For peaks over a threshold, leave out the truncation, and give genpareto or exponential2 the "
    "threshold as its known loc."
)
_STILL_LINEAR = (
    "The intervals assume that the predictor is still linear there, which these data cannot show."
)


TEMPLATES = {
    "rough_interval": lambda quantities: (
        f"The data say so little of {' or '.join(quantities)} that many replicates put it at or "
        "near an end of its range. A 95% interval may then cover only 70% of the time, or nearly "
        "always."
    ),
    "beyond_the_data": lambda quantities: (
        f"The data do not reach as far as {' or '.join(quantities)}, so it hangs on the fitted "
        "tail. Even if the family is right, a 95% interval may then cover only 90% of the time."
    ),
    "whole_quantiles": (
        "The quantiles of counts are whole numbers, so their intervals are conservative."
    ),
    "thin_tail": lambda least, values: (
        f"The fit leaves less than {least:g} beyond "
        f"{' or '.join(f'{value:.12g}' for value in values)}, so it gives a probability of about "
        "0 or 1. The data cannot confirm so thin a tail, and another family may differ greatly."
    ),
    "unfitted_replicates": (
        "{count} of {reps} simulated samples could not be fitted. The intervals are from the "
        "others."
    ),
    "law_of_minima": lambda null: (
        f"The {null} null is a law of minima, but these return levels are of its upper tail. For "
        f"the lows, give {argument('minima', True)}."
    ),
    "law_of_maxima": (
        "The {null} null is a law of high extremes, but these return levels are of its lower tail. "
        "For minima, prefer gumbel_min or weibull3, or negate the values."
    ),
    "truncated_periods": lambda: (
        "The data are truncated, but these return periods assume one value a year among all units, "
        f"recorded or not. {FOR_PEAKS}"
    ),
    "one_peak_a_year": lambda null: (
        f"The {null} null is usual for peaks over a threshold, but these return periods assume one "
        f"peak a year. Give the mean number of peaks a year as {argument('per_year')}."
    ),
    "distance_near_zero": (
        "The interval reaches 0, where the limit is not normal, so it is only a rough bound. Use "
        "`test` to ask whether the distance is 0."
    ),
    "distance_from_one_value": (
        "One value holds most of the variance, which may be infinite. The interval may then be far "
        "too short."
    ),
    "distance_from_far_tails": (
        "The statistic hangs on the far tails, which one sample does not show, so the interval may "
        "be far too short. One with a bounded influence, such as cvm, is safer."
    ),
    "fit_untested": "The fit could not be tested. {reason}",
    "plainly_rejected": (
        "The {null} null is plainly rejected ({statistic}, p = {pvalue:.2g}), so these estimates "
        "and their intervals may be far off. `rank` compares other families."
    ),
    "few_events": "With so few events the intervals cover more often than their level says.",
    "widened_intervals": (
        "Some events are few, so the intervals are widened to hold each parameter's exact limits, "
        "with the others at their fit. They are still approximate."
    ),
    "outside_the_range": (
        "This is an extrapolation: {name} = {value:g} lies outside the data's range, {low:g} to "
        "{high:g}. " + _STILL_LINEAR
    ),
    "unusual_setting": (
        "This is an extrapolation: no unit's covariates lie so far from the others' as this "
        "combination of them. " + _STILL_LINEAR
    ),
}

"""How a null was fitted."""

TEMPLATES = {
    "values_outside_fit": (
        "The fit by {estimator} leaves {count} value(s) outside its own support, so it calls them "
        "impossible. Maximum likelihood never does."
    ),
    "fit_not_converged": (
        "The fit did not converge on {count} of {samples} sample(s); heavy ties can leave it with "
        "no maximum. The last estimate was used."
    ),
    "fallback_estimator": (
        "The likelihood has no maximum for {count} of {samples} sample(s). {estimator} was used, "
        "for the data and replicates alike."
    ),
    "fallback_to_spacings": (
        "The likelihood has no maximum. The extreme values were given their tails in place of "
        "their densities, as in a product of spacings, for the data and replicates alike."
    ),
    "threshold_at_bound": (
        "Nothing below {bound:g} could be recorded, and the data cannot place the threshold of the "
        "{null} null above that, so it was fixed there."
    ),
    "shape_at_cap": (
        "The fitted shape stopped at or near its cap, where the family cannot be told from "
        "{limit}. The parameters are then arbitrary, so prefer that null."
    ),
    "poisson_limit": (
        "The variance does not exceed the mean, so the negative binomial has no finite fit. Its "
        "Poisson limit, of infinite size, was used."
    ),
    "restricted_poisson_limit": (
        "The counts vary no more than a Poisson's would, so the negative binomial has no finite "
        "fit. Its Poisson limit, of infinite size, was used."
    ),
    "no_extra_zeros": "The fit has no extra zeros, so it is that of the {null} null.",
    "size_at_floor": (
        "The fitted size stopped at its floor, where the law of the recorded counts is the "
        "logarithmic series. The size and the mean are then arbitrary."
    ),
    "scipy_fit_restarted": (
        "From its own start, SciPy's fit of {null} stopped at a poor optimum. The best of several "
        "other starts was used; a better one may still exist."
    ),
    "fitted_by_scipy": (
        "The {null} null is SciPy's, and was fitted by SciPy's own `fit`: once for each replicate, "
        "which is slow. The result is only as good as that fit."
    ),
    "scipy_shape_negated": "SciPy's genextreme is the gev null, whose shape is SciPy's -c.",
    "scipy_loc_fixed": "SciPy's {name} would also estimate loc; here loc is fixed at 0.",
    "scipy_loc_estimated": (
        "As in SciPy, {name} also estimates loc. To fix it at 0, use the {null} null."
    ),
    "nothing_to_test": "The fit leaves nothing to test, so there is no p-value.",
}

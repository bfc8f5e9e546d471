"""Each `error` covers the truth, whatever the null, the fit, the tails and the alternative."""

import math

import numpy as np
import pytest
from random_limits import Drawn

import jaxgof as gof

# The reference's own error is taken as twice its change between these numbers of panels.
PANELS = 110, 160


def check_under_the_null(drawn, statistic):
    found, law = (
        gof.efficiency(drawn.null, statistic, "lehmann"),
        gof.asymptotic(drawn.null, statistic),
    )
    ours = [law.mean, *law.eigenvalues[:2]] if drawn.is_quadratic else [law.variance]
    coarse, fine = map(drawn.under_the_null, PANELS)
    allowed = np.r_[[law.error] * len(ours), found.error] + 2 * np.abs(fine - coarse)
    assert (np.abs([*ours, found.bahadur] - fine) <= allowed).all(), drawn
    assert abs(found.bahadur - fine[-1]) < 0.005, drawn


def check_under_the_alternative(drawn, statistic):
    """Gives whether a finite variance was withheld."""
    limit = gof.limit_under(drawn.null, statistic, drawn.alternative)
    coarse, fine = map(drawn.under_the_alternative, PANELS)
    if fine.centre is None:
        # A scale that diverges takes every value to 0; otherwise the statistic diverges.
        at_zero = drawn.kernel(np, 0.0, 0.0) if drawn.is_quadratic else None
        assert limit.centre in (math.inf, pytest.approx(at_zero, abs=limit.error)), drawn
    elif math.isinf(fine.centre):
        assert limit.centre == fine.centre, drawn
    else:
        allowed = limit.error + 2 * abs(fine.centre - coarse.centre)
        assert abs(limit.centre - fine.centre) <= allowed, drawn
    if limit.variance is not None:
        assert fine.variance is not None, drawn
        # The reference's derivative in the fit is a difference, good to six digits.
        allowed = limit.variance_error + 2 * abs(fine.variance - coarse.variance)
        assert abs(limit.variance - fine.variance) <= allowed + 1e-6 * fine.variance, drawn
    return limit.variance is None and fine.variance is not None


@pytest.mark.parametrize(
    "seeds", [range(100, 102), pytest.param(range(102, 185), marks=pytest.mark.slow)], ids=str
)
def test_the_errors_cover_the_truth(seeds, record_property):
    refused = {"null": 0, "finite centre": 0, "finite variance": 0, "diverging moment": 0}
    for drawn in map(Drawn.of, seeds):
        statistic, stage = drawn.statistic(), "null"
        try:
            check_under_the_null(drawn, statistic)
            diverges = drawn.moments_needed() >= drawn.finite_moments
            stage = "diverging moment" if diverges else "finite centre"
            refused["finite variance"] += check_under_the_alternative(drawn, statistic)
        except gof.NotApplicableError:
            refused[stage] += 1
    report = f"Refused, of {len(seeds)} statistics: {refused}"
    record_property("refused", report)
    print(report)
    assert sum(refused.values()) - refused["diverging moment"] <= math.ceil(len(seeds) / 10), report

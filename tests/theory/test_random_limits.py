"""Each `error` covers the truth, whatever the null, the fit, the tails and the alternative."""

import contextlib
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


# What is refused or withheld, by seed. Every other figure must be given.
LEFT_OUT = {
    **dict.fromkeys([122, 180], "null"),
    **dict.fromkeys([116, 126], "diverging moment"),
    **dict.fromkeys([121, 129, 135], "finite variance"),
}


@pytest.mark.long
@pytest.mark.parametrize(
    "seed", [100, 101, *(pytest.param(k, marks=pytest.mark.slow) for k in range(102, 185))]
)
def test_the_errors_cover_the_truth(seed):
    drawn = Drawn.of(seed)
    statistic, left_out = drawn.statistic(), "null"
    with contextlib.suppress(gof.NotApplicableError):
        check_under_the_null(drawn, statistic)
        diverges = drawn.moments_needed() >= drawn.finite_moments
        left_out = "diverging moment" if diverges else "finite centre"
        left_out = "finite variance" if check_under_the_alternative(drawn, statistic) else None
    assert left_out == LEFT_OUT.get(seed), drawn

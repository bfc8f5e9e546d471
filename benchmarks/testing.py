"""`test` against `scipy.stats.goodness_of_fit`."""

from typing import Any

import numpy as np
from scipy import stats

import jaxgof as gof

from .timing import check_agreement, median, once, report

REPS = 9999


def _compare(
    null: str, family: Any, member: Any, known: dict[str, float], reps: int = REPS
) -> None:
    """SciPy runs `reps` replicates; its time is scaled to the full number."""
    x = member.rvs(50, random_state=np.random.default_rng(0))

    def with_scipy(seed: int) -> Any:
        return stats.goodness_of_fit(family, x, known_params=known, n_mc_samples=reps, rng=seed)

    def with_jaxgof(seed: int) -> gof.TestResult:
        return gof.test(x, null, "ad", reps=REPS, seed=seed)

    first, ours = once(with_jaxgof), median(with_jaxgof, 9)
    theirs = median(with_scipy, 9 if null == "normal" else 1)
    p = ours.result.pvalue
    check_agreement(null, ours.result.statistic, theirs.result.statistic, 2e-4)
    check_agreement(null, p, theirs.result.pvalue, np.sqrt(p * (1 - p) * (1 / REPS + 1 / reps)))
    what = f"test {null} (first call {first.seconds:.1f} s)"
    report(what, ours.seconds, theirs.seconds * REPS / reps, "SciPy" + " (scaled)" * (reps < REPS))


def location_scale() -> None:
    _compare("normal", stats.norm, stats.norm(3, 2), {})
    _compare("gumbel", stats.gumbel_r, stats.gumbel_r(3, 2), {})
    _compare("logistic", stats.logistic, stats.logistic(3, 2), {})
    _compare("weibull", stats.weibull_min, stats.weibull_min(2, scale=3), {"loc": 0}, 2000)

"""The limit of any code, from its values on ideal samples. Weighted nodes are tried first."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..analysis import Analysis, unresolved
from ..first_order import NormalAnalysis
from .forms import MassForm
from .functional import Functional
from .lines import GRADIENT_SIZES, GradientAnalysis, MassAnalysis
from .probes import Probes

# The first try is cheap, and stands if its relative error is this small.
_WORK, _FIRST_WORK, _GOOD_ENOUGH = 2e9, 2e8, 4e-4
# Rounding of counts beyond this share of the signal calls for more mass at each point.
_QUIET = 0.02


def analyse_by_samples(real: Functional) -> Analysis:
    """The normal or quadratic limit, confirmed by probes."""
    probes = Probes(real)
    probes.refuse_a_kink()
    if probes.is_linear:
        return _normal(probes)
    if real.law is not real.model.law:
        raise unresolved(real.statistic, "it showed no first-order term under this alternative")
    return _quadratic(probes)


def best_of_tries(attempt: Callable[[bool, float], Any], largest: Callable[[float], int]) -> Any:
    """`attempt(heavy, work)`, with more work if it is rough and heavier points if it is noisy.

    `largest(work)` is about the size of ideal sample that so much work affords.
    """
    costly = largest(_WORK) < 1024
    best = attempt(False, _WORK if costly else _FIRST_WORK)
    if not costly and best.noisiness < _QUIET and best.relative_error > _GOOD_ENOUGH:
        best = attempt(False, _WORK)
    settled = best.noisiness < _QUIET and best.relative_error < (0.012 if costly else 0.004)
    # Without noise, an error that does not settle is the statistic's own.
    if settled or not best.noisiness > 1e-6:
        return best
    heavy = attempt(True, 5 * _WORK)
    return min(best, heavy, key=lambda found: (found.relative_error, found.noisiness))


def _normal(probes: Probes) -> NormalAnalysis:
    real = probes.functional
    analysis: NormalAnalysis
    if real.smooth and _suits_a_gradient(probes):
        analysis = GradientAnalysis(real.statistic, real.model, real.law)
    else:
        frozen = real.with_known_fit()
        analysis = best_of_tries(
            lambda heavy, work: MassAnalysis(real, frozen, heavy, work, probes.size),
            lambda work: frozen.affordable(1000 * len(real.offsets), work, 2**16),
        )
    analysis.misfit = probes.misfit_of_line(analysis)
    error = analysis.law.error + 2 * analysis.misfit * analysis.law.variance
    analysis.law = dataclasses.replace(analysis.law, error=error)
    return analysis


def _suits_a_gradient(probes: Probes) -> bool:
    largest = int(GRADIENT_SIZES[-1])
    return probes.size >= 2**10 and probes.functional.affordable(1, 4 * _WORK, largest) == largest


def _quadratic(probes: Probes) -> MassForm:
    probes.refuse_all_but_a_form()
    real = probes.functional
    probed = real.with_known_fit()

    def attempt(heavy: bool, work: float) -> MassForm:
        nonlocal probed
        # Cheap code can afford finer cells, which a kernel with a ridge needs.
        fine = not heavy and probed.affordable(25_000 * len(real.offsets), work, 512) == 512
        found = MassForm(real, probed, heavy, 40 if fine else 22, work, probes.size)
        if found.needs_the_fit:
            probed = real
            return attempt(heavy, work)
        return found

    analysis = best_of_tries(
        attempt, lambda work: probed.affordable(5000 * len(real.offsets), work, 2**16)
    )
    analysis.misfit = probes.misfit_of_form(analysis)
    error = analysis.law.error + analysis.misfit * analysis.law.weights[0]
    analysis.law = dataclasses.replace(analysis.law, error=error)
    return analysis

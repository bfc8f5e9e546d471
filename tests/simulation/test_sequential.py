import numpy as np
import pytest
from scipy import special, stats

from jaxgof._simulation.sequential import PASS, StoppingRule

# The probits of the p-values that bootstraps without end would give.
PROBITS = np.linspace(-9, 6, 301)


def chances_of_rejecting(replicates, share):
    """For each of those p-values, exactly; and the replicates that are drawn on average."""
    rule = StoppingRule(np.float64(replicates), np.float64(share), None, None, None)
    counts, p = np.arange(int(share * (replicates + 1)) + PASS + 1), special.ndtr(PROBITS)[:, None]
    still_open, rejected, cost, drawn = 1.0 * (counts == 0) + 0 * p, 0.0, 0.0, 0
    while still_open.any():
        more = min(PASS - (drawn == 0), replicates - drawn)
        drawn, cost = drawn + more, cost + PASS * still_open.sum(axis=1)
        steps = stats.binom.pmf(np.arange(more + 1), more, p)
        after = np.array(list(map(np.convolve, still_open, steps)))[:, : counts.size]
        verdicts = rule.verdicts(counts, drawn, drawn, np)
        rejected, still_open = rejected + after @ (verdicts > 0), after * (verdicts == 0)
    return rejected, cost


def under_a_shift(power, share):
    shift = special.ndtri(power) - special.ndtri(share)
    return stats.norm.pdf(PROBITS + shift) * (PROBITS[1] - PROBITS[0])


@pytest.mark.parametrize(
    ("replicates", "share"),
    [(999, 0.05), (1999, 0.025), (999, 0.01), (9999, 0.001), (999, 0.5), (999, 0.99), (19, 0.05)],
)
def test_stopping_early_rejects_as_often_as_drawing_every_replicate(replicates, share):
    early, _ = chances_of_rejecting(replicates, share)
    whole = stats.binom.cdf(round(share * (replicates + 1)) - 1, replicates, special.ndtr(PROBITS))
    for power in (share, 0.2, 0.5, 0.8, 0.95):
        assert abs(under_a_shift(power, share) @ (early - whole)) < 0.001


@pytest.mark.parametrize(("replicates", "share"), [(999, 0.05), (1999, 0.025), (4999, 0.01)])
def test_the_usual_replicates_have_nearly_the_power_of_those_of_test(replicates, share):
    early, cost = chances_of_rejecting(replicates, share)
    as_test = stats.binom.cdf(round(share * 10_000) - 1, 9999, special.ndtr(PROBITS))
    for power in (share, 0.2, 0.5, 0.8, 0.95):
        assert abs(under_a_shift(power, share) @ (early - as_test)) < 0.002
    assert under_a_shift(share, share) @ cost < replicates / 8

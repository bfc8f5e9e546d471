"""Statistics of recent papers. The figures are from NumPy quadrature of each kernel."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxgof as gof
from benchmarks import limits, recent
from jaxgof.reference._theory import Quadrature

slow = pytest.mark.slow


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "mean", "eigenvalues", "efficiency"),
    [
        ("henze_visagie", 2.601252, [], 0.558748),
        ("henze_visagie_at", 2.601252, [], 0.558748),
        ("logistic_by_moments", 0.2567808, [0.1429156, 0.0923911], 0.937314),
        ("cauchy_by_quartiles", 0.19107, [0.11482, 0.020975], 0.48754),
        ("pareto_minimum", None, [], 0.84151),
        pytest.param("cauchy", 0.0837215, [0.0211298, 0.0211298], 0.39532, marks=slow),
        pytest.param("quartiles_inside", 0.19107, [0.11482, 0.020975], 0.48754, marks=slow),
        pytest.param("slow_contamination", None, [], 0.095631, marks=slow),
    ],
)
def test_heavy_tails_and_other_fits(name, mean, eigenvalues, efficiency):
    null, statistic, family, at = recent.EXAMPLES[name]
    found, law = (
        gof.efficiency(null, statistic, family, at=at),
        gof.asymptotic(null, statistic, at=at),
    )
    # The last term allows for the figures' rounding.
    assert abs(found.bahadur - efficiency) <= found.error + 5e-6 <= 0.005
    ours = [law.mean, *law.eigenvalues[: len(eigenvalues)]] if mean else []
    np.testing.assert_allclose(ours, [mean, *eigenvalues] if mean else [], 3e-5, law.error)


@slow
@pytest.mark.parametrize(
    ("gamma", "mean", "efficiency"),
    [(3.0, 0.778710, 0.733689), (5.0, 0.0860975, 0.906856), (10.0, 0.00935875, 0.958561)],
)
def test_henze_and_visagies_other_weights(gamma, mean, efficiency):
    statistic = gof.statistic(recent.henze_visagie, gamma=gamma)
    assert gof.asymptotic("normal", statistic).mean == pytest.approx(mean, rel=2e-6)
    assert gof.efficiency("normal", statistic, "lehmann").bahadur == pytest.approx(
        efficiency, abs=2e-6
    )


@slow
def test_an_oscillating_process_under_a_heavy_tail():
    process = gof.process(recent.ebner_eid_klar_at, "square", lambda t: jnp.exp(-3 * jnp.abs(t)))
    found = gof.efficiency("cauchy", process, "lehmann")
    assert abs(found.bahadur - 0.39532) <= found.error < 0.005


@slow
def test_a_bandwidth_from_the_sample_acts_as_its_limit():
    fixed = gof.statistic(recent.ebner, a=2 * float(stats.norm.ppf(0.75)) ** 2)
    ours, theirs = (
        gof.efficiency("normal", each, "lehmann")
        for each in (recent.with_a_median_bandwidth, fixed)
    )
    assert abs(ours.bahadur - theirs.bahadur) <= ours.error < 0.001


def test_a_centre_that_moves_with_a_shape_fitted_by_moments():
    def by_moments(x):
        return {"shape": x.mean() ** 2 / x.var(), "scale": x.var() / x.mean()}

    law, shape = stats.gamma(0.5), 0.5
    # The influence functions of those two estimates, to go with the scores log x and x.
    fit = [lambda x: 2 * x - (x - shape) ** 2, lambda x: ((x - shape) ** 2 - x) / shape]
    _, efficiency = Quadrature(law, reach=10).linear(np.log, law.logcdf, [np.log, lambda x: x], fit)
    statistic = gof.statistic(lambda z: jnp.log(z).mean(), estimator=by_moments)
    found = gof.efficiency("gamma", statistic, "lehmann", at={"shape": shape})
    assert abs(found.pitman - efficiency) <= found.error < 1e-3


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), pytest.param(2, 0.15, marks=slow)])
def test_a_density_that_is_infinite_at_an_end(a, b):
    law, at = stats.beta(a, b), {"a": a, "b": b}
    # The covariances of x³ and of the scores log x and log(1 - x), in closed form.
    shared, third = special.polygamma(1, a + b), law.moment(3)
    information = np.diag(special.polygamma(1, [a, b])) - shared
    moved = special.digamma(a + b) - special.digamma(a + b + 3)
    crossed = third * np.array([special.digamma(a + 3) - special.digamma(a) + moved, moved])
    variance = law.moment(6) - third**2 - crossed @ np.linalg.solve(information, crossed)
    found = gof.efficiency("beta", lambda z: jnp.mean(z**3), "lehmann", at=at)
    assert found.variance == pytest.approx(variance, rel=0.003)


@pytest.mark.long
@pytest.mark.parametrize(
    ("statistic", "fact"),
    [
        (gof.statistic(recent.henze_visagie, gamma=2.0), "diverges"),
        (lambda z: z.size * (jnp.mean(z**3) ** 2 - jnp.mean(z**4 - 3) ** 2 / 4), "both signs"),
        (lambda z: z.size * jnp.mean(z**4 - 3) ** 2 + z.size**0.5 * jnp.mean(z**3), "one order"),
        (
            lambda z: z.size * jnp.mean(z**4 - 3) ** 2 / 1e4 + jnp.sum(z**3) / z.size**0.5,
            "one order",
        ),
    ],
    ids=["trace", "signs", "orders", "a small square"],
)
def test_a_fact_is_stated_where_it_holds(statistic, fact):
    with pytest.raises(gof.NotApplicableError, match=f"can be derived.*{fact}"):
        gof.asymptotic("normal", statistic)


def reversed_mgf(z):
    """Its limit exists, but the reversal has no meaning on nodes, and samples cannot reach it."""
    return recent.henze_visagie(z[::-1], 2.5)


def bahadur_kiefer(z):
    return z.size * (jnp.mean(z < 0) - 0.5 + jnp.median(z) * stats.norm.pdf(0))


def less_its_diagonal(z):
    """A U-statistic with a positive kernel. The term that is taken off has no variance."""
    y = z / z.std()
    return recent.henze_visagie(z, 2.5) - 1.121 * jnp.mean(
        jnp.exp(y * y / 2.5) * (0.36 * y * y + 0.2)
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "statistic", [reversed_mgf, bahadur_kiefer, pytest.param(less_its_diagonal, marks=slow)]
)
def test_a_failure_of_the_method_claims_no_fact(statistic):
    with pytest.raises(gof.NotApplicableError, match="could not be resolved") as refusal:
        gof.asymptotic("normal", statistic)
    assert not any(words in str(refusal.value) for words in ("diverg", "both signs", "infinite"))


@slow
@pytest.mark.parametrize("name", [name for name in limits.CASES if name != "bowman_foster"])
def test_further_statistics_agree_with_simulation(name):
    assert limits.agrees(limits.rates_beyond_the_limit(limits.CASES[name]))

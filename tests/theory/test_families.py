import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof.reference._theory import Quadrature


class Tilted(gof.laws.Law):
    theta: float

    def logpdf(self, x):
        return jnp.log((1 + self.theta * x * x) / (1 + 2 * self.theta)) - x

    def support(self):
        return 0, np.inf


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "score"),
    [
        ("lehmann", stats.expon.logcdf),
        ("ley_paindaveine1", stats.expon.cdf),
        ("ley_paindaveine2", lambda x: np.cos(np.pi * stats.expon.cdf(x))),
        ("emnw(4)", lambda x: np.exp(-3 * x)),
        ("contamination(gamma(3))", np.square),
        (gof.contamination(stats.uniform(0, 2)), lambda x: np.exp(x) * (x < 2)),
        (lambda x, theta: x**theta * jnp.exp(-x), np.log),
        (Tilted, np.square),
    ],
    ids=[*"abcdefgh"],
)
def test_each_family_has_its_score(family, score):
    _, expected = Quadrature(stats.expon(), [2]).linear(lambda x: np.exp(-x), score, [lambda x: x])
    found = gof.efficiency("exponential", "gini", family)
    assert abs(found.pitman - expected) <= found.error + 1e-6


U = np.array([1e-9, 0.2, 0.7, 1 - 1e-9])


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        ("lehmann(normal, 0.5)", lambda x: stats.norm.cdf(x) ** 1.5),
        (
            "ley_paindaveine1(normal, 2)",
            lambda x: stats.norm.cdf(x) * np.exp(-2 * stats.norm.sf(x)),
        ),
        ("ley_paindaveine2(uniform, 0.2)", lambda x: x - 0.2 * np.sin(np.pi * x)),
        ("emnw(0.4)", lambda x: 0.4 * np.expm1(-3 * x) - 1.4 * np.expm1(-x)),
        (Tilted(0.5), lambda x: (stats.expon.cdf(x) + stats.gamma.cdf(x, 3)) / 2),
    ],
    ids=[*"abcde"],
)
def test_their_members_are_laws(law, cdf, x64):
    law = gof.law(law)
    x = np.asarray(law.ppf(U))
    np.testing.assert_allclose([cdf(x), law.cdf(x)], [U, U], 1e-5)
    np.testing.assert_allclose(
        law.pdf(x[1:3]), (cdf(x[1:3] + 1e-5) - cdf(x[1:3] - 1e-5)) / 2e-5, 1e-6
    )


def test_a_density_that_is_no_law_is_refused():
    with pytest.raises(gof.InputError, match="integrates to 2"):
        gof.law(type("Doubled", (Tilted,), {"logpdf": lambda self, x: np.log(2) - x})(0.0))


@pytest.mark.parametrize("scale", [1.2, 1.35, 1.41])
def test_an_information_that_converges_slowly(scale):
    whole = 1 / (scale * np.sqrt(2 - scale**2)) - 1
    found = gof.efficiency("normal", "cvm", f"contamination(normal(0, {scale}))")
    expected = whole - (scale**2 - 1) ** 2 / 2
    assert abs(found.information / expected - 1) <= found.error / found.bahadur < 0.02


@pytest.mark.parametrize(
    ("law", "message"),
    [("normal(0, 1.5)", "infinite Fisher"), (f"normal(0, {2**0.5})", "could not be resolved")],
)
def test_an_information_is_called_infinite_only_where_its_terms_grow(law, message):
    with pytest.raises(gof.NotApplicableError, match=message):
        gof.efficiency("normal", "cvm", f"contamination({law})")

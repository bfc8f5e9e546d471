import jax
import numpy as np
import pytest
from helpers import draw

import jaxgof as gof


def test_sample_size_matches_a_numpy_study_with_few_compilations(caplog):
    with jax.log_compiles():
        found = gof.sample_size("normal", "cvm", "gumbel", power=0.8)
    assert caplog.text.count("Compiling jit(kernel)") in (1, 2) and len(found.trials) > 4
    assert all(power < 0.8 for n, power, _ in found.trials if n < found.n) and found.power >= 0.8
    null, other = (
        gof.reference.evaluate(draw(law, found.n, 20_000), "normal", "cvm")
        for law in ("normal", "gumbel")
    )
    assert abs(np.mean(other > np.quantile(null, 0.95)) - 0.8) < 4.5 * np.sqrt(2) * found.se + 0.006


@pytest.mark.parametrize(
    ("statistic", "alternative", "options", "message"),
    [
        pytest.param(
            "spacings_mean", "uniform", {}, "inconsistent .* 0.03", marks=pytest.mark.slow
        ),
        ("ad", "normal(scale=3)", {}, "belongs to the normal null"),
        ("cvm", "logistic", {"max_n": 30}, "raise max_n"),
    ],
)
def test_sample_size_says_when_no_size_will_do(statistic, alternative, options, message):
    with pytest.raises(ValueError, match=message):
        gof.sample_size("normal", statistic, alternative, reps=2000, **options)

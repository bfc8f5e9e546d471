import jax
import numpy as np
import pytest
from scipy import stats

import jaxgof as gof
from jaxgof.reference._theory import spacings_kernel


@pytest.mark.long
@pytest.mark.parametrize("law", ["normal", "logistic", "gumbel"])
@pytest.mark.parametrize("window", [(0, 1), (0.2, 0.7)])
def test_kernels_match_the_closed_forms(law, window):
    s, t = np.random.default_rng(0).uniform(size=(2, 6))
    expected = [spacings_kernel(law, a, b, window) for a, b in zip(s, t, strict=True)]
    np.testing.assert_allclose(
        gof.asymptotic(law, "spacings_ad", window=window).kernel(s, t), expected, 0, 1e-9
    )


@pytest.mark.long
def test_the_edf_kernel_of_the_normal_also_under_jit(x64):
    z = stats.norm.ppf([0.2, 0.9])
    expected = 0.2 * 0.1 - stats.norm.pdf(z).prod() * (1 + z.prod() / 2)
    kernel = gof.asymptotic("normal", "cvm").kernel
    assert [kernel(0.9, 0.2), jax.jit(kernel)(0.2, 0.9)] == pytest.approx([expected] * 2, abs=1e-11)

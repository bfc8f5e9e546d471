import jax
import numpy as np
import pytest

from jaxgof._numerics.searching import broken_line, cell_counts, weight_below
from jaxgof._programs.program import traced


@pytest.mark.long
@pytest.mark.parametrize("size", [3, 21, 300])
def test_each_form_on_each_route_agrees_with_plain_numpy(size, x64):
    generator = np.random.default_rng(size)
    points, x = (np.sort(generator.integers(0, 50, (4, k)) / 50) for k in (size, 17))
    weights = generator.uniform(size=(4, size))

    def all_of_them(_, points, weights, x):
        return (
            weight_below(points, weights, x),
            weight_below(points, weights, x, "right"),
            broken_line(points, weights, x),
            cell_counts(points[::-1], weights[::-1], x),
        )

    gaps = x[:, :, None] - points[:, None]
    expected = [np.einsum("ijk,ik->ij", t, weights) for t in (gaps > 0, gaps >= 0, gaps.clip(0))]
    cells = [np.searchsorted(*pair) for pair in zip(x, points, strict=True)]
    expected.append([np.bincount(*pair, 18) for pair in zip(cells, weights, strict=True)])
    program = traced(object(), all_of_them, (), points[0], weights[0], x[0])
    for quick in (True, False):
        found = program.map((), points, weights, x, quick=quick)
        for ours, theirs in zip(jax.tree.leaves(found), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-12)

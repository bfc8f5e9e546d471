import jax
import numpy as np
import pytest

from jaxgof._numerics.searching import _bisected, broken_line, cell_counts, weight_below
from jaxgof._programs.batching import map_lanes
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
        found = program.map((), points, weights, x, by_numpy=quick)
        for ours, theirs in zip(jax.tree.leaves(found), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("size", [1, 8, 15, 50])
def test_a_gpus_search_finds_numpys_places(size, side, x64):
    values = np.r_[-np.inf, np.arange(9.0), np.inf]
    points = np.sort(np.random.default_rng(size).choice(values, (size, 6)), axis=0)
    found = jax.jit(lambda p: map_lanes(lambda v: _bisected(v, values, side), p))(points)
    np.testing.assert_array_equal(found.T, [np.searchsorted(v, values, side) for v in points.T])

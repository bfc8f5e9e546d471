"""NumPy's rules and the lane-wise `vmap` against plain `jax.vmap`."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import ndtr, ndtri
from pieces import ENDINGS, FOR_JAX, KNOWN, NARROW, N

import jaxgof as gof
from jaxgof._programs.code import code_of
from jaxgof._programs.numpy_rules import CONTROL, RULES, has_rules
from jaxgof._programs.program import Program, traced
from jaxgof._programs.user_code import marked

pytestmark = pytest.mark.usefixtures("x64")

ROWS = np.random.default_rng(0).normal(size=(40, N))
EDGES = np.array([0.0, 0.3, 0.5, 1, 1.5, 2, 2.5, 3, 7.25, 100, 708.3, 720, 1e-200, 1e200, np.inf])
EDGES = np.r_[EDGES, -EDGES, np.nan]


def program_of(function, *examples):
    return traced(object(), lambda _, *x: jax.tree.map(marked, function(*x)), (), *examples)


def assert_same(ours, theirs, tolerance=1e-11, scale=0.0):
    for a, b in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        b = np.asarray(b)
        if b.dtype.kind not in "fc":
            np.testing.assert_array_equal(a, b, strict=True)
            continue
        np.testing.assert_allclose(a, b, tolerance, tolerance * scale, strict=True)
        if not scale and b.dtype.kind == "f":
            np.testing.assert_array_equal(np.signbit(a[b == 0]), np.signbit(b[b == 0]))


@pytest.mark.long
@pytest.mark.parametrize("name", KNOWN)
def test_numpy_runs_each_known_piece_as_jax_does(name):
    program, expected = program_of(KNOWN[name], ROWS[0]), jax.jit(jax.vmap(KNOWN[name]))(ROWS)
    assert has_rules(program.graph)
    for rows in (len(ROWS), 1):
        assert_same(program.map((), ROWS[:rows], by_numpy=True), expected[:rows], scale=10)


@pytest.mark.parametrize("name", FOR_JAX | NARROW)
def test_the_other_pieces_are_left_to_jax(name):
    assert not program_of((FOR_JAX | NARROW)[name], ROWS[0]).suits_numpy(1)


@pytest.mark.parametrize(
    "function",
    [
        lambda z: z @ ndtri((jnp.arange(N) + 0.5) / N),
        lambda z: jnp.percentile(z, 30) + jnp.median(z),
        lambda z: jnp.histogram(z, 5, (-2, 2))[0].max(),
        lambda z: jnp.mean(z[:, None] < 2 * z) - ndtr(z).mean(),
        lambda z: jnp.abs(jnp.cumsum(jnp.sign(z))).max() > 3,
    ],
)
def test_everyday_code_is_not_kept_waiting_for_the_compiler(function):
    assert program_of(function, ROWS[0]).suits_numpy(1)


def test_each_piece_has_an_identity_of_its_own_that_lasts():
    pieces = (KNOWN | FOR_JAX | NARROW).values()
    first, again = ([code_of(piece, ROWS[0]).key for piece in pieces] for _ in range(2))
    assert first == again and len(set(first)) == len(first)


def test_every_rule_has_a_case():
    graphs = [program_of(piece, ROWS[0]).graph for piece in KNOWN.values()]
    used = {step.name for graph in graphs for step in graph.all_steps()}
    # Older JAX lacks these.
    names = "fmuladd", "polynomial", "log2", "one_minus_square"
    later = {name for name in names if not hasattr(lax, f"{name}_p")}
    assert (RULES.keys() | CONTROL) - later - used == set()


def every_pair(values):
    return [np.array(column) for column in zip(*itertools.product(values, values), strict=True)]


def check_at(names, *columns):
    for name in names.split():
        function = getattr(lax, name)
        program = program_of(function, *(column[0] for column in columns))
        assert has_rules(program.graph), name
        try:
            assert_same(program.map((), *columns, by_numpy=True), function(*columns))
        except AssertionError as error:
            raise AssertionError(f"{name} of {columns[0].dtype}") from error


@pytest.mark.long
def test_floats_at_their_edges():
    check_at("floor ceil round sign abs neg square is_finite exp log log1p expm1 logistic", EDGES)
    check_at("sqrt rsqrt cbrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh", EDGES)
    check_at("erf erfc erf_inv lgamma digamma", EDGES)
    check_at("add sub mul div rem pow atan2 max min lt le gt ge eq ne complex", *every_pair(EDGES))
    # XLA's series for these need not end at an infinity.
    mild = np.array([0, -1, 0.5, -0.5, 1, 2, 7.25, np.nan])
    check_at("igamma igammac", *every_pair(mild))
    check_at("polygamma", np.repeat([0.0, 1, 2, 3], mild.size), np.tile(mild, 4))


def test_complex_numbers_at_their_edges():
    values = np.asarray(lax.complex(*every_pair(EDGES[np.abs(EDGES) != 1e200])))
    check_at("abs real imag conj", values)
    check_at("exp square", values[~np.isfinite(values)])


@pytest.mark.long
@pytest.mark.parametrize("dtype", ["int8", "int64", "uint8", "uint32"])
def test_integers_at_their_edges(dtype):
    limits = np.iinfo(dtype)
    values = np.array([0, 1, -1, 2, 7, -7, 8, 32, 63, 64, limits.min, limits.max]).astype(dtype)
    check_at("add sub mul div rem max min shift_left shift_right_logical", *every_pair(values))
    check_at("neg sign", values)

    def converted(x):
        return x.astype(dtype), x**0.5, x**-1

    assert_same(
        program_of(converted, EDGES[0]).map((), EDGES, by_numpy=True), converted(jnp.array(EDGES))
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x.astype("float16") * 2,
        lambda x: x.astype("bfloat16") * 2,
        lambda x: lax.exp(x, accuracy=lax.Tolerance(atol=0.1)),
        lambda x: lax.dot(x, x, precision=lax.DotAlgorithmPreset.F32_F32_F32),
        lambda x: lax.shift_right_arithmetic(x.astype("uint8"), np.uint8(1)),
        lambda x: jnp.sqrt(x + 0j),
        lambda x: lax.reduce_max(x[:0], (0,)),
        lambda x: lax.reduce_precision(x, 8, 7),
        lambda x: jax.pure_callback(np.sin, x, x),
    ],
)
def test_a_rule_is_not_used_outside_its_cases(function):
    assert not has_rules(program_of(function, ROWS[0]).graph)


@pytest.mark.long
def test_a_parameter_that_a_later_jax_adds_is_not_ignored():
    for piece in KNOWN.values():
        graph = program_of(piece, ROWS[0]).graph
        for step in graph.steps:
            step.params["novelty"] = True
            assert not has_rules(graph), step.name
            del step.params["novelty"]


def random_statistic(seed):
    """With its tolerance. Half of them have only pieces that NumPy can run."""
    generator = np.random.default_rng(seed)
    pieces = KNOWN if seed % 2 else KNOWN | FOR_JAX
    names = [*generator.choice(list(pieces), generator.integers(2, 5))]
    if seed % 4 == 2:
        names[generator.integers(len(names))] = generator.choice(list(FOR_JAX))
    if seed % 8 == 4:
        names.append(generator.choice(list(NARROW)))
    ending = generator.choice(list(ENDINGS))

    def statistic(z):
        for name in names:
            z = (pieces | NARROW)[name](z).astype(float)
        return jnp.nan_to_num(ENDINGS[ending](z).astype(float), posinf=99, neginf=-99)

    statistic.__name__ = " > ".join([*names, ending])
    return statistic, 1e-5 if "f32" in str(jax.make_jaxpr(statistic)(ROWS[0])) else 1e-9


@pytest.fixture(scope="module")
def replicates():
    """The standardised samples that a test with the default seed simulates."""
    values = {str(k): lambda z, k=k: z[k] for k in range(N)}
    return np.column_stack(list(gof.simulate("normal", values, N, reps=299).values()))


SEEDS = [seed if seed < 4 else pytest.param(seed, marks=pytest.mark.slow) for seed in range(240)]


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_statistic_means_on_both_routes_what_it_means_in_jax(
    seed, replicates, monkeypatch
):
    statistic, tolerance = random_statistic(seed)
    x = np.sort(np.random.default_rng(seed).normal(size=N))
    rows = np.vstack([(x - x.mean()) / x.std(ddof=1), replicates])
    # Without `jit`, JAX itself rounds `k / 10 * 3` differently.
    expected = np.asarray(jax.jit(jax.vmap(statistic))(rows))
    # The distance is from 0.5, whose rounding it inherits.
    size = 0.5 if statistic.__name__.endswith("distance of a share") else np.median(abs(expected))
    slack = tolerance * (np.abs(expected) + size)
    pvalues = []
    for _ in ("as chosen", "compiled"):
        (values,) = gof.simulate("normal", statistic, N, reps=299).values()
        result = gof.test(x, "normal", statistic, reps=299)
        found = np.r_[result.statistic, values]
        assert (np.abs(found - expected) <= slack).all(), statistic.__name__
        pvalues.append(result.pvalue)
        monkeypatch.setattr(Program, "suits_numpy", lambda self, planned, drawing=0: False)
    # Values that differ in their last digit must tie, and ones within the tolerance may.
    least, most = (np.sum(expected >= expected[0] - slack[0] / k) for k in (100, 1))
    assert pvalues[0] == pvalues[1] and least <= round(pvalues[0] * len(rows)) <= most

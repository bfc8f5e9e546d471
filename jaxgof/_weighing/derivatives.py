"""A plan's value on weighted nodes, and its derivatives in their chances and in its parameters."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from .._numerics.elementary import Floats, Scalar, Vector
from .._programs.program import Program, traced
from .._programs.traces import CUSTOM_DERIVATIVES, Flat, Trace, called, flattened
from .axes import Measure, TwoSamples, UnweighableError
from .plan import CHECKED_SIZE, SIZES, WeighingPlan
from .rules import Dials, Weighing

#: f(x, θ, t, counts, cells), for a sorted sample x. Code for tables reads the last two instead.
Function = Callable[[Vector, Vector, Scalar, Vector, Any], Scalar]
_CHECKED_SAMPLES = 4
# Changes that are followed together, and about how many whole kernels an analysis takes.
_LANES, _KERNELS = 16, 4


class Mirror(NamedTuple):
    """What an arrangement keeps: each node loses in its image what it gains itself.

    The image is a second sample, or else the other half of a symmetric law.
    """

    #: The chances under the null, and the node that is the image of each.
    chances: np.ndarray
    images: np.ndarray
    #: A second sample's values lie so far above the first's, as values of two samples never tie.
    gaps: np.ndarray

    def opposite(self, chances: Vector) -> Vector:
        return self.chances - (chances - self.chances)[self.images]


@dataclasses.dataclass(frozen=True)
class Nodes:
    """A law, as rising values and their chances. Any beyond the first `count` are padding."""

    x: np.ndarray
    chances: np.ndarray
    count: int
    #: Arrays that describe the nodes to code for tables.
    cells: Any = ()
    #: For a quadrature, the logit of its law's cdf at each value. It stays when the chances move.
    places: np.ndarray | None = None
    dials: Dials = Dials()
    mirror: Mirror | None = None

    @property
    def mass(self) -> np.ndarray:
        return self.chances[: self.count]

    @functools.cached_property
    def logits(self) -> np.ndarray:
        """Of the probability below each inner edge."""
        return np.log(np.cumsum(self.mass)[:-1]) - np.log(np.cumsum(self.mass[::-1])[-2::-1])

    def turned(self, **dials: float) -> "Nodes":
        return dataclasses.replace(self, dials=self.dials._replace(**dials))

    def moved(self, change: np.ndarray) -> "Nodes":
        """With that added to the chances."""
        padded = np.pad(change, (0, len(self.x) - self.count))
        return dataclasses.replace(self, chances=self.chances + padded)


class Gradient(NamedTuple):
    """Each has a row for each t."""

    values: np.ndarray
    by_chance: np.ndarray
    by_parameter: np.ndarray


class _Arguments(NamedTuple):
    numbers: Any
    x: Any
    chances: Any
    cells: Any
    theta: Any
    n: Any
    dials: Dials
    mirror: Mirror | None


def _call(equation: JaxprEqn) -> Trace | None:
    """Calls are inlined, which makes them far quicker to differentiate."""
    return None if equation.primitive.name in CUSTOM_DERIVATIVES else called(equation)


class Differentiated:
    """One trace serves every sample size, and every set of nodes of one length."""

    def __init__(
        self,
        function_at: Callable[[int], Function],
        parameters: int,
        atoms: Nodes | None,
        sizes: tuple[int, ...] = SIZES,
        row: tuple[int, ...] = (),
        two_samples: TwoSamples | None = None,
    ) -> None:
        """`atoms` are like the nodes of a discrete law, if it is for one."""
        #: The shape of one node.
        self._row, self._two_samples = row, two_samples
        self._function_at, self._parameters, self._atoms = function_at, parameters, atoms
        self._key = object()
        self._traces: dict[int, Flat] = {}
        self.plan = WeighingPlan(self._trace, sizes)
        if two_samples:
            self.plan.tell_apart(two_samples, self._trace(CHECKED_SIZE, ratio=2))

    def _trace(self, n: int, ratio: int = 1) -> Trace:
        nodes, cells = (len(self._atoms.x), self._atoms.cells) if self._atoms else (0, ())
        shapes = (n, *self._row), (ratio * n,), (self._parameters,), (nodes,)
        x, second, theta, counts = (jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)
        samples = (x, second) if self._two_samples else x
        return jax.make_jaxpr(self._function_at(n))(samples, theta, np.float64(0), counts, cells)

    def _weighed(self, given: _Arguments, t: Scalar) -> Scalar:
        def measure_of(chances: Vector) -> Measure:
            return Measure(CHECKED_SIZE, given.n * chances, given.dials.negligible)

        measure, samples, mirror = measure_of(given.chances), [given.x], given.mirror
        if mirror and self._two_samples:
            measure.second = measure_of(mirror.opposite(given.chances))
            samples.append(given.x + mirror.gaps)
        elif mirror:
            measure = measure_of((given.chances + mirror.opposite(given.chances)) / 2)
        run = Weighing(self.plan, given.numbers, measure, given.dials, self._atoms is not None)
        return run([*samples, given.theta, t, measure.weights, *jax.tree.leaves(given.cells)])[0]

    def _value(self, given: _Arguments, t: Scalar, chances: Vector, theta: Vector) -> Scalar:
        """The rules are slow to trace, so that is done once for each length."""
        arguments = given._replace(chances=chances, theta=theta), t
        if chances.size not in self._traces:
            self._traces[chances.size] = flattened(jax.make_jaxpr(self._weighed)(*arguments), _call)
        flat = self._traces[chances.size]
        return flat.evaluate(flat.outputs, jax.tree.leaves(arguments))[0]

    def _gradient(self, given: _Arguments, t: Scalar) -> Any:
        value = functools.partial(self._value, given, t)
        return jax.value_and_grad(value, (0, 1))(given.chances, given.theta)

    def _curvature(self, given: _Arguments, t: Scalar, changes: Floats) -> Floats:
        gradient = jax.grad(lambda chances: self._value(given, t, chances, given.theta))
        return jax.vmap(lambda change: jax.jvp(gradient, (given.chances,), (change,))[1])(changes)

    def _moved(self, given: _Arguments, t: Scalar, chances: Vector, theta: Vector) -> Any:
        return self._gradient(given._replace(chances=chances, theta=theta), t)

    def _given(self, nodes: Nodes, theta: np.ndarray, n: int) -> _Arguments:
        numbers, dials = self.plan.numbers(int(n)), Dials(*map(np.float64, nodes.dials))
        return _Arguments(
            numbers, nodes.x, nodes.chances, nodes.cells, theta, np.float64(n), dials, nodes.mirror
        )

    def _program(self, function: Callable[..., Any], given: _Arguments, *row: Any) -> Program:
        try:
            return traced((self._key, function.__name__), function, given, np.float64(0), *row)
        except (NotImplementedError, TypeError, ValueError) as error:
            raise UnweighableError("a step that JAX cannot differentiate") from error

    def gradient(self, nodes: Nodes, theta: np.ndarray, n: int, t: np.ndarray) -> Gradient:
        given = self._given(nodes, theta, n)
        values, slopes = self._program(self._gradient, given).map(given, t, by_numpy=True)
        return Gradient(values, slopes[0][:, : nodes.count], slopes[1])

    def values(self, nodes: Nodes, theta: np.ndarray, n: int, t: np.ndarray) -> np.ndarray:
        given = self._given(nodes, theta, n)
        return self._program(self._gradient, given).first_part.map(given, t, by_numpy=True)

    def at_many(
        self, nodes: Nodes, n: int, chances: np.ndarray, thetas: np.ndarray, slopes: bool
    ) -> Any:
        """For each row of both: the value, or with `slopes` a `Gradient`."""
        given, t = self._given(nodes, thetas[0], n), np.zeros(len(thetas))
        chances = np.pad(chances, [(0, 0), (0, len(nodes.x) - nodes.count)])
        program = self._program(self._moved, given, chances[0], thetas[0])
        if not slopes:
            return program.first_part.map(given, t, chances, thetas, by_numpy=True)
        values, (by_chance, by_theta) = program.map(given, t, chances, thetas, by_numpy=True)
        return Gradient(values, by_chance[:, : nodes.count], by_theta)

    def curvature(
        self, nodes: Nodes, theta: np.ndarray, n: int, t: float, changes: np.ndarray
    ) -> np.ndarray:
        """How the gradient in the chances changes with each row of changes in them."""
        # A diagonal is linear in its weight, but far out its second derivative is only rounding.
        nodes = nodes.turned(negligible=max(nodes.dials.negligible, 1e-6))
        given, length = self._given(nodes, theta, n), len(nodes.x)
        padded = np.pad(changes, [(0, -len(changes) % _LANES), (0, length - nodes.count)])
        blocks = padded.reshape(-1, _LANES, length)
        program = self._program(self._curvature, given, blocks[0])
        by_numpy = program.suits_numpy(_KERNELS * length // _LANES)
        found = program.map(given, np.full(len(blocks), t), blocks, by_numpy=by_numpy)
        return found.reshape(-1, length)[: len(changes), : nodes.count]

    def check(self, nodes: Nodes, theta: np.ndarray, t: float) -> None:
        """Whole weights must give the value of the real code on a sample that repeats so."""
        # Only a node that comes twice shows whether a pattern on the pairs is used linearly.
        twice = self.plan.has_patterns and not self._atoms
        counts = _tables(nodes) if self._atoms else _choices(nodes, 3 * twice)
        samples, mirror = (
            [np.array([np.repeat(nodes.x, row, axis=0) for row in counts])],
            nodes.mirror,
        )
        opposites = counts
        if mirror and self._two_samples:
            opposites = np.roll(counts, 1, axis=0)
            samples.append(np.array([np.repeat(nodes.x + mirror.gaps, row) for row in opposites]))
        trace = self.plan.trace

        def real(cells: Any, counts: Vector, *samples: Vector) -> Scalar:
            inputs = *samples, theta, np.float64(t), counts, *jax.tree.leaves(cells)
            return jax.core.eval_jaxpr(trace.jaxpr, trace.consts, *inputs)[0]

        def weighed(own: np.ndarray, opposite: np.ndarray) -> np.ndarray:
            hard = dataclasses.replace(
                nodes.turned(soft_steps=0.0, soft_quantiles=0.0),
                chances=own / CHECKED_SIZE,
                mirror=mirror and mirror._replace(chances=(own + opposite) / (2 * CHECKED_SIZE)),
            )
            return self.values(hard, theta, CHECKED_SIZE, np.array([t]))

        rows = 1.0 * counts[:, : len(nodes.x) if self._atoms else 0], *samples
        expected = traced(object(), real, nodes.cells, *(each[0] for each in rows)).map(
            nodes.cells, *rows, by_numpy=True
        )
        found = np.ravel(list(map(weighed, counts, opposites)))
        if mirror and np.isnan(found).any():
            # An empty node below all others has rank 0, whose normal score is infinite.
            found = np.ravel(list(map(weighed, counts + 1e-12, opposites + 1e-12)))
        allowed = (2e-3 if twice else 1e-5) * np.ptp(expected) + 1e-6 * np.abs(expected)
        if not (np.abs(found - expected) <= allowed).all():
            raise UnweighableError("a use of the values' order")


def _tables(nodes: Nodes) -> np.ndarray:
    # Flattened, so that the samples of a law with one likely value still differ.
    chances = nodes.chances**0.6
    return np.random.default_rng(0).multinomial(
        CHECKED_SIZE, chances / chances.sum(), _CHECKED_SAMPLES
    )


def _choices(nodes: Nodes, doubled: int) -> np.ndarray:
    """Random samples of the nodes, in which so many near the middle come twice."""
    rng, rows = np.random.default_rng(0), np.zeros((_CHECKED_SAMPLES, len(nodes.x)), int)
    for row in rows:
        chosen = np.sort(rng.choice(nodes.count, CHECKED_SIZE - doubled, False, nodes.mass))
        row[chosen] = 1
        row[chosen[20 + 5 * np.arange(doubled)]] = 2
    return rows

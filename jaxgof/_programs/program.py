"""Calling a JAX function from the host: by NumPy if that is sooner than compiling it."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.host import BoundedCache, on_host
from .batching import map_lanes
from .code import tree_key
from .compiler import compiled
from .cost import Cost, cost_of
from .disk import from_disk_or
from .graph import Graph, graph_of
from .interpreter import Runner, interpreter
from .machine import bytes_needed, cores, host_memory, in_parallel, require_host_room, slowness
from .numpy_rules import has_rules
from .rounding import rounding_in

# What NumPy does while XLA compiles: a program, and each step of it. See `Cost.work`.
# Loops make many small kernels, and their lanes leave early in NumPy.
_WORK_PER_COMPILATION, _WORK_PER_STEP, _WORK_PER_STEP_WITH_LOOPS = 2e9, 2e6, 1e7
# NumPy's overhead for one step.
_WORK_PER_CALL = 3000
# Arrays of this many elements repay NumPy's overhead, and stay near the cache.
_BLOCK_ELEMENTS, _FEWEST_LANES = 2**16, 16
_MANY_CALLS = 5000
_COMPILED_ELEMENTS, _COMPILED_BYTES, _WORK_PER_THREADED_STEP = 2**16, 2**25, 1e4


@dataclasses.dataclass(eq=False)
class Program:
    """`function(shared, *rows)`, traced for one row of each of some arrays."""

    key: Hashable
    function: Callable[..., Any]
    graph: Graph
    structure: Any

    #: Whether its cost sets apart the work on `shared` alone. It has one row then.
    shares_work: bool = False

    @property
    def cost(self) -> Cost:
        return cost_of(self.graph, frozenset(self.graph.inputs[:-1]) if self.shares_work else None)

    @functools.cached_property
    def _run(self) -> Runner | None:
        return interpreter(self.graph) if has_rules(self.graph) else None

    @functools.cached_property
    def steps(self) -> int:
        return sum(1 for _ in self.graph.all_steps())

    def work(self, evaluations: float) -> float:
        """What so many evaluations cost NumPy, with its overhead."""
        blocks = -(-evaluations // self.lanes)
        return evaluations * self.cost.work + blocks * (
            self.cost.calls * _WORK_PER_CALL + self.cost.shared_work
        )

    def suits_numpy(self, evaluations: float, further_work: float = 0.0) -> bool:
        """Whether NumPy would give XLA's results for so many before XLA had compiled them."""
        if self.work(evaluations) + further_work >= self.compilation or self._run is None:
            return False
        if not self.graph.has_users_code:
            return True
        rounding = rounding_in(self.graph)
        return not (rounding.decides_a_jump or rounding.varies_narrowly)

    @property
    def compilation(self) -> float:
        """The work that NumPy does in the time that XLA takes to compile it."""
        has_loops = self.cost.calls > 1.5 * self.steps
        each = _WORK_PER_STEP_WITH_LOOPS if has_loops else _WORK_PER_STEP
        return _WORK_PER_COMPILATION + each * self.steps

    @property
    def seconds_to_compile(self) -> float:
        """For the kernel round it. docs/performance.md says how near that comes."""
        return (1.5 + 0.0045 * self.steps) * slowness()

    @property
    def repays_threads(self) -> bool:
        """In NumPy: whether each step takes much longer than handing over the interpreter."""
        return self.lanes * self.cost.work > _WORK_PER_THREADED_STEP * self.steps

    def memory(self, by_numpy: bool) -> float:
        """The bytes for one row. NumPy counts pairs without forming them."""
        lean = by_numpy and self._run is not None
        return min(self.cost.memory, 64 * self.cost.widest) if lean else self.cost.memory

    @functools.cached_property
    def first_part(self) -> "Program":
        """For a function that returns a tuple: the program of its first item alone."""
        structure = self.structure.children()[0]
        graph = self.graph.keeping(self.graph.outputs[: structure.num_leaves])
        return Program((self.key, 0), lambda *args: self.function(*args)[0], graph, structure)

    @property
    def lanes(self) -> int:
        """How many rows to evaluate together."""
        lanes = _BLOCK_ELEMENTS // self.cost.widest
        if self.shares_work:
            return max(min(16 * lanes, 1024), 1)
        if self.cost.calls > _MANY_CALLS:
            # Long loops: their usual step matters, and each block has its slowest lanes to finish.
            usual = int(_BLOCK_ELEMENTS * self.cost.calls / self.cost.work)
            lanes = min(max(lanes, usual), 8 * lanes)
        if self.cost.longest**2 <= 4 * self.cost.widest:
            return max(lanes, min(4 * _BLOCK_ELEMENTS // self.cost.widest, _FEWEST_LANES), 1)
        # A few lanes would make NumPy's inner loops short; one lets them run along the sample.
        short_steps = self.cost.calls * _WORK_PER_CALL > 2 * self.cost.work
        return max(lanes, _FEWEST_LANES) if 2 * lanes >= _FEWEST_LANES or short_steps else 1

    def _interpret(
        self, arrays: list[np.ndarray], columns: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        assert self._run is not None
        results = self._run([*arrays, *columns])
        lanes = columns[0].shape[-1] if columns else 1
        return [x if x.shape[-1] == lanes else x.repeat(lanes, -1) for x in results]

    def interpret(self, shared: Any, *columns: np.ndarray) -> Any:
        """By NumPy, with the lanes last in `columns` and in the results."""
        return jax.tree.unflatten(self.structure, self._interpret(_one_lane(shared), columns))

    def map(self, shared: Any, *rows: np.ndarray, by_numpy: bool | None = None) -> Any:
        """The results for each row, along the first axis. `by_numpy` overrides `suits_numpy`."""
        count = len(rows[0])
        by_numpy = (
            self.suits_numpy(count) if by_numpy is None else by_numpy
        ) and self._run is not None
        memory = self.memory(by_numpy)
        require_host_room(memory)
        if by_numpy:
            lanes, block = self.lanes, self._interpreted_block(shared, rows)
        else:
            fitting = np.clip(_COMPILED_ELEMENTS // self.cost.widest, _FEWEST_LANES, 1024)
            fitting = int(min(fitting, max(_COMPILED_BYTES // self.cost.memory, 1)))
            lanes = 1 if count == 1 else 1 << fitting.bit_length() - 1
            block = self._compiled_block(shared, rows, lanes)
        starts = range(0, count, lanes)
        busy = not by_numpy or self.repays_threads
        workers = int(min(cores() if busy else 1, host_memory() / 8 // (memory * lanes + 1)))
        run = min(8, 1 + len(starts) // 16)
        runs = in_parallel(
            lambda k: list(map(block, starts[k : k + run])), range(0, len(starts), run), workers
        )
        leaves = zip(*(part for parts in runs for part in parts), strict=True)
        return jax.tree.unflatten(self.structure, [np.concatenate(x)[:count] for x in leaves])

    def _interpreted_block(self, shared: Any, rows: Sequence[np.ndarray]) -> Callable[[int], Any]:
        arrays, lanes = _one_lane(shared), self.lanes
        columns = [np.moveaxis(x, 0, -1) for x in rows]

        def block(start: int) -> list[np.ndarray]:
            results = self._interpret(
                arrays, [x[..., start : start + lanes].copy() for x in columns]
            )
            return [x.transpose(-1, *range(x.ndim - 1)) for x in results]

        return block

    @on_host()
    def _compiled_block(
        self, shared: Any, rows: Sequence[np.ndarray], lanes: int
    ) -> Callable[[int], Any]:
        arrays = eqx.filter(shared, eqx.is_array)

        def padded(start: int) -> list[np.ndarray]:
            return [x[np.minimum(np.arange(start, start + lanes), len(x) - 1)] for x in rows]

        def function(arrays: Any, *block: Array) -> Any:
            columns = (jnp.moveaxis(x, 0, -1) for x in block)
            results = map_lanes(functools.partial(self.function, arrays), *columns)
            return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), results)

        program = compiled(("map", self.key), function, arrays, *padded(0))
        return on_host()(
            lambda start: list(map(np.asarray, jax.tree.leaves(program(arrays, *padded(start)))))
        )


def _one_lane(shared: Any) -> list[np.ndarray]:
    return [np.asarray(x)[..., None] for x in jax.tree.leaves(shared) if eqx.is_array(x)]


_traces: BoundedCache[Program] = BoundedCache(256)


@functools.cache
def _keep_freed_memory() -> None:
    """Freeing one large array teaches glibc not to return each temporary to the system."""
    np.empty(2**21 + 2**20)


def traced(key: Hashable, function: Callable[..., Any], shared: Any, *row: Any) -> Program:
    """The program of `function(shared, *row)`, cached. What is no array in `shared` is static."""
    key = key, tree_key(shared, values=False), tuple((x.shape, x.dtype) for x in row)

    leaves, structure = jax.tree.flatten(shared)
    # The cache must not keep the arrays alive.
    static = [None if eqx.is_array(leaf) else leaf for leaf in leaves]

    def of_arrays(arrays: Any, *row: Any) -> Any:
        return function(eqx.combine(arrays, jax.tree.unflatten(structure, static)), *row)

    @on_host()
    def make() -> Program:
        _keep_freed_memory()

        def trace() -> tuple[Graph, Any]:
            arrays = eqx.filter(shared, eqx.is_array)
            jaxpr, results = jax.make_jaxpr(of_arrays, return_shape=True)(arrays, *row)
            return graph_of(jaxpr), jax.tree.structure(results)

        return Program(key, of_arrays, *from_disk_or(key, trace))

    program = _traces.get(key, make)
    # Compiling traces again, and the function that first had this key may have changed since.
    program.function = of_arrays
    return program


def call(key: Hashable, function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)` as NumPy arrays. The route depends only on the shapes, so it repeats."""
    program = traced(key, lambda args: function(*args), args)
    if program.suits_numpy(1):
        require_host_room(program.memory(by_numpy=True))
        return jax.tree.map(lambda x: x[..., 0].copy(), program.interpret(args))
    return call_compiled(key, function, *args)


@on_host()
def call_compiled(key: Hashable, function: Callable[..., Any], *args: Any) -> Any:
    """`call`, always by XLA: for a function that will be called many times."""
    arrays, static = eqx.partition(args, eqx.is_array)

    def of_arrays(arrays: Any) -> Any:
        return function(*eqx.combine(arrays, static))

    program = compiled((key, tree_key(args, values=False)), of_arrays, arrays)
    require_host_room(bytes_needed(program))
    return jax.tree.map(np.asarray, program(arrays))

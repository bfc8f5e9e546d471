"""`vmap` that keeps the batch on the fast axis.

`jax.vmap` moves the batch to the front whenever a batched array meets an unbatched one. With a
short sample on the fast axis, most of each vector loop is then scalar remainder. This applies
`vmap` one primitive at a time, and broadcasts the elementwise ones itself.
"""

import collections
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn, Primitive
from jaxtyping import Array, Float

from .._numerics.elementary import exp, expm1, log, log1p, stored
from .._numerics.sorting import LONGEST_STRIDED_SORT
from .cost import cost_of
from .graph import graph_of
from .numpy_rules import has_rules
from .reductions import Reduction, as_reduction, reduced
from .rounding import rounding_in
from .traces import ELEMENTWISE, Operation, Trace, all_equations, avals_of, flattened, scan_layout

# A user's code gets ours, which vectorise.
_FASTER = {"exp": exp, "log": log, "log1p": log1p, "expm1": expm1}
_STORING = frozenset({"fast_once", "fast_sort", "sort", "while", "scan", "cond"})
_STORING |= {"optimization_barrier"}
# In a block this wide, a loop goes on with only the lanes that need it.
_WIDE, _NARROWING = 2**12, 16
# In a narrower block, each pass of a costly loop takes this many of the lanes that need it.
_QUEUED, _MOST_QUEUED, _WORK_TO_QUEUE = 64, 2**19, 150
_MOST_TOGETHER = 12
# With fewer lanes XLA leaves a loop over them scalar, and its own code is the faster.
_VECTORISED = 32
_LINEAR_ALGEBRA = {each for each in vars(lax.linalg).values() if isinstance(each, Primitive)}


class _Value(NamedTuple):
    array: Any
    batched: bool


def map_lanes(function: Callable[..., Any], *columns: Float[Array, "... lanes"]) -> Any:
    """The same as `jax.vmap(function, in_axes=-1, out_axes=-1)(*columns)`."""
    ones, lanes = (
        [jax.ShapeDtypeStruct(x.shape[:-1], x.dtype) for x in columns],
        columns[0].shape[-1],
    )
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*ones)
    if any(equation.primitive in _LINEAR_ALGEBRA for equation in all_equations(program)):
        return lax.platform_dependent(
            *columns,
            cpu=functools.partial(_lane_by_lane, function),
            default=jax.vmap(function, -1, -1),
        )
    graph = graph_of(program)
    # Only what is known is batched here, and nothing that a sum in another order could change.
    if not has_rules(graph) or (graph.has_users_code and rounding_in(graph).decides_a_jump):
        return jax.vmap(function, -1, -1)(*columns)
    outputs = _run(program, [_Value(x, True) for x in columns], lanes)
    return jax.tree.unflatten(
        jax.tree.structure(shapes), [_spread(value, lanes) for value in outputs]
    )


def _lane_by_lane(function: Callable[..., Any], *columns: Float[Array, "... lanes"]) -> Any:
    """jaxlib shares a batch of factorisations among XLA's threads, and waits on one of them.

    As many such batches at once as there are cores would wait for ever.
    """
    rows = lax.map(lambda lane: function(*lane), [jnp.moveaxis(x, -1, 0) for x in columns])
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), rows)


def _spread(value: _Value, lanes: int) -> Array:
    if value.batched:
        return value.array
    shape = jnp.shape(value.array)
    return lax.broadcast_in_dim(value.array, (*shape, lanes), tuple(range(len(shape))))


def _in_rounds(operations: list[Operation]) -> list[list[tuple[Operation, Reduction | None]]]:
    """Reductions that do not wait for each other fall in the same round, at its end."""
    ready: dict[int, int] = {}
    rounds = collections.defaultdict(list)
    for operation in operations:
        first = max((ready.get(place, 0) for place in operation.inputs), default=0)
        reduction = as_reduction(operation.equation)
        rounds[first].append((operation, reduction))
        ready |= dict.fromkeys(operation.outputs, first + bool(reduction))
    return [rounds[number] for number in sorted(rounds)]


def _worth_storing(operations: list[Operation]) -> set[int]:
    """The places of results of our polynomials, which XLA takes for cheap and would fuse.

    It would repeat one for each element that it is spread over. And several of them in each slice
    of a fold make code that is too long for LLVM to vectorise.
    """
    fused: dict[int, set[int]] = collections.defaultdict(set)
    to_store = set()
    for number, operation in enumerate(operations):
        equation, name = operation.equation, operation.equation.primitive.name
        if name in _STORING:
            continue
        found = {number} if name in _FASTER or name.startswith("fast_") else set()
        size, reduces = avals_of(equation.outvars)[0].size, as_reduction(equation)
        for place, aval in zip(operation.inputs, avals_of(equation.invars), strict=True):
            is_spread = 1 < aval.size < size
            if (is_spread and fused[place]) or (reduces and len(fused[place]) > 1):
                to_store.add(place)
            elif place not in to_store:
                found |= fused[place]
        fused |= dict.fromkeys(operation.outputs, set() if reduces else found)
    return to_store


def _run(program: Trace, inputs: Sequence[_Value], lanes: int) -> list[_Value]:
    flat = flattened(program)
    values = dict(enumerate(inputs))
    values |= {place: _Value(array, False) for place, array in flat.constants.items()}
    # `has_rules` has not seen the operations whose results go unused.
    operations = flat.needed_for(flat.outputs)
    to_store = _worth_storing(operations)
    for each_round in _in_rounds(operations):
        alike = collections.defaultdict(list)
        for operation, reduction in each_round:
            operands = [values[place] for place in operation.inputs]
            folds = reduction and (len(reduction.shape) == 1 or lanes >= _VECTORISED)
            if reduction and folds and any(value.batched for value in operands):
                alike[reduction[1:]].append(
                    (reduction, [value.array for value in operands], operation.outputs[0])
                )
                continue
            for place, value in zip(
                operation.outputs, _apply(operation, operands, lanes), strict=True
            ):
                values[place] = (
                    value._replace(array=stored(value.array)) if place in to_store else value
                )
        for group in alike.values():
            for first in range(0, len(group), _MOST_TOGETHER):
                reductions, arrays, places = zip(
                    *group[first : first + _MOST_TOGETHER], strict=True
                )
                for place, array in zip(places, reduced(reductions, arrays), strict=True):
                    values[place] = _Value(array, True)
    return [values[place] for place in flat.outputs]


def _apply(operation: Operation, inputs: list[_Value], lanes: int) -> list[_Value]:
    equation, bind = operation.equation, operation.bind
    primitive, params = equation.primitive, equation.params
    arrays = [value.array for value in inputs]
    if not any(value.batched for value in inputs):
        return [_Value(output, False) for output in bind(*arrays)]
    if primitive.name == "while":
        return _loop(params, inputs, lanes)
    if primitive.name == "scan":
        return _scan(equation, inputs, lanes)
    if primitive.name == "cond" and params.get("branches_platforms"):
        return _by_platform(params, inputs[1:], lanes)
    if (
        primitive.name in _FASTER
        and arrays[0].dtype in (jnp.float32, jnp.float64)
        and lanes >= _VECTORISED
    ):
        outputs = [_FASTER[primitive.name](arrays[0])]
    elif _is_a_short_product(equation, inputs, lanes):
        outputs = [_short_product(equation, *arrays)]
    elif primitive.name == "concatenate":
        outputs = bind(*(_spread(value, lanes) for value in inputs))
    elif primitive.name == "sort" and arrays[0].shape[params["dimension"]] > LONGEST_STRIDED_SORT:
        rows = (jnp.moveaxis(_spread(value, lanes), -1, 0) for value in inputs)
        outputs = jax.vmap(bind, 0, -1)(*rows)
    elif primitive.name in ELEMENTWISE:
        shape = (*avals_of(equation.outvars)[0].shape, lanes)
        outputs = bind(*(jnp.broadcast_to(_spread(value, lanes), shape) for value in inputs))
    else:
        axes = [-1 if value.batched else None for value in inputs]
        outputs = jax.vmap(bind, axes, -1)(*arrays)
    return [_Value(output, True) for output in outputs]


def _is_a_short_product(equation: JaxprEqn, inputs: list[_Value], lanes: int) -> bool:
    """Of small matrices that both have lanes, which XLA would move to the front for each one."""
    if equation.primitive.name != "dot_general" or lanes < _VECTORISED:
        return False
    (summed, _), (batch, _) = equation.params["dimension_numbers"]
    left, right, result = avals_of([*equation.invars, *equation.outvars])
    is_plain = len(summed) == 1 and not batch and left.dtype == right.dtype == result.dtype
    is_short = is_plain and 0 < left.shape[summed[0]] <= _MOST_TOGETHER
    return is_short and result.dtype.kind == "f" and all(value.batched for value in inputs)


def _short_product(equation: JaxprEqn, left: Array, right: Array) -> Array:
    ((first,), (second,)), _ = equation.params["dimension_numbers"]
    left, right = stored(jnp.moveaxis(left, first, 0)), stored(jnp.moveaxis(right, second, 0))
    left = left.reshape(*left.shape[:-1], *[1] * (right.ndim - 2), -1)
    return functools.reduce(jnp.add, map(jnp.multiply, left, right))


def _by_platform(params: dict[str, Any], inputs: list[_Value], lanes: int) -> list[_Value]:
    def branch(program: Trace) -> Callable[[], list[Array]]:
        return lambda: [_spread(value, lanes) for value in _run(program, inputs, lanes)]

    choices = zip(params["branches_platforms"], params["branches"], strict=True)
    branches = {names[0] if names else "default": branch(program) for names, program in choices}
    return [_Value(output, True) for output in lax.platform_dependent(**branches)]


def _batched_outputs(program: Trace, batched_inputs: list[bool]) -> list[bool]:
    batched = {id(var) for var, flag in zip(program.invars, batched_inputs, strict=True) if flag}
    for equation in program.eqns:
        if not batched.isdisjoint(map(id, equation.invars)):
            batched.update(map(id, equation.outvars))
    return [id(var) in batched for var in program.outvars]


def _laid_out(values: Sequence[_Value], flags: Sequence[bool], lanes: int) -> list[Array]:
    return [_spread(v, lanes) if flag else v.array for v, flag in zip(values, flags, strict=True)]


def _scan(equation: JaxprEqn, inputs: list[_Value], lanes: int) -> list[_Value]:
    layout, body = scan_layout(equation), equation.params["jaxpr"]
    stop, carried = len(inputs) - layout["sliced"], layout["carried"]
    start, flags = stop - carried, [value.batched for value in inputs]
    for _ in range(carried + 1):
        results = _batched_outputs(body, flags)
        flags[start:stop] = map(operator.or_, flags[start:stop], results)
    results[:carried] = flags[start:stop]

    def step(state: list[Array], rows: list[Array]) -> tuple[list[Array], list[Array]]:
        given = inputs[:start] + list(map(_Value, [*state, *rows], flags[start:]))
        outputs = _laid_out(_run(body, given, lanes), results, lanes)
        return outputs[:carried], outputs[carried:]

    arrays, unroll = _laid_out(inputs, flags, lanes), equation.params["unroll"]
    state, rows = lax.scan(
        step, arrays[start:stop], arrays[stop:], layout["length"], layout["reverse"], unroll
    )
    return list(map(_Value, [*state, *rows], results))


def _loop(
    params: dict[str, Any], inputs: list[_Value], lanes: int, *, may_queue: bool = True
) -> list[_Value]:
    """Run until every lane is done, holding those that finish early."""
    split, start = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    condition, body = params["cond_jaxpr"], params["body_jaxpr"]
    given = [value.batched for value in inputs]
    flags = given[start:]
    for _ in given[start:]:
        (uneven,) = _batched_outputs(condition, given[:split] + flags)
        moved = _batched_outputs(body, given[split:start] + flags)
        flags = [uneven or old or new for old, new in zip(flags, moved, strict=True)]
    (uneven,) = _batched_outputs(condition, given[:split] + flags)
    flags = [uneven or flag for flag in flags]

    def with_state(state: list[Array]) -> list[_Value]:
        return inputs[:start] + list(map(_Value, state, flags))

    def active(values: list[_Value], width: int = lanes) -> Array:
        return _run(condition, values[:split] + values[start:], width)[0].array

    def advance(values: list[_Value], width: int = lanes) -> list[Array]:
        moved = _laid_out(_run(body, values[split:], width), flags, width)
        if not uneven:
            return moved
        going, state = active(values, width), values[start:]
        return [jnp.where(going, new, old.array) for new, old in zip(moved, state, strict=True)]

    def on_unfinished(
        run: Callable[[list[_Value]], list[Array]], state: list[Array], width: int
    ) -> list[Array]:
        """Any finished lanes that fill the places stay as they are."""
        values = with_state(state)
        (chosen,) = jnp.nonzero(active(values), size=width, fill_value=0)
        narrow = [
            _Value(stored(x[..., chosen]) if batched else x, batched) for x, batched in values
        ]
        parts = zip(state, run(narrow), strict=True)
        return [whole.at[..., chosen].set(stored(part)) for whole, part in parts]

    is_queued = uneven and may_queue and _repays_a_queue(body, inputs, lanes)

    def one_pass(state: list[Array]) -> list[Array]:
        if is_queued:
            return on_unfinished(lambda values: advance(values, _QUEUED), state, _QUEUED)
        return advance(with_state(state))

    def finish(values: list[_Value]) -> list[Array]:
        return [value.array for value in _loop(params, values, few, may_queue=False)]

    few = lanes // _NARROWING if uneven and lanes >= _WIDE else 0
    first = _laid_out(inputs[start:], flags, lanes)
    final = lax.while_loop(lambda state: jnp.sum(active(with_state(state))) > few, one_pass, first)
    return list(map(_Value, on_unfinished(finish, final, few) if few else final, flags))


def _repays_a_queue(body: Trace, inputs: list[_Value], lanes: int) -> bool:
    """Whether it is a CPU's block, and a pass costs far more than picking out its lanes."""
    picked = sum(jnp.size(value.array) for value in inputs if value.batched)
    if not (2 * _QUEUED <= lanes < _WIDE and picked <= _MOST_QUEUED):
        return False
    return cost_of(graph_of(body)).work > _WORK_TO_QUEUE * picked / lanes

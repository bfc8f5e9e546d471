"""`vmap` that keeps the batch on the fast axis.

`jax.vmap` moves the batch to the front whenever a batched array meets an unbatched one. With a
short sample on the fast axis, most of each vector loop is then scalar remainder. This applies
`vmap` one primitive at a time, and broadcasts the elementwise ones itself.
"""

import collections
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Literal
from jaxtyping import Array, Float

from .._numerics.elementary import exp, expm1, log, log1p
from .graph import CALLS, bindings, called, graph_of, scan_layout
from .interpreter import has_rules
from .reductions import Reduction, as_reduction, reduced

_ELEMENTWISE = frozenset(
    {"add", "add_any", "sub", "mul", "div", "rem", "pow", "max", "min", "atan2", "select_n"}
    | {"eq", "ne", "lt", "le", "gt", "ge", "and", "or", "xor", "clamp"}
    | {"shift_left", "shift_right_arithmetic", "shift_right_logical"}
)
# A user's code gets ours, which vectorise.
_FASTER = {"exp": exp, "log": log, "log1p": log1p, "expm1": expm1}
# In a block this wide, a loop goes on with only the lanes that need it.
_WIDE, _NARROWING = 2**12, 16
_MOST_TOGETHER = 12
# With fewer lanes XLA leaves a loop over them scalar, and its own code is the faster.
_VECTORISED = 32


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
    # Effects and other libraries' primitives have their own idea of a batch.
    if not has_rules(graph_of(program)):
        return jax.vmap(function, -1, -1)(*columns)
    outputs = _run(program, [_Value(x, True) for x in columns], lanes)
    return jax.tree.unflatten(
        jax.tree.structure(shapes), [_spread(value, lanes) for value in outputs]
    )


def _spread(value: _Value, lanes: int) -> Array:
    if value.batched:
        return value.array
    shape = jnp.shape(value.array)
    return lax.broadcast_in_dim(value.array, (*shape, lanes), tuple(range(len(shape))))


class _Step(NamedTuple):
    equation: Any
    #: Places in a list of values.
    inputs: list[int]
    outputs: list[int]
    reduction: Reduction | None


def _inline(
    program: Any, inputs: Sequence[int], values: list[Any], steps: list[_Step]
) -> list[int]:
    """Adds its steps, and makes places for its values. Returns those of its results."""

    def place(value: Any = None) -> int:
        values.append(value)
        return len(values) - 1

    def find(var: Any) -> int:
        return place(_Value(var.val, False)) if isinstance(var, Literal) else places[var]

    places = dict(zip(program.invars, inputs, strict=True))
    places |= {var: place(_Value(constant, False)) for var, constant in bindings(program)}
    for equation in program.eqns:
        given = list(map(find, equation.invars))
        if equation.primitive.name in CALLS:
            outputs = _inline(called(equation), given, values, steps)
        elif equation.primitive.name == "reshard":
            # Derivatives inside `shard_map` hold these, and on one device's part they do nothing.
            outputs = given
        else:
            outputs = [place() for _ in equation.outvars]
            steps.append(_Step(equation, given, outputs, as_reduction(equation)))
        places.update(zip(equation.outvars, outputs, strict=True))
    return list(map(find, program.outvars))


def _in_rounds(steps: list[_Step]) -> list[list[_Step]]:
    """Reductions that do not wait for each other fall in the same round, at its end."""
    ready: dict[int, int] = {}
    rounds = collections.defaultdict(list)
    for step in steps:
        first = max((ready.get(place, 0) for place in step.inputs), default=0)
        rounds[first].append(step)
        ready |= dict.fromkeys(step.outputs, first + bool(step.reduction))
    return [rounds[number] for number in sorted(rounds)]


def _run(program: Any, inputs: Sequence[_Value], lanes: int) -> list[_Value]:
    values: list[Any] = list(inputs)
    steps: list[_Step] = []
    results = _inline(program, range(len(inputs)), values, steps)
    for each_round in _in_rounds(steps):
        alike = collections.defaultdict(list)
        for equation, given, outputs, reduction in each_round:
            operands = [values[place] for place in given]
            folds = reduction and (len(reduction.shape) == 1 or lanes >= _VECTORISED)
            if reduction and folds and any(value.batched for value in operands):
                alike[reduction[1:]].append(
                    (reduction, [value.array for value in operands], outputs[0])
                )
                continue
            for place, value in zip(outputs, _apply(equation, operands, lanes), strict=True):
                values[place] = value
        for group in alike.values():
            for first in range(0, len(group), _MOST_TOGETHER):
                reductions, arrays, places = zip(
                    *group[first : first + _MOST_TOGETHER], strict=True
                )
                for place, array in zip(places, reduced(reductions, arrays), strict=True):
                    values[place] = _Value(array, True)
    return [values[place] for place in results]


def _apply(equation: Any, inputs: list[_Value], lanes: int) -> list[_Value]:
    primitive, params = equation.primitive, equation.params

    def bind(*arrays: Any) -> list[Any]:
        outputs = primitive.bind(*arrays, **params)
        return outputs if primitive.multiple_results else [outputs]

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
    elif primitive.name in _ELEMENTWISE:
        shape = (*equation.outvars[0].aval.shape, lanes)
        outputs = bind(*(jnp.broadcast_to(_spread(value, lanes), shape) for value in inputs))
    else:
        axes = [-1 if value.batched else None for value in inputs]
        outputs = jax.vmap(bind, axes, -1)(*arrays)
    return [_Value(output, True) for output in outputs]


def _by_platform(params: dict[str, Any], inputs: list[_Value], lanes: int) -> list[_Value]:
    def branch(program: Any) -> Callable[[], list[Array]]:
        return lambda: [_spread(value, lanes) for value in _run(program, inputs, lanes)]

    choices = zip(params["branches_platforms"], params["branches"], strict=True)
    branches = {
        name: branch(program) for names, program in choices for name in names or ["default"]
    }
    return [_Value(output, True) for output in lax.platform_dependent(**branches)]


def _batched_outputs(program: Any, batched_inputs: list[bool]) -> list[bool]:
    batched = {id(var) for var, flag in zip(program.invars, batched_inputs, strict=True) if flag}
    for equation in program.eqns:
        if not batched.isdisjoint(map(id, equation.invars)):
            batched.update(map(id, equation.outvars))
    return [id(var) in batched for var in program.outvars]


def _laid_out(values: Sequence[_Value], flags: Sequence[bool], lanes: int) -> list[Array]:
    return [_spread(v, lanes) if flag else v.array for v, flag in zip(values, flags, strict=True)]


def _scan(equation: Any, inputs: list[_Value], lanes: int) -> list[_Value]:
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


def _loop(params: dict[str, Any], inputs: list[_Value], lanes: int) -> list[_Value]:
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

    def active(state: list[Array]) -> Array:
        return _run(condition, inputs[:split] + list(map(_Value, state, flags)), lanes)[0].array

    def advance(state: list[Array]) -> list[Array]:
        results = _run(body, inputs[split:start] + list(map(_Value, state, flags)), lanes)
        moved = _laid_out(results, flags, lanes)
        if not uneven:
            return moved
        going = active(state)
        return [jnp.where(going, new, old) for new, old in zip(moved, state, strict=True)]

    few = lanes // _NARROWING if uneven and lanes >= _WIDE else 0
    first = _laid_out(inputs[start:], flags, lanes)
    final = lax.while_loop(lambda state: jnp.sum(active(state)) > few, advance, first)
    if few:
        # The slow lanes come first. Any others that fill the places stay as they are.
        (slow,) = jnp.nonzero(active(final), size=few, fill_value=0)
        narrow = [
            _Value(array[..., slow] if batched else array, batched)
            for array, batched in [*inputs[:start], *zip(final, flags, strict=True)]
        ]
        rest = _loop(params, narrow, few)
        final = [
            whole.at[..., slow].set(part.array) for whole, part in zip(final, rest, strict=True)
        ]
    return list(map(_Value, final, flags))

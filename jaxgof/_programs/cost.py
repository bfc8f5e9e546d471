"""What a graph will cost, and whether it is smooth, read off before it runs."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .graph import Graph, Step

# A loop whose length is not known runs about as long as Newton's method does.
_USUAL_PASSES = 8
_VIEWS = frozenset({"broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "rev"})
# In additions for each element.
_WEIGHTS = {
    **dict.fromkeys(("count", "and", "or", "not"), 0.15),
    "count_pairs": 6.0,
    **dict.fromkeys(("fast_unchecked_log", "fast_unchecked_log1p"), 3.0),
    "fast_sort": 15.0,
    **dict.fromkeys(("lt", "le", "gt", "ge"), 0.5),
    **dict.fromkeys(("exp", "log", "log1p", "expm1", "sqrt", "rsqrt", "tanh", "cumsum"), 3.0),
    **dict.fromkeys(("fast_exp", "fast_log", "fast_log1p", "fast_expm1", "gather", "pow"), 3.0),
    **dict.fromkeys(
        ("fast_log1mexp", "sin", "cos", "erf", "erfc", "lgamma", "digamma", "scatter-add"), 15.0
    ),
    **dict.fromkeys(("sort", "igamma", "igammac", "polygamma", "erf_inv"), 40.0),
}
_STEPS = frozenset({"lt", "le", "gt", "ge", "lt_to", "le_to", "sign", "floor", "ceil", "round"})
_STEPS |= {
    "count_pairs",
    "rem",
    "argmax",
    "argmin",
    "top_k",
    "bitcast_convert_type",
    "pure_callback",
}
_KINKS = frozenset({"abs", "max", "min", "clamp", "reduce_max", "reduce_min", "sort"})
_KINKS |= {"cummax", "cummin", "scatter-max", "scatter-min", "eq", "ne"}


class Cost(NamedTuple):
    """Of one evaluation."""

    #: In additions of one element.
    work: float
    #: The steps taken, counting each pass of a loop.
    calls: float
    #: The most bytes alive at once, when compiled.
    memory: float
    #: The number of elements in the largest array made, and along the longest axis.
    widest: int
    longest: int

    #: The work that a block does once for all its lanes, if that is set apart.
    shared_work: float = 0.0


def _passes(step: Step) -> float:
    return {"scan": step.params.get("length", 1), "while": _USUAL_PASSES}.get(step.name, 1)


def _work(graph: Graph, step: Step) -> float:
    if step.name == "dot_general":
        shape = graph.types[step.inputs[0]][0]
        summed = math.prod(shape[axis] for axis in step.params["dimension_numbers"][0][0])
        return graph.size(step.outputs[0]) * summed / 2
    touched = step.outputs + (() if step.name in ("gather", "dynamic_slice") else step.inputs)
    return max(map(graph.size, touched), default=0) * _WEIGHTS.get(
        step.name, step.name not in _VIEWS
    )


def _shared_inside(step: Step, body: Graph, shared: set[int] | None) -> frozenset[int] | None:
    """Only a loop that carries nothing is followed, as its inputs are its body's."""
    if shared is None or step.name != "scan" or step.params["carried"]:
        return None
    return frozenset(
        inner for outer, inner in zip(step.inputs, body.inputs, strict=True) if outer in shared
    )


@functools.lru_cache(256)
def cost_of(graph: Graph, shared_inputs: frozenset[int] | None = None) -> Cost:
    """What depends on the `shared_inputs` alone takes no room in a lane, and no work."""
    shared: set[int] | None = None
    if shared_inputs is not None:
        made = {value for step in graph.steps for value in step.outputs}
        used = {value for step in graph.steps for value in step.inputs}
        shared = {*shared_inputs, *(used - made - set(graph.inputs))}

    def size(value: int) -> int:
        return 0 if shared is not None and value in shared else graph.size(value)

    alive = {value: size(value) for value in graph.inputs}
    work, shared_work, calls, memory, widest, longest = 0.0, 0.0, 0.0, 0.0, 1, 1
    for step, dying in zip(graph.steps, graph.last_uses, strict=True):
        inner = [cost_of(body, _shared_inside(step, body, shared)) for body in step.bodies]
        own = _passes(step) * sum(cost.work for cost in inner) if inner else _work(graph, step)
        shared_work += _passes(step) * sum(cost.shared_work for cost in inner)
        calls += 1 + _passes(step) * sum(cost.calls for cost in inner)
        if shared is not None and shared.issuperset(step.inputs):
            shared.update(step.outputs)
            shared_work += own
        else:
            alive |= {value: size(value) for value in step.outputs}
            # Counted as doubles, since XLA widens flags before it sums them.
            pairs = math.prod(map(graph.size, step.inputs)) if step.name == "count_pairs" else 0
            memory = max(
                memory, 8 * (sum(alive.values()) + pairs) + sum(cost.memory for cost in inner)
            )
            widest = max([widest, *map(size, step.outputs), *(cost.widest for cost in inner)])
            longest = max([longest, *(k for value in step.outputs for k in graph.types[value][0])])
            work += own
        for value in dying:
            alive.pop(value, None)
    return Cost(work, calls, memory, widest, longest, shared_work)


def is_smooth(graph: Graph, varying: set[int], *, but_for_kinks: bool = False) -> bool:
    """Whether no step, kink or comparison lies between the `varying` inputs and the outputs."""
    varying = set(varying)
    for step in graph.steps:
        if varying.isdisjoint(step.inputs):
            continue
        to_whole = step.name == "convert_element_type" and not np.issubdtype(
            step.params["new_dtype"], np.inexact
        )
        if to_whole or step.name in _STEPS or (step.name in _KINKS and not but_for_kinks):
            return False
        # A loop's counter is a whole number; any float may come to depend on the data.
        for body in step.bodies:
            floats = {v for v in body.inputs if np.issubdtype(body.types[v][1], np.inexact)}
            if step.name != "sort" and not is_smooth(body, floats, but_for_kinks=but_for_kinks):
                return False
        varying.update(step.outputs)
    return True

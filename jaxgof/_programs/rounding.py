"""Where the rounding in a graph matters, since NumPy, XLA and a GPU each round in their own way.

It is harmless in a number that varies continuously. It is not in one that comes from counts and
constants alone: that may equal the number that it is compared with, or the value of another sample.
"""

import dataclasses
import enum
import functools
from collections.abc import Sequence

import numpy as np

from .graph import Graph, Step
from .interpreter import interpreter
from .numpy_rules import REARRANGEMENTS, has_rules


class Exactness(enum.IntEnum):
    """What is known of a value. Each kind includes those before it."""

    #: A flag or a whole number, in any dtype.
    WHOLE = 0
    #: One of the code's constants.
    GIVEN = 1
    #: A sum or product of two of those. It is still the same on every route.
    ROUNDED_ONCE = 2
    #: From counts and constants, with a small relative error.
    ROUNDED = 3
    #: The same after a subtraction, so its error may exceed its size.
    CANCELLED = 4
    #: It moves with the sample.
    VARYING = 5


COMPARISONS = {"lt", "le", "gt", "ge", "eq", "ne", "lt_to", "le_to"}
_TO_WHOLE = COMPARISONS | {"count_pairs", "argmax", "argmin", "sign", "floor", "ceil", "round"}
_JUMPS = _TO_WHOLE | {"rem", "top_k", "bitcast_convert_type"}
CHOICES = {*REARRANGEMENTS, "select_n", "masked", "gather", "dynamic_slice", "sort", "scatter"}
CHOICES |= {"dynamic_update_slice", "max", "min", "clamp", "reduce_max", "reduce_min", "abs"}
CHOICES |= {"neg", "cummax", "cummin", "scatter-max", "scatter-min", "convert_element_type"}
_ONE_OPERATION = {"add", "add_any", "sub", "mul", "square"}
_SUMS = {"reduce_sum", "cumsum", "count", "dot_general", "scatter-add"}
_SCALINGS = {"mul", "div", "times_reciprocal", "square", "sqrt", "rsqrt"}
# A tiny result of these is no rounding error.
_RELATIVE = {"exp", "fast_exp", "pow", "integer_pow", "reduce_prod", "cumprod", "scatter-mul"}
_RELATIVE |= {"erfc", "igamma", "igammac", "logistic", "regularized_incomplete_beta"}


@dataclasses.dataclass
class Roundoff:
    #: Of the graph's results.
    kinds: list[Exactness] = dataclasses.field(default_factory=list)
    #: The spacing near 1 of its narrowest float. For half precision, that of float32.
    spacing: float = float(np.finfo(float).eps)
    #: Whether the last digit of a rounded count decides a comparison, as in `share >= 0.4`.
    decides_a_jump: bool = False
    #: Whether it computes with the sample itself in less than float64.
    varies_narrowly: bool = False


@functools.lru_cache(256)
def rounding_in(graph: Graph) -> Roundoff:
    found = Roundoff()
    found.kinds = _follow(graph, [Exactness.VARYING] * len(graph.inputs), found)
    return found


def _is_inexact(graph: Graph, value: int) -> bool:
    dtype = graph.dtype(value)
    return isinstance(dtype, np.dtype) and dtype.kind not in "biu"


def _follow(graph: Graph, inputs: Sequence[Exactness], found: Roundoff) -> list[Exactness]:
    kinds = dict(zip(graph.inputs, inputs, strict=True))
    for value, array in graph.constants.items():
        if not isinstance(array, np.ndarray):
            kinds[value] = Exactness.VARYING
        elif _is_inexact(graph, value) and (array != np.round(array)).any():
            kinds[value] = Exactness.GIVEN
        else:
            kinds[value] = Exactness.WHOLE
    for step in graph.steps:
        results = _results(graph, step, [kinds[value] for value in step.inputs], found)
        for value, kind in zip(step.outputs, results, strict=True):
            kinds[value] = kind
            if not _is_inexact(graph, value):
                # Random bits vary.
                kinds[value] = kind if kind == Exactness.VARYING else Exactness.WHOLE
            elif kind > Exactness.GIVEN and graph.dtype(value) not in (np.float64, np.complex128):
                found.spacing = float(np.finfo(np.float32).eps)
                found.varies_narrowly |= kind == Exactness.VARYING
    return [kinds[value] for value in graph.outputs]


def _results(graph: Graph, step: Step, given: list[Exactness], found: Roundoff) -> list[Exactness]:
    if step.name in ("while", "scan"):
        return _of_a_loop(step, given, found)
    if step.name == "cond":
        branches = [_follow(body, given[1:], found) for body in step.bodies]
        return [max(kinds) for kinds in zip(*branches, strict=True)]
    worst = max(given, default=Exactness.WHOLE)
    to_whole = step.name == "convert_element_type" and (
        _is_inexact(graph, step.inputs[0]) and not _is_inexact(graph, step.outputs[0])
    )
    if step.name == "sort" and len(given) > 1:
        found.decides_a_jump |= _is_rounded(max(given[: step.params["num_keys"]]))
        return given
    if (to_whole or step.name in _JUMPS) and _is_rounded(worst) and not step.is_seamless:
        harmless = _only_tidies(graph, step) or _is_clear(graph, step)
        found.decides_a_jump |= not harmless
    return [Exactness.WHOLE if to_whole else _result(step, worst)] * len(step.outputs)


def _is_rounded(kind: Exactness) -> bool:
    return Exactness.ROUNDED_ONCE < kind < Exactness.VARYING


def _only_tidies(graph: Graph, step: Step) -> bool:
    """Before JAX sorts or searches, it looks for NaN, and replaces what equals 0 by 0."""
    if step.name != "eq":
        return step.name == "ne" and step.inputs[0] == step.inputs[1]
    (value, constant), (flags,) = step.inputs, step.outputs
    copies = {constant} | {
        each.outputs[0]
        for each in graph.steps
        if each.name == "broadcast_in_dim" and each.inputs == (constant,)
    }
    return flags not in graph.outputs and all(
        use.name == "select_n" and use.inputs[1] == value and use.inputs[2] in copies
        for use in graph.steps
        if flags in use.inputs
    )


def _is_clear(graph: Graph, step: Step) -> bool:
    """Whether it has only constants, and none is near its jump. `ndtri` of a grid is so."""
    before = graph.keeping(step.inputs)
    used = {*step.inputs, *(value for each in before.steps for value in each.inputs)}
    if not (used.isdisjoint(graph.inputs) and has_rules(before)):
        return False
    if not all(isinstance(array, np.ndarray) for array in before.constants.values()):
        return False
    x, *others = interpreter(dataclasses.replace(before, inputs=[]))([])
    if step.name in COMPARISONS:
        (edge,) = others
    elif step.name in ("floor", "ceil", "convert_element_type"):
        edge = np.round(x)
    else:
        return False
    with np.errstate(invalid="ignore"):
        scale = np.abs(x[np.isfinite(x)]).max(initial=0)
        return not (np.abs(x - edge) <= 1000 * np.finfo(x.dtype).eps * scale).any()


def _result(step: Step, worst: Exactness) -> Exactness:
    name, power = step.name, step.params.get("y", -1)
    if name == "integer_pow" and power in (1, 2):
        name = "square"
    if name in _TO_WHOLE or name in ("is_finite", "iota"):
        return Exactness.WHOLE
    if worst == Exactness.VARYING or name in CHOICES:
        return worst
    exact = name in _ONE_OPERATION or name in _SUMS or name in ("rem", "reduce_prod", "cumprod")
    if worst == Exactness.WHOLE and (exact or (name == "integer_pow" and power >= 0)):
        return Exactness.WHOLE
    if worst == Exactness.GIVEN and name in _ONE_OPERATION:
        return Exactness.ROUNDED_ONCE
    if name in _SCALINGS:
        return max(worst, Exactness.ROUNDED)
    return Exactness.ROUNDED if name in _RELATIVE else Exactness.CANCELLED


def _of_a_loop(step: Step, given: list[Exactness], found: Roundoff) -> list[Exactness]:
    """Passes through the body until nothing more is learnt of what it carries."""
    params, body = step.params, step.bodies[-1]
    if step.name == "while":
        first = params["cond_nconsts"]
        start, stop = first + params["body_nconsts"], len(given)
    else:
        first, stop = 0, len(given) - params["sliced"]
        start = stop - params["carried"]
    while True:
        # An early pass may take for a count what a later one finds to vary.
        trial = dataclasses.replace(found)
        results = _follow(body, given[first:], trial)
        carried = list(map(max, given[start:stop], results))
        if carried == given[start:stop]:
            break
        given[start:stop] = carried
    vars(found).update(vars(trial))
    if step.name == "while":
        _follow(step.bodies[0], given[:first] + carried, found)
    return carried + results[len(carried) :]

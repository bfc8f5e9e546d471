"""Running a graph in NumPy, on many samples at once. It starts at once, as XLA does not."""

import contextvars
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .cost import cost_of
from .graph import Graph, Step
from .numpy_arithmetic import flushed
from .numpy_arrays import Formula, side_by_side
from .numpy_rules import CONTROL, REARRANGEMENTS, RULES

Runner = Callable[[Sequence[np.ndarray]], list[np.ndarray]]
_SEVERAL_RESULTS = frozenset({*CONTROL, "sort", "split", "unstack"})
# On fewer than this, NumPy's overhead is much of a step's time.
_FOLDED_ELEMENTS = 2**17

# NumPy adds an item here whenever a result is subnormal.
_underflows: contextvars.ContextVar[list[str]] = contextvars.ContextVar("underflows")


def interpreter(graph: Graph) -> Runner:
    """A function of the graph's inputs, each with its lanes last. It must pass `has_rules`."""
    with np.errstate(all="ignore"):
        run = _runner(graph)

    def watched(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        underflows: list[str] = []
        _underflows.set(underflows)
        with np.errstate(all="ignore", under="call", call=lambda what, _: underflows.append(what)):
            return run(arrays)

    return watched


def _runner(graph: Graph) -> Runner:
    fixed: list[Any] = [None] * len(graph.types)
    for value, array in graph.constants.items():
        fixed[value] = array[..., None]
    plan = []
    for step, dying in zip(graph.steps, graph.last_uses, strict=True):
        rule, several = _rule(step), step.name in _SEVERAL_RESULTS
        if not several and all(fixed[value] is not None for value in step.inputs):
            result = rule(*(fixed[value] for value in step.inputs))
            fixed[step.outputs[0]] = result if step.name in REARRANGEMENTS else flushed(result)
        else:
            outputs = step.outputs if several else step.outputs[0]
            plan.append((rule, step.inputs, outputs, several, dying))
    used = {value for _, inputs, *_ in plan for value in inputs} | set(graph.outputs)
    fixed = [array if value in used else None for value, array in enumerate(fixed)]

    def run(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        values, underflows = fixed.copy(), _underflows.get()
        for value, array in zip(graph.inputs, arrays, strict=True):
            values[value] = array
        for rule, inputs, outputs, several, dying in plan:
            result = rule(*[values[value] for value in inputs])
            if several:
                for value, array in zip(outputs, result, strict=True):  # type: ignore[arg-type]
                    values[value] = array
            else:
                values[outputs] = flushed(result) if underflows else result  # type: ignore[index]
                underflows.clear()
            for value in dying:
                values[value] = None
        return [values[value] for value in graph.outputs]

    return run


def _rule(step: Step) -> Formula:
    if step.name in CONTROL:
        params = step.params
        if step.name == "scan":
            params = params | {"widest": cost_of(step.bodies[0]).widest}
        return functools.partial(_CONTROL[step.name], params, list(map(_runner, step.bodies)))
    rule = RULES[step.name]
    params = rule.given(step)
    return functools.partial(rule.formula, **params) if params else rule.formula


def _of_lanes(arrays: Sequence[np.ndarray], lanes: np.ndarray) -> list[np.ndarray]:
    return [x.take(lanes, -1) if x.shape[-1] > 1 else x for x in arrays]


def _merged(parts: list[tuple[np.ndarray, Sequence[np.ndarray]]]) -> list[np.ndarray]:
    """Arrays of all the lanes, from those of some lanes at a time."""
    total = sum(lanes.size for lanes, _ in parts)
    merged = [np.empty((*x.shape[:-1], total), x.dtype) for x in parts[0][1]]
    for lanes, arrays in parts:
        for whole, x in zip(merged, arrays, strict=True):
            whole[..., lanes] = x
    return merged


def _while(params: dict[str, Any], bodies: list[Runner], *arrays: np.ndarray) -> list[np.ndarray]:
    """Lanes leave as they finish, so a slow fit holds up no other."""
    split, start = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    fixed, state = list(arrays[:start]), list(arrays[start:])
    lanes, finished = np.arange(max(x.shape[-1] for x in arrays)), []
    while (going := bodies[0](fixed[:split] + state)[0]).any():
        if not going.all():
            finished.append((lanes[~going], _of_lanes(state, np.flatnonzero(~going))))
            kept = np.flatnonzero(going)
            lanes, fixed, state = lanes[kept], _of_lanes(fixed, kept), _of_lanes(state, kept)
        state = bodies[1](fixed[split:] + state)
    return _merged([*finished, (lanes, state)]) if finished else state


def _scan(params: dict[str, Any], bodies: list[Runner], *arrays: np.ndarray) -> list[np.ndarray]:
    stop, carried = len(arrays) - params["sliced"], params["carried"]
    fixed, state = list(arrays[: stop - carried]), list(arrays[stop - carried : stop])
    lanes = max(x.shape[-1] for x in arrays)
    together = _FOLDED_ELEMENTS // (lanes * params["widest"])
    if params["sliced"] and not carried and together >= min(params["length"], 2) > 0:
        parts = [
            _folded(bodies[0], fixed, [x[first : first + together] for x in arrays[stop:]], lanes)
            for first in range(0, params["length"], together)
        ]
        return list(map(np.concatenate, zip(*parts, strict=True)))
    direction, rows = -1 if params["reverse"] else 1, []
    for index in range(params["length"])[::direction]:
        results = bodies[0](fixed + state + [x[index] for x in arrays[stop:]])
        state = results[:carried]
        rows.append(results[carried:])
    return state + [np.stack(side_by_side(row)) for row in zip(*rows[::direction], strict=True)]


def _folded(
    body: Runner, fixed: Sequence[np.ndarray], sliced: Sequence[np.ndarray], lanes: int
) -> list[np.ndarray]:
    """The passes of a map side by side, as further lanes."""
    passes = len(sliced[0])

    def spread(x: np.ndarray) -> np.ndarray:
        x = np.broadcast_to(np.moveaxis(x, 0, -2), (*x.shape[1:-1], passes, lanes))
        return x.reshape(*x.shape[:-2], passes * lanes)

    def gathered(x: np.ndarray) -> np.ndarray:
        x = np.broadcast_to(x, (*x.shape[:-1], passes * lanes))
        return np.moveaxis(x.reshape(*x.shape[:-1], passes, lanes), -2, 0).copy()

    repeated = [np.tile(x, passes) if x.shape[-1] > 1 else x for x in fixed]
    return list(map(gathered, body([*repeated, *map(spread, sliced)])))


def _cond(params: dict[str, Any], bodies: list[Runner], *arrays: np.ndarray) -> list[np.ndarray]:
    index = arrays[0].clip(0, len(bodies) - 1)
    if index.min() == index.max():
        return bodies[index[0]](arrays[1:])
    groups = {branch: np.flatnonzero(index == branch) for branch in np.unique(index)}
    return _merged([(v, bodies[k](_of_lanes(arrays[1:], v))) for k, v in groups.items()])


_CONTROL = {"while": _while, "scan": _scan, "cond": _cond}

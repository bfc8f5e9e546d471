"""The places in the code of f(z, t) where it may jump or bend in t.

Every operation that t reaches is known to be continuous, or gives a switch, or is refused.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError
from .cost import is_smooth
from .graph import graph_of
from .numpy_rules import REARRANGEMENTS
from .path import Path, T, Z, is_search, is_solver
from .traces import Operation, all_equations, avals_of, called, is_special_function, traces_in

Comparison = Callable[[Array, Array], Array]

_ORDERINGS: dict[str, Comparison] = {
    **dict.fromkeys(("lt", "lt_to"), jnp.less),
    **dict.fromkeys(("le", "le_to"), jnp.less_equal),
    "gt": jnp.greater,
    "ge": jnp.greater_equal,
}
_TESTS: dict[str, Comparison] = {
    "eq": jnp.equal,
    "ne": jnp.not_equal,
    "is_finite": lambda x, _: jnp.isfinite(x),
}
_MOVES = {*REARRANGEMENTS, "convert_element_type", "copy", "stop_gradient", "fast_once"}
_ADDITIONS = _MOVES | {"add", "add_any", "sub", "neg", "reduce_sum", "cumsum"}
_SCALINGS = {"mul", "div", "dot_general", "gather", "dynamic_slice"}
_MIXING = {"reduce_sum", "cumsum", "dot_general"}
_CHOICES = {"max", "min", "clamp", "select_n"}
_POWERS = {"square", "integer_pow", "pow", "sqrt", "rsqrt", "cbrt"}
_WAVES = {"sin", "cos", "tan", "sinpi", "cospi"}
# These can make a finite jump of a pole.
_BOUNDED = {"atan", "tanh", "logistic", "erf", "erfc", "exp", "exp2", "expm1", "fast_exp"}
_BOUNDED |= {"fast_expm1", "max", "min", "clamp", "pow", "igamma", "igammac", "atanpi", "exp2m1"}
# A complex logarithm or root has a cut.
_CONTINUOUS_IF_COMPLEX = _ADDITIONS | _SCALINGS | {"select_n", "reduce_prod", "cumprod", "fft"}
_CONTINUOUS_IF_COMPLEX |= {"exp", "sin", "cos", "abs", "real", "imag", "conj", "square"}
_CONTINUOUS_IF_COMPLEX |= {"integer_pow"}
_CONTINUOUS = _CONTINUOUS_IF_COMPLEX | _CHOICES | _POWERS | _WAVES | _BOUNDED
_CONTINUOUS |= {"log", "log1p", "sinh", "cosh", "asin", "acos", "asinh", "acosh", "atanh"}
_CONTINUOUS |= {"erf_inv", "lgamma", "digamma", "polygamma", "zeta", "bessel_i0e", "bessel_i1e"}
_CONTINUOUS |= {"regularized_incomplete_beta", "complex", "fmuladd", "polynomial", "sort"}
_CONTINUOUS |= {"reduce_max", "reduce_min", "cummax", "cummin", "cumlogsumexp"}
_CONTINUOUS |= {"dynamic_update_slice", "scatter-add", "scatter-mul", "scatter-max", "scatter-min"}
_CONTINUOUS |= {"reduce_window_sum", "reduce_window_max", "reduce_window_min"}
_CONTINUOUS |= {"conv_general_dilated", "cholesky", "triangular_solve", "custom_linear_solve", "lu"}
_CONTINUOUS |= {"fast_log", "fast_log1p", "fast_unchecked_log", "fast_unchecked_log1p"}
_CONTINUOUS |= {"fast_log1mexp", "fast_sort", "optimization_barrier"}
_CONTINUOUS |= {"log2", "log2p1", "fma", "one_minus_square", "asinpi", "acospi"}
_MOST_LINES = 4


class Line(NamedTuple):
    at_zero: Array
    slope: Array


class Switch(NamedTuple):
    """The function may jump where an element of `compare(left, right)` changes."""

    #: Numbers of values. None is zero.
    left: int
    right: int | None
    compare: Comparison
    has_z: bool
    #: Whether it changes where the sides cross, and not where they are equal or undefined.
    crosses: bool = True
    #: Whether every element on the left meets every one on the right.
    outer: bool = False
    #: How many rounds of switches that move with z come before it.
    depth: int = 0


class Switches(NamedTuple):
    """The values of t that are known in closed form, and the switches that must be searched."""

    jumps: list[Array]
    #: Jumps that do not move with z.
    fixed_jumps: list[Array]
    #: Where it bends, or may have a value of its own.
    corners: list[Array]
    curved: list[Switch]


class _Dependence(NamedTuple):
    has_z: bool = False
    #: Whether it changes with t, and whether it does so between the jumps that are known.
    has_t: bool = False
    moves: bool = False
    #: If it is piecewise straight, each element is always on one of these.
    lines: tuple[Line, ...] = ()
    depth: int = 0
    waves: bool = False
    #: The values whose zeros are its poles, and those whose zeros it touches without a slope.
    poles: frozenset[int] = frozenset()
    zeros: frozenset[int] = frozenset()


def switches_of(path: Path, bounded: bool) -> Switches:
    """`bounded` says whether t has a finite range."""
    return _Reader(path, bounded).read()


def _refuse(name: str) -> NoReturn:
    raise InputError(
        f"The jumps of this process cannot be found, because t goes through a `{name}`. "
        "Write its steps as comparisons of whole arrays, such as jnp.mean(z <= t)."
    )


class _Reader:
    def __init__(self, path: Path, bounded: bool) -> None:
        self._path, self._bounded, self._found = path, bounded, Switches([], [], [], [])
        zero = jnp.zeros_like(path.z[0])
        self._at_zero = path.values(path.flat.outputs, zero)
        self._known = dict.fromkeys(path.flat.constants, _Dependence())
        self._known[Z] = _Dependence(has_z=True)
        self._known[T] = _Dependence(has_t=True, moves=True, lines=(Line(zero, zero + 1),))
        self._watched: set[int] = set()

    def read(self) -> Switches:
        for operation in self._path.flat.needed_for(self._path.flat.outputs):
            self._known |= dict.fromkeys(operation.outputs, self._result(operation))
        return self._found

    def _result(self, operation: Operation) -> _Dependence:
        given = [self._known[place] for place in operation.inputs]
        result = _Dependence(
            has_z=any(each.has_z for each in given),
            has_t=any(each.has_t for each in given),
            depth=max((each.depth for each in given), default=0),
        )
        if not any(each.moves for each in given):
            return result
        poles = frozenset().union(*(each.poles for each in given))
        switches = self._switches(operation, result)
        if switches or operation.name in _BOUNDED or is_special_function(operation.equation):
            self._watch(poles)
        for switch in switches:
            self._add(switch)
        if switches and operation.name != "atan2":
            return result._replace(depth=result.depth + result.has_z)
        self._require_continuous(operation, result.has_z)
        if operation.name in ("abs", "max", "min", "clamp"):
            self._add_corners(operation)
        if (divisor := self._divisor(operation)) is not None:
            # As in x/|x|.
            self._watch(self._known[divisor].zeros)
            poles |= {divisor}
        return result._replace(
            moves=True,
            lines=self._lines_of_result(operation),
            waves=any(each.waves for each in given) or self._is_a_wave(operation),
            poles=poles,
            zeros=self._zeros(operation),
        )

    def _switches(self, operation: Operation, result: _Dependence) -> list[Switch]:
        name, (left, *others) = operation.name, operation.inputs
        switch = Switch(left, next(iter(others), None), jnp.greater, result.has_z)
        switch = switch._replace(depth=result.depth)
        if name in _ORDERINGS:
            return [switch._replace(compare=_ORDERINGS[name])]
        if name in _TESTS:
            return [switch._replace(compare=_TESTS[name], crosses=False)]
        if name == "convert_element_type" and self._dtype(operation.outputs[0]) == np.bool_:
            return [switch._replace(compare=jnp.not_equal, crosses=False)]
        if name == "sign" and not self._is_complex(left):
            return (
                [switch] if self._known[left].lines else [switch, switch._replace(compare=jnp.less)]
            )
        if name == "atan2":
            return [switch._replace(right=None)]
        return [switch._replace(outer=True)] if is_search(operation.equation) else []

    def _watch(self, places: frozenset[int]) -> None:
        for place in sorted(places - self._watched):
            known = self._known[place]
            self._add(Switch(place, None, jnp.greater, known.has_z, depth=known.depth))
        self._watched |= places

    def _add(self, switch: Switch) -> None:
        sides = [side for side in switch[:2] if side is not None]
        if all(map(self._lines, sides)):
            kept = self._found.jumps if switch.has_z else self._found.fixed_jumps
            if switch.left != switch.right:
                (kept if switch.crosses else self._found.corners).extend(self._meetings(switch))
        elif any(self._known[side].waves for side in sides) and not self._bounded:
            raise InputError(
                "The jumps of this process cannot be found, because it compares a sine or a "
                "cosine of t, and t has no end. Give a finite range with `over`."
            )
        else:
            self._found.curved.append(switch)

    def _add_corners(self, operation: Operation) -> None:
        others: Sequence[int | None] = operation.inputs[1:] or (None,)
        for left, right in zip(operation.inputs, others, strict=False):
            sides = [side for side in (left, right) if side is not None]
            if all(map(self._lines, sides)) and any(self._known[side].moves for side in sides):
                self._found.corners.extend(self._meetings(Switch(left, right, jnp.less, False)))

    def _meetings(self, switch: Switch) -> list[Array]:
        zero = jnp.zeros_like(self._path.z[0])
        rights = (Line(zero, zero),) if switch.right is None else self._lines(switch.right)
        if switch.outer:
            rights = tuple(Line(*(jnp.asarray(x)[..., None] for x in line)) for line in rights)
        return [
            jnp.ravel((right.at_zero - left.at_zero) / (left.slope - right.slope)).astype(
                zero.dtype
            )
            for left, right in itertools.product(self._lines(switch.left), rights)
        ]

    def _lines(self, place: int) -> tuple[Line, ...]:
        if self._known[place].has_t:
            return self._known[place].lines
        return (Line(self._at_zero[place], jnp.zeros_like(self._at_zero[place])),)

    def _lines_of_result(self, operation: Operation) -> tuple[Line, ...]:
        name, inputs = operation.name, operation.inputs
        if len(operation.outputs) > 1 or any(map(self._is_complex, inputs + operation.outputs)):
            return ()
        given = list(map(self._lines, inputs[name == "select_n" :]))
        if not all(given):
            return ()
        lines: Sequence[Line] = ()
        if name == "abs":
            lines = [*given[0], *(Line(-line.at_zero, -line.slope) for line in given[0])]
        elif name in _CHOICES:
            shape = self._path.flat.avals[operation.outputs[0]].shape
            lines = [Line(*(jnp.broadcast_to(x, shape) for x in line)) for line in sum(given, ())]
        elif self._is_linear(operation) and (name not in _MIXING or max(map(len, given)) == 1):
            lines = [self._mapped(operation, chosen) for chosen in itertools.product(*given)]
        return tuple(lines) if len(lines) <= _MOST_LINES else ()

    def _is_linear(self, operation: Operation) -> bool:
        with_t = [self._known[place].has_t for place in operation.inputs]
        if operation.name in _SCALINGS:
            return sum(with_t) == 1 and (with_t[0] or operation.name in ("mul", "dot_general"))
        return operation.name in _ADDITIONS

    def _mapped(self, operation: Operation, lines: Sequence[Line]) -> Line:
        slopes = [
            line.slope if self._known[place].has_t or operation.name in _ADDITIONS else line.at_zero
            for place, line in zip(operation.inputs, lines, strict=True)
        ]
        (at_zero,) = self._path.apply(operation, [line.at_zero for line in lines])
        return Line(at_zero, self._path.apply(operation, slopes)[0])

    def _divisor(self, operation: Operation) -> int | None:
        name, place = operation.name, operation.inputs[operation.name == "div"]
        inverts = name in ("div", "rsqrt", "pow") or operation.equation.params.get("y", 0) < 0
        return (
            place if inverts and self._known[place].moves and not self._is_complex(place) else None
        )

    def _zeros(self, operation: Operation) -> frozenset[int]:
        name, first = operation.name, operation.inputs[0]
        inherited = frozenset().union(*(self._known[place].zeros for place in operation.inputs))
        if name in ("abs", "sqrt", "cbrt") and not self._is_complex(first):
            return inherited | {self._base(first)}
        return (
            inherited
            if name in _MOVES or name in _POWERS or name in ("mul", "neg")
            else frozenset()
        )

    def _base(self, place: int) -> int:
        """The value of which this one is the square, but for a constant; or else itself."""
        for operation in self._path.flat.operations:
            if place not in operation.outputs:
                continue
            moving = {each for each in operation.inputs if self._known[each].moves}
            if len(moving) == 1 and operation.name in _POWERS | {"mul", "add"}:
                inner = self._base(*moving)
                squares = operation.name in _POWERS or len(set(operation.inputs)) == 1
                return inner if squares or inner not in moving else place
        return place

    def _is_a_wave(self, operation: Operation) -> bool:
        turns = operation.name == "exp" and self._is_complex(operation.inputs[0])
        return turns or operation.name in _WAVES

    def _require_continuous(self, operation: Operation, has_z: bool) -> None:
        name, equation = operation.name, operation.equation
        if name == "atan2" or is_special_function(equation) or (is_solver(equation) and not has_z):
            return
        if is_solver(equation) or name in ("while", "scan", "scatter"):
            for body in [called(equation)] if is_solver(equation) else traces_in(equation.params):
                _require_no_steps(name, body)
            return
        known = _CONTINUOUS_IF_COMPLEX if self._is_complex(operation.inputs[0]) else _CONTINUOUS
        # A sort may carry other arrays along with its keys.
        if name not in known or (name == "sort" and len(operation.inputs) > 1):
            _refuse(name)
        dtype = self._dtype(operation.outputs[0])
        fine = dtype in (np.float64, np.complex128, self._path.z.dtype)
        if not (fine or (self._path.widens and dtype in (np.float32, np.complex64))):
            _refuse(f"conversion to {dtype}")

    def _dtype(self, place: int) -> Any:
        return self._path.flat.avals[place].dtype

    def _is_complex(self, place: int) -> bool:
        return jnp.issubdtype(self._dtype(place), jnp.complexfloating)


def _require_no_steps(name: str, body: Any) -> None:
    """Of a loop, inside which no switch can be followed."""
    graph = graph_of(body)
    floats = {value for value in graph.inputs if np.issubdtype(graph.dtype(value), np.inexact)}
    # The comparisons and whole numbers that `is_smooth` lets pass are those of counters.
    harmless = _CONTINUOUS | _ORDERINGS.keys() | {"iota", "and", "or", "not", "while", "scan"}
    unknown = any(
        called(inner) is None and inner.primitive.name not in harmless
        for inner in all_equations(body)
        if any(jnp.issubdtype(aval.dtype, jnp.inexact) for aval in avals_of(inner.invars))
    )
    if unknown or not is_smooth(graph, floats, but_for_kinks=True):
        _refuse(name)

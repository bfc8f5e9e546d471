"""Parsing of names with arguments, such as `gamma(2, scale=3)`. Nothing is evaluated."""

import ast
from typing import Any, NamedTuple

from ._errors import InputError

_LONGEST = 2000


class Call(NamedTuple):
    """A name and its arguments: numbers, text, tuples or further calls."""

    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


def parse_call(text: str, kind: str) -> Call:
    try:
        if len(text) > _LONGEST:
            raise ValueError(text)
        call = _value(ast.parse(text.strip(), mode="eval").body)
        if not isinstance(call, Call):
            raise ValueError(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {text[:80]!r} as a {kind}. Write a name, or a name with numbers in "
            "brackets such as 'gamma(2)'; `jaxgof list` shows the names."
        ) from None
    return call


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Name(id=name):
            return Call(name.lower(), (), {})
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            kwargs = {str(keyword.arg): _value(keyword.value) for keyword in keywords}
            return Call(name.lower(), tuple(map(_value, args)), kwargs)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(_value, items))
    return ast.literal_eval(node)


_SUFFIXES = {"one_sided": {"tail": "upper"}, "two_sided": {"tail": "two-sided"}}
STATISTIC_ALIASES = {
    "lilliefors": "ks",
    "kolmogorov_smirnov": "ks",
    "anderson_darling": "ad",
    "cramer_von_mises": "cvm",
    "shapiro": "shapiro_wilk",
    "bhep": "epps_pulley",
    "neyman": "neyman_smooth",
}


def _bare(value: Any) -> Any:
    if isinstance(value, Call):
        if value.args or value.kwargs:
            raise InputError(f"An option cannot have arguments of its own, as {value.name} has.")
        return value.name
    return tuple(map(_bare, value)) if isinstance(value, tuple) else value


def parse_statistic(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in `ad`, `ad:ml`, `gini:upper` or `gnedenko(r=5)`."""
    head, *suffixes = text.split(":")
    call = parse_call(head, "statistic")
    if call.args:
        raise InputError(f"Name the options of the statistic {text!r}, as in 'gnedenko(r=5)'.")
    options = {key: _bare(value) for key, value in call.kwargs.items()}
    for suffix in (suffix.strip().lower() for suffix in suffixes):
        key = "tail" if suffix in ("upper", "lower", "two-sided") else "estimator"
        options |= _SUFFIXES.get(suffix, {key: suffix})
    return STATISTIC_ALIASES.get(call.name, call.name), options

"""Checking the arguments that the studies share."""

import itertools
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ._errors import InputError, probability, whole_number
from ._statistics.base import Statistic
from ._statistics.registry import as_statistic
from ._statistics.sweep import Sweep
from ._wording import argument, argument_name

T = TypeVar("T")


def listed(name: str, value: Any) -> list[Any]:
    """A list argument also accepts one item."""
    single = isinstance(value, str) or not isinstance(value, Iterable)
    items = [value] if single or getattr(value, "ndim", 1) == 0 else list(value)
    if not items:
        raise InputError(f"The list of {name} is empty.")
    return items


def labelled(name: str, value: Any, convert: Callable[[Any], T]) -> dict[str, T]:
    """Items under distinct labels: a dict's keys, the names as typed, or the objects' own."""
    if isinstance(value, Mapping):
        return {str(label): convert(value[label]) for label in listed(name, list(value))}
    result: dict[str, T] = {}
    items = listed(name, value)
    groups = (item.items() if isinstance(item, Mapping) else [(None, item)] for item in items)
    for given, item in itertools.chain(*groups):
        converted = convert(item)
        label = base = str(given or (item.strip() if isinstance(item, str) else _name(converted)))
        copy = 1
        while label in result:
            copy += 1
            label = f"{base} #{copy}"
        result[label] = converted
    return result


def _name(item: Any) -> str:
    return getattr(item, "__name__", None) or str(item)


def sweep_columns(statistics: Any, labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """By label, what any sweeps among the statistics add to a table's records."""
    items = statistics if isinstance(statistics, list | tuple) else [statistics]
    found = {k: v for item in items if isinstance(item, Sweep) for k, v in item.columns.items()}
    blank = dict.fromkeys(next(iter(found.values()), ()))
    return {label: found.get(label, blank) for label in labels}


def with_tail(statistic: Any, tail: str | None) -> Statistic:
    return as_statistic(statistic) if tail is None else as_statistic(statistic, tail=tail)


def sizes(n: Any) -> list[int]:
    return list(dict.fromkeys(whole_number("n", size, 1) for size in listed("sizes n", n)))


def levels(alpha: Any) -> list[float]:
    name = argument_name("alpha")
    return list(dict.fromkeys(probability(name, a) for a in listed("levels alpha", alpha)))


def censoring(censored: Any) -> tuple[int, int]:
    if censored is None:
        return 0, 0
    if isinstance(censored, str) or np.shape(censored) != (2,):
        raise InputError(
            f"{argument('censored')} is a pair: how many of the smallest and how many of the "
            f"largest values are unseen, such as (0, 4). Got {censored!r}."
        )
    left, right = (
        whole_number(f"Each count in {argument('censored')}", count) for count in censored
    )
    return left, right


def as_seed(seed: Any) -> int:
    """A whole number. None draws a fresh one, and a NumPy generator supplies one."""
    if seed is None:
        return secrets.randbits(48)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**48))
    return whole_number(argument_name("seed"), seed)


def replicates(name: str, reps: Any) -> int:
    count = whole_number(argument_name(name), reps, 1)
    if count >= 2**62:
        raise InputError(f"{argument(name, count)} is more than a 64-bit counter can hold.")
    return count


def as_dtype(dtype: Any) -> type:
    for choice in (np.float64, np.float32):
        try:
            if np.dtype(dtype) == choice:
                return choice
        except TypeError:
            break
    raise InputError(f"{argument_name('dtype')} must be 'float64' or 'float32', not {dtype!r}.")

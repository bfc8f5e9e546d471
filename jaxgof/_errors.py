"""The error for bad input, and the checks that many modules share."""

import difflib
import math
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class NotApplicableError(InputError):
    """The statistic or method is not defined for this null, size or censoring."""


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """An error that suggests the nearest of the known names."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=3, cutoff=0.55)
    if nearest:
        hint = f"Did you mean {' or '.join(map(repr, nearest))}?"
    else:
        hint = f"Choose from: {', '.join(choices)}." if choices else "There are none to choose."
    return InputError(f"Unknown {kind} {name!r}. {hint}")


def one_of(kind: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(kind, value, choices)
    return value


def finite_number(name: str, value: object, *, positive: bool = False) -> float:
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (positive and number <= 0):
        kind = "positive, finite" if positive else "finite"
        raise InputError(f"{name} must be a {kind} number, not {value!r}.")
    return number


def whole_number(name: str, value: object, minimum: int = 0) -> int:
    """An integer; floats such as 1e6 count."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number: float = int(value)
    else:
        number = finite_number(name, value)
    if number != int(number) or number < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(number)


def probability(name: str, value: object) -> float:
    number = finite_number(name, value)
    if not 0 < number < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1 (5% is 0.05), not {value!r}.")
    return number

"""One statistic at many values of a tuning constant."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, finite_number
from .base import Statistic
from .registry import StatisticLike, as_statistic
from .user import Tuning, UserStatistic

_numbers = itertools.count()


class Sweep(dict[str, Statistic]):
    """Statistics by label, which also knows the `columns` that each adds to a table's records."""

    columns: dict[str, dict[str, Any]]


def sweep(statistic: StatisticLike, /, **constant: ArrayLike) -> Sweep:
    """A statistic at each value of one constant, as in `sweep(bhep, beta=[0.5, 1, 2])`.

    Pass it, alone or in a list with others, wherever several statistics are accepted. The table
    then plots as a curve. Your function is traced once for all the values, unless they are whole
    numbers or it needs them as Python numbers.

    Other arguments are those of `test`.

    Args:
        **constant: One of the statistic's options or arguments, with its values.
    """
    if len(constant) != 1:
        raise InputError("`sweep` takes one constant and its values, as in beta=[0.5, 1, 2].")
    ((name, given),) = constant.items()
    given = np.ravel(given).tolist()
    values = dict.fromkeys(v if isinstance(v, int) else finite_number(name, v) for v in given)
    if not values:
        raise InputError(f"The list of values of {name} is empty.")
    base, result = as_statistic(statistic), Sweep()
    members: list[Any] = [as_statistic(base, **{name: value}) for value in values]
    if isinstance(base, UserStatistic) and not all(isinstance(v, int) for v in values):
        tuning = Tuning(name, tuple(map(float, values)), 0, f"sweep {next(_numbers)}")
        members = [
            dataclasses.replace(member, tuning=dataclasses.replace(tuning, position=position))
            for position, member in enumerate(members)
        ]
    labels = [f"{base.name}({name}={value:.10g})" for value in values]
    result.update(zip(labels, members, strict=True))
    result.columns = {
        label: {"tuned": base.name, "constant": name, "value": value}
        for label, value in zip(labels, values, strict=True)
    }
    return result

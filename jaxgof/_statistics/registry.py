"""Statistics by name."""

import dataclasses
from typing import Any

from .._errors import InputError, unknown_name
from .._names import STATISTIC_ALIASES, parse_statistic
from . import edf
from .base import Statistic
from .user import UserStatistic

EDF: dict[str, type[edf.AbstractEdfStatistic]] = {
    "ks": edf.KolmogorovSmirnov,
    "ks_plus": edf.SmirnovPlus,
    "ks_minus": edf.SmirnovMinus,
    "kuiper": edf.Kuiper,
    "cvm": edf.CramerVonMises,
    "watson": edf.Watson,
    "ad": edf.AndersonDarling,
    "finkelstein_schafer": edf.FinkelsteinSchafer,
}
STATISTICS: dict[str, type[Statistic]] = {
    **EDF,
}


def as_statistic(statistic: Any, **options: Any) -> Statistic:
    """A statistic with options, from a name or from your own function.

    Every statistic takes `tail` ("upper", "lower" or "two-sided"). The EDF statistics and your
    own take `estimator`. A name can carry its options: `"ad:docked"`, `"gnedenko(r=5)"`.
    Your function gets one sorted sample, standardised by the null's fit, and returns a scalar.
    """
    if isinstance(statistic, str):
        name, written = parse_statistic(statistic)
        if name not in STATISTICS:
            raise unknown_name("statistic", name, [*STATISTICS, *STATISTIC_ALIASES])
        statistic, options = STATISTICS[name](name=name), written | options
    elif not callable(statistic):
        raise InputError(f"A statistic is a name such as 'ad' or a function, not {statistic!r}.")
    elif not isinstance(statistic, Statistic):
        name = getattr(getattr(statistic, "func", statistic), "__name__", type(statistic).__name__)
        statistic = UserStatistic(statistic, name=str(options.pop("name", name)))
    allowed = [f.name for f in dataclasses.fields(statistic) if f.kw_only and f.name != "name"]
    for key in options.keys() - allowed:
        raise unknown_name(f"{statistic.name} option", key, allowed)
    return dataclasses.replace(statistic, **options)

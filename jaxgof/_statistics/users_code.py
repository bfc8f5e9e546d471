"""What must be known of the user's code in some statistics."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._errors import NotApplicableError
from .._nulls.base import Design
from .._programs.code import Code
from .._programs.cost import is_smooth
from .base import Statistic, parts_of
from .user import UserStatistic


def any_users_code(statistics: Iterable[Statistic]) -> bool:
    return any(statistic.runs_users_code for statistic in statistics)


def users_statistics(statistics: Iterable[Statistic]) -> list[UserStatistic]:
    """Those in which a user's function gets the sample, and not only their estimator."""
    return [part for part in parts_of(statistics) if isinstance(part, UserStatistic)]


def users_codes(statistic: Statistic, design: Design) -> list[Code]:
    return [part.code(design) for part in statistic.users_parts]


def sees_units(statistics: Iterable[Statistic], parameters: Iterable[str] = ()) -> bool:
    """Whether they may see the data's units other than through these parameters."""
    return any(part.sees_units(parameters) for each in statistics for part in each.users_parts)


def has_comparisons(statistic: Statistic, design: Design) -> bool:
    """The sample's last digit may decide one."""
    graphs = (code.graph for code in users_codes(statistic, design))
    return not all(is_smooth(each, set(each.inputs), but_for_kinks=True) for each in graphs)


def swept_values(statistics: Iterable[Statistic]) -> dict[str, Any]:
    """The constants of any sweeps, which do not depend on a design."""
    tunings = (each.tuning for each in users_statistics(statistics))
    return {tuning.key: np.array(tuning.values) for tuning in tunings if tuning}


def alone(statistic: Statistic) -> Statistic:
    """Without the other members of its sweep."""
    return statistic.alone() if isinstance(statistic, UserStatistic) else statistic


def refuse_blind_code(statistic: Statistic, design: Design, subject: str) -> None:
    for part in statistic.users_parts:
        if not part.sees_censoring(design.null.reported):
            raise NotApplicableError(
                f"Your function {part.name} would take the censored values of {subject} for exact "
                "ones. Give it an argument named `event` or `weights`."
            )

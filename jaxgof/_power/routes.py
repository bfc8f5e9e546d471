"""Which studies are made of trials, and under which laws."""

from collections.abc import Sequence
from typing import Any

from .._nulls.base import Design, Null, true_values
from .._nulls.counts import CountNull
from .._statistics.base import Statistic
from ..laws._combined import as_law
from ..laws._discrete import as_discrete_law
from .counts import count_trials
from .foreign import foreign_trials
from .incomplete import censored_trials, rounded_trials
from .plan import Plan
from .trials import Trials


def trials_for(plan: Plan, design: Design, statistics: Sequence[Statistic]) -> Trials:
    """For a plan that goes `by_trials`."""
    if isinstance(plan.null, CountNull):
        return count_trials(plan, design.n, statistics)
    if not isinstance(plan.null, Null):
        return foreign_trials(plan, design, statistics)
    return (
        censored_trials(plan, design)
        if plan.mechanism
        else rounded_trials(plan, design, statistics)
    )


def as_alternative(null: Any, law: Any) -> Any:
    return as_discrete_law(law) if isinstance(null, CountNull) else as_law(law)


def member_at(null: Any, at: Any) -> Any:
    parameters = true_values(null, at)
    return (
        null.at(parameters)[1]
        if isinstance(null, Null)
        else as_alternative(null, null.member(parameters))
    )

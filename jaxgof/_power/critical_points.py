"""Critical points under one member of the null: exact where they can be, and else simulated."""

import numpy as np

from .._kinds.base import Kind
from .._simulation import critical
from .._simulation.counting import unconverged_note
from .._simulation.engine import Engine
from .._simulation.kernel import Thresholds
from .._statistics.fit_summaries import FittedParameter
from .plan import Plan


def critical_points(
    plan: Plan, kind: Kind, engine: Engine, *, reps: int, like: Thresholds, label: str = ""
) -> critical.CriticalPoints:
    """`engine` simulates the null. It is to share its program with counts at thresholds `like`."""
    statistics, shares, n = kind.statistics, plan.shares(kind), kind.design.n
    exact = [plan.exact_law(kind, statistic) for statistic in statistics]
    if plan.method == "exact" and None in exact:
        raise kind.no_law(statistics[exact.index(None)], "exact")
    if None in exact:
        needed = shares * np.array([law is None for law in exact])[:, None, None]
        ties = kind.ties(engine.settings.dtype)
        points, failures = critical.simulate_points(
            engine, f"n={n}{label}", needed, ties, reps, like
        )
        plan.notes += unconverged_note(failures.unconverged, reps, f"the null at n = {n}")
        if failures.refused:
            plan.notes.append(
                f"{failures.refused} of {reps} samples from the null at n = {n} {kind.lacking}. "
                "They are left out."
            )
        infinite = (np.isinf(points.points) & (needed > 0)).any(axis=(1, 2))
        plan.notes += [
            f"{statistic.name} is so often infinite under the null at n = {n} that the test "
            "cannot always reject. Use a statistic without logarithms, such as cvm."
            for statistic, is_infinite in zip(statistics, infinite, strict=True)
            if is_infinite and not isinstance(statistic, FittedParameter)
        ]
    else:
        points = critical.unused_points(shares)
        engine.skip(reps)
    for place in map(tuple, np.argwhere(shares > 0)):
        if law := exact[place[0]]:
            points.points[place], points.size[place] = law.point(shares[place], place[1] == 1)
    return points

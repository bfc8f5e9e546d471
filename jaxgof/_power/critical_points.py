"""Critical points under members of the null: exact where they can be, and else simulated."""

from collections.abc import Mapping

import numpy as np

from .._errors import InputError
from .._kinds.base import Kind
from .._kinds.refusals import no_law
from .._notes import note
from .._simulation import critical
from .._simulation.counting import unconverged_note
from .._simulation.engine import Engine
from .._simulation.kernel import Thresholds
from .._statistics.fit_summaries import FittedParameter
from .plan import Plan


def critical_points(
    plan: Plan, kind: Kind, engines: Mapping[str, Engine], *, reps: int, like: Thresholds
) -> list[critical.CriticalPoints]:
    """Each engine simulates one member, and its label starts the names of its records.

    They are to share their programs with counts at thresholds `like`.
    """
    statistics, shares, n = kind.statistics, plan.shares(kind), kind.design.n
    exact = [plan.exact_law(kind, statistic) for statistic in statistics]
    if plan.method == "exact" and None in exact:
        raise no_law(statistics[exact.index(None)], kind.subject, "exact")
    needed, found = shares * np.array([law is None for law in exact])[:, None, None], []
    worst = critical.Failures(0, 0)
    for label, engine in engines.items():
        if None in exact:
            ties = kind.ties(engine.run.dtype)
            points, failures = critical.simulate_points(engine, label, needed, ties, reps, like)
            worst = critical.Failures(*map(max, worst, failures))
        else:
            points = critical.unused_points(shares)
            engine.skip(reps)
        for place in map(tuple, np.argwhere(shares > 0)):
            if law := exact[place[0]]:
                points.points[place], points.size[place] = law.point(shares[place], place[1] == 1)
        found.append(points)
    if not plan.is_as_released and worst.refused > kind.untestable.most(reps):
        raise InputError(
            f"{worst.refused} of {reps} samples from the {kind.design.null} null at n = {n} "
            f"{kind.untestable.why}, so `test` would give no p-value."
        )
    plan.notes += unconverged_note(worst.unconverged, reps, f"the null at n = {n}")
    if worst.refused:
        plan.notes.append(
            note(
                "untestable_under_null",
                count=worst.refused,
                reps=reps,
                n=n,
                fault=kind.untestable.why,
            )
        )
    infinite = (np.isinf([each.points for each in found]) & (needed > 0)).any(axis=(0, 2, 3))
    plan.notes += [
        note("infinite_critical_value", statistic=statistic.name, n=n)
        for statistic, is_infinite in zip(statistics, infinite, strict=True)
        if is_infinite and not isinstance(statistic, FittedParameter)
    ]
    return found

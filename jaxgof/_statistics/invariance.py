"""Finding out whether statistics depend on parameters that are taken not to matter."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence

import numpy as np

from .._estimators.registry import ESTIMATORS
from .._notes import note
from .._nulls.base import Design, Null, is_positive
from ..laws import Law
from ..laws._host import host_quantiles
from .base import Statistic, parts_of
from .evaluation import observe
from .users_code import sees_units

_SAMPLES, _FACTORS = 6, (1.7, 0.02, 60.0)
# Relative changes of a sample that only alter how its arithmetic rounds.
_JITTERS = np.geomspace(1e-12, 1e-10, 8)


def declared_relevant(null: Null, statistics: Iterable[Statistic]) -> tuple[str, ...]:
    fits = (ESTIMATORS.get(part.fitted_by()) for part in parts_of(statistics))
    return tuple(dict.fromkeys(name for fit in fits if fit for name in fit.relevant(null)))


def may_feel_units(null: Null, statistic: Statistic) -> bool:
    """A fitted shape, like z, is the same in any units."""
    return null.pivots_on_trust or sees_units([statistic], null.shapes)


def with_relevant_parameters(design: Design, statistics: Sequence[Statistic]) -> Null:
    """The design's null, which now treats as shapes any parameters that the statistics feel.

    The same uniforms are drawn from several members. An invariant statistic gives them one value.
    """
    null = design.null
    if declared := declared_relevant(null, statistics):
        null = dataclasses.replace(null, relevant=declared)
    suspects = [name for name in null.free if name not in null.shapes]
    known = tuple(null.known_values())
    parts = [part for part in parts_of(statistics) if may_feel_units(null, part)]
    if not parts or not (suspects or known):
        return null
    draws = np.random.default_rng(0).uniform(size=(_SAMPLES, design.n))
    u = np.sort(draws)[:, design.left : design.n - design.right]

    def values(fitted_by: Null, law: Law, jitter: float = 0.0) -> np.ndarray:
        rows = host_quantiles(law, u * (1 - jitter))
        seen = observe(dataclasses.replace(design, null=fitted_by), parts, rows)
        return np.array([each.value for each in seen])

    start = null.example()
    usual = values(*null.at(start))
    with np.errstate(invalid="ignore"):
        spread = np.ptp(usual, axis=1, keepdims=True)

    @functools.cache
    def rounding() -> np.ndarray:
        """Large terms that cancel leave a noise, which is no dependence."""
        return np.abs([values(*null.at(start), k) - usual for k in _JITTERS]).max(axis=0)

    def differ(others: np.ndarray) -> bool:
        with np.errstate(invalid="ignore"):
            # Strictly, so that a statistic that is constant at these members is not trusted.
            excess = np.abs(others - usual) - 1e-5 * spread
            return not ((excess < 0).all() or (excess < 30 * rounding()).all())

    def matters(name: str) -> bool:
        # A logarithmic null's shape is a power, which could overflow.
        factors = _FACTORS[:1] if name == "shape" else _FACTORS
        moved = (start[name] * k if is_positive(null, name) else start[name] + k for k in factors)
        return any(differ(values(*null.at(start | {name: value}))) for value in moved)

    relevant = tuple(filter(matters, suspects))
    if not relevant:
        # A simulation in standard units would also replace a known location or scale.
        simulated = null.source({name: start[name] for name in null.shapes})
        if known and differ(values(*simulated)):
            return dataclasses.replace(null, relevant=null.relevant + known)
        return null
    names = [part.name for part in parts]
    said = note("depends_on_parameters", statistics=names, parameters=relevant, null=null.name)
    return dataclasses.replace(null, relevant=null.relevant + relevant, notes=(*null.notes, said))

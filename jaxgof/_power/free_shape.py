"""Power under a null whose law depends on an estimated shape.

The bootstrap test rejects when T exceeds the critical value at the sample's own estimate. So the
critical values are simulated on a grid of shapes that spans the estimates under the
alternatives, and each replicate is judged by interpolating at its estimate.
"""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, NotApplicableError
from .._estimators.user import UserEstimator
from .._nulls.base import Design
from .._numerics.random import Stream
from .._simulation.critical import KEPT_VALUES, CriticalPoints
from .._simulation.engine import Engine
from .._simulation.quantiles import QuantileTable
from .._statistics.base import Statistic
from .._statistics.fit_summaries import FittedParameter
from .plan import Plan

_SPAN = np.array([0.003, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 0.997])
GRID_SIZE, PILOT_REPS = _SPAN.size, 2000


def estimates_of_shapes(design: Design, statistics: Sequence[Statistic]) -> list[Statistic]:
    """The values at which `test` would simulate: by the user's estimator, if there is one."""
    fits = {statistic.fitted_by() for statistic in statistics}
    own = [fit for fit in fits if isinstance(fit, UserEstimator)]
    if own and len(fits) > 1:
        raise NotApplicableError(
            f"Under the {design.null} null each estimator has a bootstrap of its own. Study the "
            f"statistics that use {own[0]} in a separate call."
        )
    estimator = own[0] if own else None
    return [
        FittedParameter(name=name, estimator=estimator).bind(design) for name in design.null.shapes
    ]


def adaptive_points(
    plan: Plan,
    design: Design,
    statistics: Sequence[Statistic],
    tables: Sequence[QuantileTable],
    null_reps: int,
    slots: int,
) -> tuple[Engine, CriticalPoints, np.ndarray]:
    """An engine that interpolates, the points at the middle shape, and all the thresholds."""
    if null_reps > KEPT_VALUES:
        raise InputError(f"Under a null with a free shape, null_reps is at most {KEPT_VALUES}.")
    (name,), (estimate,) = design.null.shapes, estimates_of_shapes(design, statistics)
    engine = plan.engine(design, [*statistics, estimate], tables, slots).with_shape_grid(_SPAN)
    grid = _shape_grid(engine, tables, 3 * len(plan.levels))
    engine = plan.calibrated(engine, {name: grid[GRID_SIZE // 2]}).with_shape_grid(grid)
    # The grid's simulations share random numbers, so their errors move together.
    points = [
        plan.critical_points(
            engine.with_label(f"{engine.label}/shape {k}"), null_reps, {name: shape}
        )
        for k, shape in enumerate(grid)
    ]
    runs = np.stack([each.thresholds(float) for each in points], axis=-1)
    return engine, points[GRID_SIZE // 2], runs.reshape(len(runs), 2, -1)


def _shape_grid(engine: Engine, tables: Sequence[QuantileTable], points: int) -> np.ndarray:
    """Quantiles of the estimate, which is the engine's last statistic, over all the laws."""
    pilot = range(PILOT_REPS)
    parts = (engine.values(table, Stream.CALIBRATION, pilot, points=points) for table in tables)
    estimates = np.concatenate([values[-1] for part in parts for values, _ in part])
    if np.isnan(estimates).all():
        raise InputError(
            f"Every sample from these alternatives lies outside the support of the "
            f"{engine.design.null.name} null, so any test rejects it."
        )
    return np.nanquantile(estimates, _SPAN)

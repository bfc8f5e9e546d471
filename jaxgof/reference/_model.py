"""The parametric bootstrap of any model, one replicate at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np


def pvalue(
    data: Any,
    simulate: Callable[[np.random.Generator, dict[str, Any]], Any],
    fit: Callable[[Any], dict[str, Any]],
    statistic: Callable[[Any, dict[str, Any]], float],
    reps: int,
    rng: np.random.Generator,
) -> float:
    """Of the upper tail."""
    fitted = fit(data)
    samples = [data, *(simulate(rng, fitted) for _ in range(reps))]
    values = np.array([statistic(sample, fit(sample)) for sample in samples])
    return float(np.mean(values >= values[0]))

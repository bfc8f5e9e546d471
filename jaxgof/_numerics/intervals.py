"""Maps from the whole line to any interval, in which smooth functions stay smooth."""

import math
from typing import Any

import numpy as np


def stretched(y: Any, low: float, high: float, xp: Any = np) -> tuple[Any, Any]:
    """The point of (low, high) at y, and its derivative in y."""
    if math.isfinite(low) and math.isfinite(high):
        below, above = 1 / (1 + xp.exp(-y)), 1 / (1 + xp.exp(y))
        point = xp.where(y < 0, low + (high - low) * below, high - (high - low) * above)
        return point, (high - low) * below * above
    if math.isfinite(low):
        return low + xp.exp(y), xp.exp(y)
    if math.isfinite(high):
        return high - xp.exp(-y), xp.exp(-y)
    return xp.sinh(y), xp.cosh(y)

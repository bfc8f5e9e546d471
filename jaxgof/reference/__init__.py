"""The statistics and fits in plain NumPy and SciPy, straight from their definitions.

This package checks the rest of jaxgof and shares no numerical code with it. It is slow, and it
does not validate its input.
"""

from ._evaluate import evaluate, fit
from ._moments import order_moments

__all__ = ["evaluate", "fit", "order_moments"]

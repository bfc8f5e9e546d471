"""Where the bootstrap's intervals were measured to miss their level. docs/estimate.md has it."""

import numpy as np

from .intervals import Bootstrapped
from .quantities import Quantities

# Factors by which a quantity's standard error varies among the replicates' fits.
_UNSTEADY, _WILD = 3.5, 100.0


def cautions(quantities: Quantities, fit: np.ndarray, found: Bootstrapped, n: int) -> list[str]:
    labels = quantities.labels
    asked = quantities.at(fit)[len(fit) :, 0] if quantities.values else quantities.probabilities
    p = np.r_[np.full(len(fit), 0.5), asked]
    rough = found.not_studentised | (found.unsteadiness > _WILD)
    far = ~rough & (n * np.minimum(p, 1 - p) < 1) & (found.unsteadiness > _UNSTEADY)
    notes = []
    for chosen, fault in (
        (
            rough,
            "The data say so little of {} that many replicates put it at or near an end of its "
            "range. A 95% interval may then cover only 70% of the time, or nearly always.",
        ),
        (
            far,
            "The data do not reach as far as {}, so it hangs on the fitted tail. Even if the "
            "family is right, a 95% interval may then cover only 90% of the time.",
        ),
    ):
        if named := [label for label, applies in zip(labels, chosen, strict=False) if applies]:
            notes.append(fault.format(" or ".join(named)))
    if quantities.are_whole and quantities.asked and not quantities.values:
        notes.append(
            "The quantiles of counts are whole numbers, so their intervals are conservative."
        )
    return notes

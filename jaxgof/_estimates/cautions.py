"""Where the bootstrap's intervals were measured to miss their level. docs/estimate.md has it."""

import itertools

import numpy as np

from .._notes import note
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
    if named := list(itertools.compress(labels, rough)):
        notes.append(note("rough_interval", quantities=named))
    if named := list(itertools.compress(labels, far)):
        notes.append(note("beyond_the_data", quantities=named))
    if quantities.are_whole and quantities.asked and not quantities.values:
        notes.append(note("whole_quantiles"))
    return notes

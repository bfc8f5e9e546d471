"""What each method finds against one alternative."""

from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from .._kinds.base import Kind
from .._notes import note
from .._simulation.counting import unconverged_note

#: How a sample's critical value is found. With "none" it is the same for every sample.
Method = Literal["none", "table", "nested", "warp"]


class Powers(NamedTuple):
    power: Float[np.ndarray, "statistics levels"]
    se: Float[np.ndarray, "statistics levels"]
    size: Float[np.ndarray, "statistics levels"]
    method: Method
    reps: int
    #: The replicates of the bootstrap that it stands for.
    null_reps: int


def power_and_error(rejected: Any, variance: Any, reps: int) -> tuple[Any, Any]:
    """`variance` is what the critical points' own simulation adds to that of the power."""
    # Half a count keeps the error above zero when every replicate, or none, is rejected.
    share = (rejected + 0.5) / (reps + 1)
    return rejected / reps, np.sqrt(share * (1 - share) / reps + variance)


def sample_notes(
    kind: Kind, label: str, reps: int, *, unconverged: int, impossible: int, untestable: int
) -> list[str]:
    """What went wrong with the samples from one alternative."""
    source = f"{label} at n = {kind.design.n}"
    notes = unconverged_note(unconverged, reps, source)
    if impossible:
        notes.append(
            note(
                "impossible_samples",
                count=impossible,
                reps=reps,
                source=source,
                null=kind.design.null.name,
            )
        )
    if untestable:
        notes.append(
            note(
                "untestable_samples",
                count=untestable,
                reps=reps,
                source=source,
                fault=kind.untestable.why,
            )
        )
    return notes

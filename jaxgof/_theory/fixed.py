"""What is found under a fixed alternative."""

import dataclasses

#: A figure with a larger relative error than this is withheld.
ROUGHEST = 0.05
OF_A_SUPREMUM = "A supremum gets no variance, as its limit need not be normal."


@dataclasses.dataclass
class Limit:
    """Of T/n^growth. A variance is of √n times that, about the centre and the `shift`."""

    centre: float
    error: float = 0.0
    variance: float | None = None
    variance_error: float | None = None
    shift: float = 0.0
    #: Why there is no variance.
    note: str = ""

    def without_variance(self, note: str = "The variance could not be resolved.") -> "Limit":
        return dataclasses.replace(self, note=note)

"""How samples are observed, as the caller's arguments say."""

import dataclasses
from typing import Any

from .. import _arguments as arguments
from .._errors import finite_number, one_of, whole_number
from .._sampling.base import Scheme
from .._sampling.mechanisms import Mechanism, as_mechanism
from .._wording import argument, argument_name

_MOST_SHOWN = 6


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setting:
    censored: tuple[int, int] = (0, 0)
    censoring: Mechanism | None = None
    resolution: float | None = None
    covariates: Any = None
    offset: Any = None
    slopes: str | None = None
    dimension: int | None = None

    #: In a study of several samples, the size of each later one over that of the first.
    ratio: float | None = None
    #: The size of a model's data, where the caller gives it.
    n: int | None = None
    axis: int | None = None
    nan_policy: str = "raise"
    #: The data themselves, if they are neither complete nor Type II censored.
    scheme: Scheme | None = None
    #: Whether the responses of a regression are censored or truncated; or counts, beyond a table.
    has_incomplete_rows: bool = False
    #: Whether rounded values are to be fitted as intervals even in a complete sample.
    fits_bins: bool = False
    #: Of a study, as they were given. They show a model the shapes of its samples.
    alternatives: Any = None
    at: Any = None
    #: `censoring` as it was given, for messages.
    written: Any = None

    @classmethod
    def of(
        cls, *, censored: Any = None, censoring: Any = None, resolution: Any = None, **others: Any
    ) -> "Setting":
        mechanism = as_mechanism(censoring)
        if resolution is not None:
            resolution = finite_number(argument_name("resolution"), resolution, positive=True)
        if others.get("slopes") is not None:
            one_of("fit of the slopes", others["slopes"], ("ml", "least_squares"))
        if others.get("ratio") is not None:
            others["ratio"] = finite_number(argument_name("ratio"), others["ratio"], positive=True)
        for name in ("dimension", "n"):
            if others.get(name) is not None:
                others[name] = whole_number(argument_name(name), others[name], 1)
        written = censoring if isinstance(censoring, str) else mechanism and mechanism.described()
        if isinstance(written, list) and len(written) > _MOST_SHOWN:
            written = [*written[:_MOST_SHOWN], ...]
        return cls(
            censored=arguments.censoring(censored),
            censoring=mechanism,
            resolution=resolution,
            written=written,
            **others,
        )

    def at_size(self, n: int) -> "Setting":
        """For a search through sizes."""
        return dataclasses.replace(self, censoring=self.censoring and self.censoring.at_size(n))

    def given(self) -> dict[str, str]:
        """By name, each option that is in use, in the caller's own terms."""
        words = {}
        if self.scheme is not None:
            words["scheme"] = f"this sample ({self.scheme})"
        if self.censoring is not None:
            words["censoring"] = argument("censoring", self.written)
        if any(self.censored):
            words["censored"] = argument("censored", self.censored)
        if self.resolution is not None:
            words["resolution"] = argument("resolution", self.resolution)
        if self.covariates is not None:
            words["covariates"] = "covariates"
        if self.offset is not None:
            words["offset"] = "an offset"
        if self.slopes is not None:
            words["slopes"] = argument("slopes", self.slopes)
        if self.dimension is not None:
            words["dimension"] = argument("dimension", self.dimension)
        if self.ratio not in (None, 1):
            words["ratio"] = argument("ratio", self.ratio)
        if self.axis is not None:
            words["axis"] = f"axis={self.axis}"
        return words

    def described(self) -> dict[str, Any]:
        """Its censoring, rounding or shapes, for a study's table and its checkpoint."""
        if self.censoring is not None:
            return {"censoring": self.censoring.described()}
        options = "dimension", "ratio", "resolution"
        return {name: getattr(self, name) for name in options if name in self.given()}

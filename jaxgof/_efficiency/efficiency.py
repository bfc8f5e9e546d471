"""`efficiency`: a test against the best one for a family of alternatives."""

import dataclasses
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from jaxtyping import ArrayLike

from .. import _arguments as arguments
from .._errors import InputError, NotApplicableError, one_of, probability
from .._nulls.registry import NullLike
from .._numerics.host import on_host
from .._progress import announced
from .._reports import plots
from .._reports.table import Table
from .._statistics.base import Statistic
from .._statistics.registry import Statistics, as_statistic
from .._theory import routes
from .._theory.analysis import Analysis, Local
from .._theory.count_families import count_direction, is_of_counts
from .._theory.count_model import CountModel
from .._theory.families import Direction, Families, direction_of
from .._theory.routes import AnyModel
from .._types import Known
from .models import analysis_of, model_for, rejection_rate

_MEASURES = {"pitman": "Pitman efficiency", "bahadur": "local approximate Bahadur efficiency"}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Efficiency:
    """A test's efficiency against the best test of one family of alternatives."""

    #: None unless the limit is normal.
    pitman: float | None
    #: The local approximate Bahadur efficiency, which equals Pitman's where both exist.
    bahadur: float
    #: Each efficiency is slope²/(variance * information). For a normal limit these are the
    #: derivative of the mean and the variance; otherwise the rate at which the root of the
    #: statistic grows, and the largest eigenvalue or variance of its process.
    slope: float
    variance: float
    information: float
    #: An estimate of the numerical error of the efficiency.
    error: float
    statistic: str
    null: str
    family: str
    theta0: float
    tail: str
    _analysis: Analysis
    _local: Local

    @property
    def measure(self) -> str:
        return "bahadur" if self.pitman is None else "pitman"

    def relative_to(self, other: "Efficiency") -> float:
        """How many observations the `other` test needs for each that this one does."""
        if (self.null, self.family) != (other.null, other.family):
            raise InputError("Two efficiencies compare only for the same null and family.")
        if other.bahadur <= other.error:
            raise InputError(f"The efficiency of {other.statistic} is zero, so there is no ratio.")
        return self.bahadur * self.information / (other.bahadur * other.information)

    def local_power(self, tau: ArrayLike, alpha: float = 0.05) -> Any:
        """The limit of the power at level `alpha`, and θ = θ0 + `tau`/√n."""
        alpha, null = probability("alpha", alpha), self._analysis.law

        def at(shift: float) -> float:
            return rejection_rate(null, self._local.law_at(shift), self.tail, alpha)

        return np.vectorize(at, otypes=[float])(np.asarray(tau, float))[()]

    def influence(self, u: ArrayLike) -> Any:
        """The influence of a value at the null's quantile `u`. Its variance is `variance`."""
        u = np.asarray(u, float)
        if not ((u >= 0) & (u <= 1)).all():
            raise InputError("The influence function takes probabilities: the null's cdf at x.")
        return self._analysis.influence(u)[()]

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the `kind` "power" (local, at 5%) or "influence" on `ax`, and return the axes."""
        if one_of("kind of plot", kind or "power", ("power", "influence")) == "influence":
            u = np.linspace(0.002, 0.998, 499)
            title, labels = f"Influence under the {self.null} null", ("u = F(x)", "influence")
            return plots.curve(ax, title, labels, u, self.influence(u), 0, self.statistic)
        tau = np.linspace(-6, 6, 25) / self.information**0.5
        title = f"Local power at 5%: {self.null} against {self.family}"
        labels = f"τ, where θ = {self.theta0:g} + τ/√n", "power"
        return plots.curve(ax, title, labels, tau, self.local_power(tau), 0.05, self.statistic)

    def to_dict(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        return (
            f"The {_MEASURES[self.measure]} of {self.statistic} for the {self.null} null against "
            f"the {self.family} family is {self.bahadur:.6f} ± {self.error:.1g}."
        )

    __repr__ = __str__


def _direction(model: AnyModel, family: Any, theta0: float | None) -> Direction:
    if isinstance(model, CountModel):
        # It lacks only what the EDF and spacings kernels read.
        return cast(Direction, count_direction(model, family, theta0))
    if is_of_counts(family):
        raise NotApplicableError(f"The family {family} passes only through a count null.")
    return direction_of(model, family, theta0)


def _efficiency(
    label: str, statistic: Statistic, family: str, direction: Direction, model: AnyModel
) -> Efficiency:
    analysis = analysis_of(statistic, model)
    local = analysis.local(direction)
    value = float(local.efficiency)
    return Efficiency(
        value if analysis.law.kind == "normal" else None,
        value,
        float(local.slope),
        float(local.variance),
        direction.information,
        float(local.error) + value * direction.error,
        label,
        model.null.name,
        family,
        direction.theta0,
        str(routes.bound_in_the_limit(statistic, model).tail),
        analysis,
        local,
    )


@announced("deriving the efficiency")
@on_host()
def efficiency(
    null: NullLike,
    statistic: Statistics,
    family: Families,
    *,
    window: tuple[float, float] = (0.0, 1.0),
    known: Known | None = None,
    at: Known | None = None,
    theta0: float | None = None,
) -> Any:
    """The asymptotic efficiency of a test against a family that passes through the null.

    One statistic and one family give an `Efficiency`; a list of either gives a `Table`.

    Other arguments are those of `asymptotic`.

    Args:
        family: A name, a function from θ to a law, or a density or pmf f(x, θ).
        theta0: Where a function meets the null; by default whichever of 0 and 1 fits.
    """
    statistics = arguments.labelled("statistics", statistic, as_statistic)
    model = model_for(statistics.values(), null, known, window, at)
    columns = arguments.sweep_columns(statistic, statistics)
    families = arguments.labelled("families", family, lambda item: item)
    directions = {name: _direction(model, item, theta0) for name, item in families.items()}
    many = any(isinstance(value, list | tuple | Mapping) for value in (statistic, family))
    records, notes = [], list(model.null.notes)
    for label, item in statistics.items():
        for name, direction in directions.items():
            figures: tuple[Any, ...] = (None,) * 5
            try:
                found = _efficiency(label, item, name, direction, model)
                if not many:
                    return found
                figures = found.bahadur, found.measure, found.error, found.slope, found.variance
            except NotApplicableError as error:
                if not many:
                    raise
                notes.append(str(error))
            keys = "statistic", "family", "efficiency", "measure", "error", "slope", "variance"
            records.append(dict(zip(keys, (label, name, *figures), strict=True)) | columns[label])
    title = f"Asymptotic efficiency for the {model.null.name} null"
    about = {"null": model.null.name, "window": list(model.window)}
    return Table(
        records, "efficiency", title, tuple(dict.fromkeys(notes)), about | {"device": "cpu"}
    )

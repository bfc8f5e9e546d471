"""`efficiency`: a test against the best one for a family of alternatives."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from jaxtyping import ArrayLike

from .. import _arguments as arguments
from .._errors import InputError, NotApplicableError, one_of, probability
from .._notes import note
from .._notes.studies import MOVES
from .._nulls.registry import NullLike, any_null
from .._nulls.resampling.base import AbstractResamplingNull
from .._numerics.host import on_host
from .._progress import announced
from .._reports import plots
from .._reports.layout import moves_unwatched
from .._reports.table import Table
from .._statistics.base import Statistic
from .._statistics.registry import Statistics, as_statistic
from .._theory import routes
from .._theory.analysis import Analysis, Local
from .._theory.count_families import count_direction, is_of_counts
from .._theory.count_model import CountModel
from .._theory.families import Direction, Families, direction_of
from .._theory.limit_laws import LimitLaw, QuadraticLimit
from .._theory.resampled.model import ResampledModel
from .._theory.routes import AnyModel
from .._types import Known, LawLike
from .._wording import argument
from .models import analysis_of, model_for, refuse_window_and_at, rejection_rate, resampled_model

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
    #: The tail, "upper" or "lower", towards which the statistic moves as θ rises from `theta0`.
    #: None if it does not move, to this order.
    side: str | None = None
    #: Says so if the test does not reject on that side.
    warnings: tuple[str, ...] = ()
    #: The law of the data, under a null that names none.
    law: str | None = None

    @property
    def measure(self) -> str:
        return "bahadur" if self.pitman is None else "pitman"

    def relative_to(self, other: "Efficiency") -> float:
        """How many observations the `other` test needs for each that this one does."""
        if (self.null, self.law, self.family) != (other.null, other.law, other.family):
            raise InputError("Two efficiencies compare only for the same null, law and family.")
        if other.bahadur <= other.error:
            raise InputError(f"The efficiency of {other.statistic} is zero, so there is no ratio.")
        for each in self.warnings + other.warnings:
            warnings.warn(each, RuntimeWarning, stacklevel=2)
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
        text = (
            f"The {_MEASURES[self.measure]} of {self.statistic} for "
            f"{_subject(self.null, self.law)} against "
            f"the {self.family} family is {self.bahadur:.6f} ± {self.error:.1g}."
        )
        if self.side:
            text += f" The statistic {MOVES[self.side]} as θ rises from {self.theta0:g}."
        return "\n".join([text, *(f"Warning: {each}" for each in self.warnings)])

    __repr__ = __str__


def _subject(null: str, law: str | None) -> str:
    return f"the {null} null" + (f", with {law} data," if law else "")


def _law_of(model: AnyModel | ResampledModel) -> str | None:
    if not isinstance(model, ResampledModel):
        return None
    return " and ".join(dict.fromkeys(map(str, model.laws)))


def _direction(model: AnyModel | ResampledModel, family: Any, theta0: float | None) -> Direction:
    if isinstance(model, CountModel):
        # It lacks only what the EDF and spacings kernels read.
        return cast(Direction, count_direction(model, family, theta0))
    if is_of_counts(family):
        raise NotApplicableError(f"The family {family} passes only through a count null.")
    if isinstance(model, ResampledModel):
        return model.direction(family, theta0)
    return direction_of(model, family, theta0)


def _side(law: LimitLaw, local: Local, information: float) -> str | None:
    if local.efficiency > local.error:
        sign = local.slope * (law.sign if isinstance(law, QuadraticLimit) else 1)
        return "upper" if sign > 0 else "lower"
    if law.kind != "supremum":
        return None
    # A one-sided supremum has no slope where its process drifts the other way, but it falls.
    still, moved = (local.law_at(tau / information**0.5).mean for tau in (0, 1))
    return "lower" if moved < 0.99 * still else None


def _wrong_tails(results: Sequence[Efficiency]) -> list[str]:
    """One warning for the tests that miss a family in the same way."""
    groups: dict[tuple[Any, ...], list[str]] = {}
    for each in results:
        if each.side and moves_unwatched(each.side, each.tail):
            is_efficient = each.bahadur > each.error
            is_signed = is_efficient and each.pitman is not None
            way = each.family, each.theta0, each.side, each.tail, is_efficient, is_signed
            groups.setdefault(way, []).append(each.statistic)
    return [
        note(
            "wrong_tail",
            statistics=names,
            family=family,
            theta0=theta0,
            side=side,
            tail=tail,
            is_efficient=is_efficient,
            is_signed=is_signed,
        )
        for (family, theta0, side, tail, is_efficient, is_signed), names in groups.items()
    ]


def _efficiency(
    label: str,
    statistic: Statistic,
    family: str,
    direction: Direction,
    model: AnyModel | ResampledModel,
) -> Efficiency:
    analysis = analysis_of(statistic, model)
    local = analysis.local(direction)
    value = float(local.efficiency)
    found = Efficiency(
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
        str(routes.bound_in_the_limit(statistic, model).reported_tail),
        analysis,
        local,
        _side(analysis.law, local, direction.information),
        law=_law_of(model),
    )
    return dataclasses.replace(found, warnings=tuple(_wrong_tails([found])))


def _fields(found: Efficiency | None, *names: str) -> dict[str, Any]:
    return {name: found and getattr(found, name) for name in names}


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
    law: LawLike | tuple[LawLike, LawLike] | None = None,
) -> Any:
    """The asymptotic efficiency of a test against a family that passes through the null.

    One statistic and one family give an `Efficiency`; a list of either gives a `Table`.

    Other arguments are those of `asymptotic`.

    Args:
        family: A name, a function from θ to a law, or a density or pmf f(x, θ).
        theta0: Where a function meets the null; by default whichever of 0 and 1 fits.
        law: Under "same_law", "symmetry" or "independence", the law of the data when the null is
            true; by default "normal". Pairs may have one for x and one for y.
    """
    statistics = arguments.labelled("statistics", statistic, as_statistic)
    model: AnyModel | ResampledModel
    if isinstance(found_null := any_null(null, known), AbstractResamplingNull):
        refuse_window_and_at(found_null, window, at)
        model = resampled_model(found_null, "normal" if law is None else law)
    elif law is not None:
        raise NotApplicableError(
            f"{argument('law')} cannot go with the {found_null} null, which has its own."
        )
    else:
        model = model_for(statistics.values(), found_null, None, window, at)
    columns = arguments.sweep_columns(statistic, statistics)
    families = arguments.labelled("families", family, lambda item: item)
    directions = {name: _direction(model, item, theta0) for name, item in families.items()}
    many = any(isinstance(value, list | tuple | Mapping) for value in (statistic, family))
    records, results, notes = [], [], list(model.null.notes)
    for label, item in statistics.items():
        for name, direction in directions.items():
            found = None
            try:
                found = _efficiency(label, item, name, direction, model)
                if not many:
                    return found
                results.append(found)
            except NotApplicableError as error:
                if not many:
                    raise
                notes.append(note("no_efficiency", reason=str(error)))
            records.append(
                {"statistic": label, "family": name, "efficiency": found and found.bahadur}
                | _fields(found, "measure", "error", "slope", "variance")
                | columns[label]
                | _fields(found, "side", "tail")
            )
    notes += _wrong_tails(results)
    title = f"Asymptotic efficiency for {_subject(model.null.name, _law_of(model))}".rstrip(",")
    about: dict[str, Any] = {"null": model.null.name, "window": list(model.window)}
    about |= {"law": _law_of(model)} if _law_of(model) else {}
    return Table(
        records, "efficiency", title, tuple(dict.fromkeys(notes)), about | {"device": "cpu"}
    )

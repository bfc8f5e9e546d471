"""The battery as one statistic."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from .. import laws
from .._errors import InputError, NotApplicableError
from .._nulls.base import Design
from .._nulls.location_scale import LocationScale
from .._numerics.elementary import Scalar
from .._order_statistics.moments import MOST_COVARIANCES
from .base import Statistic, UsersPart, all_constants, option
from .chi_square import Pearson
from .counts import Dispersion
from .edf import AndersonDarling, CramerVonMises, KolmogorovSmirnov, Watson
from .exponentiality import TikuU
from .forms import Form, reader_of
from .limit_kinds import NOT_SMOOTH, LimitKind
from .regression import Correlation, ShapiroWilk
from .sample import AbstractSample
from .smooth import NeymanSmooth
from .spacings import VanMontfortOtten

# The logits of the probabilities at which a member's null quantiles are tabulated.
KNOTS = np.linspace(-7, 7, 29)


_EDF: dict[str, type[Statistic]] = {
    "ad": AndersonDarling,
    "cvm": CramerVonMises,
    "watson": Watson,
    "ks": KolmogorovSmirnov,
}

#: The usual members that shrink as 1/√n, and towards what.
ROOT_N_CENTRES: dict[type[Statistic], float] = {KolmogorovSmirnov: 0.0, TikuU: 1.0}


def usual_members(form: Form) -> list[Statistic]:
    """For a sample that is read in this form."""
    members = [kind(name=name) for name, kind in (_EDF | {"correlation": Correlation}).items()]
    return [member for member in members if reader_of(member, form)]


def members_for_counts(with_dispersion: bool) -> list[Statistic]:
    kinds = _EDF | {"pearson": Pearson} | ({"dispersion": Dispersion} if with_dispersion else {})
    return [kind(name=name) for name, kind in kinds.items()]


def _suitable(design: Design) -> dict[str, type[Statistic]]:
    """Tests that between them see most departures, and that stay finite with ties."""
    null = design.null
    kinds = dict(_EDF)
    if null.free and null.is_family_of(laws.Exponential):
        return kinds | {"tiku_u": TikuU} if design.count > 2 else kinds
    if len(null.free) < 2:
        return kinds if design.censored else kinds | {"neyman_smooth": NeymanSmooth}
    if (
        not isinstance(null, LocationScale)
        or design.n > MOST_COVARIANCES
        or null.is_family_of(laws.Cauchy)
    ):
        return kinds
    if null.is_family_of(laws.Normal):
        return kinds | {"shapiro_wilk": ShapiroWilk}
    kinds["correlation"] = Correlation
    if null.is_family_of(laws.Gumbel, laws.GumbelMin) and design.count > 3:
        kinds["van_montfort_otten"] = VanMontfortOtten
    return kinds


def suitable_members(design: Design) -> list[Statistic]:
    """For order statistics."""
    return [kind(name=name) for name, kind in _suitable(design).items()]


class Battery(Statistic):
    """The smallest p-value of several tests: by default, those that suit the null."""

    members: tuple[Statistic, ...] = option(())

    rejects: ClassVar[str] = "lower"
    reads_any_sample: ClassVar[bool] = True
    limit_kind: ClassVar[LimitKind] = NOT_SMOOTH
    float32_limit: ClassVar[int] = 200

    @property
    def users_parts(self) -> Sequence[UsersPart]:
        return [part for member in self.members for part in member.users_parts]

    def parts(self) -> Sequence[Statistic]:
        return self.members

    def bind(self, design: Design) -> Self:
        members = self.members or suitable_members(design)
        return self.holding([member.bind(design) for member in members])

    def holding(self, members: Sequence[Statistic]) -> Self:
        """With members that are bound already."""
        if any(isinstance(member, Battery) for member in members):
            raise InputError("A battery cannot hold another battery.")
        return dataclasses.replace(self, tail=self.tail or self.rejects, members=tuple(members))

    def constants(self, design: Design) -> dict[str, Any]:
        return all_constants(self.members, design)

    def cautions(self, design: Design) -> list[str]:
        return [note for member in self.members for note in member.cautions(design)]

    def identity(self, design: Design) -> Any:
        return tuple((member.identity(design), member.tail, str(member)) for member in self.members)

    @property
    def quantiles_key(self) -> str:
        """The constant, supplied by a simulation, that holds each member's quantiles at KNOTS."""
        return "quantiles of " + " ".join(map(str, self.members))

    def __call__(self, sample: AbstractSample) -> Scalar:
        if self.quantiles_key not in sample.constants:
            raise NotApplicableError(
                "A battery's value needs a simulation. Use `jaxgof.battery` for a sample."
            )
        knots = sample.constants[self.quantiles_key]
        smallest = jnp.ones((), knots.dtype)
        for member, quantiles in zip(self.members, knots, strict=True):
            # Piecewise linear in the logit, and continued straight beyond the outer knots.
            shares = (member.of(sample) - quantiles[:-1]) / jnp.maximum(jnp.diff(quantiles), 1e-30)
            low, high = np.zeros(KNOTS.size - 1), np.ones(KNOTS.size - 1)
            low[0], high[-1] = -np.inf, np.inf
            steps = jnp.clip(shares, low.astype(shares.dtype), high.astype(shares.dtype)).sum()
            logit = float(KNOTS[0]) + float(KNOTS[1] - KNOTS[0]) * steps
            lower, upper = jax.nn.sigmoid(logit), jax.nn.sigmoid(-logit)
            sides = {"lower": lower, "upper": upper, "two-sided": 2 * jnp.minimum(lower, upper)}
            smallest = jnp.minimum(smallest, sides[str(member.tail)])
        return smallest

    def __str__(self) -> str:
        return f"battery({','.join(map(str, self.members))})" if self.members else "battery"


def knot_quantiles(values: np.ndarray) -> np.ndarray:
    return np.nanquantile(values.clip(-1e30, 1e30), special.expit(KNOTS), axis=1).T

"""How long units would be watched, for replicates that are censored as the data were.

The ends follow their reverse Kaplan-Meier law. A censored unit keeps its own end, and one that
failed draws an end beyond its failure: Davison and Hinkley's (1997) conditional bootstrap.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int
from scipy import special

from .._numerics.elementary import Vector, log, running_sum, stored

# No exponential draw is this large.
_SURE_HAZARD = 50.0
_LEVEL_OF_DEPENDENCE = 0.01


def reverse_kaplan_meier(lost: Vector, entered: ArrayLike, failed: Vector) -> Vector:
    """Its factors: at each sorted time, the share of the units at risk that are not censored.

    `lost` units are censored there, and so many have `entered` and `failed` up to and at it.
    """
    at_risk = entered - failed - (jnp.cumsum(lost) - lost)
    return 1 - lost / jnp.maximum(at_risk, 1)


def _entered_by(times: Vector, sorted_groups: Array, entry: Vector, groups: Array) -> Array:
    """How many units have entered by each time, counting all those of earlier groups."""
    keys = jnp.concatenate([groups, sorted_groups]), jnp.concatenate([entry, times])
    is_time = lax.sort((*keys, jnp.arange(2 * times.size) >= times.size), num_keys=3)[-1]
    steps = jnp.arange(times.size)
    return jnp.searchsorted(jnp.cumsum(is_time), steps, "right") - steps


class CensoringTimes(NamedTuple):
    """Censoring is on the right here, so non-detects are negated first."""

    values: Vector
    event: Bool[Array, " n"]
    groups: Int[Array, " n"]
    #: Each unit's place in the three arrays below, which are sorted by group and then by value.
    places: Int[Array, " n"]
    sorted_values: Vector
    sorted_groups: Int[Array, " n"]
    #: The hazard of being censored, summed through all the groups.
    hazards: Vector

    @classmethod
    def of(
        cls,
        values: Vector,
        event: Bool[Array, " n"],
        groups: Int[Array, " n"],
        entry: Vector | None = None,
    ) -> "CensoringTimes":
        """Each group has a law of its own. A unit is at risk from its `entry` on."""
        # At a tie the failure comes first.
        in_order, times, lost, order = lax.sort(
            (groups, values, ~event, jnp.arange(values.size)), num_keys=3
        )
        if entry is None:
            entered = jnp.searchsorted(in_order, in_order, "right")
        else:
            entered = _entered_by(times, in_order, entry, groups)
        factors = reverse_kaplan_meier(1.0 * lost, entered, jnp.cumsum(1.0 * ~lost))
        hazards = running_sum(jnp.minimum(-log(factors), _SURE_HAZARD))
        return cls(values, event, groups, jnp.argsort(order), times, in_order, hazards)

    def ends(self, exponentials: Vector) -> Vector:
        """Infinite for a unit that is watched until it fails."""
        hazards, last = jnp.asarray(self.hazards), exponentials.size - 1
        found = jnp.searchsorted(hazards, stored(hazards[self.places] + exponentials))
        place = jnp.minimum(found, last)
        is_lost = (found <= last) & (jnp.asarray(self.sorted_groups)[place] == self.groups)
        drawn = jnp.where(is_lost, jnp.asarray(self.sorted_values)[place], jnp.inf)
        return stored(jnp.where(self.event, drawn, self.values))


def ends_depend_on(columns: np.ndarray, values: np.ndarray, event: np.ndarray) -> bool:
    """By the score test of Cox's model for the hazard of being censored."""
    order = np.lexsort((~event, values))
    values, is_lost, columns = values[order], ~event[order], columns[order]
    ranges = np.ptp(columns, axis=0)
    x = (columns - columns.mean(axis=0))[:, ranges > 0] / ranges[ranges > 0]
    lost = np.flatnonzero(is_lost)
    # Units that are lost together share those at risk.
    firsts = lost[np.searchsorted(values[lost], values[lost])]
    at_risk = values.size - firsts
    means = np.cumsum(x[::-1], axis=0)[::-1][firsts] / at_risk[:, None]
    exposures = np.cumsum(np.bincount(firsts, 1 / at_risk, values.size))
    spreads, axes = np.linalg.eigh((x.T * exposures) @ x - means.T @ means)
    varies = spreads > 1e-9
    scores = ((x[lost] - means).sum(axis=0) @ axes)[varies]
    chi_square = np.sum(scores**2 / spreads[varies])
    return bool(varies.any() and special.chdtrc(varies.sum(), chi_square) < _LEVEL_OF_DEPENDENCE)

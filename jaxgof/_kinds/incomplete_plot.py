"""The numbers behind the plots of an incomplete sample."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from .. import laws
from .._nulls.base import Null
from .._numerics.elementary import Scalar, largest
from .._programs.program import call
from .._reports.plots import PlotPoints
from .._sampling.base import Scheme
from .._statistics.base import AbstractFittedStatistic
from .._statistics.empirical import Cells, Positions, Steps
from .._statistics.sample import Sample
from ..laws._restricted import Defective
from .bands import angle_of, bounds_around


class Spread(AbstractFittedStatistic):
    """The largest distance on a probability plot, in units that are even along it."""

    distribution_free: ClassVar[bool] = True

    def of_steps(self, steps: Steps | Cells) -> Scalar:
        _, empirical, fitted, worth = steps.positions()
        angles = (jnp.arcsin(jnp.sqrt(share.clip(0, 1))) for share in (empirical, fitted))
        return largest(jnp.abs(jnp.subtract(*angles)) * jnp.sqrt(worth))

    def of_cells(self, cells: Cells) -> Scalar:
        return self.of_steps(cells)

    def __call__(self, sample: Sample) -> Scalar:
        raise NotImplementedError


def plot_points(sample: Scheme, law: laws.Law, spreads: np.ndarray, null: Null) -> PlotPoints:
    """The band comes from `spreads`, the replicates of `Spread`."""

    def points(sample: Scheme, law: laws.Law) -> Positions:
        return sample.empirical(law, lambda x: x).positions()

    def quantiles(p: np.ndarray) -> np.ndarray:
        edge, most = 0.02 / sample.n, float(law.share) if isinstance(law, Defective) else 1.0
        p = p.clip(edge, most - edge)
        return call(
            "seen quantiles", lambda s, law, p: s.seen(law).quantile(p, 1 - p), sample, law, p
        )

    found = call("positions", points, sample, law)
    shown = np.flatnonzero(
        (found.worth > 0) & (found.empirical > 1e-12) & (found.empirical < 1 - 1e-12)
    )
    x, shares, _, worth = (column[shown[np.argsort(found.empirical[shown])]] for column in found)
    reach = np.quantile(spreads, 0.95) / np.sqrt(worth)
    low, high = bounds_around(angle_of(shares), reach)
    terms, across, censored = sample.likelihood(), quantiles(shares), []
    for term in (terms.below, terms.above):
        # A censored unit stands beside the nearest failures, at the value where it was lost.
        lost = np.empty(0) if term is None or terms.exact is None else term.values[term.counts > 0]
        lost = lost[:: 1 + lost.size // 2000]
        censored.append((np.interp(lost, x, across), lost))
    return PlotPoints(
        (across, x), (across, quantiles(low), quantiles(high)), censored, null.logarithmic
    )

"""Two samples and symmetry, as problems of one sample from a known law.

An arrangement keeps the pooled sample, or the distances from the centre. So only those changes of
the law count that are undone in a mirror image: in the other sample, or across the centre.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from ..._errors import InputError, NotApplicableError
from ..._nulls.registry import as_null
from ..._numerics.elementary import Scalar, Vector
from ..._programs.program import call
from ..._statistics.base import Statistic
from ..._statistics.in_pairs import like_one_sample
from ..._statistics.limit_kinds import EdfDistance, ProcessNorm
from ..._statistics.registry import as_statistic
from ..._weighing.axes import TwoSamples, UnweighableError
from ..._weighing.derivatives import Function, Mirror, Nodes
from ..._weighing.plan import CHECKED_SIZE
from ...laws._host import host_quantiles
from .. import logit_grid
from ..analysis import Analysis, Local
from ..edf_distances import analyse_distance
from ..families import Direction, FamilyLike, direction_of, require_departure
from ..kernels import EdfProcess
from ..model import ContinuousModel, as_model
from ..on_nodes.code import analyse_by_weights
from ..on_nodes.held import Held
from ..on_nodes.process import process_by_weights
from ..on_nodes.quadrature import Quadrature, Reach
from ..on_nodes.weighed import Weighed, nudged
from ..process_grid import PILOT, Grids
from .model import ResampledModel, depends_on_what_is_kept

# As a share of the nodes' spacing: too small to matter, but too large to pass for a tie.
_GAP = 1e-7
_NODES_TO_CHECK = 128


class _NodesOfTwoSamples(Quadrature):
    def _nodes(self, s: np.ndarray, x: np.ndarray, length: int) -> Nodes:
        nodes = super()._nodes(s, x, length)
        gaps = np.pad(_GAP * np.gradient(x), (0, length - s.size))
        return dataclasses.replace(nodes, mirror=Mirror(nodes.chances, np.arange(length), gaps))


class _SymmetricNodes(Quadrature):
    """About 0."""

    _lopsided = 1.0, 1.0

    def levels(self, length: int, reach: Reach) -> list[Nodes]:
        return super().levels(length, (max(reach), max(reach)))

    def within(self, length: int, reach: Reach) -> Nodes:
        return super().within(length, (max(reach) + 1e-9, max(reach) + 1e-9))

    def _nodes(self, s: np.ndarray, x: np.ndarray, length: int) -> Nodes:
        x = (x - x[::-1]) / 2
        nodes = super()._nodes(s, x + _GAP * np.gradient(x), length)
        images = np.r_[np.arange(s.size)[::-1], s.size : length]
        return dataclasses.replace(nodes, mirror=Mirror(nodes.chances, images, np.zeros(0)))


class _HeldSamples(Held):
    """The nodes' own chances are those of the last sample, which a family moves."""

    def __init__(
        self, statistic: Statistic, model: "MirroredModel", two_samples: TwoSamples | None
    ) -> None:
        super().__init__(statistic, model.one_sample, {})
        self._definition, self.two_samples = model.definition(statistic), two_samples

    def value(self, n: int) -> Function:
        def value(x: Vector, theta: Vector, t: Scalar, *_: object) -> Scalar:
            found, weight = self._definition(tuple(jax.tree.leaves(x))[::-1], t)
            return found * weight**0.5

        return value

    def equations(self) -> tuple[None, np.ndarray]:
        return None, np.zeros((0, 0))

    def weights(self, t: np.ndarray) -> np.ndarray:
        samples = (jnp.ones(CHECKED_SIZE),) * (2 if self.two_samples else 1)
        return call(object(), jax.vmap(lambda t: self._definition(samples, t)[1]), t)


class MirroredModel(ResampledModel):
    @functools.cached_property
    def one_sample(self) -> ContinuousModel:
        return as_model(as_null(self.laws[0]), self.window)

    def _analysed(self, weighed: Weighed) -> Analysis:
        statistic, held = weighed.statistic, weighed.held
        kind = statistic.limit(self.design(CHECKED_SIZE))
        if isinstance(kind, ProcessNorm) and isinstance(held, _HeldSamples):
            analysis: Analysis = process_by_weights(weighed, held, kind)
            t, _, density = Grids(held, kind).points(PILOT)
            at = t[density > 1e-6 * density.max()]
            _require_no_drift(weighed, lambda nodes: weighed.values(nodes, t=at), False)
            return analysis
        analysis = analyse_by_weights(weighed)

        def influence(nodes: Nodes) -> np.ndarray:
            return weighed.at(nodes).influences[0] * np.sqrt(nodes.mass)

        _require_no_drift(weighed, influence, analysis.law.kind == "normal")
        return analysis


def _require_no_drift(
    weighed: Weighed, read: Callable[[Nodes], np.ndarray], is_linear: bool
) -> None:
    """What the arrangements keep is random too. It must not move the statistic's leading term."""
    nodes = weighed.law.levels(_NODES_TO_CHECK, (0.8, 0.8))[-1]
    moved, mirror = nudged(nodes), cast(Mirror, nodes.mirror)
    chances = (moved.chances + moved.chances[mirror.images]) / 2
    drifted = dataclasses.replace(nodes, chances=chances, mirror=mirror._replace(chances=chances))
    here, by_drift, by_arrangement = map(read, (nodes, drifted, moved))
    allowed = here if is_linear else (by_arrangement - here) / 10
    if not np.linalg.norm(by_drift - here) <= np.linalg.norm(allowed):
        raise depends_on_what_is_kept(weighed.statistic)


class SymmetryModel(MirroredModel):
    def _require_a_symmetric_law(self) -> None:
        u = np.array([0.001, 0.01, 0.1, 0.25, 0.4])
        low, high = host_quantiles(self.laws[0], np.array([u, 1 - u]))
        if np.ptp(low + high) > 1e-6 * (high - low)[2]:
            raise NotApplicableError(
                f"The law {self.laws[0]} is not symmetric, so it is outside the symmetry null."
            )

    def direction(self, family: FamilyLike, theta0: float | None) -> Direction:
        """Only the odd part of the score makes the law lopsided."""
        self._require_a_symmetric_law()
        whole = direction_of(self.one_sample, family, theta0)
        score, move = whole.scores.of_log_density[0], whole.residual_cdf
        odd = (score - np.flip(score)) / 2
        information = float(np.sum(odd**2 * logit_grid.WEIGHTS))
        require_departure(family, self.null.name, information, whole.information)
        # What lies beyond the grid was not divided into its two parts.
        beyond = abs(whole.information - np.sum(score**2 * logit_grid.WEIGHTS))
        return whole._replace(
            information=information,
            residual_cdf=(move + np.flip(move)) / 2,
            error=(whole.error * whole.information + beyond) / information,
        )

    def on_nodes(self, statistic: Statistic) -> Analysis:
        held = _HeldSamples(statistic, self, None)
        return self._analysed(Weighed(held, _SymmetricNodes(self.laws[0])))


class SameLawModel(MirroredModel):
    def direction(self, family: FamilyLike, theta0: float | None) -> Direction:
        whole = direction_of(self.one_sample, family, theta0)
        return whole._replace(information=whole.information / 2)

    def on_nodes(self, statistic: Statistic) -> Analysis:
        if (alike := like_one_sample(statistic)) is None:
            return _OfTwoSamples(self._analysed(self._in_the_right_order(statistic)), 1.0)
        (name, scale), design = alike, self.one_sample.design(CHECKED_SIZE)
        kind = as_statistic(name).bind(design).limit(design)
        assert isinstance(kind, EdfDistance)
        return _OfTwoSamples(
            analyse_distance(kind.norm, EdfProcess.of(self.one_sample), self.window), scale
        )

    def _in_the_right_order(self, statistic: Statistic) -> Weighed:
        """A pool, or a list of pairs, may start with either sample. The real code decides."""
        for swapped in ((1, 2), (1,), (2,), ()):
            held = _HeldSamples(statistic, self, TwoSamples(swapped))
            try:
                weighed = Weighed(held, _NodesOfTwoSamples(self.laws[0]))
            except (TypeError, InputError):
                raise UnweighableError("a step that needs samples of one size") from None
            try:
                weighed.check(_NODES_TO_CHECK, float(host_quantiles(self.laws[0], 0.4)))
            except UnweighableError as error:
                failure = error
            else:
                return weighed
        raise failure


class _OfTwoSamples(Analysis):
    """Each cdf is half their gap from the pooled one: it has half the drift and the variance."""

    def __init__(self, of_one: Analysis, scale: float) -> None:
        self._of_one, self._scale, self.law = of_one, scale, of_one.law

    def local(self, direction: Direction) -> Local:
        one = self._of_one.local(direction._replace(information=2 * direction.information))
        return one._replace(
            slope=one.slope * self._scale / 2,
            variance=one.variance * self._scale**2 / 2,
            law_at=lambda tau: one.law_at(tau / 2**0.5),
        )

    def influence(self, u: np.ndarray) -> np.ndarray:
        return self._of_one.influence(u) / 2**0.5

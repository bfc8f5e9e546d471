"""A statistic of independent pairs, on the product of two laws' nodes.

The nodes are atoms, so values tie; the bias is a series in their spacing, which is taken out.
"""

import functools
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._errors import NotApplicableError
from ..._numerics.elementary import Scalar
from ..._statistics.base import IsNorm, Statistic
from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Differentiated, Nodes
from ..analysis import Analysis, Local, no_limit, power_of_n, unresolved
from ..families import Direction, FamilyLike
from ..limit_laws import NormalLimit, QuadraticLimit, shifted
from ..on_nodes.checks import CornerError
from ..on_nodes.quadrature import Quadrature
from .dependence import Dependence, Margins, OnGrid, dependence_of, doubly_centred, margins_of
from .model import ResampledModel, depends_on_what_is_kept

_NO_FIT, _NO_INDEX = np.zeros(0), np.zeros(1)
# Nodes for each margin, and the elements that a gradient, or a block of a kernel, may make.
_LENGTHS, _WORK = (96, 48, 40, 32, 24), 6e7
# The share of a sum that the outermost nodes may hold.
_REACHES, _NEGLIGIBLE_TAIL, _LARGEST_TAIL = (0.8, 0.95, 1.2), 1e-4, 0.1
# A kernel is applied so often to products of so many waves in x and in y.
_POWERS, _WAVES = 3, 4
_STEP, _DRIFT, _MOST_MISFIT, _WORST_ERROR = 0.4, 0.01, 0.01, 0.04


class IndependenceModel(ResampledModel):
    def direction(self, family: FamilyLike, theta0: float | None) -> Direction:
        return cast(Direction, dependence_of(self.laws, family, theta0))

    def on_nodes(self, statistic: Statistic) -> Analysis:
        if isinstance(statistic, IsNorm):
            raise NotApplicableError(
                "No efficiency is derived for a process of pairs. Use `power`."
            )
        for reach in _REACHES:
            code = _OnPairs(self, statistic, reach)
            if code.outermost > _LARGEST_TAIL:
                continue
            analysis = _LineOfPairs(code) if code.is_linear() else _FormOfPairs(code)
            if analysis.outermost < _NEGLIGIBLE_TAIL:
                return analysis
        raise unresolved(statistic, "it did not settle as far into the tails as it was followed")


class _Product:
    def __init__(self, margins: Margins, length: int) -> None:
        self.margins, self.mass = margins, np.outer(margins[0].mass, margins[1].mass)
        values = np.meshgrid(*(each.x[: each.count] for each in margins), indexing="ij")
        rows, padding = np.stack(values, axis=-1).reshape(-1, 2), (0, length**2 - self.mass.size)
        chances = np.pad(self.mass.ravel(), padding)
        self.nodes = Nodes(np.pad(rows, (padding, (0, 0)), "edge"), chances, self.mass.size)

    def waves(self) -> np.ndarray:
        """Relative changes of the chances that keep the margins."""
        u = [np.cumsum(each.mass) - each.mass / 2 for each in self.margins]
        across, down = (np.cos(np.pi * np.outer(np.arange(1, _WAVES + 1), each)) for each in u)
        products = np.einsum("ix,jy->ijxy", across, down).reshape(-1, *self.mass.shape)
        return doubly_centred(products, self.margins)

    def new_margins(self, step: float) -> OnGrid:
        """A relative change of the chances that keeps x and y independent."""
        waves = (np.cos(4 * np.cumsum(each.mass) + 0.3) for each in self.margins)
        x, y = (1 + step * (v - v @ each.mass) for v, each in zip(waves, self.margins, strict=True))
        return np.outer(x, y) - 1

    def outermost(self, values: OnGrid) -> float:
        """The share of their variance that lies at the edges."""
        terms = self.mass * values**2
        return float(1 - terms[1:-1, 1:-1].sum() / terms.sum())


class _OnPairs:
    """The statistic over the power of n as which it grows away from the null."""

    def __init__(self, model: ResampledModel, statistic: Statistic, reach: float) -> None:
        definition, self.statistic = model.definition(statistic), statistic

        def value(rows: Array, *_: object) -> Scalar:
            return definition((rows[:, 0], rows[:, 1]), jnp.zeros(()))[0]

        for length in _LENGTHS:
            self.grids = [_Product(each, length) for each in margins_of(model.laws, length, reach)]
            self._code = Differentiated(lambda n: value, 0, self.grids[-1].nodes, row=(2,))
            if self._code.plan.elements(length**2) < _WORK:
                break
        else:
            raise UnweighableError("too many operations")
        self._code.check(self.grids[-1].nodes, _NO_FIT, 0.0)
        self._quadrature, sizes = Quadrature(model.laws[0]), self._code.plan.sizes[-2:]
        coarsest, self._n, self._scale = self.grids[0], int(sizes[-1]), 1.0
        moved = [self.at(coarsest, _STEP * self._wave(coarsest), int(n))[1] for n in sizes]
        spreads = [np.sum(coarsest.mass * each**2) ** 0.5 for each in moved]
        if not np.isfinite(spreads).all():
            raise UnweighableError("a value or derivative that is not finite")
        if not spreads[-1] > 1e-9 * abs(self.at(coarsest)[0]):
            raise unresolved(statistic, "it does not vary smoothly with the arrangement")
        self._scale = float(self._n) ** -power_of_n(statistic, sizes, spreads)
        self.outermost = coarsest.outermost(moved[-1])
        self.influences = [self.at(grid)[1] for grid in self.grids]

    @staticmethod
    def _wave(grid: _Product) -> OnGrid:
        return np.tensordot(0.6 ** np.arange(_WAVES**2), grid.waves(), 1) / 3

    def at(self, grid: _Product, change: OnGrid | float = 0.0, n: int = 0) -> tuple[float, OnGrid]:
        """The value and the influence function, after a relative change of the chances."""
        nodes = grid.nodes.moved((grid.mass * change).ravel())
        found = self._code.gradient(nodes, _NO_FIT, n or self._n, _NO_INDEX)
        influence = doubly_centred(found.by_chance.reshape(grid.mass.shape), grid.margins)
        return self._scale * found.values.item(), self._scale * influence

    def kernel_times(self, grid: _Product, scores: np.ndarray) -> np.ndarray:
        """Half the change of the influence function, along each of these relative changes."""
        changes = (scores * grid.mass).reshape(len(scores), -1)
        found = self._code.curvature(grid.nodes, _NO_FIT, self._n, 0.0, changes)
        return doubly_centred(found.reshape(scores.shape), grid.margins) * self._scale / 2

    def limit(self, values: list[float]) -> tuple[float, float]:
        levels = [grid.margins[0] for grid in self.grids]
        limit, error = self._quadrature.limit(levels, np.array(values))
        # Terms of order 1/n are left in.
        return float(limit), float(error + 4 * abs(limit) / self._n)

    def variances(self, functions: list[OnGrid]) -> list[float]:
        return [np.sum(grid.mass * v**2) for grid, v in zip(self.grids, functions, strict=True)]

    def is_linear(self) -> bool:
        """Raises unless its changes are the integrals of its influence, and one term leads."""
        grid, wave = self.grids[-1], self._wave(self.grids[-1])
        values, influences = zip(
            *(self.at(grid, k * _STEP * wave) for k in np.linspace(-1, 1, 5)), strict=True
        )
        slopes = np.sum(np.array(influences) * wave * grid.mass, axis=(1, 2))
        simpson = _STEP / 6 * (slopes[:-2:2] + 4 * slopes[1::2] + slopes[2::2])
        size = max(np.sum(grid.mass * each**2) for each in influences) ** 0.5
        size *= _STEP * np.sum(grid.mass * wave**2) ** 0.5
        if not np.abs(np.diff(values[::2]) - simpson).max() < _MOST_MISFIT * size:
            raise CornerError("a corner at the null, or a quantile that moves with the pairs")
        bend = np.sum(grid.mass * (influences[-1] - influences[0]) ** 2) ** 0.5 / (2 * _STEP)
        deviation, error = self.limit(list(np.sqrt(self.variances(self.influences))))
        is_linear = deviation > max(0.02 * bend, 5 * error)
        if not (
            is_linear or (abs(deviation) < max(3e-3 * bend, 3 * error) and error < 0.05 * bend)
        ):
            raise unresolved(self.statistic, "neither its first nor its second order clearly leads")
        drift = self.at(grid, grid.new_margins(_DRIFT))[1] - self.influences[-1]
        if not np.sum(grid.mass * drift**2) ** 0.5 <= (deviation if is_linear else _DRIFT * bend):
            raise depends_on_what_is_kept(self.statistic)
        return is_linear


def _efficiency(
    code: _OnPairs, drifts: list[float], variances: list[float], direction: Dependence
) -> tuple[float, float]:
    """From the squared slope and the variance on each grid; and its error."""
    ratio, error = code.limit(list(np.divide(drifts, variances) / direction.information))
    if not error < _WORST_ERROR:
        raise unresolved(code.statistic, "its efficiency did not settle as the nodes grew dense")
    return max(ratio, 0.0), error + _NEGLIGIBLE_TAIL


class _LineOfPairs(Analysis):
    def __init__(self, code: _OnPairs) -> None:
        self._code, self._variances = code, code.variances(code.influences)
        variance, error = code.limit(self._variances)
        self.law = NormalLimit(variance**0.5, error=error)
        self.outermost = code.grids[-1].outermost(code.influences[-1])

    def local(self, direction: Direction) -> Local:
        code, dependence = self._code, cast(Dependence, direction)
        slopes = [
            np.sum(grid.mass * influence * dependence.score(grid.margins))
            for grid, influence in zip(code.grids, code.influences, strict=True)
        ]
        efficiency, error = _efficiency(code, list(np.square(slopes)), self._variances, dependence)
        variance = self.law.variance
        slope = np.sign(slopes[-1]) * (efficiency * variance * direction.information) ** 0.5
        return Local(
            efficiency, error, slope, variance, lambda tau: NormalLimit(variance**0.5, tau * slope)
        )

    def influence(self, u: np.ndarray) -> np.ndarray:
        raise NotApplicableError(
            "Under independence the influence is that of a pair, not of one u."
        )


class _FormOfPairs(Analysis):
    """The kernel's leading eigenvalues, from the span of its powers applied to some waves."""

    def __init__(self, code: _OnPairs) -> None:
        self._code, spectra = code, [self._spectrum(code, grid) for grid in code.grids]
        values, self._functions = spectra[-1]
        self._sign, self._tops = np.sign(values[0]), [abs(each[0][0]) for each in spectra]
        if (values / values[0]).min() < -0.01:
            raise no_limit(code.statistic, "its kernel has eigenvalues of both signs")
        top, error = code.limit(self._tops)
        weights = top * values / values[0]
        # The rest of the mean moves the test's critical point too, so no power depends on it.
        self.law = QuadraticLimit(weights[weights > 1e-6 * top], 0.0, sign=self._sign, error=error)
        self.outermost = code.grids[-1].outermost(self._functions[0])

    @staticmethod
    def _spectrum(code: _OnPairs, grid: _Product) -> tuple[np.ndarray, np.ndarray]:
        """By falling size, with the eigenfunctions."""
        root, block = np.sqrt(grid.mass).ravel(), grid.waves()
        basis, images = np.zeros((0, root.size)), np.zeros((0, root.size))
        for _ in range(_POWERS):
            vectors = block.reshape(len(block), -1) * root
            _, sizes, new = np.linalg.svd(vectors - vectors @ basis.T @ basis, full_matrices=False)
            if not len(new := new[sizes > 1e-6 * np.linalg.norm(vectors)]):
                break
            block = code.kernel_times(grid, (new / root).reshape(-1, *grid.mass.shape))
            basis, images = np.r_[basis, new], np.r_[images, block.reshape(len(new), -1) * root]
        values, vectors = np.linalg.eigh((basis @ images.T + images @ basis.T) / 2)
        order = np.argsort(-np.abs(values))
        return values[order], (vectors.T[order] @ basis / root).reshape(-1, *grid.mass.shape)

    def local(self, direction: Direction) -> Local:
        code, dependence, law = (
            self._code,
            cast(Dependence, direction),
            cast(QuadraticLimit, self.law),
        )
        scores = [dependence.score(grid.margins) for grid in code.grids]
        forms = [
            self._sign * np.sum(grid.mass * score * code.kernel_times(grid, score[None]))
            for grid, score in zip(code.grids, scores, strict=True)
        ]
        efficiency, error = _efficiency(code, forms, self._tops, dependence)
        curvature = efficiency * law.weights[0] * direction.information
        along = np.tensordot(self._functions[: law.weights.size], code.grids[-1].mass * scores[-1])
        parts = law.weights * along**2
        parts *= curvature / max(parts.sum(), forms[-1] * law.weights[0] / self._tops[-1], 1e-300)
        law_at = functools.partial(shifted, law, parts, curvature)
        return Local(efficiency, error, curvature**0.5, law.weights[0], law_at)

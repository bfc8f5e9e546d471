"""A statistic as a function of a law on nodes, with its fit: its value and two derivatives."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Differentiated, Gradient, Nodes
from ..._weighing.rules import Dials
from .held import Held
from .quadrature import Discretised, Reach, Refinements

NO_INDEX = np.zeros(1)
#: The elements that one gradient may make, and one kernel.
WORK, KERNEL_WORK = 4e6, 1.3e8
_LENGTHS, _LONGEST_KERNEL = (8192, 2048, 1024, 512, 384, 256, 192, 128), 512
# How many times that work the fewest nodes may take.
_MOST_EXCESS = 12
_NEWTON_STEPS, _HALVINGS, _PARAMETER_STEP, _SHIFT = 40, 12, 2e-6, 1e-4
# Smooth changes of the law, as waves in its cdf, and how far the checks go along them.
_FREQUENCIES, _PHASES, STEP = np.array([1.3, 4.7, 9.7]), np.array([0.3, 2.0, 0.9]), 0.03


class Point(NamedTuple):
    """`values`, `influences` and `by_parameter` have a row for each t of a process."""

    nodes: Nodes
    n: int
    theta: np.ndarray
    values: np.ndarray
    influences: np.ndarray
    #: The derivative in θ alone, and the influence function of the fit along each direction.
    by_parameter: np.ndarray
    fit_influences: np.ndarray
    #: The derivative of the equations along each direction.
    jacobian: np.ndarray

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.influences).all())

    @property
    def variances(self) -> np.ndarray:
        return np.sum((self.influences * np.sqrt(self.nodes.mass)) ** 2, axis=1)


class Weighed:
    """Raises `UnweighableError` for code that has no meaning on nodes. Failure is NaN."""

    def __init__(self, held: Held, law: Discretised) -> None:
        self.held, self.law, self.statistic = held, law, held.statistic
        self.code = Differentiated(
            held.value, held.start.size, law.atoms, held.sizes, (), held.two_samples
        )
        equations, self.directions = held.equations()
        self.sizes = self.code.plan.sizes
        self._equations = None
        if equations:
            self._equations = Differentiated(
                equations, held.start.size, law.atoms, tuple(self.sizes)
            )
            if self._equations.plan.sizes[-1] != self.sizes[-1]:
                self.sizes = self._equations.plan.sizes
                self.code = Differentiated(
                    held.value, held.start.size, law.atoms, tuple(self.sizes)
                )
        self.n, self._theta, self.has_jumps = int(self.sizes[-1]), held.start, False

    @property
    def parts(self) -> list[Differentiated]:
        return [self.code, *filter(None, [self._equations])]

    def elements(self, length: int, lanes: int = 1) -> float:
        return sum(part.plan.elements(length, lanes) for part in self.parts)

    def is_slow(self, work: float) -> bool:
        """Whether even the fewest nodes take over twice that."""
        return self.elements(_LENGTHS[-1]) > 2 * work

    def start_from(self, theta: np.ndarray) -> None:
        self._theta = theta

    def length(self, work: float, *, for_a_kernel: bool = False) -> int:
        """The most nodes for which a gradient, or else a kernel, makes that many elements."""
        if self.law.atoms:
            return self.law.atoms.x.size
        longest = _LONGEST_KERNEL if for_a_kernel else _LENGTHS[0 if work > 2 * WORK else 1]
        lengths = [k for k in _LENGTHS if k <= longest]
        costs = [self.elements(k, k if for_a_kernel else 1) for k in lengths]
        if costs[-1] > _MOST_EXCESS * work:
            raise UnweighableError("too many operations")
        return next(
            (k for k, cost in zip(lengths, costs, strict=True) if cost <= work), lengths[-1]
        )

    def ladder(self, length: int, reach: Reach) -> Refinements:
        return Refinements(self.law, self.law.levels(length, reach), self.sizes)

    def on_rungs(self, ladder: Refinements, t: np.ndarray = NO_INDEX) -> list[Point]:
        points = [self.at(*rung, t) for rung in ladder.rungs]
        if not all(point.is_finite for point in points):
            raise UnweighableError("a value or derivative that is not finite")
        return points

    def by_size(self, nodes: Nodes) -> dict[int, float]:
        """The value at each size, with every term of order 1/n."""
        return {
            int(n): self.values(nodes.turned(negligible=0.0), int(n)).item() for n in self.sizes
        }

    def check(self, length: int, t: float = 0.0) -> None:
        nodes = self.law.levels(length, (self.law.bulk, self.law.bulk))[-1]
        self.code.check(nodes, self.held.start, t)
        for index in range(len(self.directions) if self._equations else 0):
            self.parts[1].check(nodes, self.held.start, index)

    def _fit(self, nodes: Nodes, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """θ, by Newton's method from the last fit; its influence functions; and the Jacobian."""
        count = len(self.directions)
        if self.held.by_table:
            table = self.held.model.efficient_influences(nodes.places)
            theta = self.held.start + table @ nodes.mass @ self.directions
            return theta, _centred(table, nodes), np.eye(count)
        if self._equations is None:
            return self._theta, np.zeros((0, nodes.count)), np.zeros((0, 0))

        def at(theta: np.ndarray) -> Gradient:
            return self.parts[1].gradient(nodes, theta, n, np.arange(float(count)))

        theta, found = self._theta, at(self._theta)
        for _ in range(_NEWTON_STEPS):
            jacobian = found.by_parameter @ self.directions.T
            if not (np.isfinite(jacobian).all() and np.linalg.cond(jacobian) < 1e300):
                break
            inverse = np.linalg.inv(jacobian)
            step = -inverse @ found.values
            influences = _centred(-inverse @ found.by_chance, nodes)
            # Against the fit's own spread, so that units do not matter.
            unit = np.abs(influences) @ nodes.mass + 1e-4 * np.abs(self.directions @ theta)
            if (np.abs(step) <= 1e-9 * unit).all():
                self._theta = theta + step @ self.directions
                return self._theta, influences, jacobian
            for share in 0.5 ** np.arange(_HALVINGS):
                found = at(moved := theta + share * step @ self.directions)
                if np.linalg.norm(inverse @ found.values / unit) < np.linalg.norm(step / unit):
                    break
            theta = moved
        return theta * np.nan, np.full((count, nodes.count), np.nan), np.eye(count)

    def at(self, nodes: Nodes, n: int | None = None, t: np.ndarray = NO_INDEX) -> Point:
        n = n or self.n
        theta, fit_influences, jacobian = self._fit(nodes, n)
        found = self.code.gradient(nodes, theta, n, t)
        through_the_fit = found.by_parameter @ self.directions.T @ fit_influences
        influences = _centred(found.by_chance, nodes) + through_the_fit
        return Point(
            nodes, n, theta, found.values, influences, found.by_parameter, fit_influences, jacobian
        )

    def values(self, nodes: Nodes, n: int | None = None, t: np.ndarray = NO_INDEX) -> np.ndarray:
        n = n or self.n
        return self.code.values(nodes, self._fit(nodes, n)[0], n, t)

    def kernel(self, point: Point, curved_fit: bool) -> np.ndarray:
        """√mass h √mass, for h half the second derivative along changes of total 0.

        The fit's own second derivative counts only with `curved_fit`.
        """
        nodes, root = point.nodes, np.sqrt(point.nodes.mass)
        changes = np.diag(root) - np.outer(root, nodes.mass)
        fits = point.fit_influences * root
        steps = _PARAMETER_STEP * (np.abs(point.fit_influences) @ nodes.mass)

        def form(code: Differentiated, t: float) -> np.ndarray:
            matrix = _centred(code.curvature(nodes, point.theta, point.n, t, changes), nodes) * root
            # By differences in θ, so that the many lanes above need not follow it.
            for direction, step, fit in zip(self.directions, steps, fits, strict=True):
                up, down = (
                    code.gradient(nodes, point.theta + k * step * direction, point.n, np.array([t]))
                    for k in (1, -1)
                )
                by_chance = _centred(up.by_chance[0] - down.by_chance[0], nodes) * root
                by_fit = (up.by_parameter[0] - down.by_parameter[0]) @ self.directions.T @ fits
                matrix += np.outer(fit, 2 * by_chance + by_fit) / (2 * step)
            return matrix

        matrix = form(self.code, 0.0)
        if curved_fit and self._equations:
            multipliers = np.linalg.solve(point.jacobian.T, self.directions @ point.by_parameter[0])
            matrix -= sum(value * form(self._equations, k) for k, value in enumerate(multipliers))
        return (matrix + matrix.T) / 4

    def choose_dials(self, length: int, t: np.ndarray = NO_INDEX, reach: float = 0.85) -> None:
        """For all later nodes. It sets `has_jumps`."""
        start, levels = self._theta, self.law.levels(length, (reach, reach))
        self.has_jumps = not self.law.atoms and self._jumps(list(map(nudged, levels)), t)
        without_diagonals = self.code.plan.has_patterns and self._diagonal_fades(levels[0], t)
        self.law.dials = Dials(
            float(self.has_jumps), negligible=np.inf if without_diagonals else 0.0
        )
        self._theta = start

    def _jumps(self, levels: list[Nodes], t: np.ndarray) -> bool:
        """A comparison that only chooses between two formulas for a function is left sharp."""

        def values(soft: float, chosen: list[Nodes]) -> np.ndarray:
            found = [self.values(nodes.turned(soft_steps=soft), t=t) for nodes in chosen]
            return np.nan_to_num(found, posinf=0, neginf=0)

        if np.allclose(values(1, levels[:1]), values(0, levels[:1]), 1e-9, 0):
            return False
        soft, sharp = (self.law.limit(levels, values(k, levels))[1].sum() for k in (1, 0))
        return not sharp < soft / 30

    def _diagonal_fades(self, nodes: Nodes, t: np.ndarray) -> bool:
        """Whether leaving the diagonal in changes only a term of order 1/n, as in a U-statistic.

        That term needs only a mean, so it is best kept out of the derivatives.
        """
        shares = []
        for n in map(int, self.sizes[-2:]):
            here, kept = (self.values(nodes.turned(negligible=k), n, t) for k in (0.0, np.inf))
            moved = self.values(nudged(nodes).turned(negligible=np.inf), n, t)
            shares.append(np.abs(here - kept).sum() / max(np.abs(moved - kept).sum(), 1e-300))
        return bool(0.4 * shares[0] < shares[1] < 0.6 * shares[0])

    def sensitivity(self, nodes: Nodes, dial: str, t: np.ndarray = NO_INDEX) -> np.ndarray:
        """The size of the derivative in one of the shifts of `Dials`."""
        up, down = (self.values(nodes.turned(**{dial: k * _SHIFT}), t=t) for k in (1, -1))
        return np.abs(up - down) / (2 * _SHIFT)

    def along_waves(self, nodes: Nodes, t: np.ndarray = NO_INDEX) -> tuple[np.ndarray, np.ndarray]:
        """By wave and t: the slope and the curvature, of the values themselves; and any corner."""
        start = self.values(nodes, t=t)
        found = np.array(
            [
                [self.values(nodes.moved(k * STEP * wave), t=t) - start for k in (1, 2, -1, -2)]
                for wave in waves(nodes)
            ]
        ).swapaxes(0, 1)
        odd, even = (found[:2] - found[2:]) / 2, (found[:2] + found[2:]) / 2
        slope, curvature = (8 * odd[0] - odd[1]) / (6 * STEP), (16 * even[0] - even[1]) / 12
        return np.array([slope, curvature / STEP**2]), (4 * even[0] - even[1]) / (2 * STEP)


def _centred(rows: np.ndarray, nodes: Nodes) -> np.ndarray:
    return rows - (rows @ nodes.mass)[..., None]


def nudged(nodes: Nodes) -> Nodes:
    """Moved by `STEP` along a sum of the waves."""
    return nodes.moved(STEP * waves(nodes).sum(axis=0) / 2)


def waves(nodes: Nodes) -> np.ndarray:
    """Changes of the chances that sum to 0, and have about unit information."""
    u = special.expit(np.r_[-np.inf, nodes.logits, np.inf])
    rows = _centred(np.cos(np.outer(_FREQUENCIES, u[1:] + u[:-1]) / 2 + _PHASES[:, None]), nodes)
    return rows * nodes.mass / np.sqrt(rows**2 @ nodes.mass).clip(np.abs(rows).max(1) / 4)[:, None]

"""Means and covariances of order statistics by quadrature.

All ranks share one grid of panels in t = logit(u), where every order statistic's density is
smooth and log-concave. Covariances use that the order statistics are a Markov chain: with H the
cumulative hazard, H(i+1) - H(i) is exponential with rate n - i. So c = E[X(j) | H(i)] follows
from the same function for i + 1 by one linear ODE, solved on the panels by Radau collocation.
That costs n² operations per node, where the double integrals would cost n² per pair of nodes.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial import legendre
from scipy import special

from .._errors import NotApplicableError
from .._numerics.host import on_host
from .._programs.program import call, call_compiled, traced
from .._progress import announced
from ..laws import Law
from ..laws._host import host_quantiles

_ORDER, _RANK_BATCH, _MOST_PANELS, _FARTHEST = 14, 64, 4096, 690
_MOST_INTERPRETED_TILES = 3


def _radau() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes on (0, 1], the matrix that integrates up to each, and values to Legendre terms."""
    top = legendre.Legendre([0] * (_ORDER - 1) + [-1, 1])
    x = np.sort(top.roots().real)
    x = x - top(x) / top.deriv()(x)
    to_terms = np.linalg.inv(legendre.legvander(x, _ORDER - 1))
    integrals = legendre.legval(x, legendre.legint(np.eye(_ORDER), lbnd=-1)).T / 2
    return (x + 1) / 2, integrals @ to_terms, to_terms


_NODES, _INTEGRATE, _TO_TERMS = _radau()


class PanelNodes(NamedTuple):
    """Panels from right to left, and nodes likewise. `x` is the quantile less the median."""

    log_p: Float[np.ndarray, "panels order"]
    log_q: Float[np.ndarray, "panels order"]
    width: Float[np.ndarray, " panels"]
    x: Float[np.ndarray, "panels order"]
    median: np.ndarray


def _quantiles(law: Law, t: np.ndarray) -> np.ndarray:
    return host_quantiles(law, special.expit(t), special.expit(-t))


def _log_density(t: np.ndarray, n: int, rank: int) -> np.ndarray:
    other = n + 1 - rank
    return rank * special.log_expit(t) + other * special.log_expit(-t) - special.betaln(rank, other)


def make_grid(law: Law, n: int, first: int, last: int, power: int) -> PanelNodes:
    """A grid for moments up to `power` of ranks first..last. Raises if they do not exist."""
    low, median, high = _quantiles(law, np.array([-1.0, 0.0, 1.0]))
    unit = high - low
    halves = []
    for sign, rank in ((-1, first), (1, last)):
        probes = sign * np.arange(np.log(n) + 4, _FARTHEST, 2)
        with np.errstate(all="ignore"):
            distance = np.abs(_quantiles(law, probes) - median) / unit
            share = power * np.log1p(distance) + _log_density(probes, n, rank)
        share = share[np.isfinite(share).cumprod() > 0]
        if not share.size or share[-1] > np.log(1e-10):
            raise NotApplicableError(
                f"The {('mean', 'variance')[power - 1]} of order statistic {rank} of {n} does not "
                f"exist for {law}: its tail is too heavy. The EDF statistics and those ending in "
                "_h need no moments."
            )
        reach = abs(probes[min(np.flatnonzero(share > -35).max(initial=0) + 1, share.size - 1)])
        edges = [0.0]
        while edges[-1] < reach:
            expected = n * special.expit(edges[-1]) * special.expit(-edges[-1])
            step = 4.0 if expected < 0.01 else 2 / np.sqrt(max(expected, 1))
            edges.append(min(edges[-1] + step, reach))
        halves.append(sign * np.array(edges))
    ends = np.unique(np.concatenate(halves))[::-1]
    while True:
        width = -np.diff(ends)
        t = ends[:-1, None] - width[:, None] * _NODES
        values = _quantiles(law, t)
        roughness = np.abs(values @ _TO_TERMS[-2:].T).max(axis=1) - 1e-13 * np.abs(values).max(1)
        # The most probability that any wanted rank puts on the panel.
        tail = special.expit(-np.abs(t).min(axis=1))
        depth = np.where(t[:, 0] > 0, n + 1 - last, first)
        mass = np.minimum(width * np.sqrt(n), 1) * np.minimum(n * tail, 1) ** depth
        rough = (roughness * mass > 1e-11 * unit) & (width > 1e-13)
        if not rough.any():
            break
        if ends.size + rough.sum() > _MOST_PANELS:
            raise NotApplicableError(f"The quantile function of {law} is too rough to integrate.")
        ends = np.unique(np.r_[ends, (ends[:-1] - width / 2)[rough]])[::-1]
    # Panels of no width change nothing, and let similar grids share a compiled program.
    extra = -width.size % 48
    t, x = (np.pad(array, [(0, extra), (0, 0)], "edge") for array in (t, values - median))
    return PanelNodes(
        special.log_expit(t), special.log_expit(-t), np.pad(width, (0, extra)), x, median
    )


def _weights(grid: PanelNodes, n: Any, rank: Any) -> Float[Array, "panels order"]:
    exponent = rank * grid.log_p + (n + 1 - rank) * grid.log_q
    share = rank / (n + 1)
    peak = rank * jnp.log(share) + (n + 1 - rank) * jnp.log1p(-share)
    weights = jnp.exp(exponent - peak) * grid.width[:, None] * _INTEGRATE[-1]
    return weights / weights.sum()


def _mean(shared: tuple[PanelNodes, Any], rank: Array) -> Array:
    grid, n = shared
    return jnp.sum(_weights(grid, n, rank) * grid.x) + grid.median


@announced("integrating order statistics")
def means(law: Law, n: int, first: int, last: int) -> np.ndarray:
    shared = make_grid(law, n, first, last, 1), np.float64(n)
    ranks = np.arange(first, last + 1.0)
    return traced("mean", _mean, shared, ranks[0]).map(shared, ranks)


def _resolvents(
    grid: PanelNodes, rates: np.ndarray
) -> Float[np.ndarray, "rates panels order order"]:
    stiffness = rates[:, None, None] * grid.width[:, None] * np.exp(grid.log_p)
    return np.linalg.inv(np.eye(_ORDER) + _INTEGRATE * stiffness[:, :, None, :])


def _tile(
    grid: PanelNodes, n: Any, ranks: Array, resolvents: Array, expected: Array, columns: Array
) -> tuple[Array, Array]:
    """Carry E[X(column) | H(rank)] down through `ranks`, and give their covariances."""

    def row(later: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        rank, resolvent = step
        forced, carried = later - resolvent @ later, resolvent.sum(axis=2)
        _, inflow = lax.scan(
            lambda value, panel: (panel[0] + panel[1] * value, value),
            later[0, 0],
            (forced[:, -1], carried[:, -1]),
        )
        weights = _weights(grid, n, rank)
        centred = grid.x - jnp.sum(weights * grid.x)
        earlier = forced + carried[:, :, None] * inflow[:, None, :]
        earlier = jnp.where(columns == rank, centred[:, :, None], earlier)
        return earlier, jnp.tensordot(weights * centred, earlier)

    return lax.scan(row, expected, (ranks, resolvents))


@announced("integrating order statistics")
@on_host()
def covariances(law: Law, n: int, first: int, last: int) -> np.ndarray:
    """Works down from the top rank in square tiles, which fit the cache whatever n is."""
    grid, count = make_grid(law, n, first, last, 2), last - first + 1
    tiles = -(-count // _RANK_BATCH)
    descending = (last - np.arange(tiles * _RANK_BATCH, dtype=float)).reshape(tiles, -1)
    carried = np.zeros((tiles, *grid.x.shape, _RANK_BATCH))
    cov = np.zeros((tiles, _RANK_BATCH, tiles, _RANK_BATCH))
    run = call if tiles <= _MOST_INTERPRETED_TILES else call_compiled
    for i, ranks in enumerate(descending.clip(first)):
        resolvents = _resolvents(grid, n - ranks)
        for j in range(i + 1):
            carried[j], cov[i, :, j] = run(
                "tile", _tile, grid, np.float64(n), ranks, resolvents, carried[j], descending[j]
            )
    upper = cov.reshape(descending.size, -1)[:count, :count][::-1, ::-1]
    return upper + np.triu(upper, 1).T

"""Influence functions, measured by adding mass at points. Unlike a derivative, that sees jumps."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cells import logits_of, masses
from ..influence import Influence
from .functional import Functional

_HALVINGS = 9


def measure(
    functional: Functional, n: int, copies: int, cells: int, t: np.ndarray | None = None
) -> list[Influence]:
    """The influence function at size n, for the statistic or for each t of a process."""
    columns = 1 if t is None else len(t)

    def response(s: np.ndarray, column: np.ndarray) -> np.ndarray:
        index = None if t is None else t[column]
        return functional.with_masses(n, copies, logits_of(s)[:, None], index) * (n / copies)

    # Off centre, so that no node falls on the median.
    nodes = np.linspace(-1, 1, cells, endpoint=False) + 1.137 / cells
    edges = np.tile((nodes[1:] + nodes[:-1]) / 2, (columns, 1))
    found = response(np.tile(nodes, columns), np.arange(columns).repeat(cells)).reshape(
        -1, columns, cells
    )
    values, weights = found.mean(axis=0), masses(logits_of(edges[0]))
    values = values - (values @ weights)[:, None]
    variance = np.maximum(values**2 @ weights, 1e-300)[:, None]
    steps = np.diff(values)
    trend = np.median(
        sliding_window_view(np.pad(steps, [(0, 0), (2, 2)], "edge"), 5, axis=1), axis=2
    )
    # How much of the variance a jump could misplace if its edge stayed midway between two nodes.
    harm = (
        weights[1:]
        * np.abs(steps - trend)
        * (np.abs(values[:, 1:]) + np.abs(values[:, :-1]) + variance**0.5)
        / variance
    )
    noise = np.zeros_like(values) if functional.smooth else (found[0] - 2 * found[1] + found[2]) / 5
    noise = noise - (noise @ weights)[:, None]
    if not functional.smooth:
        # Steps within the noise are those of the ideal sample's own points.
        harm *= np.abs(steps - trend) > 4 * np.sqrt(noise**2 @ weights)[:, None]
        column, place = _worst(harm, 48 if t is None else 4)
        sides = found.mean(axis=0)[column, place], found.mean(axis=0)[column, place + 1]
        edges[column, place] = _bisect(
            lambda s: response(s, column).mean(axis=0), nodes[place], nodes[place + 1], *sides
        )
        harm[column, place] /= 2**_HALVINGS
    coarseness = (
        (trend**2 @ weights[1:]) / variance[:, 0] / 6 + np.linalg.norm(harm, axis=1) / 4 + 1e-9
    )
    curves = []
    for logits, row, scatter, share in zip(
        logits_of(edges), values, noise, coarseness, strict=True
    ):
        weights = masses(logits)
        curves.append(Influence(logits, row - row @ weights, scatter - scatter @ weights, share))
    return curves


def _worst(harm: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of the largest harms in each row, less those too small to matter."""
    places = np.argsort(-harm, axis=1)[:, :most]
    rows, rank = np.nonzero(np.take_along_axis(harm, places, 1) > 2e-6)
    return rows, places[rows, rank]


def _bisect(
    function: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> np.ndarray:
    """Where each function jumps from about `left` to about `right`."""
    for _ in range(_HALVINGS if low.size else 0):
        middle = (low + high) / 2
        value = function(middle)
        before = np.abs(value - left) < np.abs(value - right)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2

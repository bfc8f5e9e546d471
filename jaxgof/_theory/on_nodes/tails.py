"""How far into the null's tails the nodes must reach."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..._weighing.axes import UnweighableError
from ..._weighing.derivatives import Nodes
from ..analysis import no_limit, unresolved
from .quadrature import Reach, beyond
from .weighed import Weighed

_NEGLIGIBLE_TAIL = 1e-6
#: A larger share of a sum may not be left out.
LARGEST_TAIL = 0.01
_FIRST_REACHES = (1.0, 0.85)
_REACH_STEP = 0.2
_RETREATS = (0.7, 0.8, 0.9, 1.0, 1.2, 1.4)


@dataclasses.dataclass
class Tails:
    """How far the nodes must reach, and the share of a sum that still lies beyond."""

    reach: Reach
    left_out: float
    #: Whether the terms still rose at the farthest reach.
    diverges: bool = False


def settled_tails(
    weighed: Weighed,
    length: int,
    terms_at: Callable[[Nodes], np.ndarray],
    start: Reach | None = None,
) -> Tails:
    """For a sum of positive terms, one at each node. Each side goes out until they vanish."""

    def share_beyond(reach: Reach) -> np.ndarray | None:
        nodes = weighed.law.within(length, reach)
        with np.errstate(all="ignore"):
            terms = terms_at(nodes)
        if not np.isfinite(terms).all():
            return None
        return beyond(nodes, terms, reach) / max(terms.sum(), 1e-300)

    for reach in [start] if start else [(first, first) for first in _FIRST_REACHES]:
        if (shares := share_beyond(reach)) is not None:
            break
    else:
        raise UnweighableError("a value or derivative that is not finite")
    farthest, step = weighed.law.farthest, _REACH_STEP
    while step > _REACH_STEP / 8:
        low, high = np.minimum(reach + step * (shares > _NEGLIGIBLE_TAIL), farthest).tolist()
        if (low, high) == reach:
            break
        if (further := share_beyond((low, high))) is None:
            step /= 2
        else:
            reach, shares = (low, high), further
    if shares.sum() > LARGEST_TAIL and not weighed.law.atoms:
        # Terms that cancel leave a noise that grows outwards, so the nodes stop where it is least.
        open_sides, nearer = shares > _NEGLIGIBLE_TAIL, []
        for limit in _RETREATS:
            low, high = np.where(open_sides, np.minimum(reach, limit), reach).tolist()
            if (left_out := share_beyond((low, high))) is not None:
                nearer.append(Tails((low, high), float(left_out.sum())))
        settled = [each for each in nearer if each.left_out < LARGEST_TAIL]
        outer = (weighed.law.within(length, r) for r in [reach, *(each.reach for each in nearer)])
        if settled and any(is_rounding(terms_at, nodes) for nodes in outer):
            return min(settled, key=lambda each: each.left_out)
    rising = (np.isinf(shares) & (np.array(reach) == farthest)).any()
    # Atoms end too soon to tell a divergence from a sum that peaks further out.
    diverges = rising and not weighed.law.atoms and _leads(weighed, length, terms_at, reach)
    return Tails(reach, float(shares.sum()), bool(diverges))


def is_rounding(terms_at: Callable[[Nodes], np.ndarray], nodes: Nodes) -> bool:
    """Whether the terms change with the last digits of the nodes."""
    jittered = dataclasses.replace(nodes, x=nodes.x + 1e-9 * np.diff(nodes.x, append=nodes.x[-1]))
    with np.errstate(all="ignore"):
        terms, again = terms_at(nodes), terms_at(jittered)
        return bool(np.abs(again - terms).sum() > 0.01 * np.abs(terms).sum())


def _leads(
    weighed: Weighed, length: int, terms_at: Callable[[Nodes], np.ndarray], reach: Reach
) -> bool:
    """Whether the far terms keep their ratio to the bulk as n grows. If not, they do not count."""
    ratios, largest = [], weighed.n
    for n in weighed.sizes[-2:]:
        weighed.n = int(n)
        with np.errstate(all="ignore"):
            far, near = (terms_at(weighed.law.within(length, r)).sum() for r in (reach, (0.7, 0.7)))
        ratios.append(far / near)
    weighed.n = largest
    return bool(ratios[1] > 0.8 * ratios[0])


def require_light(weighed: Weighed, tails: Tails, what: str) -> None:
    if tails.diverges:
        raise no_limit(weighed.statistic, f"{what} diverges in a tail of the null")
    if not tails.left_out < LARGEST_TAIL:
        raise unresolved(
            weighed.statistic, f"{what} did not settle as far into the tails as it was followed"
        )

"""The member of the null for which a study's cells are cut, and whether they are fine enough.

A fit's chances come from tilting that member's. Under a heavy tail or a distant hump, a sample's
fit can lie so far from it that this fails.
"""

import numpy as np
from scipy import special

from .._errors import InputError, NotApplicableError
from .._notes import note
from .._notes.studies import cells_too_coarse
from .._nulls.base import Parameters
from .._nulls.counts import CountNull
from .._sampling.frequencies import FrequencyTable, fit_table
from ..laws._atoms import Atoms, atoms_of
from ..laws._discrete import DiscreteLaw

NO_VALUES = np.empty(0)
_PILOT_SAMPLES, _CHECKED, _MOST_UNRESOLVED = 2000, 20, 0.2
_FAR_TAIL, _LARGEST_CDF_ERROR, _HEAVIEST_POOL = 1e-6, 0.1, 0.25


def nearest_member(null: CountNull, law: DiscreteLaw) -> Parameters:
    """The fit to the part of the law that the null allows."""
    if not null.free:
        return {}
    (atoms,), (low, high) = atoms_of([law], NO_VALUES), null.support()
    allowed = (low <= atoms.values) & (atoms.values <= high) & (np.abs(atoms.values) < 2**53)
    allowed &= ~np.isin(atoms.values, law.fractions())
    values = atoms.values[allowed]
    if not allowed.all() and ((values == low).all() or (values == high).all()):
        # Each sample is impossible or has no fit, so any member will do.
        return fit_table(null, FrequencyTable(low + np.arange(2.0), np.ones(2)))
    return fit_table(null, FrequencyTable(values, np.exp(atoms.log_mass[allowed])))


def _is_resolved(null: CountNull, member: DiscreteLaw, cells: Atoms, counts: np.ndarray) -> bool:
    sample = FrequencyTable(cells.values[counts > 0], counts[counts > 0].astype(float))
    chances, mean = np.exp(cells.log_mass), np.average(sample.values, weights=sample.counts)
    near = min(chances[cells.values <= mean].sum(), chances[cells.values >= mean].sum()) > _FAR_TAIL
    if near or sample.values.tolist() in [[end] for end in null.support()]:
        # A sample at one end has no fit, and is counted as such.
        return True
    try:
        fitted = null.member(fit_table(null, sample))
        (atoms,) = atoms_of([fitted], NO_VALUES)
    except InputError:
        return False
    exact = cells.tallied(atoms.values, np.exp(atoms.log_mass))
    with np.errstate(all="ignore"):
        logs = cells.log_mass + (fitted.formula(cells.values) - member.formula(cells.values))
    tilted = special.softmax(np.where(np.isfinite(logs), logs, -np.inf))
    pools = np.diff(cells.tops, prepend=member.low - 1) > 1
    accurate = np.abs(np.cumsum(tilted - exact)).max() < _LARGEST_CDF_ERROR
    return bool(accurate and (exact[pools] < _HEAVIEST_POOL).all())


def check_cells(
    null: CountNull, member: DiscreteLaw, cells: Atoms, law: DiscreteLaw, masses: np.ndarray, n: int
) -> list[str]:
    """A warning if some samples from `law` are misjudged, and a refusal if many are.

    `masses` are its chances in the `cells`, which are those that the null allows.
    """
    possible = masses.sum() ** n
    if not null.free or possible < 1 / _CHECKED:
        return []
    samples = np.random.default_rng(0).multinomial(n, masses / masses.sum(), _PILOT_SAMPLES)
    # Evenly spaced among the means, so that a few fits speak for all the samples.
    step = _PILOT_SAMPLES // _CHECKED
    chosen = samples[np.argsort(samples @ cells.values)[step // 2 :: step]]
    share = possible * np.mean([not _is_resolved(null, member, cells, row) for row in chosen])
    if share > _MOST_UNRESOLVED:
        raise NotApplicableError(
            f"{cells_too_coarse(null, law, n, share)} Draw the samples yourself, and `test` each "
            "one."
        )
    return [note("coarse_cells", null=null, law=law, n=n, share=share)] if share else []

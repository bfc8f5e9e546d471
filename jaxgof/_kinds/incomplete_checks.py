"""Whether a null can be fitted to an incomplete sample at all."""

import dataclasses

import numpy as np

from .. import laws
from .._errors import InputError, NotApplicableError
from .._notes import note
from .._nulls.base import AbstractNull, Null
from .._nulls.location_scale import LocationScale
from .._sampling.base import Scheme
from .._sampling.censored import Progressive
from .._sampling.coarse import Coarse
from .._sampling.mechanisms import Withdrawals
from .._sampling.values import check_support
from .._wording import argument
from .setting import Setting


class NoMaximumError(InputError):
    pass


def null_at_the_bound(null: AbstractNull, sample: Scheme) -> Null | None:
    """A law without memory looks the same above a truncation bound for any threshold below it."""
    if not (isinstance(null, LocationScale) and null.is_family_of(laws.Exponential)):
        return None
    bound, entries = sample.low, sample.entries()
    if entries is not None and sample.from_the_start() == 0:
        bound = entries.values[entries.counts > 0].min()
    if bound is None or not null.unknown.loc:
        return None
    loc = np.log(bound - null.origin) if null.logarithmic else bound
    fixed = note("threshold_at_bound", bound=bound, null=null.name)
    return dataclasses.replace(null, loc=loc, notes=(*null.notes, fixed))


def require_survivors(null: Null, setting: Setting) -> None:
    scheme, mechanism = setting.scheme, setting.censoring
    inner = scheme.inner if isinstance(scheme, Coarse) else scheme
    if isinstance(mechanism, Withdrawals) or isinstance(inner, Progressive):
        raise NotApplicableError(
            f"Under the {null} null a test may never reach its last failure, so it cannot go with "
            "progressive censoring. Give the withdrawn units as suspensions, with `event`."
        )
    if mechanism is None and not (scheme and scheme.high is None and scheme.unseen()[1]):
        raise NotApplicableError(
            f"Under the {null} null some units never fail, so it needs data with suspensions and "
            f"no upper truncation, or a study with {argument('censoring')}. Otherwise use weibull."
        )


def check_possible(sample: Scheme, null: Null, testing: bool) -> None:
    terms, (low, high) = sample.likelihood(), map(float, null.support())
    exact = terms.exact
    needed = null.fewest if testing and exact else len(null.free)
    if sample.informative() < needed:
        what = "exact values" if exact else "occupied intervals, besides one,"
        raise InputError(
            f"Too few values: the {null.name} null needs at least {needed} {what} to be "
            f"{'tested' if testing else 'fitted'}, but there are {sample.informative():g}."
        )
    if exact is not None:
        values = exact.values[exact.counts > 0]
        if testing and np.ptp(values) == 0:
            raise InputError(
                f"The exact values are constant (each is {values[0]:g}), so there is no "
                "distribution to test."
            )
        check_support(values, null)
    for term, end, impossible in (
        (terms.above, high, np.greater_equal),
        (terms.below, low, np.less_equal),
    ):
        if term is not None and (bad := impossible(term.values, end) & (term.counts > 0)).any():
            raise InputError(
                f"A value that is censored at {term.values[bad][0]:g} lies outside the support of "
                f"the {null.name} null."
            )

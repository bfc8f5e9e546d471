"""`jaxgof list`: the names, in groups."""

import textwrap
from collections.abc import Iterable

from .._errors import InputError
from .._estimators.registry import ESTIMATORS, estimator_for
from .._kinds import registry as kinds
from .._kinds.setting import Setting
from .._nulls.base import AbstractNull, Design, Null
from .._nulls.counts import CountNull
from .._nulls.registry import COUNT_NULLS, MULTIVARIATE, NULLS, RESAMPLING_NULLS, any_null
from .._nulls.resampling.base import AbstractResamplingNull
from .._numerics.host import on_host
from .._statistics.forms import reader_of
from .._statistics.registry import GROUPS, STATISTICS, as_statistic
from .._theory.count_families import COUNT_FAMILIES
from .._theory.families import FAMILIES
from ..laws._discrete import DISCRETE_LAWS, discrete_signature
from ..laws._distorted import DISTORTIONS
from ..laws._multivariate import SIGNATURES
from ..laws._registry import LAWS, signature

_SIZE = 30


def _section(title: str, names: Iterable[str]) -> str:
    return f"{title}:\n{textwrap.indent(textwrap.fill(' '.join(names), 96), '  ')}"


def _kind(name: str) -> str:
    null = NULLS[name](name, {})
    return (
        "with a free shape"
        if null.shapes
        else "through log x"
        if null.logarithmic
        else "of location and scale"
    )


def _null_sections() -> list[str]:
    kinds = {name: _kind(name) for name in NULLS}
    sections = [
        _section(f"Nulls {kind}", (name for name in NULLS if kinds[name] == kind))
        for kind in dict.fromkeys(kinds.values())
    ]
    other = "Any law below, or any continuous family of SciPy's, is a null too."
    return [
        *sections,
        _section("Nulls for counts", COUNT_NULLS),
        _section("Nulls for several columns", [MULTIVARIATE]),
        _section("Nulls that resample the data", RESAMPLING_NULLS),
        other,
        _z_section(),
    ]


def _z_section() -> str:
    nulls: dict[str, list[str]] = {}
    for name, make in NULLS.items():
        nulls.setdefault(make(name, {}).z_formula, []).append(name)
    nulls["x"] += COUNT_NULLS
    nulls[any_null(MULTIVARIATE).z_formula] = [MULTIVARIATE]
    lines = [
        textwrap.fill(f"{z}: {' '.join(names)}", 98, initial_indent="  ", subsequent_indent="    ")
        for z, names in nulls.items()
    ]
    return "\n".join(["What your own function gets as z (its argument `raw` gets x):", *lines])


def _applies(name: str, null: AbstractNull) -> bool:
    if isinstance(null, AbstractResamplingNull):
        return name in (*null.usual, "battery") or bool(reader_of(as_statistic(name), null.form))
    try:
        setting = Setting(dimension=2 if null.name == MULTIVARIATE else None)
        return bool(kinds.planned(null, _SIZE, setting, [as_statistic(name)]))
    except InputError:
        return False


def _estimates(name: str, null: AbstractNull) -> bool:
    if not isinstance(null, Null):
        return name == "ml"
    try:
        return bool(estimator_for(name, Design(null, _SIZE)))
    except InputError:
        return False


@on_host()
def listing(null: AbstractNull | None) -> str:
    """Everything, or what applies to a complete sample under one null."""
    if null is None:
        sections = _null_sections()
    else:
        fits = ", ".join(null.free) or ("a line" if null.name == "linear_mean" else "nothing")
        sections = [f"The {null} null fits: {fits}. Your own function's z is {null.z_formula}."]
    if null is None or null.free:
        sections.append(
            _section("Estimators", (k for k in ESTIMATORS if null is None or _estimates(k, null)))
        )
    if null is None or null.name == MULTIVARIATE:
        sections.append(_section("Laws of rows", [*SIGNATURES, "mixture(weight,law,...)"]))
    if not isinstance(null, CountNull):
        distortions = (f"{name}(law,theta)" for name in DISTORTIONS)
        sections.append(
            _section("Laws", [*map(signature, LAWS), *distortions, "mixture(weight,law,...)"])
        )
    if null is None or isinstance(null, CountNull):
        sections.append(
            _section("Discrete laws", map(discrete_signature, [*DISCRETE_LAWS, "mixture"]))
        )
    if null is None:
        sections.append(_section("Families for efficiency", FAMILIES))
        sections.append(_section("Families through a count null", COUNT_FAMILIES))
    width = max(map(len, STATISTICS))
    for title, group in GROUPS.items():
        lines = [
            f"  {name:{width}}  {(kind.__doc__ or '').partition(chr(10))[0]}"
            for name, kind in group.items()
            if null is None or _applies(name, null)
        ]
        if lines:
            sections.append("\n".join([f"Statistics: {title}", *lines]))
    return "\n\n".join(sections)

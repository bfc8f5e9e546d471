"""SciPy's families as nulls."""

from collections.abc import Mapping
from typing import Any

from .._errors import InputError, finite_number

_NULL_OF = {
    "norm": "normal",
    "gumbel_r": "gumbel",
    "gumbel_l": "gumbel_min",
    "expon": "exponential2",
    "uniform": "uniform2",
    "weibull_min": "weibull3",
    "genextreme": "gev",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
    **{name: name for name in ("logistic", "laplace", "cauchy", "gamma", "genpareto")},
}
NAMES = tuple(_NULL_OF)
_FIXED_ORIGIN = ("lognorm", "fisk", "gamma", "genpareto")
_WITHOUT_ORIGIN = {"weibull_min": "weibull", "expon": "exponential"}


def is_family(null: Any) -> bool:
    """Whether this is an unfrozen SciPy distribution."""
    return hasattr(null, "freeze") and hasattr(null, "pdf")


def translate(name: str, known: Mapping[str, Any]) -> tuple[str, dict[str, Any], tuple[str, ...]]:
    """Our name and known parameters, and notes on how the free parameters differ."""
    if name not in _NULL_OF:
        raise InputError(
            f"SciPy's {name} is not a family that jaxgof can fit. Write it with `custom_null`, "
            "which refits each simulated sample. Parameters that were fitted to these data must "
            "not be treated as known: the p-value would be far too large."
        )
    known, notes = dict(known), []
    if name == "genextreme":
        notes.append("SciPy's genextreme is the gev null, whose shape is SciPy's -c.")
        if "c" in known:
            known["shape"] = -finite_number("The known c", known.pop("c"))
    if name in _FIXED_ORIGIN and "loc" not in known:
        notes.append(f"SciPy's {name} would also estimate loc; here loc is fixed at 0.")
    if name in _WITHOUT_ORIGIN and "loc" not in known:
        notes.append(
            f"As in SciPy, {name} also estimates loc. To fix it at 0, use the "
            f"{_WITHOUT_ORIGIN[name]} null."
        )
    ours = _WITHOUT_ORIGIN.get(name) if "loc" in known else None
    return ours or _NULL_OF[name], known, tuple(notes)

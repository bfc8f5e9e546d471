"""Whether two descriptions of a study are of the same one. They are JSON values."""

from typing import Any

import numpy as np

#: By the part of a study that it belongs to: what `_power/description.py` records of its code.
CodeRecords = dict[str, list[dict[str, Any]]]


def agree(ours: Any, theirs: Any, tolerance: float = 1e-10, floor: float = 0.0) -> bool:
    """Equality, allowing floats the rounding of another machine or release."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return list(ours) == list(theirs) and all(
            _parts_agree(key, ours[key], theirs[key], tolerance) for key in ours
        )
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        # The median of a symmetric law is 0 on one machine and 3e-16 on another.
        sizes = [abs(x) for x in ours if isinstance(x, float) and np.isfinite(x)]
        floor = max(floor, tolerance / 1000 * float(np.median(sizes or [0])))
        return len(ours) == len(theirs) and all(
            agree(a, b, tolerance, floor) for a, b in zip(ours, theirs, strict=True)
        )
    if isinstance(ours, float) and isinstance(theirs, float):
        return bool(np.isclose(ours, theirs, tolerance, floor, equal_nan=True))
    return bool(ours == theirs)


def _parts_agree(key: str, ours: Any, theirs: Any, tolerance: float) -> bool:
    if key == "constants" and isinstance(ours, list) and isinstance(theirs, list):
        # A tiny constant, such as a guard against division by zero, is no rounding error.
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    if key == "statistics" and isinstance(ours, dict) and isinstance(theirs, dict):
        return list(ours) == list(theirs) and all(
            map(_values_agree, ours.values(), theirs.values())
        )
    return agree(ours, theirs, tolerance)


def _values_agree(ours: list[Any], theirs: list[Any]) -> bool:
    """A statistic's values on fixed samples. A user's may be in float32, or be 0 but for that."""
    largest = max((abs(x) for x in ours if isinstance(x, float) and np.isfinite(x)), default=0.0)
    return agree(ours, theirs, 1e-6, 1e-6 * largest + 1e-14)


def differing_parts(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    return [key for key in ours if not _parts_agree(key, ours[key], theirs.get(key), 1e-10)]


def code_differences(ours: CodeRecords, theirs: CodeRecords) -> list[str]:
    """In words, for each part whose code is not the same."""
    found = []
    for part in ours | theirs:
        now, before = ours.get(part, []), theirs.get(part, [])
        if len(now) != len(before):
            found.append(f"{part} is made of other functions")
        else:
            pairs = zip(now, before, strict=True)
            found += [f"{part} {_change(*pair)}" for pair in pairs if not agree(*pair)]
    return found


def _change(now: dict[str, Any], before: dict[str, Any]) -> str:
    if now.get("operations") != before.get("operations"):
        return "is traced to other operations"
    for new, old in zip(now.get("constants", []), before.get("constants", []), strict=False):
        if not agree(new, old):
            single = isinstance(new, int | float)
            return (
                f"has the constant {new!r} where it had {old!r}"
                if single
                else "has an edited array"
            )
    return "has other values"

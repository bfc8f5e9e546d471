"""A power study as a TOML file."""

import tomllib
from typing import Any

from .._errors import InputError, unknown_name
from .source import decode, read_bytes

# What decides the result. Devices and checkpoints belong to a machine, so they stay flags.
_KEYS = (
    *("null", "statistics", "alternatives", "n", "alpha", "reps", "null_reps", "seed"),
    *("known", "censored", "censoring", "resolution", "dimension", "tail", "method", "dtype"),
    *("bootstrap", "ratio"),
)


def read_study(path: str) -> dict[str, Any]:
    """The keyword arguments of `power`."""
    try:
        study = tomllib.loads(decode(read_bytes(path), None, []))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    for key in study.keys() - set(_KEYS):
        raise unknown_name(f"key in {path}:", key, _KEYS)
    return study

"""A user's function, with the arguments that it names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def wanted(function: Callable[..., Any]) -> list[str]:
    """Its arguments after the first that have no value."""
    further = list(inspect.signature(function).parameters.values())[1:]
    named = (each for each in further if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return [each.name for each in named if each.default is each.empty]


def call(
    function: Callable[..., Any],
    z: np.ndarray,
    raw: np.ndarray,
    parameters: Mapping[str, Any],
    censored: tuple[int, int] = (0, 0),
) -> Any:
    """On one sorted sample, which is complete or Type II censored."""
    names, event = wanted(function), np.ones(len(z), bool)
    weights = np.full(len(z), 1 / (len(z) + sum(censored)))
    if {"event", "weights"} & set(names):
        z, raw = (np.pad(values, censored, "edge") for values in (z, raw))
        event, weights = np.pad(event, censored), np.pad(weights, censored)
    supplied = {"raw": raw, "event": event, "weights": weights, "params": parameters, **parameters}
    return function(z, **{name: supplied[name] for name in names})

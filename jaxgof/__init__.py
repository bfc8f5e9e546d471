"""Goodness-of-fit tests, power studies and asymptotic efficiency on JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved
from ._errors import InputError, NotApplicableError
from ._version import __version__

if TYPE_CHECKING:
    from . import laws, reference
    from ._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "BatteryResult",
    "Efficiency",
    "FileSample",
    "FixedLimit",
    "InputError",
    "LimitLaw",
    "NotApplicableError",
    "SampleSize",
    "Table",
    "TestResult",
    "__version__",
    "asymptotic",
    "battery",
    "critical_values",
    "custom_null",
    "efficiency",
    "evaluate",
    "fit",
    "k_sample_test",
    "law",
    "laws",
    "limit_under",
    "load",
    "null",
    "order_moments",
    "pitman_efficiency",
    "power",
    "rank",
    "read_groups",
    "read_sample",
    "reference",
    "reproduce",
    "sample_size",
    "statistic",
    "test",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `jaxgof --help` and the reference do not import JAX.
    if name in ("laws", "reference"):
        return importlib.import_module(f".{name}", __name__)
    if name in __all__:
        return getattr(importlib.import_module("._api", __name__), name)
    raise AttributeError(f"module 'jaxgof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


_moved.register_old_modules()

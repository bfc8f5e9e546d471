"""Goodness-of-fit tests, power studies and asymptotic efficiency on JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _forks, _moved
from ._errors import InputError, NotApplicableError
from ._version import __version__

if TYPE_CHECKING:
    from . import laws, reference
    from ._efficiency.differentiable import pitman_efficiency
    from ._efficiency.efficiency import Efficiency, efficiency
    from ._efficiency.limits import FixedLimit, asymptotic, limit_under
    from ._estimates.estimate import estimate
    from ._files.reader import read_groups, read_sample
    from ._files.samples import FileSample
    from ._nulls.custom import custom_null
    from ._nulls.model import model
    from ._nulls.registry import any_null as null
    from ._nulls.resampling.unnormalised import unnormalised
    from ._order_statistics.moments import order_moments
    from ._papers.reproduction import reproduce
    from ._power.raw_values import simulate
    from ._power.sample_size import SampleSize, sample_size
    from ._power.tables import critical_values, power
    from ._reports.table import Table, load
    from ._sampling.observations import Observations
    from ._statistics.process import process
    from ._statistics.registry import as_statistic as statistic
    from ._statistics.sweep import sweep
    from ._theory.families import contamination
    from ._theory.limit_laws import LimitLaw
    from ._verdicts.battery import BatteryResult, battery
    from ._verdicts.distance import Distance, distance
    from ._verdicts.evaluation import evaluate, fit
    from ._verdicts.k_samples import k_sample_test
    from ._verdicts.ranking import rank
    from ._verdicts.results import TestResult
    from ._verdicts.testing import test
    from .laws._combined import as_law as law

__all__ = [
    "BatteryResult",
    "Distance",
    "Efficiency",
    "FileSample",
    "FixedLimit",
    "InputError",
    "LimitLaw",
    "NotApplicableError",
    "Observations",
    "SampleSize",
    "Table",
    "TestResult",
    "__version__",
    "asymptotic",
    "battery",
    "contamination",
    "critical_values",
    "custom_null",
    "distance",
    "efficiency",
    "estimate",
    "evaluate",
    "fit",
    "k_sample_test",
    "law",
    "laws",
    "limit_under",
    "load",
    "model",
    "null",
    "order_moments",
    "pitman_efficiency",
    "power",
    "process",
    "rank",
    "read_groups",
    "read_sample",
    "reference",
    "reproduce",
    "sample_size",
    "simulate",
    "statistic",
    "sweep",
    "test",
    "unnormalised",
]


_HOMES = {
    "_sampling.observations": ("Observations",),
    "_theory.families": ("contamination",),
    "_power.raw_values": ("simulate",),
    "_statistics.process": ("process",),
    "_statistics.sweep": ("sweep",),
    "_efficiency.efficiency": ("Efficiency", "efficiency"),
    "_efficiency.differentiable": ("pitman_efficiency",),
    "_efficiency.limits": ("FixedLimit", "asymptotic", "limit_under"),
    "_estimates.estimate": ("estimate",),
    "_files.reader": ("read_groups", "read_sample"),
    "_files.samples": ("FileSample",),
    "_nulls.custom": ("custom_null",),
    "_nulls.model": ("model",),
    "_nulls.resampling.unnormalised": ("unnormalised",),
    "_order_statistics.moments": ("order_moments",),
    "_papers.reproduction": ("reproduce",),
    "_power.sample_size": ("SampleSize", "sample_size"),
    "_power.tables": ("critical_values", "power"),
    "_reports.table": ("Table", "load"),
    "_theory.limit_laws": ("LimitLaw",),
    "_verdicts.battery": ("BatteryResult", "battery"),
    "_verdicts.distance": ("Distance", "distance"),
    "_verdicts.evaluation": ("evaluate", "fit"),
    "_verdicts.k_samples": ("k_sample_test",),
    "_verdicts.ranking": ("rank",),
    "_verdicts.results": ("TestResult",),
    "_verdicts.testing": ("test",),
}
_ALIASES = {
    "null": ("_nulls.registry", "any_null"),
    "statistic": ("_statistics.registry", "as_statistic"),
    "law": ("laws._combined", "as_law"),
}
_SOURCES = {name: (module, name) for module, names in _HOMES.items() for name in names} | _ALIASES


def __getattr__(name: str) -> Any:
    # Each is loaded on first use, so that a job imports only what it needs.
    if name in ("laws", "reference"):
        return importlib.import_module(f".{name}", __name__)
    if name in _SOURCES:
        module, attribute = _SOURCES[name]
        return getattr(importlib.import_module(f".{module}", __name__), attribute)
    raise AttributeError(f"module 'jaxgof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


_moved.register_old_modules()
_forks.watch_for_forks()

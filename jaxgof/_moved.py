"""Where the classes inside a released result now live, so that its pickle still loads."""

import importlib
import sys
import types

# Old module: the modules that now hold its classes.
_MODULES = {
    "_studies": [],
    "_studies.battery": ["_verdicts.battery"],
    "_studies.bootstrap": ["_kinds.rounded", "_sampling.rounded"],
    "_studies.limits": ["_efficiency.limits"],
    "_studies.observe": ["_statistics.observation"],
    "_studies.results": ["_verdicts.results"],
    "_studies.sample_size": ["_power.sample_size"],
    "_nulls.bent": ["_nulls.extreme_value"],
    "_nulls.moments": ["_order_statistics.moments"],
    "_statistics.combined": ["_statistics.battery"],
    "_verdicts.bootstrap": ["_kinds.rounded"],
    "_verdicts.counts": ["_kinds.counts"],
    "_verdicts.foreign": ["_kinds.foreign"],
    "_verdicts.incomplete": ["_kinds.incomplete"],
    "_statistics.rivals": [
        f"_statistics.{name}"
        for name in ("normality", "moments", "regression", "likelihood_ratio", "smooth")
    ],
}
_RENAMED = {"BentNull": "ExtremeValueNull"}


class _MovedModule(types.ModuleType):
    def __getattr__(self, name: str) -> type:
        current = _RENAMED.get(name, name)
        # Tools probe every module for attributes; only a class is worth importing JAX for.
        for home in _MODULES[self.__name__.removeprefix("jaxgof.")] * name[0].isupper():
            if found := getattr(importlib.import_module(f"jaxgof.{home}"), current, None):
                return found
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register_old_modules() -> None:
    for old in _MODULES:
        sys.modules[f"jaxgof.{old}"] = _MovedModule(f"jaxgof.{old}")

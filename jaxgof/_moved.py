"""The classes that released pickles name, and that have since moved or gone."""

import importlib
import sys
import types
from typing import Self

# Old module: the modules that now hold its classes.
_MODULES = {
    "_studies": [],
    "_studies.battery": ["_verdicts.battery"],
    "_studies.bootstrap": [],
    "_studies.limits": ["_efficiency.limits"],
    "_studies.observe": [],
    "_studies.results": ["_verdicts.results"],
    "_studies.sample_size": ["_power.sample_size"],
    "_nulls.bent": [],
    "_nulls.moments": ["_order_statistics.moments"],
    "_statistics.combined": ["_statistics.battery"],
    "_verdicts.bootstrap": [],
    "_verdicts.counts": [],
    "_verdicts.foreign": [],
    "_verdicts.incomplete": [],
    "_statistics.observation": [],
    "_statistics.rivals": [],
}
# Those that are gone from a module which remains.
_RETIRED = {
    "_kinds.counts": ["CountEvidence"],
    "_kinds.foreign": ["ForeignEvidence"],
    "_kinds.incomplete": ["IncompleteEvidence"],
    "_kinds.model": ["ModelEvidence"],
    "_kinds.multivariate": ["MultivariateEvidence"],
    "_kinds.ordered": ["OrderedEvidence"],
    "_kinds.responses": ["CensoredResponses", "ContinuousResponses", "CountResponses"],
    "_kinds.responses_fit": ["ResponseEvidence"],
    "_kinds.rounded": ["Evidence"],
    "_sampling.rounded": ["Grid"],
}


class _Remains(tuple[object, ...]):
    """The fields of a named tuple, or the attributes of any other object."""

    def __new__(cls, *fields: object) -> Self:
        return super().__new__(cls, fields)


def remains_of(name: str) -> type:
    """In place of a class that only `_verdicts/released.py` has to read."""
    return type(name, (_Remains,), {})


class _MovedModule(types.ModuleType):
    def __getattr__(self, name: str) -> type:
        # Tools probe every module for attributes; only a class is worth importing JAX for.
        if not name[0].isupper():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        for home in _MODULES[self.__name__.removeprefix("jaxgof.")]:
            if found := getattr(importlib.import_module(f"jaxgof.{home}"), name, None):
                return found
        return remains_of(name)


def retire_classes() -> None:
    for module, names in _RETIRED.items():
        for name in names:
            setattr(importlib.import_module(f"jaxgof.{module}"), name, remains_of(name))


def register_old_modules() -> None:
    for old in _MODULES:
        sys.modules[f"jaxgof.{old}"] = _MovedModule(f"jaxgof.{old}")

"""Laws of a whole sample, which need not be independent draws of one number."""

import abc
from collections.abc import Callable
from typing import Any

from .._numerics.host import once_a_call
from .._programs.code import Code
from .._programs.frozen import Frozen, frozen_sampler
from .._programs.user_code import name_of
from ._base import Law


class SampleLaw(abc.ABC):
    @abc.abstractmethod
    def fingerprint(self) -> list[Any]:
        """What identifies it in a checkpoint, beside its `codes`."""

    def codes(self, n: int) -> list[Code]:
        """Of the user's functions in it."""
        return []

    def parts(self) -> list[Law]:
        """The laws of one number that it is made of."""
        return []


class KeyedLaw(SampleLaw):
    """A user's `function(key, n)`, which gives a sample."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def of_size(self, n: int) -> Frozen:
        function = self._function
        return once_a_call(
            ("keyed law", id(function), n),
            lambda: frozen_sampler(f"The alternative {self}", lambda key: function(key, n)),
        )

    def fingerprint(self) -> list[Any]:
        return ["function"]

    def codes(self, n: int) -> list[Code]:
        return [self.of_size(n).code]

    def __str__(self) -> str:
        return name_of(self._function)


def is_keyed(law: Any) -> bool:
    """Whether a user gave a function for it. SciPy's families can be called too."""
    return callable(law) and not any(hasattr(law, name) for name in ("cdf", "ppf", "rvs"))

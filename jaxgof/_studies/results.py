"""The result of a test."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

_METHODS = {"exact": "exact", "asymptotic": "from the limit law"}


def plain(value: Any) -> Any:
    """`value` with NumPy's types replaced by Python's."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@dataclasses.dataclass(frozen=True, repr=False)
class TestResult:
    """The outcome of `test`. It unpacks as `statistic, pvalue` and prints as a sentence.

    With `axis`, the numbers are arrays with an entry for each sample.
    """

    __test__ = False

    statistic: Any
    pvalue: Any
    #: The Monte Carlo standard error of the p-value; 0 if it was not simulated.
    pvalue_se: Any
    #: "exact", "asymptotic" or "simulate".
    method: str
    params: dict[str, Any]
    #: The size of the whole sample, censored values included.
    n: Any
    warnings: tuple[str, ...]
    name: str
    null: str
    tail: str
    censored: tuple[int, int]
    #: The parameters that were estimated, and how.
    fitted: tuple[str, ...]
    estimator: str | None
    reps: int | None
    seed: int | None
    #: Further numbers that some statistics report.
    details: dict[str, Any]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> Any:
        return (self.statistic, self.pvalue)[index]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: plain(getattr(self, name)) for name in names}

    def _setting(self) -> str:
        left, right = self.censored
        unseen = [f"{k} {side}" for k, side in ((left, "smallest"), (right, "largest")) if k]
        parts = [f"n = {self.n}" + (f" with the {' and '.join(unseen)} censored" if unseen else "")]
        for word, estimated in (("fitted", True), ("known", False)):
            chosen = [(k, v) for k, v in self.params.items() if (k in self.fitted) == estimated]
            if chosen:
                parts.append(f"{word} " + ", ".join(f"{k} = {v:.6g}" for k, v in chosen))
        return "; ".join(parts)

    def __str__(self) -> str:
        how = _METHODS.get(self.method) or f"simulated, {self.reps} replicates, seed {self.seed}"
        if np.ndim(self.pvalue):
            sentence = (
                f"Tests of the {self.null} null by {self.name} on {self.pvalue.size} samples: "
                f"p from {self.pvalue.min():.3g} to {self.pvalue.max():.3g} ({how})."
            )
        else:
            error = f" ± {self.pvalue_se:.2g}" if self.pvalue_se else ""
            sided = ", two-sided" if self.tail == "two-sided" else ""
            sentence = (
                f"Test of the {self.null} null ({self._setting()}): {self.name} = "
                f"{self.statistic:#.4g}, p = {self.pvalue:.4g}{error} ({how}{sided})."
            )
        return "\n".join([sentence, *(f"Warning: {note}" for note in self.warnings)])

    __repr__ = __str__

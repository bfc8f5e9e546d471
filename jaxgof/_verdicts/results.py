"""The result of a test."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._errors import InputError, one_of
from .._kinds.base import Fitted, surprising_z, z_sentence
from .._levels import by_level
from .._moved import retire_classes
from .._notes import Note
from .._reports import plots
from .._reports.table import Table
from .._types import Evidence
from .diagnostics import null_bars, probability_plot, residual_plot
from .evidence import evidence_of
from .pvalues import PValues
from .released import migrated

MAIN_PLOTS = ("probability", "rootogram", "residuals", "cumulated")
PLOTS = (*MAIN_PLOTS, "null")
_MOST_PRINTED = 6
_SLOPES = {"least_squares": "least squares", "ml": "maximum likelihood"}
_METHODS = {"exact": "exact", "asymptotic": "from the limit law"}

# A pickle names its result's class first, so this comes before any other is looked up.
retire_classes()


def plain(value: Any) -> Any:
    """`value` with NumPy's types, and notes, replaced by Python's."""
    if isinstance(value, Note):
        return str(value)
    if isinstance(value, dict):
        return by_level({key: plain(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def setting_in_words(
    n: int, censored: tuple[int, int], scheme: str | None, parameters: dict[str, dict[str, float]]
) -> str:
    """`parameters` are grouped under a word, such as known."""
    unseen = [f"{k} {side}" for k, side in zip(censored, ("smallest", "largest"), strict=True) if k]
    how = f" with the {' and '.join(unseen)} censored" if unseen else ""
    parts = [f"n = {n}" + (f", {scheme}" if scheme else how)]
    for word, chosen in parameters.items():
        if chosen:
            parts.append(f"{word} " + ", ".join(f"{k} = {_in_brief(v)}" for k, v in chosen.items()))
    return "; ".join(parts)


def _in_brief(value: Any) -> str:
    if not np.ndim(value):
        return f"{value:.6g}"
    if np.size(value) > _MOST_PRINTED:
        return f"[{' × '.join(map(str, np.shape(value)))} values]"
    return f"[{', '.join(map(_in_brief, value))}]"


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
    resolution: float | None
    _evidence: Evidence | None = dataclasses.field(compare=False)
    #: How the sample was observed, unless it is a plain complete or Type II censored one.
    scheme: str | None = None
    #: What your own function got as z, if the null takes logs.
    z: str | None = None
    #: How a regression's slopes were fitted: "least_squares" or "ml".
    slopes: str | None = None

    def __post_init__(self) -> None:
        vars(self).update(params=by_level(self.params), details=by_level(self.details))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self._evidence, tuple):
            known = {name: x for name, x in self.params.items() if name not in self.fitted}
            evidence = migrated(self._evidence, known)
            slopes = "least_squares" if "basis" in evidence else evidence.get("slopes")
            vars(self).update(_evidence=evidence, slopes=slopes)

    def __eq__(self, other: object) -> bool:
        """By value, where some numbers are arrays."""
        return isinstance(other, TestResult) and (
            self is other or self.to_dict() == other.to_dict()
        )

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> Any:
        return (self.statistic, self.pvalue)[index]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: plain(getattr(self, name)) for name in names}

    def to_table(self) -> Table:
        """A record for each sample."""
        columns = np.broadcast_arrays(self.n, self.statistic, self.pvalue, self.pvalue_se)
        keys = "n", "statistic", "pvalue", "pvalue_se"
        rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
        records = [{"test": self.name, **dict(zip(keys, row, strict=True))} for row in rows]
        return Table(records, "tests", str(self).partition("\n")[0], self.warnings)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw a `kind` of plot on `ax` or a new figure, and return the axes.

        "probability" shows the sample against the fitted law's quantiles, in a band that holds
        all the points 95% of the time under the null; for counts it is a hanging rootogram.
        Under a null that resamples, it shows the samples beside each other.
        "residuals" shows a regression's against its fitted values, and "cumulated" their running
        sum in its band.
        "null" shows the statistic's null law. For many samples it shows how far the p-values are
        from uniform.
        """
        if np.ndim(self.pvalue):
            levels = np.linspace(0, 1, 201)
            shares = np.searchsorted(np.sort(self.pvalue, None), levels, "right") / self.pvalue.size
            title, labels = (
                "P-value discrepancy",
                ("alpha", "share of p-values up to alpha - alpha"),
            )
            return plots.curve(ax, title, labels, levels, shares - levels, 0, self.name)
        title = f"{self.null} null: {self.name} = {self.statistic:.4g}, p = {self.pvalue:.3g}"
        return self._plot(one_of("kind of plot", kind or "probability", PLOTS), title, ax)

    def _plot(self, kind: str, title: str, ax: plots.Axes) -> plots.Axes:
        if (evidence := self._evidence) is None:
            raise InputError("A pooled test has no plot. Test a sample on its own to plot it.")
        if kind in ("residuals", "cumulated"):
            return residual_plot(evidence, title, ax, cumulated=kind == "cumulated")
        if kind != "null" and ("x" in evidence or "points" in evidence):
            return probability_plot(evidence, title, ax)
        bars = null_bars(evidence, self.method == "asymptotic")
        return plots.density(ax, title, self.name, *bars, self.statistic)

    def _setting(self) -> str:
        fitted = {k: v for k, v in self.params.items() if k in self.fitted}
        known = {k: v for k, v in self.params.items() if k not in self.fitted}
        scheme = f"{self.scheme}, by {_SLOPES[self.slopes]}" if self.slopes else self.scheme
        return setting_in_words(self.n, self.censored, scheme, {"fitted": fitted, "known": known})

    def _how(self) -> str:
        rounded = f", rounded to {self.resolution:g}" if self.resolution else ""
        simulated = f"simulated, {self.reps} replicates{rounded}, seed {self.seed}"
        return _METHODS.get(self.method, simulated)

    def __str__(self) -> str:
        how = self._how()
        if np.ndim(self.pvalue):
            sentence = (
                f"Tests of the {self.null} null by {self.name} on {self.pvalue.size} samples: "
                f"p from {self.pvalue.min():.3g} to {self.pvalue.max():.3g} ({how})."
            )
        else:
            error = f" ± {self.pvalue_se:.2g}" if self.pvalue_se else ""
            whole = float(self.statistic).is_integer() and abs(self.statistic) < 1e15
            value = f"{self.statistic:.0f}" if whole else f"{self.statistic:#.4g}"
            sided = ", two-sided" if self.tail == "two-sided" else ""
            sentence = (
                f"Test of the {self.null} null ({self._setting()}): {self.name} = "
                f"{value}, p = {self.pvalue:.4g}{error} ({how}{sided})."
            )
        sentence += z_sentence(self.z)
        return "\n".join([sentence, *(f"Warning: {note}" for note in self.warnings)])

    __repr__ = __str__


def describe(
    fitted: Fitted,
    index: int,
    name: str,
    found: PValues,
    *,
    reps: int,
    seed: int,
    is_alone: bool = True,
) -> TestResult:
    """The result of one of its statistics; in plain numbers if there is only one sample."""
    kind, seen = fitted.kind, fitted.seen[index]
    null, statistic = kind.design.null, kind.statistics[index]

    def numbers(values: Any) -> Any:
        if seen.value.size > 1:
            return values
        return values[0] if np.ndim(values) > 1 else np.asarray(values).item()

    was_simulated = found.method == "simulate"
    return TestResult(
        statistic=numbers(seen.value),
        pvalue=numbers(found.pvalue),
        pvalue_se=numbers(found.se),
        method=found.method,
        params={key: numbers(values) for key, values in seen.params.items()},
        n=fitted.n,
        warnings=tuple(dict.fromkeys(found.notes + null.at_its_cap(seen.params))),
        name=name,
        null=null.name,
        tail=str(statistic.reported_tail),
        censored=fitted.censored,
        fitted=null.free,
        estimator=fitted.estimator(index) if null.free else None,
        reps=reps if was_simulated else None,
        seed=seed if was_simulated else None,
        details={key: numbers(values) for key, values in seen.details.items()}
        | fitted.coefficients,
        resolution=fitted.resolution,
        _evidence=evidence_of(fitted, index, found.replicates) if is_alone else None,
        scheme=fitted.scheme,
        slopes=fitted.slopes,
        z=surprising_z(null, [statistic]),
    )


def assemble(
    parts: list[tuple[np.ndarray, TestResult]], shape: tuple[int, ...], notes: list[str]
) -> TestResult:
    """One result for a batch, from the results at each set of positions in it."""
    results = [result for _, result in parts]
    warnings = tuple(dict.fromkeys([*notes, *(note for r in results for note in r.warnings)]))
    first = next((result for result in results if result.reps), results[0])
    if not shape:
        return dataclasses.replace(first, warnings=warnings)

    def gathered(get: Callable[[TestResult], Any]) -> np.ndarray:
        column = np.empty(int(np.prod(shape)))
        for positions, result in parts:
            column[positions] = get(result)
        return column.reshape(shape)

    def section(name: str) -> dict[str, np.ndarray]:
        return {key: gathered(lambda r, k=key: getattr(r, name)[k]) for key in getattr(first, name)}  # type: ignore[misc]

    sizes = gathered(lambda result: result.n).astype(int)
    return dataclasses.replace(
        first,
        statistic=gathered(lambda result: result.statistic),
        pvalue=gathered(lambda result: result.pvalue),
        pvalue_se=gathered(lambda result: result.pvalue_se),
        method=" and ".join(sorted({result.method for result in results})),
        params=section("params"),
        details=section("details"),
        n=sizes if np.ptp(sizes) else first.n,
        estimator=" or ".join(sorted({str(r.estimator) for r in results}))
        if first.fitted
        else None,
        warnings=warnings,
        _evidence=None,
    )

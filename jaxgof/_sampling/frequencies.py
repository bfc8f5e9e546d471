"""Counts as a frequency table: checked, read by statistics, and redrawn in cells."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, NotApplicableError
from .._nulls.counts import CountNull, Parameters, SpecifiedCounts, Values
from .._numerics.binomial import Aliases, multinomial
from .._numerics.elementary import Scalar, Vector, exp, largest, once, running_sum
from .._numerics.random import Draws
from .._programs.program import call
from .._statistics.base import Statistic
from .._statistics.empirical import Frequencies
from ..laws._atoms import Atoms
from .base import padded
from .observations import as_observations
from .values import as_floats, omitted_note, sorted_rows

_MOST_DENSE = 1024


class FrequencyTable(NamedTuple):
    """Distinct rising values, and how often each was seen."""

    values: np.ndarray
    counts: np.ndarray

    def padded(self) -> tuple[Values, np.ndarray]:
        if self.values[0] >= 0 and self.values[-1] < _MOST_DENSE and not (self.values % 1).any():
            counts = padded(np.bincount(self.values.astype(int), self.counts), 0)
            return Values(np.arange(float(counts.size)), dense=True), counts
        return Values(padded(self.values)), padded(self.counts, 0)


def frequency_table(x: Any, null: CountNull, nan_policy: str) -> tuple[FrequencyTable, list[str]]:
    """From raw values or `Observations` with counts, with a note on any rows left out."""
    rows = as_observations(x)
    if rows is not None:
        low, high = rows.intervals()
        if (low < high).any() or rows.truncated or rows.removed is not None:
            raise NotApplicableError(
                f"The {null} null needs exact counts, and these are censored, grouped or truncated."
            )
    values = as_floats(x if rows is None else rows.values)
    notes = omitted_note(sorted_rows(values, None, nan_policy)[0])
    values = values.ravel()
    counts = np.ones(values.size) if rows is None or rows.counts is None else rows.counts
    values, counts = (column[~np.isnan(values) & (counts > 0)] for column in (values, counts))
    _check_values(values, null)
    values, places = np.unique(values, return_inverse=True)
    return FrequencyTable(values, np.bincount(places, counts)), notes


def _check_values(values: np.ndarray, null: CountNull) -> None:
    low, high = null.support()
    listed = isinstance(null, SpecifiedCounts) and null.given.points is not None
    outside = (values < low) | (values > high)
    if isinstance(null, SpecifiedCounts):
        outside |= np.isinf(null.given.logpmf(values))
    for wrong, fault in (
        ((values != np.floor(values)) & (not listed), "is not a whole number"),
        ((values < 0) & (low >= 0), "is negative"),
        (np.abs(values) >= 2**53, "is too large to be an exact count"),
        (outside, "lies outside the support"),
    ):
        if wrong.any():
            others = f" So it is with {wrong.sum() - 1} more." * int(wrong.sum() > 1)
            raise InputError(
                f"The value {values[wrong][0]:.15g} {fault}, so the {null} null cannot give "
                f"it.{others}"
            )


def bind(statistics: Sequence[Statistic], null: CountNull) -> tuple[Statistic, ...]:
    for statistic in statistics:
        if not statistic.defines("of_counts") or statistic.fitted_by() not in (None, "ml"):
            raise NotApplicableError(
                f"The statistic {statistic} does not apply to counts. Under the {null} null use "
                "ad, cvm, watson, ks, pearson, g_test or dispersion, fitted by maximum likelihood."
            )
        if getattr(statistic, "cells", None):
            raise NotApplicableError(
                f"The cells of counts are their values. Set how {statistic.name} pools them with "
                f"its least expected count, as in {statistic.name}(expected=1)."
            )
    return tuple(dataclasses.replace(each, tail=each.tail or each.rejects) for each in statistics)


def _variance(x: Any, chances: Any) -> Any:
    # The square of a value far out in a heavy tail would overflow.
    x = x.clip(-1e100, 1e100)
    return (chances * (x - (chances * x).sum()) ** 2).sum()


def _has_a_variance(atoms: Atoms) -> bool:
    """Whether the far tail adds nothing to it."""
    chances, near = np.exp(atoms.log_mass), np.abs(atoms.values) < 1e17
    return bool(
        _variance(atoms.values, chances) <= 1.000001 * _variance(atoms.values[near], chances[near])
    )


def exact_view(atoms: Atoms, table: FrequencyTable) -> dict[str, Any]:
    """The fields of `Frequencies`, padded with empty cells."""
    lower, upper = atoms.log_tails()
    ratios = np.logaddexp(atoms.log_mass[1:], atoms.log_mass[:-1]) - np.log(2) - lower - upper
    # Where the pmf falls by e^d at each value, that ratio is sinh d. A run adds up its values'.
    runs = (atoms.tops - atoms.values)[1:] + (atoms.tops - atoms.values)[:-1] + 1
    falls = np.logaddexp(ratios, np.logaddexp(2 * ratios, 0) / 2) / runs
    extra = 0, (1 << 2 * ((lower.size.bit_length() + 1) // 2)) - lower.size
    return {
        "edges": np.pad(atoms.tops[:-1], extra, "edge"),
        "counts": np.pad(atoms.tallied(*table), extra),
        "below": np.pad(np.exp(lower), extra, constant_values=1),
        "above": np.pad(np.exp(upper), extra),
        "values": np.pad(atoms.values.clip(-1e100, 1e100), extra, "edge"),
        "variance": _variance(atoms.values, np.exp(atoms.log_mass)),
        "relative_weights": np.pad(runs * np.sinh(falls.clip(max=300)), extra),
    }


class CellModel(eqx.Module):
    """A count null on fixed cells. Other members' chances come from tilting those of one."""

    null: CountNull
    values: Values
    log_mass: Any
    parameters: Parameters

    @classmethod
    def of(cls, null: CountNull, cells: Atoms, parameters: Parameters) -> "CellModel":
        bulk = np.searchsorted(np.cumsum(np.exp(cells.log_mass)), 0.75) + 1
        dense = np.array_equal(cells.values[:bulk], np.arange(bulk))
        # The cells already hold a specified law, so all such laws share one trace.
        null = null if null.free else SpecifiedCounts("", (), {}, None)  # type: ignore[arg-type]
        values = Values(padded(cells.values), dense and bool(null.free))
        return cls(null, values, padded(cells.log_mass, -np.inf), parameters)

    def chances(self, parameters: Parameters) -> Vector:
        kernels = (
            self.null.log_kernel(each, self.values) for each in (parameters, self.parameters)
        )
        logs = once(next(kernels) + once(self.log_mass - next(kernels)))
        weights = once(exp(logs - largest(logs)))
        return once(weights / jnp.sum(weights))

    def statistics(
        self, statistics: Sequence[Statistic], counts: Vector, chances: Vector
    ) -> Vector:
        x = self.values.x.clip(-1e100, 1e100)
        below, above = running_sum(chances)[:-1], running_sum(chances[::-1])[::-1][1:]
        view = Frequencies(x[:-1], counts, once(below), once(above), x, _variance(x, chances))
        return jnp.stack([statistic.of_counts(view) for statistic in statistics])

    def read(self, statistics: Sequence[Statistic], counts: Vector) -> tuple[Vector, Vector, Any]:
        """The statistics after a refit, NaN if there is none; its chances; and if it converged."""
        found, converged = self.null.estimates(self.values, counts)
        degenerate = self.null.is_degenerate(self.values, counts)
        parameters = jax.tree.map(
            lambda old, new: once(jnp.where(degenerate, old, new)),
            self.parameters,
            self.parameters | found,
        )
        chances = self.chances(parameters)
        values = jnp.where(degenerate, jnp.nan, self.statistics(statistics, counts, chances))
        return values, chances, jnp.asarray(converged | degenerate)


def units_to_draw(n: float, cells: int) -> int:
    """How many units `drawn` takes one by one; 0 where drawing each cell's count is cheaper."""
    return padded(np.zeros(int(n))).size if n <= 3 * cells else 0


def drawn(
    n: Scalar, chances: Vector, draws: Draws, units: int, aliases: Aliases | None = None
) -> Vector:
    """The counts of n units, from at most `max(units, chances.size)` random numbers."""
    if not units:
        return multinomial(n, chances, draws.uniforms(chances.size))
    u, bounds = draws.uniforms(units), running_sum(chances)
    cell = aliases.cells(u) if aliases else jnp.searchsorted(once(bounds[:-1] / bounds[-1]), u)
    return once(jnp.zeros_like(chances).at[cell].add(1.0 * (np.arange(units) < n)))


def fit_table(null: CountNull, table: FrequencyTable) -> Parameters:
    """Every parameter, known or fitted."""

    def fit(null: CountNull, values: Values, counts: Vector) -> Any:
        return *null.estimates(values, counts), null.is_degenerate(values, counts)

    if not table.values.size:
        raise InputError("Too few values: the sample is empty.")
    if not null.free:
        return {}
    found, converged, degenerate = call("fit counts", fit, null, *table.padded())
    if degenerate:
        raise InputError(
            f"The sample is constant (every value is {table.values[0]:g}), so the {null} null "
            "has no fit."
        )
    if not converged:
        raise InputError(f"The fit of the {null} null did not converge.")
    return {name: np.float64(value) for name, value in (null.known | found).items()}


def check_testable(statistics: Sequence[Statistic], null: CountNull, atoms: Atoms, n: int) -> None:
    if n <= len(null.free):
        raise InputError(f"Too few values: the {null} null needs at least {len(null.free) + 1}.")
    if atoms.values.size <= len(null.free) + 1:
        raise NotApplicableError(
            f"The {null} null has {atoms.values.size} possible value(s) and fits {len(null.free)} "
            "parameter(s), which leaves nothing to test."
        )
    for statistic in statistics:
        if statistic.needs_a_variance and not _has_a_variance(atoms):
            raise NotApplicableError(
                f"The statistic {statistic.name} needs a variance, and the tail of this {null} law "
                "is too heavy. Use ad."
            )

"""The figures printed in the papers. They are only ever compared with, never returned."""

import csv
import functools
from importlib import resources
from typing import Any, NamedTuple

import numpy as np


class Figure(NamedTuple):
    paper: str
    table: str
    #: A statistic's "value", "mean" or "sd"; a "lower", "upper" or "limit" point; or a "power".
    kind: str
    null: str
    statistic: str
    #: The data set, the law that samples were drawn from, or a limit's window.
    source: str
    #: None for a limit.
    n: Any
    alpha: float | None
    #: The paper's number of simulated samples.
    reps: int | None
    printed: float
    #: The value of the last printed digit.
    unit: float
    #: Whether the paper is wrong here, as docs/published.md explains.
    disputed: bool


def _rows(name: str) -> list[dict[str, str]]:
    text = resources.files("jaxgof").joinpath("data", name).read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


@functools.cache
def figures() -> tuple[Figure, ...]:
    return tuple(
        Figure(
            row["paper"],
            row["table"],
            row["kind"],
            row["null"],
            row["statistic"],
            row["source"],
            int(row["n"]) if row["n"] else None,
            float(row["alpha"]) if row["alpha"] else None,
            int(row["reps"]) if row["reps"] else None,
            float(row["printed"]),
            10.0 ** -len(row["printed"].partition(".")[2]),
            row["disputed"] == "1",
        )
        for row in _rows("published.csv")
    )


def sample(name: str) -> np.ndarray:
    return np.array([float(row["value"]) for row in _rows("samples.csv") if row["sample"] == name])

"""Nothing but an InputError may escape from the reader, or from the parser of names."""

import contextlib
import io

import numpy as np
import pytest
from file_helpers import INPUTS, workbook

import jaxgof as gof
from jaxgof._nulls.registry import as_null
from jaxgof._statistics.registry import as_statistic
from jaxgof.laws._combined import as_law

pytestmark = pytest.mark.slow

PIECES = [
    *'0123456789.,;\n\n\t "#-+<>*[]()=:e_',
    "ND",
    "----",
    "[END]",
    "\xa0",
    "²",
    "٣",
    "1e999",
    "9" * 400,
    "nan",
    "inf",
    "S",
    "",
]
OPTIONS = {
    "column": [1, 2, 0, "*", "hours", "rain", "²", "9" * 5000],
    "censored_column": [1, 2, "none"],
    "censored_value": [0, "S"],
    "count_column": [1, 2],
    "nondetect_column": [2],
    "upper_column": [1, 2],
    "truncated": [(1, None)],
    "missing": ["99", "1,5", "."],
    "header": [True, False, 1, 3, 900],
    "skip": [1, 4, 10**20],
    "delimiter": [",", "space", "none", '"', "\n"],
    "decimal": [",", "."],
    "nan_policy": ["omit"],
}
NAMES = [
    "gamma(2, scale=3)",
    "mixture(0.9, normal, 0.1, normal(scale=3))",
    "ad:gls",
    "weibull",
    "epps_pulley(beta=2)",
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def mutated(rng, data):
    for _ in range(rng.integers(6)):
        at, cut = rng.integers(len(data) + 1), pick(rng, [0, 0, 1, 1, 5, 200])
        data = data[:at] + pick(rng, PIECES).encode() + data[at + cut :]
    return data


def test_damaged_files():
    rng = np.random.default_rng(0)
    files = [path.read_bytes() for path in sorted(INPUTS.iterdir())]
    files.append(workbook([["hours", "state"], [1.5, "F"], [2, "S"], ["=A2", True]]))
    for _ in range(15_000):
        data = mutated(rng, pick(rng, files)[: pick(rng, [40, 200, None, None])])
        options = {
            name: pick(rng, each)
            for name, each in OPTIONS.items()
            if rng.random() < (0.6 if name == "column" else 0.07)
        }
        with contextlib.suppress(gof.InputError):
            assert gof.read_sample(io.BytesIO(data), **options).n >= 0


@pytest.mark.parametrize("parse", [as_law, as_statistic, lambda name: as_null(name, None)])
def test_damaged_names(parse):
    rng = np.random.default_rng(1)
    names = [mutated(rng, pick(rng, NAMES).encode()).decode(errors="ignore") for _ in range(4000)]
    for name in [*names, "(" * 5000, "mixture(1," * 2000 + "normal" + ")" * 2000]:
        with contextlib.suppress(gof.InputError):
            assert parse(name) is not None

"""Multivariate samples and regression models, from files and by the command."""

import json

import numpy as np
import pandas as pd
import pytest
from file_helpers import read
from helpers import ROOT

import jaxgof as gof
from jaxgof._cli import main

SETOSA, MOTORS = ROOT / "examples/setosa.csv", ROOT / "examples/motors.csv"
ROWS = "id,a,b,lot\n1,1.5,2.25,x\n2,2.5,{},y\n3,0.5,7.5,x\n4,3.5,1.25,y\n"


def run(capsys, file, flags):
    assert not main(["test", str(file), *flags.split(), "--reps", "99", "--json"])
    return json.loads(capsys.readouterr().out)


def test_several_columns_are_rows():
    for columns in (["a", "b"], [2, 3], ["*"]):
        found = read(ROWS.format(4.5), column=columns)
        assert found.values.tolist() == [[1.5, 2.25], [2.5, 4.5], [0.5, 7.5], [3.5, 1.25]]
        assert (found.columns, found.n) == (("a", "b"), 4)
    assert read(ROWS.format(""), column=["a", "b"], nan_policy="omit").n == 3


@pytest.mark.parametrize(
    ("cell", "columns", "message"),
    [
        ("", ["a", "b"], "Column 'b' has a missing value .* on line 3"),
        ("<4.5", ["a", "b"], "In column 'b': Line 3"),
        ("<4.5", ["b", "a"], "exact values"),
        ("4.5", ["a", "2"], "twice"),
        ("4.5", ["a", "lot"], "In column 'lot'"),
    ],
)
def test_rows_that_are_not_numbers_are_refused(cell, columns, message):
    with pytest.raises(gof.InputError, match=message):
        read(ROWS.format(cell), column=columns)


def test_the_command_reads_several_columns(capsys):
    table, start = pd.read_csv(SETOSA), "--null multivariate_normal --statistic energy "
    for flags, x in (("", table), ("--column 4 --column sepal_length", table.iloc[:, [3, 0]])):
        expected = gof.reference.evaluate(x, "multivariate_normal", "energy")
        assert run(capsys, SETOSA, start + flags)["statistic"] == pytest.approx(expected)


def test_a_life_test_keeps_each_row_with_its_covariates(capsys, tmp_path):
    """This file would otherwise be read as a Type II sample, in another order."""
    table = pd.read_csv(MOTORS).assign(hours=lambda t: t.hours.mask(t.status == "censored", 5196))
    table.to_csv(tmp_path / "motors.csv", index=False)
    flags = "--column hours --covariate temperature --null weibull --statistic ad"
    lives = gof.Observations(table.hours, event=table.status == "failed")
    expected = gof.fit(lives, "weibull", covariates=table[["temperature"]])
    assert run(capsys, tmp_path / "motors.csv", flags)["params"] == pytest.approx(expected)


def test_the_command_reads_an_offset_and_trials(capsys, tmp_path):
    rng, file = np.random.default_rng(0), tmp_path / "doses.csv"
    table = pd.DataFrame({"n": rng.integers(5, 30, 20), "dose": rng.normal(size=20)})
    table = table.assign(dead=rng.binomial(table.n, 0.4), log_n=np.log(table.n))
    table.to_csv(file, index=False)
    start, dose = "--column dead --covariate dose --statistic ad ", table[["dose"]]
    expected = gof.fit(table.dead, "binomial", known={"trials": table.n}, covariates=dose)
    found = run(capsys, file, start + "--null binomial --trials-column n")
    assert found["params"] == pytest.approx(expected)
    rates = start + "--null poisson --offset-column log_n"
    expected = gof.fit(table.dead, "poisson", covariates=dose, offset=table.log_n)
    assert run(capsys, file, rates)["params"] == pytest.approx(expected)

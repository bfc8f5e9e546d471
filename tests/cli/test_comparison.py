"""The command under the nulls that compare groups or columns."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

from jaxgof._cli import main

BEFORE, AFTER = [0.3, 0.5, 1.1, 0.9, 2.4, 1.7, 0.8], [0.1, 0.7, 0.4, 0.2, 1.0, 1.3, 0.9]


@pytest.fixture
def run(tmp_path, capsys):
    def tested(text, *arguments):
        (tmp_path / "data.csv").write_text(text)
        status = main(["test", str(tmp_path / "data.csv"), *arguments])
        return status, *capsys.readouterr()

    return tested


PAIRS = "before,after\n" + "".join(f"{x},{y}\n" for x, y in zip(BEFORE, AFTER, strict=True))
BOTH = "--column", "before", "--column", "after", "--format", "json"


def test_groups_are_compared_and_plotted(run, tmp_path):
    text = "site,depth\n" + "".join(f"{k},{x}\n" for k, x in zip("abbabab", BEFORE, strict=True))
    flags = "--group", "site", "--column", "depth", "--plot", str(tmp_path / "p.svg")
    _, out, _ = run(text, "--null", "same_law", "--statistic", "wilcoxon", *flags)
    expected = stats.mannwhitneyu([0.3, 0.9, 1.7], [0.5, 1.1, 2.4, 0.8])
    assert "groups a (3), b (4)" in out and f"p = {expected.pvalue:.4g} (exact" in out
    assert (tmp_path / "p.svg").exists()


def test_columns_may_differ_in_length(run):
    flags = "--null", "same_law", "--statistic", "ks", "--nan-policy", "omit"
    _, out, _ = run(PAIRS + "3.5,\n4.5,\n", *flags, *BOTH)
    found = json.loads(out)
    assert (found["n"], found["statistic"]) == (
        16,
        pytest.approx(stats.ks_2samp([*BEFORE, 3.5, 4.5], AFTER).statistic),
    )


def test_pairs_are_correlated_or_subtracted_with_their_ties(run):
    _, out, _ = run(PAIRS, "--null", "independence", "--statistic", "kendall", *BOTH)
    assert json.loads(out)["pvalue"] == pytest.approx(stats.kendalltau(BEFORE, AFTER).pvalue)
    _, out, _ = run(PAIRS, "--null", "symmetry", "--statistic", "wilcoxon", *BOTH)
    changes = np.round(10 * np.subtract(BEFORE, AFTER))
    assert json.loads(out)["statistic"] == stats.rankdata(abs(changes))[changes > 0].sum()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--null", "same_law", "--column", "before"], "two samples or more"),
        (["--null", "independence", "--column", "before"], "give --column twice"),
    ],
)
def test_too_few_samples_are_refused(run, flags, message):
    status, _, error = run(PAIRS, *flags)
    assert status and message in error


def test_an_efficiency_takes_the_datas_law(capsys):
    flags = "--null same_law --statistic ks --family shift --law logistic --format csv"
    assert not main(["efficiency", *flags.split()])
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    assert float(row["efficiency"]) == pytest.approx(0.75, abs=1e-4)

import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import FLOODS, draw, rate_tolerance
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof._kinds.ordered_plot import probability_band
from jaxgof._nulls.base import Design
from jaxgof._numerics.host import on_host

LABELS = ["=cmd|' /C calc'!A0", "[x] <b>50% & $1$</b>", "\\input{a}_#^~ θ²\n*next*", " @sum\r=1"]


@pytest.fixture(scope="module")
def table():
    alternatives = dict(zip(LABELS, ["logistic", "gumbel", "laplace", "normal"], strict=True))
    return gof.power(
        "normal",
        {"_A²": "ad", "ks": "ks"},
        alternatives,
        [15, 20],
        [0.01, 0.05, 0.1, 0.2],
        reps=4000,
    )


def drawn(result, *kind):
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    assert result.plot(*kind, ax=ax) is ax
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return ax


def test_no_csv_cell_is_a_formula(table):
    rows = list(csv.DictReader(io.StringIO(table.to_csv(), newline="")))
    assert {row["alternative"].removeprefix("'") for row in rows} == set(LABELS)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row.values())


def test_html_and_markdown_keep_labels_as_text(table):
    page = ElementTree.fromstring(f"<div>{table._repr_html_()}</div>")
    assert LABELS[1] in ["".join(cell.itertext()) for cell in page.iter("td")]
    lines = table.to_markdown().split("\n\n")[0].splitlines()
    assert len(lines) == 2 + 32 and {line.replace("\\|", "").count("|") for line in lines} == {6}
    assert "<b>" not in table.to_markdown()


def test_latex_has_the_papers_layout(table):
    lines = table.to_latex().splitlines()
    assert lines[lines.index(r"\toprule") + 1] == r"alternative & n & alpha & \_A² & ks \\"
    best = max(record["power"] for record in table if record["alternative"] == LABELS[1])
    assert rf"\textbf{{{best:.3f}}}" in table.to_latex() and r"\input" not in table.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(table, tmp_path):
    table.to_latex(tmp_path / "table.tex")
    document = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "paper.tex").write_text(document)
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert run.returncode == 0, run.stdout[-800:]


@pytest.mark.long
def test_power_plots_show_the_tables_numbers(table):
    assert sorted(drawn(table, "heatmap").images[0].get_array().ravel()) == sorted(table["power"])
    for kind, shift in [("curves", 0), ("size_power", 0), ("discrepancy", 1)]:
        ax = drawn(table, kind)
        heights = {y for line in ax.lines for y in line.get_ydata()}
        assert {record["power"] - shift * record["alpha"] for record in table} <= heights
        assert ax.collections and " _A²" in [text.get_text() for text in ax.get_legend().texts]
    with pytest.raises(ValueError, match="Did you mean 'heatmap'"):
        table.plot("heat map")


@pytest.mark.long
def test_the_probability_plot_and_the_null_distribution():
    result = gof.test(FLOODS[:22], "weibull", censored=(0, 3))
    _, points, censored = drawn(result).lines
    law = stats.weibull_min(result.params["shape"], scale=result.params["scale"])
    quantiles = law.ppf((np.arange(25) + 0.5) / 25)
    np.testing.assert_allclose(points.get_xydata(), np.c_[quantiles[:22], FLOODS[:22]])
    np.testing.assert_allclose(censored.get_xydata(), np.c_[quantiles[22:], [FLOODS[21]] * 3])
    ax = drawn(result, "null")
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.lines[0].get_xdata()[0] == result.statistic
    assert heights @ np.diff(edges) == pytest.approx(0.9985, abs=1e-3)


@pytest.mark.parametrize("n", [25, pytest.param(6000, marks=pytest.mark.slow)])
def test_the_band_holds_whole_samples_95_times_in_100(n):
    x = draw("normal", n, 3000)
    with on_host():
        design = Design(gof.null("normal"), n)
        positions, low, high = probability_band(design, gof.statistic("ad").bind(design), {})
    u = stats.norm.cdf(stats.zscore(x, axis=1, ddof=1))[:, (positions * n).astype(int)]
    assert abs(np.mean(((low <= u) & (u <= high)).all(axis=1)) - 0.95) < rate_tolerance(
        0.05, 3000, 2000
    )


@pytest.mark.slow
def test_every_other_result_has_a_plot():
    efficiency = gof.efficiency("exponential", "gini", "weibull")
    assert drawn(efficiency).lines[1].get_ydata()[12] == pytest.approx(0.05)
    for result, *kind in [
        (efficiency, "influence"),
        (gof.test(draw("normal", 20, 50), "normal", axis=1),),
        (gof.efficiency("exponential", ["gini"], "weibull"),),
        (gof.asymptotic("uniform", "ks"),),
        (gof.critical_values("exponential", ["gini", "spacings_ks"], [10, 20]),),
        (gof.battery(FLOODS, "normal", ["ad", "ks"]), "pvalues"),
        (gof.rank(FLOODS, "normal"),),
        (gof.sample_size("normal", "ad", "gumbel", reps=1000),),
    ]:
        assert drawn(result, *kind).has_data()

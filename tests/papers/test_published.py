import numpy as np
import pytest

import jaxgof as gof


def undisputed(table):
    return [record for record in table if not record["disputed"]]


def test_the_worked_examples():
    table = gof.reproduce(["lockhart1986:2", "spinelli1980:3", "spinelli1980:4", "spinelli1980:5"])
    assert table["ours"][:4] == pytest.approx([0.3755, 0.6067, 7.424, 3.262], abs=5e-4)
    assert all(abs(record["difference"]) < 4 for record in undisputed(table))
    corrected = [record["ours"] for record in table if record["disputed"]]
    assert corrected[:4] + corrected[5:] == pytest.approx(
        [2.470, 2.274, 1.680, 0.693, 0.425, 0.9734], abs=5e-4
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "tables",
    [
        ["spinelli1980:12", "spinelli1980:13", "spinelli1980:15", "spinelli1980:16"],
        ["tiku_u"],
        pytest.param(["spinelli1980:1", "spinelli1980:appendix"], marks=pytest.mark.slow),
    ],
    ids=["edf", "u", "points"],
)
def test_tables_agree_within_monte_carlo_error(tables):
    assert (
        max(abs(record["difference"]) for record in undisputed(gof.reproduce(tables, reps=20_000)))
        < 4.5
    )


@pytest.mark.slow
def test_all_the_power_tables():
    cells = undisputed(
        gof.reproduce(["lockhart1986:3", *(f"spinelli1980:{k}" for k in range(7, 18))])
    )
    assert len(cells) == 2925
    assert np.mean([abs(cell["ours"] - cell["printed"]) <= 0.04 for cell in cells]) >= 0.99
    edf = [cell["difference"] for cell in cells if cell["statistic"] in ("ad", "cvm", "watson")]
    assert np.mean(np.abs(edf) < 4) >= 0.99

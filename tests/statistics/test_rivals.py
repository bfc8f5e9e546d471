import json

import numpy as np
import pytest
from helpers import ROOT

import jaxgof as gof
from jaxgof import reference

PEERS = json.loads((ROOT / "tests/data/peers.json").read_text())


@pytest.mark.parametrize(
    ("group", "null"), [("normality", "normal"), ("exponentiality", "exponential")]
)
def test_values_agree_with_the_peers(group, null):
    (case,) = PEERS[group].values()
    for name, expected in case["statistics"].items():
        for each in (gof, reference):
            assert each.evaluate(np.array(case["x"], float), null, name) == pytest.approx(
                expected, 2e-7
            ), name


@pytest.mark.long
@pytest.mark.parametrize("name", ["doornik_hansen", "dagostino_pearson", "hosking"])
def test_two_squared_scores_tend_to_chi_square(name):
    assert gof.asymptotic("normal", name).isf(0.05) == pytest.approx(-2 * np.log(0.05), 5e-3)


def test_efficiencies_in_closed_form():
    # Against Makeham's law the efficient score is a line in exp(-x), which Epps and Pulley average.
    found = gof.efficiency(
        "exponential", "epps_pulley_exponential", ["makeham", "linear_failure_rate"]
    )
    assert list(found["efficiency"]) == pytest.approx([1, 0.75], abs=1e-4)

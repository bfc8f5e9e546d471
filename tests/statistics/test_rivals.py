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

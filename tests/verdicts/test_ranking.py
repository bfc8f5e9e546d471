import pytest
from helpers import FLOODS
from scipy import stats

import jaxgof as gof


def test_rank_orders_by_aic_and_explains_the_rest():
    x = FLOODS - 20
    table = gof.rank(x, ["normal", "weibull", "gumbel", "exponential2"])
    assert table["null"] == ["exponential2", "gumbel", "normal", "weibull"]
    for record, family in zip(table, [stats.expon, stats.gumbel_r, stats.norm], strict=False):
        assert record["aic"] == pytest.approx(4 + 2 * family.nnlf(family.fit(x), x))
    assert table[3]["aic"] is None and "support" in table[3]["reason"] in str(table)
    censored = gof.rank(FLOODS, "weibull", censored=(0, 3), reps=99)[0]
    law = stats.weibull_min(censored["params"]["shape"], scale=censored["params"]["scale"])
    assert censored["aic"] == pytest.approx(
        4 - 2 * law.logpdf(FLOODS).sum() - 6 * law.logsf(FLOODS[-1])
    )

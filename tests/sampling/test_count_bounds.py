"""Whether a count may equal its bound."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import jaxgof as gof

Y = 1.0 * np.random.default_rng(0).poisson(4, 200)
LIMITS = np.where(np.arange(200) % 2, 3, 5)


def best_mean(least, most):
    def loss(mean):
        return -np.log(stats.poisson.cdf(most, mean) - stats.poisson.cdf(least - 1, mean)).sum()

    return optimize.minimize_scalar(loss, bounds=(1, 9), options={"xatol": 1e-9}).x


@pytest.mark.parametrize(
    ("mark", "is_hidden", "least", "most"),
    [
        ("<{}", Y < LIMITS, 0, LIMITS - 1),
        ("<={}", Y <= LIMITS, 0, LIMITS),
        (">{}", Y > LIMITS, LIMITS + 1, np.inf),
        ("{}+", Y >= LIMITS, LIMITS, np.inf),
    ],
)
def test_a_files_marks_mean_what_they_say(tmp_path, mark, is_hidden, least, most):
    cells = np.where(is_hidden, list(map(mark.format, LIMITS)), Y.astype(int).astype(str))
    (path := tmp_path / "colonies.csv").write_text("\n".join(["colonies", *cells]))
    result = gof.test(gof.read_sample(path), "poisson", reps=9)
    expected = best_mean(np.where(is_hidden, least, Y), np.where(is_hidden, most, Y))
    assert result.params == pytest.approx({"mean": expected}, rel=1e-6)


@pytest.mark.parametrize(
    ("lower", "code"),
    [([0, 3, 6, 9], "classes_hold_both_bounds"), ([-1, 2, 5, 8], "classes_hold_upper_bounds")],
)
def test_classes_leave_no_count_out(lower, code):
    upper, counts = [2, 5, 8, np.inf], [35, 124, 37, 4]
    result = gof.test(gof.Observations(lower, upper=upper, counts=counts), "poisson", reps=9)
    expected = best_mean(np.repeat([0, 3, 6, 9], counts), np.repeat(upper, counts))
    assert result.params["mean"] == pytest.approx(expected, rel=1e-6)
    assert [warning.code for warning in result.warnings] == [code]
    assert len(result.plot(ax=Figure().add_subplot()).lines[1].get_xdata()) == 200


@pytest.mark.parametrize("is_open", [Y >= 6, Y > 6])
def test_an_offset_of_zero_leaves_an_open_class_as_it_was(is_open):
    x = gof.Observations(np.minimum(Y, 6), upper=np.where(is_open, np.inf, Y))
    expected = best_mean(np.where(is_open, Y[is_open].min(), Y), x.upper)
    assert gof.fit(x, "poisson")["mean"] == pytest.approx(expected, rel=1e-6)
    assert np.exp(gof.fit(x, "poisson", offset=0)["intercept"]) == pytest.approx(expected, rel=1e-6)


def test_refusals():
    with pytest.raises(gof.InputError, match=r"from 2\.2 holds no whole number"):
        gof.fit(gof.Observations(np.r_[Y, 2.2], upper=np.r_[Y, 2.8]), "poisson")
    with pytest.raises(gof.NotApplicableError, match="whose mean is free"):
        gof.test(gof.Observations(Y, event=LIMITS > 3), "poisson(4)")
    rows = gof.Observations([np.nan, 1, 4, -1, 2, 3], counts=[3] * 6)
    with pytest.raises(gof.InputError, match=r"^1 value\(s\), such as -1 in row 4"):
        gof.test(rows, "poisson", covariates=np.arange(6), nan_policy="omit")


@pytest.mark.long
def test_censored_counts_in_the_millions():
    y = 1.0 * np.random.default_rng(0).negative_binomial(5, 5e-6, 60)
    end = np.sort(y)[40] + 1
    event = y < end

    def loss(point):
        size, mean = np.exp(point)
        law = stats.nbinom(size, size / (size + mean))
        return -law.logpmf(y[event]).sum() - np.sum(~event) * law.logsf(end - 1)

    best = optimize.minimize(loss, np.log([5, 1e6]), method="Nelder-Mead", options={"xatol": 1e-6})
    found = gof.fit(gof.Observations(np.minimum(y, end), event), "negative_binomial", offset=0)
    assert [found["size"], np.exp(found["intercept"])] == pytest.approx(np.exp(best.x), rel=1e-3)

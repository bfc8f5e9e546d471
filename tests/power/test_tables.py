import io
import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import draw, rate_tolerance
from scipy import stats

import jaxgof as gof
from jaxgof._simulation import critical


@pytest.mark.long
def test_power_matches_a_numpy_study():
    alternatives = {"skew": "gamma(2)", "scipy": stats.t(4), "size": "normal(loc=5, scale=3)"}
    table = gof.power("normal", ["ad", "ks"], alternatives, 20, [0.05, 0.1], reps=50_000)
    laws = {"skew": "gamma(2)", "scipy": "t(4)", "size": "normal"}
    assert len(table) == 12
    for record in table:
        assert list(record) == ["statistic", "alternative", "n", "alpha", "power", "se"]
        null, other = (
            gof.reference.evaluate(draw(law, 20, 50_000, seed=seed), "normal", record["statistic"])
            for seed, law in enumerate(["normal", laws[record["alternative"]]])
        )
        expected = np.mean(other > np.quantile(null, 1 - record["alpha"]))
        assert abs(record["power"] - expected) < 4.5 * np.sqrt(2) * record["se"]


@pytest.mark.long
def test_the_standard_error_includes_the_critical_values_noise():
    runs = [
        gof.power(
            "normal",
            ["ad", "ks"],
            "gamma(2)",
            20,
            [0.05, 0.1],
            reps=4000,
            null_reps=1500,
            seed=seed,
        )[0]
        for seed in range(150)
    ]
    spread = np.std([run["power"] for run in runs], ddof=1)
    claimed = np.sqrt(np.mean([run["se"] ** 2 for run in runs]))
    assert claimed == pytest.approx(spread, rel=4.5 / np.sqrt(2 * 149))
    assert claimed > 2 * np.sqrt(0.25 / 4000)


def test_more_alternatives_need_no_more_compilation(caplog):
    def study(alternatives):
        return gof.power("normal", ["ad", "ks"], alternatives, 20, [0.05, 0.1], reps=2000)

    alone = study("gamma(3)")
    with jax.log_compiles():
        together = study([f"gamma({a})" for a in range(1, 21)] + [stats.chi(3)])
    assert "Compiling" not in caplog.text
    assert together[4] == alone[0]


@pytest.mark.long
def test_critical_values_kept_or_counted(monkeypatch):
    def sizes():
        table = gof.critical_values("uniform", "cvm:two_sided", 10, [0.01, 0.2], reps=400_000)
        one_sided = gof.critical_values("uniform", lambda u: u[-1], 10, 0.05, reps=400_000)[0]
        assert one_sided["lower"] is None
        assert abs(1 - one_sided["upper"] ** 10 - 0.05) < rate_tolerance(0.05, 400_000)
        return np.array([[record["lower"], record["upper"]] for record in table])

    whole = sizes()
    monkeypatch.setattr(critical, "KEPT_VALUES", 50_000)
    # The same replicates, most of them only counted.
    np.testing.assert_allclose(sizes(), whole, rtol=3e-3)


def test_a_scipy_null_has_the_power_of_its_own_test():
    null, alternative = stats.erlang(3), stats.erlang(4)
    record = gof.power(null, "ks", alternative, 15, reps=40_000)[0]
    expected = np.mean(stats.ks_1samp(draw("gamma(4)", 15, 2000), null.cdf, axis=1).pvalue < 0.05)
    assert abs(record["power"] - expected) < rate_tolerance(expected, 2000) + 4.5 * record["se"]


@pytest.mark.long
def test_a_numpy_cdf_can_run_inside_the_kernel():
    def study(null):
        return gof.power(null, ["ad", jnp.mean], "logistic(loc=0.5)", 10, reps=3000)["power"]

    assert study(stats.genlogistic(1)) == study("logistic(loc=0)")


def test_samples_outside_the_support_are_rejections_and_say_so():
    table = gof.power("exponential", "ks", "normal", 10, reps=4000)
    assert table[0]["power"] > 0.99
    assert "outside the support" in table.warnings[0]


def test_table_forms():
    table = gof.power("normal", ["ad", "ks"], {"=1+1": "t(3)"}, 20, [0.05, 0.1], reps=2000)
    assert json.loads(table.to_json()) == table.to_records() == table.to_pandas().to_dict("records")
    frame = pd.read_csv(io.StringIO(table.to_csv()))
    assert frame["power"].tolist() == table["power"]
    assert set(frame["alternative"]) == {"'=1+1"}
    assert f"{table[0]['power']:.3f}" in str(table)


def test_progress_is_silent_off_a_terminal(capsys):
    for progress in (None, True):
        gof.power("normal", ["ad", "ks"], "t(3)", 20, [0.05, 0.1], reps=2000, progress=progress)
        assert ("%" in capsys.readouterr().err) == bool(progress)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "between 0 and 1"),
        ({"alpha": 0.001, "reps": 100}, "at least 1000"),
        ({"n": 2}, "Too few"),
        ({"n": 10.5}, "whole number"),
        ({"statistics": []}, "empty"),
        ({"alternatives": "lognormal(500)"}, "overflow"),
        ({"dtype": "float16"}, "float32"),
    ],
)
def test_bad_studies_are_named(options, message):
    study = {"null": "normal", "statistics": "ad", "alternatives": "t(3)", "n": 10} | options
    with pytest.raises(ValueError, match=message):
        gof.power(**study)

import io
import json
import sys

import numpy as np
import pytest
from helpers import FLOODS, FLOODS_FILE, draw
from scipy import stats

import jaxgof as gof
from jaxgof._cli import main
from jaxgof._cli.parser import build_parser
from jaxgof._statistics.registry import STATISTICS


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "floods.csv").write_bytes(FLOODS_FILE.read_bytes())

    def command(line, status=0):
        assert main(line.split()) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return command


def test_one_test_as_a_sentence_and_as_json(run):
    result = gof.test(FLOODS, "gumbel", "ad")
    assert run("test floods.csv --null gumbel --statistic ad").splitlines() == [
        "Column discharge, lines 2-26: 25 values.",
        str(result),
    ]
    printed = json.loads(run("test floods.csv --null gumbel --statistic ad --json"))
    assert printed == result.to_dict() | {"column": "discharge"}


def test_a_semicolon_file_becomes_a_verdict_and_a_plot(run, tmp_path):
    rows = "".join(f"L{k};{value}\r\n".replace(".", ",") for k, value in enumerate(FLOODS))
    (tmp_path / "lives.csv").write_bytes(
        f"Prüfstand 4;\r\nLager;Stunden\r\n{rows}".encode("cp1252")
    )
    output = run("test lives.csv --null normal --plot fit.png --output tests.md")
    assert "Column Stunden" in output and str(gof.battery(FLOODS, "normal")) in output
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "| combined |" in (tmp_path / "tests.md").read_text()


def test_standard_input_and_several_nulls(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FLOODS_FILE.read_bytes())))
    records = json.loads(run("test - --null normal --null gumbel --json"))
    assert records == gof.rank(FLOODS, ["normal", "gumbel"]).to_records()


def test_groups_with_censoring_give_the_pooled_u(run, tmp_path):
    samples = {"a": draw("exponential", 8, 1)[0], "b": draw("exponential", 12, 1)[0]}
    rows = [f"{name},{value},0" for name, x in samples.items() for value in x]
    (tmp_path / "lots.csv").write_text(
        "\n".join(["lot,t,censored", *rows, f"b,{samples['b'][-1]},1"])
    )
    line = (
        "test lots.csv --null exponential --statistic gini --group lot --censored-column censored"
    )
    printed = json.loads(run(f"{line} --json"))
    expected = gof.k_sample_test(samples, "exponential", censored=[(0, 0), (0, 1)])
    assert printed["pooled"]["pvalue"] == expected.pvalue and printed["groups"]["b"]["n"] == 13
    assert "U**" in run(line) and len(run(f"{line} --csv").splitlines()) == 4


def test_a_study_file_equals_its_flags(run, tmp_path):
    study = 'null="normal"\nstatistics=["ad", "ks"]\nalternatives=["logistic", "gumbel"]\nn=20\n'
    (tmp_path / "study.toml").write_text(study + "reps = 9")
    flags = (
        "power --null normal --statistic ad,ks --alternative logistic --alternative gumbel --n 20"
    )
    assert run("power study.toml --reps 2e3 --output saved.json") == run(f"{flags} --reps 2000")
    assert gof.load(tmp_path / "saved.json").about["reps"] == 2000
    (tmp_path / "study.toml").write_text(study + "alhpa = 0.1")
    assert "Did you mean 'alpha'" in run("power study.toml", 2)


def test_the_other_commands(run):
    points = json.loads(
        run("critical --null uniform --statistic ks --n 10 --alpha 0.05,0.1 --json")
    )
    assert [record["upper"] for record in points] == pytest.approx(stats.kstwo(10).isf([0.05, 0.1]))
    assert "0.5625" in run("efficiency --null uniform --statistic alam_saxena --family power")
    assert "12 of the 12" in run("reproduce --table tiku_u:exact")
    assert list(map(float, run("example floods").split()[1:])) == FLOODS.tolist()
    assert set(STATISTICS) <= set(run("list").split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("test absent.csv --null normal", "Cannot read absent.csv"),
        ("test floods.csv --null normel", "Did you mean 'normal'"),
        ("test floods.csv --null normal --column dischrage", "Did you mean 'discharge'"),
        ("test floods.csv --null normal --method exact", "one --statistic"),
        ("power --null normal --n 20", "--statistics, --alternatives"),
        ("efficiency --null uniform --statistic sherman --family power", "single spacings"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    assert message in run(line, 2)


@pytest.mark.long
def test_scipys_families_are_nulls_and_differences_are_stated():
    for family in (stats.gumbel_r, "gumbel_r"):
        assert gof.test(FLOODS, family).to_dict() == gof.test(FLOODS, "gumbel").to_dict()
    assert gof.null(stats.uniform).name == "uniform2"
    assert gof.null("weibull_min", {"loc": 0}).free == ("scale", "shape")
    assert gof.null("weibull_min").free == ("shape", "loc", "scale")
    assert "also estimates loc" in gof.null("weibull_min").notes[0]
    assert "fixed at 0" in gof.test(FLOODS, stats.lognorm, reps=99).warnings[0]
    frozen = gof.evaluate(FLOODS, stats.genextreme, "ks", known={"c": -0.3, "loc": 35, "scale": 15})
    assert frozen == pytest.approx(stats.kstest(FLOODS, "genextreme", (-0.3, 35, 15)).statistic)
    assert "SciPy's own `fit`" in gof.test(FLOODS, stats.skewnorm, reps=3).warnings[0]


@pytest.mark.long
def test_a_randomly_censored_file_needs_no_flags(run, tmp_path):
    times, failed = np.random.default_rng(0).weibull(2, 20), np.arange(20) % 4 > 0
    rows = (f"{t},{'failed' if f else 'suspended'}" for t, f in zip(times, failed, strict=True))
    (tmp_path / "lives.csv").write_text("\n".join(["hours,status", *rows]))
    printed = json.loads(
        run("test lives.csv --null weibull --statistic ad --reps 99 --json --plot fit.png")
    )
    expected = gof.test(gof.Observations(times, event=failed), "weibull", reps=99)
    assert (printed["statistic"], printed["pvalue"]) == tuple(expected)
    assert "'status' was read as censoring 5 row(s) on the right" in printed["warnings"][0]
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def test_no_repeated_flag_is_silent(capsys):
    options = build_parser().parse_args(
        [
            "test",
            "x",
            "--null",
            "normal",
            "--group",
            "a",
            "--group",
            "b",
            "--missing",
            "-999,-99",
            "--seed",
            "1",
            "--seed",
            "2",
            "--known",
            "loc=1",
            "--known",
            "loc=2",
        ]
    )
    assert (options.group, options.missing, options.seed) == (["a", "b"], ["-999,-99"], 2)
    assert capsys.readouterr().err.count("more than once") == 2


STUDY = "critical --statistic ad --n 20 --reps 99"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("test floods.csv --null gumbel --statistic ad --method exact", "Use --method simulate."),
        ("test signed.csv --null weibull --statistic ad", "as --known loc=...."),
        ("test signed.csv --null binomial --statistic ad", "as in --known trials=12."),
        ("test marked.csv --null normal --censored 1,0", "leave --censored out"),
        (f"{STUDY} --null poisson --censored 0,3", "--censored 0,3 cannot go"),
        (f"{STUDY} --null poisson --censoring gamma(2)", "--censoring 'gamma(2)' cannot go"),
        (f"{STUDY} --null gamma", "as in --at shape=0.5."),
        (f"{STUDY} --null normal --seed -1", "--seed must be"),
        # A user's own text is left alone.
        (f"{STUDY} --null normal --censoring gamma(2,seed=3)[", "'gamma(2,seed=3)['"),
        ("test floods.csv --null normal --column seed=3", "Unknown column 'seed=3'."),
    ],
)
def test_messages_speak_in_flags(run, tmp_path, line, said):
    (tmp_path / "signed.csv").write_text("x\n-1\n2\n4\n7\n8\n")
    (tmp_path / "marked.csv").write_text("x\n1\n2\n4\n7\n8+\n")
    assert said in run(line, status=2)


def test_warnings_speak_in_flags_only_while_the_command_runs(run, tmp_path):
    x = [1, 2, 3, 4] * 5
    (tmp_path / "tied.csv").write_text("".join(f"{value}\n" for value in ["x", *x]))
    output = run("test tied.csv --null normal --statistic ad --reps 99")
    assert "give the unit as --resolution." in output
    assert "give the unit as `resolution`." in str(gof.test(x, "normal", "ad", reps=99))
    run("test tied.csv --null normal --seed -1", status=2)
    with pytest.raises(gof.InputError, match="^seed must be"):
        gof.test(x, "normal", "ad", seed=-1)


def test_list_shows_only_what_applies_to_a_null(capsys):
    def listed(*flags):
        assert main(["list", *flags]) == 0
        return set(capsys.readouterr().out.split())

    everything, counts, normal = listed(), listed("--null", "poisson"), listed("--null", "normal")
    assert {"dispersion", "klar", "hosking", "zipf", "Exponentiality"} <= everything
    assert "dispersion" in counts - normal and "hosking" in normal - counts
    assert "klar" not in counts | normal and "poisson(mean)" in counts - normal

"""Tables as their owners mean them. The fits are from SciPy, statsmodels and pingouin."""

import io
import json
import shlex

import numpy as np
import pytest
from file_helpers import INPUTS, read, workbook
from scipy import stats

import jaxgof as gof
from jaxgof._cli import main

GERMAN, PORTAL = "status_german.csv --null weibull", "status_cbioportal.csv --null weibull"
NESTS = "covariate_999.csv --column nests --covariate site --covariate rain --null poisson"
RINGS = "mvn_id_column.csv --null multivariate_normal"
SMALL_GROUP = "small_group.csv --column variable --group group"


def run(capsys, command, statistic="ad"):
    """The exit status, any result, and what went to standard error."""
    file, *flags = shlex.split(command)
    flags += ["--statistic", statistic, "--reps", "199", "--json"]
    status = main(["test", str(INPUTS / file), *flags])
    out, err = capsys.readouterr()
    return status, out and json.loads(out), err


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("status_not_failed.csv --null weibull", [1.5417, 1127.6]),
        ("status_failure_censored.csv --null weibull", [1.5417, 1127.6]),
        (f"{GERMAN} --event-value Ausfall", [1.5417, 1127.6]),
        (f"{PORTAL} --censored-value 0:LIVING", [1.5417, 1127.6]),
        ("stay_died.csv --column days --null poisson", [9.533]),
        ("stay_died.csv --column days --null poisson --censored-column died", [12.335]),
        ("counts_two_bounds.csv --null poisson", [9.482]),
        (
            "level_none.csv --column larvae --covariate spray --null poisson",
            [3.434, -0.7371, -1.3863],
        ),
        (
            "level_average.csv --column visits --covariate health --null poisson",
            [2.2925, -0.8339, -0.9575],
        ),
        (
            "level_digits.csv --column claims --covariate age_band --offset-column log_policies "
            "--null poisson",
            [-1.5898, -0.5217, -1.0042],
        ),
    ],
)
def test_the_fit_is_the_owners(capsys, command, expected):
    _, result, _ = run(capsys, command)
    assert list(result["params"].values()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (
            "mixed_header.txt --column hours --covariate oiled --null lognormal",
            "has 3 cell(s), but",
        ),
        (GERMAN, "--event-value"),
        (PORTAL, "--event-value"),
        (RINGS, "'ring' is a variable or names the rows"),
    ],
)
def test_what_is_open_is_refused_by_name(capsys, command, message):
    status, result, err = run(capsys, command)
    assert status == 2 and not result and message in err


@pytest.mark.parametrize("name", ["not_failed", "event_free", "no_event", "NotFailed", "unfailed"])
def test_a_negated_name_marks_the_censored(name):
    sample = read(f"days,{name}\n5,0\n9,1\n7,0\n3,1\n8,0\n")
    low, high = sample.observations.intervals()
    assert sorted(low[high == np.inf]) == [3, 9] and "those with '1'" in sample.warnings[0]


def test_not_censored_marks_the_failures():
    low, high = read("days,not_censored\n5,0\n9,1\n7,0\n3,1\n8,1\n").observations.intervals()
    assert sorted(low[high == np.inf]) == [5, 7]


def test_equal_counts_are_named():
    (note,) = gof.read_sample(INPUTS / "equal_counts.txt", "size").warnings
    assert "count_column='Freq'" in note
    assert gof.read_sample(INPUTS / "equal_counts.txt", "size", count_column="Freq").n == 54


@pytest.mark.parametrize("file", ["level_case.csv", "level_case_merged.csv"])
def test_levels_that_differ_in_case_stay_apart(file):
    labels, y = np.loadtxt(INPUTS / file, str, delimiter=",", skiprows=1).T
    y = y.astype(float)
    errors = np.sort(y - [y[labels == label].mean() for label in labels])
    u, i = stats.norm.cdf(errors / errors.std()), np.arange(1, y.size + 1)
    expected = -y.size - np.mean((2 * i - 1) * np.log(u * (1 - u[::-1])))
    sample = gof.read_sample(INPUTS / file, "height", covariates="genotype")
    result = gof.test(sample, "normal", "ad", reps=19)
    assert result.statistic == pytest.approx(expected)
    assert any("only in case or punctuation" in note for note in result.warnings)


def test_numbers_may_be_declared_a_factor():
    site, birds = np.loadtxt(INPUTS / "level_numbers.csv", delimiter=",", skiprows=1).T
    first, *others = (np.log(birds[site == k].mean()) for k in (1, 2, 3))
    sample = gof.read_sample(INPUTS / "level_numbers.csv", "birds", factors="site")
    slopes = {f"slope of site = {k}": x - first for k, x in enumerate(others, 2)}
    assert gof.fit(sample, "poisson") == pytest.approx({"intercept": first, **slopes})


@pytest.mark.long
def test_a_code_in_a_covariate_is_named(capsys):
    assert "--missing -999" in run(capsys, NESTS)[1]["warnings"][-1]
    slope = run(capsys, f"{NESTS} --missing -999")[1]["params"]["slope of rain"]
    assert slope == pytest.approx(0.0938, abs=5e-5)


@pytest.mark.long
def test_the_variables_may_be_named(capsys):
    result = run(capsys, f"{RINGS} --column bill --column depth --column wing", "henze_zirkler")[1]
    assert result["statistic"] == pytest.approx(0.764, abs=5e-4)


def test_a_row_of_dashes_for_units_is_no_unit():
    expected = np.loadtxt(INPUTS / "units_row_dash.csv", delimiter=",", skiprows=2)
    sample = gof.read_sample(INPUTS / "units_row_dash.csv", ["*"])
    assert np.array_equal(sample.values, expected) and not sample.warnings


def test_a_workbooks_labels_are_kept_as_written():
    rows = [["dose", "y"], *zip(["None", "<5", "Total", 10, "total"] * 2, range(10), strict=True)]
    sample = read(workbook(rows), "y", factors="dose")
    assert list(sample.covariates) == [f"dose = {k}" for k in ("<5", "Total", 10, "total")]


def test_one_small_group_does_not_stop_the_others(capsys):
    status, result, err = run(capsys, f"{SMALL_GROUP} --null normal")
    means = {name: each["params"]["loc"] for name, each in result["groups"].items()}
    assert status == 0 and means == pytest.approx({"0": 7.34, "2": 3.84})
    assert list(result["left_out"]) == ["1", "3"] and "Group '3' has no result. Too few" in err


def test_nor_does_the_test_of_them_all(capsys):
    status, result, err = run(capsys, f"{SMALL_GROUP} --null exponential")
    assert status == 0 and result["pooled"] is None and "could not be tested together" in err
    assert result["groups"]["2"]["params"]["scale"] == pytest.approx(3.84)


def test_with_no_result_the_command_fails(capsys):
    status, _, err = run(capsys, f"{SMALL_GROUP} --null poisson")
    assert status == 2 and "In group '0'" in err


def test_a_row_without_a_group_is_a_missing_value():
    with pytest.raises(gof.InputError, match="'sex' has a missing value .* line 4"):
        gof.read_groups(INPUTS / "missing_group.csv", "sex", "mass")
    groups = gof.read_groups(INPUTS / "missing_group.csv", "sex", "mass", nan_policy="omit")
    assert {name: sample.n for name, sample in groups.items()} == {"m": 4, "f": 4}


def test_a_group_without_values_is_refused_when_it_is_used():
    groups = gof.read_groups(io.StringIO("g,x\na,1\nb,\na,4\n"), "g", "x", nan_policy="omit")
    assert groups["a"].values.tolist() == [1, 4]
    with pytest.raises(gof.InputError, match="empty"):
        _ = groups["b"].observations


def test_omitted_rows_are_counted_once():
    rows = [f"{k / 7},{'NA' if k % 3 else k},{'' if k % 2 else k / 3}" for k in range(600)]
    sample = read("\n".join(["y,a,b", *rows]), "y", covariates=["a", "b"], nan_policy="omit")
    (note,) = sample.warnings
    assert sample.n == 100 and note.startswith("Omitted 500 of 600 rows")


def test_an_ordinary_table_has_no_warning():
    rng = np.random.default_rng(0)
    columns = [rng.normal(170, 9, 60).round(1), rng.integers(20, 70, 60), rng.integers(0, 4, 60)]
    columns += [rng.choice(["m", "f"], 60), rng.choice(["yes", "no"], 60)]
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    assert not read("\n".join(["height,age,children,sex,smoker", *rows]), "height").warnings


def test_a_total_is_a_label_where_it_is_too_common_for_a_subtotal():
    assert read("fraction,zinc\n" + "Dissolved,2.5\nTotal,3.5\n" * 4).n == 8
    with pytest.raises(gof.InputError, match="looks like a summary"):
        read("site,zinc\n" + "a,2.5\nb,1\nTotal,3.5\n" * 4)


def test_a_semicolon_in_a_label_is_no_delimiter():
    assert read("tags,x\na;b,2.5\na;c,3.5\na;b,1.5\n").values.tolist() == [2.5, 3.5, 1.5]
    for header in ("", "share;site\n"):
        with pytest.raises(gof.InputError):
            read(f"{header}12,5%;a\n13,5%;b\n11,5%;c\n", 1)


def test_dashes_may_stand_under_the_numbers_alone():
    assert read("site,x,y\n,-,-\na,1,2.5\nb,4,3.5\nc,2,1.5\n", "y").n == 3


def table(header, *columns, n=24):
    """The first column is of measurements. The others repeat their cells."""
    values = np.random.default_rng(0).weibull(2, n).round(3) * 100
    rows = zip(values.round(1), *(np.resize(cells, n) for cells in columns), strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


BITS, YEARS, LOADS = [1, 0, 1], range(2001, 2020, 3), [3.5, 7.25, 1.5, 9.75, 4.5]


@pytest.mark.parametrize(
    ("header", "columns", "named"),
    [
        ("tenure,event,MonthlyCharges", [BITS, LOADS], "event"),
        ("OS,event,year_dx", [BITS, YEARS], "event"),
        ("OS,event,day", [BITS, LOADS], "event"),
        ("conc,qualifier,year", [["LT", "", ""], YEARS], "qualifier"),
        ("conc,BLQ,year", [BITS, YEARS], "BLQ"),
        ("Age,Survived", [BITS], "Survived"),
        ("monthly_income,survived,x", [BITS, LOADS], "survived"),
        ("futime,death,ptime,pstat", [BITS, LOADS, [0, 1]], "pstat"),
        ("time_to_relapse,death,time_to_death,relapse", [BITS, LOADS, [0, 1]], "relapse"),
        ("time,outcome,load", [["relapse", "lost", "well"], LOADS], "outcome"),
        ("weight,status", [["adult", "juvenile"]], "status"),
        ("L,R", [[700, 800.5]], "R"),
    ],
)
def test_a_likely_role_is_asked_about_or_named(header, columns, named):
    try:
        said = read(table(header, *columns), 1).warnings[-1]
    except gof.InputError as error:
        said = str(error)
    assert said.startswith(("Not read", "Cannot tell")) and repr(named) in said


@pytest.mark.parametrize(
    ("name", "usual", "other"), [("result", "failed", "suspended"), ("qualifier", "J", "U")]
)
def test_a_long_files_constant_column_is_named(name, usual, other):
    content = table(f"x,{name}", [usual] * 500 + [other] * 400 + [usual] * 100, n=1000)
    assert repr(name) in read(content).warnings[0]


@pytest.mark.parametrize(
    ("name", "censored"),
    [("Event (1=failure)", 8), ("censored (1=yes)", 16), ("event_os", 8), ("death90", 8)],
)
def test_a_named_status_may_have_other_words(name, censored):
    sample = read(table(f"x,{name}", BITS), "x", censored_column=name)
    assert (~sample.observations.event).sum() == censored


@pytest.mark.parametrize("name", ["event (0=yes)", "absence_of_event", "event_censor"])
def test_but_none_that_could_turn_its_sense(name):
    with pytest.raises(gof.InputError, match="`event_value`"):
        read(table(f"x,{name}", BITS), "x", censored_column=name)


def test_a_status_of_suspensions_beside_counts_is_a_question():
    sample = read("cycles,status\n3,F\n5,F\n4,F\n7,S\n7,S\n")
    with pytest.raises(gof.InputError, match="censors counts only if"):
        gof.fit(sample, "poisson")


def test_subtotals_are_no_level():
    with pytest.raises(gof.InputError, match="looks like a summary"):
        read(table("y,g", ["a"] * 11 + ["Total"] + ["b"] * 11 + ["Total"]), "y", covariates="g")


def test_marks_alone_may_be_levels():
    assert list(read(table("y,g", ["*", "**"]), "y", factors="g").covariates) == ["g = **"]


def test_a_code_for_no_value_names_no_group():
    groups = gof.read_groups(io.StringIO(table("y,g", [1, 2, -999])), "g", "y", missing=-999)
    assert list(groups) == ["1", "2"] and "Omitted 8 of 24" in groups["1"].warnings[0]


def test_a_measured_index_is_a_variable():
    sample = read(table("CO,NO,Quality Index", [31, 12, 45, 7, 22, 18], [5, 80, 3] * 2), ["*"])
    assert sample.columns == ("CO", "NO", "Quality Index")


def test_a_slope_also_answers_to_its_level_in_lower_case():
    sample = read("y,Arm\n1,A\n2,A\n5,B\n7,B\n3,Rr\n4,Rr\n8,rR\n9.5,rR\n", "y", covariates="Arm")
    result = gof.test(sample, "normal", "ad", reps=19)
    for found in (gof.fit(sample, "normal"), result.details, result.to_dict()["details"]):
        assert found["slope of Arm = b"] == found.get("slope of Arm = b") == pytest.approx(4.5)
        assert "slope of Arm = B" in list(found) and "slope of Arm = rr" not in found
    assert sample.covariates["Arm = b"].tolist() == [0, 0, 1, 1, 0, 0, 0, 0]

"""Columns and marks that change what the numbers mean."""

import datetime
import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
from file_helpers import INPUTS, read, workbook

import jaxgof as gof

TIMES = [12, 15, 21, 30, 34, 47, 52, 60]
LOST = [False, True, False, False, True, False, True, False]


def sides(sample):
    """-1 where the true value lies below, and 1 where above."""
    low, high = sample.observations.intervals()
    return (np.isinf(high).astype(int) - np.isinf(low)).tolist()


def with_status(name, observed, censored):
    rows = (f"{t},{censored if lost else observed}\n" for t, lost in zip(TIMES, LOST, strict=True))
    return f"hours,{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("file", "options", "shape", "scale"),
    [
        ("suspended_at_first_failure.csv", {"censored_column": "state"}, 3.519, 756.2),
        ("status_not_named.csv", {}, 2.8845, 897.56),
        ("minitab_censor.csv", {"censored_column": "Censor"}, 2.8845, 897.56),
        ("status_1_2.csv", {"censored_column": "status"}, 2.8845, 897.56),
        ("count_column.csv", {"column": "Hours", "censored_column": "State"}, 2.5118, 649.59),
        ("count_column.csv", {}, 2.5118, 649.59),
        ("count_column_expanded.csv", {}, 2.5118, 649.59),
    ],
)
def test_life_data_give_the_right_fit(file, options, shape, scale):
    fitted = gof.fit(gof.read_sample(INPUTS / file, **options), "weibull")
    assert (fitted["shape"], fitted["scale"]) == pytest.approx((shape, scale), rel=2e-4)


@pytest.mark.parametrize(
    "words",
    [
        ("status", "failed", "suspended"),
        ("State", "F", "S"),
        ("outcome", "Failure", "Right-censored"),
        ("event", 1, 0),
        ("IsCensored", "FALSE", "TRUE"),
        ("not failed", "no", "yes"),
        ("status", 2, 1),
        ("failed", "1.0", "0.0"),
    ],
)
def test_a_status_is_found_and_announced_and_can_be_switched_off(words):
    content = with_status(*words)
    sample = read(content)
    assert sides(sample) == LOST and words[0] in sample.warnings[0]
    plain = read(content, "hours", censored_column="none")
    assert plain.values.tolist() == TIMES and not plain.warnings


@pytest.mark.parametrize("name", ["status", "Censor", "cens"])
def test_zeros_and_ones_that_could_go_either_way_are_asked_about(name):
    with pytest.raises(gof.InputError, match="`censored_value`"):
        read(with_status(name, 1, 0))
    assert sides(read(with_status(name, 1, 0), censored_value=0)) == LOST


def test_columns_that_only_look_like_a_status_are_not_used():
    assert not read("state,rain\nSC,4\nNC,5\nGA,7\n").warnings
    other = read("time,status,age\n5,dead,61\n9,alive,47\n7,dead,55\n", "age")
    assert other.values.tolist() == [61, 47, 55] and "censored_column=" in other.warnings[0]


def test_ones_and_twos_are_read_as_in_r_only_under_rs_name_or_a_flag():
    with pytest.raises(gof.InputError, match="`event_value`"):
        read(with_status("event", 2, 1))
    for sample in (
        read(with_status("event", 2, 1), censored_column="event"),
        read(with_status("status", 2, 1)),
    ):
        assert sides(sample) == LOST
        assert "those with '1'. If that is wrong, give `event_value`" in sample.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "x\n<0.5\n0.7\n< 1\n2.5\n",
        "well x\nA < 0.5\nB 0.7\nC \u22641\nD 2.5\n",
        "x\n<0,5\n0,7\n<1\n2,5\n",
        "w,x\nA,ND (0.5)\nB,0.7\nC,1 U\nD,2.5\n",
        "x,LOD\nND,0.5\n0.7,0.5\n<LOD,1\n2.5,1\n",
        "x,nondetect\n0.5,TRUE\n0.7,FALSE\n1,TRUE\n2.5,FALSE\n",
        "x,Detected\n0.5,N\n0.7,Y\n1,N\n2.5,Y\n",
        "x,Qualifier\n0.5,U\n0.7,J\n1,U\n2.5,\n",
        "r,x\n<,0.5\n,0.7\n<,1\n,2.5\n",
    ],
)
def test_non_detects(content):
    sample = read(content)
    assert sides(sample) == [-1, 0, -1, 0]
    assert sample.observations.values.tolist() == [0.5, 0.7, 1, 2.5]


def test_a_flag_belongs_to_the_column_that_it_is_named_after():
    content = "As,As flag,Pb,Pb flag\n1,<,4,\n2,,3,<\n3,,6,\n"
    assert (sides(read(content, "As")), sides(read(content, "Pb"))) == ([-1, 0, 0], [0, -1, 0])


def test_a_censored_column_at_detection_limits_is_asked_about():
    content = "x,censored\n" + "0.5,1\n" * 3 + "0.7,0\n1.2,0\n3.5,0\n"
    with pytest.raises(gof.InputError, match="censored_side='left'"):
        read(content)
    assert sides(read(content, censored_side="left")) == [-1, -1, -1, 0, 0, 0]
    assert sides(read(content, nondetect_column="censored")) == [-1, -1, -1, 0, 0, 0]


def test_bounds_from_above_and_intervals():
    assert sides(read("t\n120+\n80\n>100\n130\n")) == [1, 0, 1, 0]
    rows = read("from,to,n\n,5,2\n5,9,4\n9,,3\n", "from", upper_column="to").observations
    assert (rows.intervals()[1].tolist(), rows.n) == ([5, 9, np.inf], 9)


@pytest.mark.parametrize(
    "file", ["fixed_end.csv", "nondetects.csv", "nondetect_flag_not_named.csv"]
)
def test_a_new_scheme_never_passes_for_a_complete_or_type_two_sample(file):
    sample = pickle.loads(pickle.dumps(gof.read_sample(INPUTS / file)))
    assert isinstance(sample, gof.FileSample) and any(sides(sample))
    for use in (lambda: sample.values, lambda: sample.censored, lambda: np.asarray(sample)):
        with pytest.raises(gof.InputError, match="neither complete nor Type II"):
            use()


def test_counts_without_a_status_are_only_warned_of():
    file = INPUTS / "frequency_table.csv"
    assert "count_column=" in gof.read_sample(file, "turns").warnings[0]
    assert not gof.read_sample(file, "turns", count_column=False).warnings
    counted = gof.read_sample(file, count_column="count")
    assert counted.n == 152
    assert gof.test(counted, "weibull", reps=99).statistic == pytest.approx(8.395, abs=1e-3)
    with pytest.raises(gof.InputError, match=r"Choose one with `column`\.$"):
        gof.read_sample(file)
    assert read("qty,t,state\n1e0,5,F\n1e0,7,F\n1.2e1,9,S\n", "t").n == 14
    assert read("n,t,state\n1,5,F\n2,7,F\n3,9,S\n", "t").n == 3


def test_codes_for_no_value():
    assert "missing=[99]" in gof.read_sample(INPUTS / "buoy.txt", 6).warnings[0]
    assert gof.read_sample(INPUTS / "buoy.txt", "WVHT", missing=99).n == 37
    content = "x\n4\n-999\n6\n5\n9999\n7\n9999\n3\n"
    (note,) = read(content).warnings
    assert "missing=[-999, 9999]" in note
    assert read(content, missing="-999,9999").values.tolist() == [4, 6, 5, 7, 3]
    assert read("x\n4\nM\n6\n", missing=["M"]).n == 2
    assert not read("x\n90\n99\n85\n99\n70\n95\n").warnings


def test_several_factors():
    groups = gof.read_groups(INPUTS / "two_factor.csv", ["temp", "volts"], "hours")
    assert [sample.n for sample in groups.values()] == [10] * 4 and "170, 200" in groups


def column(*cells):
    return workbook([["hours"], *([cell] for cell in cells)])


def test_a_workbooks_numbers_are_never_parsed_again():
    assert read(column(1.234, 2.345, 12, "1,5")).values.tolist() == [1.234, 2.345, 12, 1.5]
    assert sides(read(column(1.234, "<0,5", 12))) == [0, -1, 0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("=3*4", "=A2*2", 1.5, 2, 3), "A2 holds a formula.*A3 holds a formula"),
        ((datetime.date(2020, 1, 5), 2, 3), "A2 holds a date"),
        ((1, 2, True, 3), "A4 holds a boolean"),
    ],
)
def test_a_cell_that_is_no_number_is_named(cells, message):
    with pytest.raises(gof.InputError, match=message):
        read(column(*cells))


def test_a_formula_that_gives_nothing_is_missing():
    source, stream = zipfile.ZipFile(io.BytesIO(column(1, '=""', 3))), io.BytesIO()
    with zipfile.ZipFile(stream, "w") as calculated:
        for name in source.namelist():
            calculated.writestr(name, source.read(name).replace(b'r="A3"', b'r="A3" t="str"'))
    with pytest.raises(gof.InputError, match="missing value.*line 3"):
        read(stream.getvalue())


def test_hidden_rows_are_reported_and_hidden_sheets_passed_over():
    book = openpyxl.load_workbook(io.BytesIO(workbook([["x"], [1], [2], [3]], [[9]])))
    book.active.row_dimensions[3].hidden, book.worksheets[1].sheet_state = True, "hidden"
    book.save(stream := io.BytesIO())
    sample = read(stream.getvalue())
    assert (
        sample.values.tolist() == [1, 2, 3] and "hides were read too: line 3" in sample.warnings[0]
    )

"""Files as laboratories, agencies and clinical trials write them. The fits are from SciPy."""

import re
import shlex

import numpy as np
import pytest
from file_helpers import INPUTS, read

import jaxgof as gof
from jaxgof._cli.output import given
from jaxgof._cli.parser import build_parser
from jaxgof._cli.verdict import _READING
from jaxgof._wording import in_flags

LEAD, LIVES = ("lognormal", 0.97782, 0.92101), ("weibull", 1.56618, 421.48)


def options_of(flags):
    options = build_parser().parse_args(["test", "-", "--null", "normal", *shlex.split(flags)])
    return given(options, "column", *_READING)


def bounds(sample):
    return np.array(sample.observations.intervals())


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "flags", "expected"),
    [
        ("cen_suffix.csv", "", LEAD),
        ("both_marks.csv", "", LEAD),
        ("wqp.csv", "--column ResultMeasureValue", LEAD),
        ("proucl_d.csv", "--column Lead --nondetect-column D_Lead", LEAD),
        ("proucl_d.csv", "", LEAD),
        ("fustat.csv", "--column futime", LIVES),
        ("cnsr.csv", "--column AVAL", LIVES),
        ("FR.xlsx", "", LIVES),
        ("status_123.csv", "--column time --event-value 1", LIVES),
        ("status_123.csv", "--column time --censored-value 2,3", LIVES),
        ("category_FC.csv", "--column time", ("weibull", 1.6989, 1443.75)),
        ("peaks_codes.rdb", "--column peak_va", ("lognormal", 0.61507, 876.55)),
        ("readout.csv", "--column lower --upper-column upper", ("weibull", 0.65802, 127.571)),
        ("late_entry.csv", "--column exit", ("weibull", 5.9445, 80.066)),
        ("current_status.csv", "--column hours", ("weibull", 1.52116, 36.9996)),
    ],
)
def test_the_fit(file, flags, expected):
    sample = gof.read_sample(INPUTS / file, **options_of(flags))
    assert list(gof.fit(sample, expected[0]).values()) == pytest.approx(expected[1:], rel=2e-5)
    assert not any("Not read" in note for note in sample.warnings)


def test_rows_that_are_no_data():
    assert gof.read_sample(INPUTS / "units_and_counts.csv", "hours").n == 20
    assert gof.read_sample(INPUTS / "numbered_above_rule.dat", "1").values[0] == 4.12


@pytest.mark.long
def test_codes_that_programs_differ_over_are_asked_about():
    with pytest.raises(gof.InputError, match="which are failures with `event_value`"):
        gof.read_sample(INPUTS / "status_123.csv", "time")
    with pytest.raises(gof.InputError, match="detection limits") as question:
        gof.read_sample(INPUTS / "left_status.csv")
    advice = re.search(r"give (censored_column.*?'left')", str(question.value))[1]
    with in_flags(), pytest.raises(gof.InputError, match="detection limits") as question:
        gof.read_sample(INPUTS / "left_status.csv")
    flags = re.search(r"give (--censored-column.*? left)", str(question.value))[1]
    assert options_of(flags) == eval(f"dict({advice})")
    sample = gof.read_sample(INPUTS / "left_status.csv", **options_of(flags))
    assert gof.fit(sample, "lognormal")["shape"] == pytest.approx(0.95579, rel=2e-5)
    on_the_right = gof.read_sample(INPUTS / "left_status.csv", censored_value=0)
    assert "censored_side='left'" in on_the_right.warnings[0]


def test_a_flag_whose_ones_may_be_the_detected_values():
    content = "x,ok\n" + "0.5,0\n" * 3 + "0.7,1\n1.2,1\n3.5,1\n"
    with pytest.raises(gof.InputError, match="detected_value='1' if they are"):
        read(content, "x", nondetect_column="ok")
    for code, below in ((1, [1, 1, 1, 0, 0, 0]), (0, [0, 0, 0, 1, 1, 1])):
        sample = read(content, "x", nondetect_column="ok", detected_value=code)
        assert np.isinf(bounds(sample)[0]).tolist() == below


NAMES = ["Zustand", "état", "Ausfall", "censura", "状態", "цензура", "v3", "flag", "status", "grp"]
NAMES += ["event", "cens", "type", "D_t", "outcome", "note 2"]
CODES = [("1", "0"), ("0", "1"), ("2", "1"), ("ja", "nein"), ("kaputt", "ok"), ("x", ""), ("", "*")]
CODES += [
    ("A", "B", "C"),
    ("1", "2", "3"),
    ("故障", "正常"),
    ("F", "C"),
    ("7", "-1"),
    ("oui", "non"),
    ("defekt", "intakt", "ausgebaut", "verloren"),
    ("10", "20", "30", "40", "99"),
    ("usure", "choc", "fuite", "corrosion", "vendu", "en service"),
]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_flag_column_is_read_rightly_or_named_and_the_advice_works(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        name, codes = rng.choice(NAMES), CODES[rng.integers(len(CODES))]
        n, side = rng.choice([12, 40, 450]), rng.choice(["left", "right"])
        picks = rng.permutation(np.arange(n) % len(codes))
        if n > 400:
            # The first rows then show only one code.
            picks = np.r_[np.zeros(420, int), 1 + np.arange(30) % (len(codes) - 1)]
        times = np.round(100 * rng.weibull(2, n) + 1, 2)
        # Among other columns, three codes under an unknown name are most often a factor.
        beside = ",x" if len(codes) == 2 else ""
        rows = (
            f"{times[i]},{codes[k]}{beside and f',{7.5 + i / 10}'}\n" for i, k in enumerate(picks)
        )
        content = f"t,{name}{beside}\n" + "".join(rows)
        try:
            said = " ".join(read(content, "t").warnings)
        except gof.InputError as error:
            said = str(error)
        assert repr(str(name)) in said, (name, codes, n)
        flags = f"--column t --censored-column {str(name)!r} --censored-side {side}"
        meaning = f"--event-value {codes[0]!r}" if codes[0] else f"--censored-value {codes[1]!r}"
        low, high = bounds(read(content, **options_of(f"{flags} {meaning}")))
        open_end = low if side == "left" else high
        assert np.isinf(open_end).tolist() == (picks > 0).tolist(), (name, codes, n)


@pytest.mark.parametrize(
    ("column", "flag", "low", "high", "n"),
    [
        (["1", "12", "1", "30", "4", "7"], "--count-column", 4.5, 4.5, 55),
        (["0.5", "3.1", "2", "6.2", "0", "1.4"], "--entry-column", 4.5, 4.5, 6),
        (["5", "8.5", "9", "", "12.5", "13"], "--upper-column", 4.5, 5, 6),
        (["4.5", "4.5", "2.5", "2.5", "2.5", "2.5"], "--limit-column", -np.inf, 4.5, 6),
        (["20.5", "3.5", "14", "9.1", "", ""], "--suspensions-column", 4.5, 4.5, 10),
    ],
)
def test_other_columns_are_named_with_a_flag_that_works(column, flag, low, high, n):
    values = [4.5, 7.25, 8.1, 9.5, 11.75, 12.2]
    content = "Dauer;größe b\n" + "".join(f"{x};{k}\n" for x, k in zip(values, column, strict=True))
    with in_flags():
        (note,) = read(content, "Dauer").warnings
    advice = re.search(rf"\(({flag} .*?)\)", note)[1]
    name = flag[2:].replace("-", "_")
    assert options_of(advice) == {name: "größe b"}
    assert f"({name}='größe b')" in read(content, "Dauer").warnings[0]
    sample = read(content, "Dauer", **options_of(advice))
    assert (sample.n, *bounds(sample)[:, 0]) == (n, low, high) and not sample.warnings
    assert (sample.observations.entry is not None) == (flag == "--entry-column")
    silenced = read(content, "Dauer", **options_of(f"{flag} none")).warnings
    assert name not in "".join(silenced)


def test_a_wide_file_gets_one_line():
    flags = np.random.default_rng(0).integers(0, 2, (30, 20))
    rows = (",".join(map(str, [k + 0.5, *row])) for k, row in enumerate(flags))
    (note,) = read("\n".join([",".join(["t", *(f"v{k}" for k in range(20))]), *rows]), "t").warnings
    assert "\n" not in note and "'v0', 'v1'" in note


def test_an_entry_that_is_a_rows_number_or_a_date_is_not_used():
    for entries in ([1, 2, 3, 4], [2001, 1999, 2004, 2002]):
        rows = "".join(f"{e},{a}\n" for e, a in zip(entries, [61.5, 70, 58, 66], strict=True))
        assert read("entry,age\n" + rows, "age").observations.entry is None
    with pytest.raises(gof.InputError, match="entry on line 2.*later than the value"):
        read("entry,age\n" + rows, "age", entry_column="entry")


def test_failures_and_suspensions_with_their_own_counts():
    content = "failures,number of failures,right censored,number of right censored\n"
    sample = read(content + "10,2,40,30\n25,1,55,5\n31,3,,\n")
    assert sample.observations.counts.tolist() == [2, 1, 3, 30, 5]
    assert np.isinf(bounds(sample)[1]).tolist() == [0, 0, 0, 1, 1]

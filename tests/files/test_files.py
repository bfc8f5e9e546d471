import io

import numpy as np
import pandas as pd
import pytest
from file_helpers import read, workbook

import jaxgof as gof
from jaxgof._files import source

VALUES = [1234.5, 987.25, 15012.125, -43.5, 2100.0, 0.75]
PLAIN = list(map(str, VALUES))
COMMAS = [text.replace(".", ",") for text in PLAIN]
GROUPED = [f"{value:,}" for value in VALUES]
CONTINENTAL = [text.translate(str.maketrans(",.", ".,")) for text in GROUPED]


def table(cells=PLAIN, delimiter=",", header=("unit", "Durée"), above=""):
    rows = [header] * bool(header) + [(f"A{k}", cell) for k, cell in enumerate(cells)]
    return above + "".join(delimiter.join(row) + "\n" for row in rows)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


FORMS = {
    "csv": table(),
    **{
        name: table().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "cp1251": table(header=("узел", "Наработка")).encode("cp1251"),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "no last line end": table()[:-1],
    "semicolons": table(delimiter=";"),
    "tabs": table(delimiter="\t"),
    "aligned": table(delimiter="    "),
    "stray spaces": table([f"  {text} " for text in PLAIN], " , "),
    "decimal commas": table(COMMAS, ";"),
    "decimal commas and tabs": table(COMMAS, "\t"),
    "decimal commas and spaces": table(COMMAS, " "),
    "quoted decimal commas": table([f'"{text}"' for text in COMMAS]),
    "quoted thousands": table([f'"{text}"' for text in GROUPED]),
    "continental thousands": table(CONTINENTAL, ";"),
    "french thousands": table([text.replace(".", "\xa0") for text in CONTINENTAL], ";").encode(
        "cp1252"
    ),
    "swiss thousands": table([text.replace(",", "'") for text in GROUPED], ";"),
    "typographic minus": table().replace("-", "−"),
    "title": table(COMMAS, ";", above="Bearing lives, rig 4 (2020);\n;\n"),
    "comments": table(above='# from the 5" rig, 2020\n').replace("A3", "# checked\nA3"),
    "declared delimiter": table(COMMAS, ";", above="sep=;\n"),
    "units row": table().replace("A0", "(id),(h)\nA0"),
    "no header": table(header=()),
    "empty rows": table().replace("\n", "\n\n,\n"),
    "trailing delimiters": table().replace("\n", ",,\n"),
    "one column": "\n".join(PLAIN),
    "one column of decimal commas": "life\n" + "\n".join(COMMAS),
    "one column of decimal commas, no header": "\n".join(COMMAS),
    "one column of thousands": "Test 4, rig 2\nlife in hours\n" + "\n".join(GROUPED),
    "one column of spaced thousands": "life\n" + "\n".join(GROUPED).replace(",", " "),
    "one line": ", ".join(PLAIN),
    "one line of decimal commas": " ".join(COMMAS),
    "wrapped list": " ".join(PLAIN[:4]) + "\n" + " ".join(PLAIN[4:]),
    "pandas index": pd.DataFrame({"life": VALUES}).to_csv(),
    "r row names": '"life"\n' + "".join(f'"{k + 1}" {text}\n' for k, text in enumerate(PLAIN)),
    "xlsx": workbook(
        [["Bearing lives"], [], ["unit", "life"], *(["A", value] for value in VALUES)], []
    ),
    "npy": npy(VALUES),
    "structured npy": npy(np.array([("A", v) for v in VALUES], [("unit", "U1"), ("life", float)])),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_values(form):
    assert read(FORMS[form]).values.tolist() == VALUES


def test_choosing_a_column():
    for form in ("csv", "cp1252", "utf-16", "title", "units row"):
        sample = read(FORMS[form], " DURÉE")
        assert (sample.column, sample.n) == ("Durée", 6)
    assert read(FORMS["cp1251"], "наработка").column == "Наработка"
    assert read("# t life\n1 5\n2 7\n3 4\n", "life").values.tolist() == [5, 7, 4]
    assert read("site,2019,2020\na,1,2\nb,3,4\n", "2020").values.tolist() == [2, 4]
    assert read("1,23\n2,45\n3,67\n", 2).values.tolist() == [23, 45, 67]
    assert read("1 2\n3 4\n", "*").values.tolist() == [1, 2, 3, 4]
    assert read(npy([[1, 2], [3, 4]]), 2).values.tolist() == [2, 4]
    assert read(workbook([[1]], [[2], [3]]), sheet="sheet1").values.tolist() == [2, 3]


def test_flags_settle_what_is_ambiguous():
    assert read("1,234\n5,678\n", decimal=",").values.tolist() == [1.234, 5.678]
    assert read("1,234\n5,678\n", decimal=".").values.tolist() == [1234, 5678]
    assert read("1 234\n5 678\n", delimiter="none").values.tolist() == [1234, 5678]
    assert "`delimiter`" in read("7,5\n3,25\n").warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("life\n1,234\n5,678\n", "'1,234' is ambiguous.*decimal="),
        ("a;b\nx;1.234\ny;5.678\n", "ambiguous.*decimal="),
        ("1,23\n2,45\n3,67\n", "ambiguous.*delimiter="),
        ("Floods\n2001,23\n2002,45\n2003,67\n", "ambiguous.*delimiter="),
        ("Flow, m3/s\n19,5\n20,25\n", "ambiguous.*delimiter="),
        ("123 456\n234 567\n", "ambiguous.*delimiter="),
        ("a,b\n1,2\n3,4\n", "several numeric columns: a, b.*`column`"),
        ("a,b\n1,2\n3\n4,5\n", "several numeric columns"),
        ("a;b\nx;1.5\ny;2,5\n", "Line 3: '2,5' does not fit"),
        ("x\nNA\n1\n2\n", r"\('NA'\) on line 2"),
        ("x\n1\n\nn/a\n2\n", r"\('n/a'\) on line 4"),
        ('x\n1\n""\n2\n', "missing.* on line 3"),
        ("x\nND\n1\n2\n", "line 2 has no limit"),
        ("x\nabout 1.5\n1\n2\n", "Line 2: 'about 1.5'"),
        ("x\n1\n#DIV/0!\n2\n", "Line 3"),
        ("x\n1\n1_0\n2\n", "Line 3"),
        ("x\n1\n1e999\n2\n", "Line 3.*too large"),
        ("id,day,x\nA1,4 May,\nA2,5 May,1\nA3,6 May,2\n", "missing.* on line 2"),
        (table([*PLAIN, "1,5"]), "Line 8 has 3 cells"),
        (table() + "Total,99\n", "Line 8 looks like a summary"),
        (table().replace("A2", '"A2'), "Line 4 has a quotation mark"),
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (b"\xd0\xcf\x11\xe0 and so on", r"\.xls"),
        (FORMS["xlsx"][:300], "damaged"),
        (workbook([[1]], [[2]]), "several sheets.*`sheet`"),
        (workbook([["x"], [1], ["=A2+1"], [3]]), "Line 3"),
        (npy(np.array([{}, 1])), "Python objects"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(gof.InputError, match=message):
        read(content)


def test_omitting_says_what_it_left_out_and_never_omits_a_bound():
    sample = read("x\n1\nNA\n2\n-\n", nan_policy="omit")
    assert (
        sample.values.tolist() == [1, 2]
        and "2 missing value(s), on lines 3, 5" in sample.warnings[0]
    )
    assert read("x\n1\n<0.5\n", nan_policy="omit").n == 2


def test_a_commented_row_among_the_data_is_reported():
    assert read("id,x\nA,1\n#2,5\nC,3\n").warnings == (
        "Left out comments among the data, on line 3.",
    )


def test_the_size_limit(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(source.MOST_BYTES + 1)
    with pytest.raises(gof.InputError, match="limit of 1 GiB"):
        gof.read_sample(tmp_path / "huge.csv")


@pytest.mark.long
def test_random_files_are_read_exactly_or_refused():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(1500):
        digits, decimal = rng.integers(5), rng.choice([".", ","])
        values = np.round(
            rng.normal(rng.choice([0, 3]), size=rng.integers(2, 30)) * 10.0 ** rng.integers(7),
            digits,
        )
        delimiter = rng.choice([",", ";", "\t", " ", ""])
        gap = rng.choice(["", "", "'", "," if decimal == "." else "."])
        cells = [f"{v:,.{digits}f}".translate({44: str(gap), 46: str(decimal)}) for v in values]
        if gap == "." and not digits and delimiter != ";":
            continue  # 1.234 is a decimal, unless the file shows otherwise.
        if delimiter:
            cells = [f"id{delimiter}" + (f'"{c}"' if delimiter in c else c) for c in cells]
        lines = ["A title", "", "# note"][: rng.integers(4)] + [
            f"unit{delimiter}" * bool(delimiter) + "life"
        ]
        text = rng.choice(["\n", "\r\n", "\r"]).join(lines + cells)
        try:
            found = read(text.encode(rng.choice(["utf-8", "utf-16"])))
        except gof.InputError as error:
            assert "ambiguous" in str(error), text
            refused += 1
        else:
            assert (found.values.tolist(), found.column) == (values.tolist(), "life"), text
    assert refused < 150


@pytest.mark.long
def test_random_bytes_never_crash_the_reader():
    rng = np.random.default_rng(1)
    pieces = [*b'0123456789012345..,,;;\n\n\n\r\t  ""#-eNA\xe9\x00']
    for _ in range(4000):
        try:
            assert np.isfinite(
                read(bytes(rng.choice(pieces, rng.integers(30)).tolist())).values
            ).all()
        except gof.InputError as error:
            assert str(error)


def statuses(name, flags, times=(1, 2, 3, 5, 5, 5)):
    return f"t,{name}\n" + "".join(f"{t},{flag}\n" for t, flag in zip(times, flags, strict=True))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("censored", "000011"),
        ("event", "111100"),
        ("status", "111100"),
        ("status", "000011"),
        ("s", "FFFFSS"),
    ],
)
def test_a_status_column(name, flags):
    sample = read(statuses(name, flags), censored_column=name)
    assert (sample.values.tolist(), sample.censored, sample.n) == ([1, 2, 3, 5], (0, 2), 6)
    with pytest.raises(gof.InputError, match="censored=sample.censored"):
        np.asarray(sample)


def test_censoring_at_both_ends_with_a_named_marker():
    content = statuses("state", "xoooox", (1, 1, 2, 3, 5, 5))
    assert read(content, censored_column="state", censored_value="x").censored == (1, 1)


@pytest.mark.parametrize(
    ("flags", "times", "message"),
    [
        ("000021", (1, 2, 3, 5, 5, 5), "Line 6 is the first with the rarest"),
        ("000011", (1, 2, 3, 5, 5, "NA"), "line 7 has no value"),
    ],
)
def test_a_bad_status_is_refused_by_name(flags, times, message):
    with pytest.raises(gof.InputError, match=message):
        read(statuses("censored", flags, times), censored_column="censored", nan_policy="omit")


def test_groups():
    groups = gof.read_groups(io.StringIO("lot,t\n1,5\n2,6\n1,7\n"), "lot")
    assert {name: sample.values.tolist() for name, sample in groups.items()} == {
        "1": [5, 7],
        "2": [6],
    }

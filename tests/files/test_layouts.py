"""Preambles, headers, sections and fixed widths."""

import numpy as np
import pytest
from file_helpers import INPUTS, read

import jaxgof as gof
from jaxgof._wording import in_flags


@pytest.mark.parametrize(
    ("file", "column", "n", "first"),
    [
        ("peaks.rdb", "peak_va", 20, 4100),
        ("preamble.dat", None, 25, 52.56),
        ("preamble_two_columns.dat", "SPEED", 20, 41),
        ("preamble_two_columns.dat", 1, 20, 41),
        ("buoy.txt", "WVHT", 40, 1.23),
        ("units_row.csv", "rain", 20, 41),
        ("units_row.csv", 2, 20, 41),
        ("units_row.txt", "rain", 20, 41),
        ("gauge.am", 2, 20, 41),
        ("minitab_missing.csv", None, 24, 52.56),
        ("pandas_series_index.csv", 2, 25, 52.56),
    ],
)
def test_agency_files(file, column, n, first):
    sample = gof.read_sample(INPUTS / file, column, nan_policy="omit")
    assert (sample.n, sample.values[0]) == (n, first)


@pytest.mark.parametrize(("file", "n"), [("pandas_series.csv", 25), ("numeric_headers.csv", 20)])
def test_a_numeric_header_is_warned_of_and_settled(file, n):
    assert "header=True or header=False" in gof.read_sample(INPUTS / file, 1).warnings[0]
    for header, count in ((True, n), (1, n), (False, n + 1)):
        sample = gof.read_sample(INPUTS / file, 1, header=header)
        assert sample.n == count and "header" not in "".join(sample.warnings)


def test_skip_keeps_the_numbers_of_the_lines():
    content = "7\n8\n9\nlife\n1\n2\n"
    with pytest.raises(gof.InputError, match="Line 4.*`skip`"):
        read(content)
    assert read(content, skip=3).lines == (5, 6)


def test_sections_of_like_length_are_asked_about():
    content = "[A]\n1\n2\n3\n[B]\n4\n5\n6\n"
    with pytest.raises(gof.InputError, match=r"skip=4 for \[B\]"):
        read(content)
    assert read(content, skip=4).values.tolist() == [4, 5, 6]


def test_thousands_in_mac_roman():
    content = "life\n1\xa0234,5\n2\xa0345,5\n3\xa0456,5\n".encode("mac_roman")
    assert read(content).values.tolist() == [1234.5, 2345.5, 3456.5]


def test_a_star_is_a_footnote_only_if_the_preamble_explains_it():
    assert read("Estimates are marked *\nrain\n4.5\n6.5*\n7\n").values.tolist() == [4.5, 6.5, 7]
    with pytest.raises(gof.InputError, match="censoring or only a footnote"):
        read("life\n4.5\n6.5*\n7\n")


PREAMBLES = [
    [],
    ["Station 4711, opened 1950"],
    ["Gauge data", "Latitude 52.1", "Elevation = 35 m", ""],
    ["# 12 years", "#"],
]


def written(rng, values):
    """The values as the column `flow` of a table in a random layout."""
    style = rng.choice(["fixed", "spaces", ",", "\t", ";"])
    rows = [[str(1950 + k), f"{rng.normal(9, 3):.1f}", f"{v:.2f}"] for k, v in enumerate(values)]
    for row in rows:
        if style != "spaces" and rng.random() < 0.1:
            row[1] = ""
    if style in ("fixed", "spaces") and rng.random() < 0.3:
        rows[-1].append("Provisional")
    under = [[], [["yr", "degC", "m3/s"]], [["4s", "5n", "8n"]], [["----"] * 3]][rng.integers(4)]

    def line(cells):
        if style == "fixed":
            return "".join(f"  {cell:>8}" for cell in cells)
        return (" " if style == "spaces" else style).join(cells)

    head = list(map(line, [["year", "temp", "flow"], *under]))
    if rng.random() < 0.2:
        head = ["#" + text for text in head[: 1 + ("degC" in head[-1])]]
    lines = [*PREAMBLES[rng.integers(4)], *head, *map(line, rows)]
    if rng.random() < 0.2:
        lines = ["[Station]", "4711", "[END]", "[Values]", *lines, "[END]"]
    return "\n".join(lines) + "\n"


@pytest.mark.long
def test_random_layouts_give_the_clean_values_or_name_a_flag():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(600):
        values = np.round(rng.lognormal(4, 1, rng.integers(8, 40)), 2)
        text = written(rng, values)
        try:
            with in_flags():
                sample = read(text, rng.choice(["flow", "3"]))
            assert sample.values.tolist() == values.tolist(), text
        except gof.InputError as error:
            assert "--" in str(error), (text, error)
            refused += 1
    assert refused < 30


def test_a_first_row_of_words_is_never_lost_in_silence():
    assert "header=1" in read("id,x\nA,broke\nB,1\nC,2\n").warnings[0]
    for first in ("", "about"):
        with pytest.raises(gof.InputError, match="ine 2"):
            read(f"x,nondetect\n{first},TRUE\n0.5,TRUE\n0.7,FALSE\n")
    assert read("conc,ND\n0.5,1\n0.7,0\n0.9,0\n").column == "conc"

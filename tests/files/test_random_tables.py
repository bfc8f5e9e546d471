"""Random tables are read as they were written, or refused by name. They are never misread."""

import csv
import io

import numpy as np
import pytest
from file_helpers import read

import jaxgof as gof

LABELS = [
    *("Rr", "rr", "RR", "None", "none", "<25", ">25", "25-39", "40+", "average", "Total", "mean"),
    *(
        "A+",
        "A-",
        "a b",
        "a_b",
        "a, b",
        "a;b",
        'say "a"',
        "it's",
        "#3",
        "5%",
        "1st",
        "é",
        "É",
        "東",
    ),
    *("1", "01", "1.0", "1e3", "-2", "NA", "nan", "-", "ND", "failed", "TRUE", "x|y", "sum", "*"),
]
# A name, then the codes of a failure and of a censored unit.
CODINGS = [
    *((name, "1", "0") for name in ("event", "Failed", "died", "not_censored", "uncensored")),
    *((name, "0", "1") for name in ("censored", "not_failed", "event_free", "NoEvent", "alive")),
    *((name, "no", "yes") for name in ("is_censored", "failure censored", "never failed")),
    *(("failure", "TRUE", "FALSE"), ("Suspended", "N", "Y"), ("CNSR", "0", "1")),
    # As in R. The opposite coding under this name gets only a note, which `test_meaning` checks.
    ("status", "2", "1"),
    *(("state", "F", "S"), ("result", "Failed", "Suspended"), ("vital", "dead", "alive")),
]
OPEN_CODINGS = [
    (name, *codes)
    for name in ("status", "Censor", "OS_STATUS", "failure_avoided", "censoring", "event_missed")
    for pair in ("0 1", "1 2", "yes no")
    for codes in (pair.split(), pair.split()[::-1])
    if (name, pair) != ("status", "1 2")
] + [
    ("Status", "Ausfall", "Durchläufer"),
    ("status", "1:DECEASED", "0:LIVING"),
    ("event", "2", "1"),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def written(rng, columns):
    """With the columns in a random order, and in a random dialect."""
    delimiter, decimal = pick(rng, [",.", ";.", ";,", "\t.", "\t,", "|.", ",,"])
    names = rng.permutation(list(columns)).tolist()
    quoting, ending = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(rng, ["\n", "\r\n"])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    writer.writerow(names)
    for row in zip(*(columns[name] for name in names), strict=True):
        writer.writerow(
            f"{x:.2f}".replace(".", decimal) if isinstance(x, float) else x for x in row
        )
    return text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"]))


def lives(rng):
    return (1 + 300 * rng.weibull(1.5, rng.integers(12, 40))).round(2)


def check_labels(seed):
    rng = np.random.default_rng(seed)
    y, levels = lives(rng), rng.choice(LABELS, rng.integers(2, 6), replace=False)
    labels = rng.permutation(np.resize(levels, y.size))
    table = written(rng, {"y": y, "arm": labels})
    groups = gof.read_groups(io.BytesIO(table), "arm", "y")
    assert {k: s.values.tolist() for k, s in groups.items()} == {
        k: y[labels == k].tolist() for k in levels
    }
    indicators = {f"arm = {k}": (labels == k).tolist() for k in levels if k != labels[0]}
    for option in ("factors", "covariates"):
        try:
            sample = read(table, "y", **{option: "arm"})
        except gof.InputError as error:
            # Only where a label could be a number, or the lack of one.
            assert "'arm'" in str(error) and (option == "covariates" or "missing" in str(error))
            assert set(levels) & {"1", "01", "1.0", "1e3", "-2", "NA", "nan", "-", "*"}
            continue
        found = {name: column.tolist() for name, column in sample.covariates.items()}
        assert sample.values.tolist() == y.tolist()
        if list(found) == ["arm"]:
            assert option == "covariates" and found["arm"] == labels.astype(float).tolist()
        else:
            assert found == indicators


def check_statuses(seed):
    rng = np.random.default_rng(seed)
    hours, is_open = lives(rng), rng.random() < 0.5
    name, failed, censored = pick(rng, OPEN_CODINGS if is_open else CODINGS)
    is_cut = rng.permutation(np.arange(hours.size) < rng.integers(2, hours.size - 3))
    if rng.random() < 0.3:
        end = np.sort(hours)[-is_cut.sum()]
        hours, is_cut = np.minimum(hours, end), hours >= end
    columns = {"hours": hours, name: np.where(is_cut, censored, failed)}
    if rng.random() < 0.5:
        columns |= {
            "lot": rng.choice(LABELS[12:20], hours.size),
            "load": rng.normal(9, 1, hours.size),
        }
    table = written(rng, columns)
    try:
        sample = read(table, "hours")
    except gof.InputError as error:
        assert is_open and repr(name) in str(error) and "`event_value`" in str(error)
        sample = read(table, "hours", event_value=failed)
    rows = sample.observations
    counts = 1 if rows.counts is None else rows.counts.astype(int)
    low, high = (np.repeat(bound, counts) for bound in rows.intervals())
    assert sorted(low[low == high]) == sorted(hours[~is_cut])
    assert (high == np.inf).sum() == is_cut.sum()
    # A Type II sample's survivors are known only to outlast its last failure.
    if not (hours[is_cut] == hours[~is_cut].max()).all():
        assert sorted(low[high == np.inf]) == sorted(hours[is_cut])


def check_shapes(seed):
    """A header that lost a cell is never matched by position in silence."""
    rng = np.random.default_rng(seed)
    values = rng.normal(50, 9, (15, 4)).round(2)
    delimiter, lost = pick(rng, ",;\t|"), rng.integers(4)
    lines = [np.delete(list("abcd"), lost), *values.astype(str)]
    with pytest.raises(gof.InputError, match="header has 3"):
        read("\n".join(map(delimiter.join, lines)), lines[0][-1])


@pytest.mark.parametrize("check", [check_labels, check_statuses, check_shapes])
@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 4000), marks=pytest.mark.slow)]
)
def test_a_table_is_read_as_written_or_refused(check, seeds):
    for seed in seeds:
        try:
            check(seed)
        except Exception as error:
            error.add_note(f"With seed {seed}.")
            raise

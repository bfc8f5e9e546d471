"""A caller's columns, in each container. The right values are NumPy's least squares."""

import datetime
import pickle
import subprocess
import sys
from decimal import Decimal

import jax
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ROOT
from scipy import optimize, special

import jaxgof as gof

N = 24
Y, A, B = np.random.default_rng(0).normal(size=(3, N)).round(3)
CODES = np.array([1, 2, 0] * 8)
WORDS = np.array(["low", "mid", "high"])[CODES].tolist()
FLAGS = A > 0
GAP = np.arange(N) == 4
COUNTS = np.arange(N) % 5
SHUFFLED = np.random.default_rng(1).permutation(N)
FRAME = pd.DataFrame({"y": Y, "a": A, "b": B, "life": np.exp(Y), "count": COUNTS, "flag": FLAGS})
MEAN = gof.model(
    lambda key, p, n: {"a": p["mean"] + jax.random.normal(key, (n,)), "b": np.ones(n)},
    lambda data: {"mean": (data["a"] * data["b"]).mean()},
)


def slopes(y, covariates):
    found = gof.test(y, "normal", covariates=covariates, nan_policy="omit", reps=9).details
    return {k.removeprefix("slope of "): v for k, v in found.items() if k.startswith("slope of ")}


def check(found, columns, kept=slice(None)):
    design = np.column_stack([np.ones(N), *columns.values()])
    assert list(found) == list(columns)
    np.testing.assert_allclose(list(found.values()), np.linalg.lstsq(design[kept], Y[kept])[0][1:])


def with_gap(values):
    return [None if gap else v for v, gap in zip(np.asarray(values).tolist(), GAP, strict=True)]


def dictionary(levels, ordered=False, codes=CODES):
    return pa.DictionaryArray.from_arrays(pa.array(codes), pa.array(levels), ordered=ordered)


def in_pandas(array):
    return pd.Series(array, dtype=pd.ArrowDtype(array.type))


def structured(columns):
    return np.rec.fromarrays(list(map(np.array, columns.values())), names=list(columns))


TABLES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow in pandas": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "narwhals": lambda columns: nw.from_native(pl.DataFrame(columns)),
    "structured": structured,
}
SERIES = {
    "list": list,
    "objects": lambda cells: np.array(cells, object),
    "pandas": pd.Series,
    "index": pd.Index,
    "nullable": pd.array,
    "list of nullable": lambda cells: list(pd.array(cells)),
    "arrow in pandas": lambda cells: in_pandas(pa.array(cells)),
    "polars": pl.Series,
    "arrow": pa.array,
    "chunks": lambda cells: pa.chunked_array([cells[:7], cells[7:]]),
    "masked": lambda cells: np.ma.array(
        [cells[0] if cell is None else cell for cell in cells], mask=[c is None for c in cells]
    ),
    "list of masked": lambda cells: list(SERIES["masked"](cells)),
}
each_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
each_series = pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)


@each_table
def test_a_table_of_covariates(table):
    found = slopes(Y, table({"b": with_gap(B), "g": WORDS, "f": FLAGS.tolist()}))
    check(found, {"b": B, "g = high": CODES == 2, "g = low": CODES == 0, "f": FLAGS}, ~GAP)


@each_table
def test_a_table_of_multivariate_rows(table):
    rows = table({"a": with_gap(A), "b": B.tolist(), "count": COUNTS.tolist()})
    result = gof.test(rows, "multivariate_normal", "energy", nan_policy="omit", reps=9)
    np.testing.assert_allclose(result.params["mean"], np.c_[A, B, COUNTS][~GAP].mean(axis=0))
    with pytest.raises(gof.InputError, match="row 5 has no value in column 'a'"):
        gof.fit(rows, "multivariate_normal")
    with pytest.raises(gof.InputError, match="Column 'g' holds text"):
        gof.fit(table({"a": A, "g": WORDS}), "multivariate_normal")


@pytest.mark.parametrize("name", [name for name in TABLES if name != "dict"])
def test_a_table_of_samples(name):
    table = TABLES[name]({"a": with_gap(A), "count": COUNTS.tolist()})
    result = gof.test(table, "normal", axis=0, nan_policy="omit", reps=9)
    np.testing.assert_allclose(result.params["loc"], [A[~GAP].mean(), COUNTS.mean()])


@each_series
def test_a_missing_cell_is_never_a_value(series):
    for values in (B, COUNTS, FLAGS):
        check(slopes(Y, series(with_gap(values))), {"covariate 1": values}, ~GAP)
    levels = {"g = high": CODES == 2, "g = low": CODES == 0}
    check(slopes(Y, {"g": series(with_gap(WORDS))}), levels, ~GAP)
    check(slopes(series(with_gap(Y)), {"b": B}), {"b": B}, ~GAP)
    refused = {
        "1 .*NaN": lambda: gof.fit(series(with_gap(Y)), "normal"),
        "'g' is missing in row 5": lambda: gof.fit(
            Y, "normal", covariates={"g": series(with_gap(WORDS))}
        ),
        "`offset` is missing in row 5": lambda: gof.fit(
            COUNTS, "poisson", offset=series(with_gap(A))
        ),
        "trials must be": lambda: gof.null("binomial", {"trials": series(with_gap(COUNTS + 1))}),
        "`event` must.*row 5": lambda: gof.Observations(Y, event=series(with_gap(FLAGS))),
        "`counts` must.*row 5": lambda: gof.Observations(Y, counts=series(with_gap(COUNTS))),
        "1 NaN or masked": lambda: gof.fit({"a": series(with_gap(COUNTS)), "b": B}, MEAN),
    }
    for message, call in refused.items():
        with pytest.raises(gof.InputError, match=message):
            call()


@each_series
def test_booleans_are_a_logistic_response_or_events(series):
    odds = [special.logit(FLAGS[side].mean()) for side in (B <= 0, B > 0)]
    flags = series(FLAGS.tolist())
    found = gof.fit(flags, "binomial", known={"trials": 1}, covariates=B > 0)
    np.testing.assert_allclose(list(found.values()), [odds[0], odds[1] - odds[0]], atol=1e-7)
    np.testing.assert_array_equal(gof.Observations(Y, event=flags).event, FLAGS)


@pytest.mark.long
def test_rank_takes_a_boolean_response():
    null = gof.null("binomial", {"trials": 1})
    (aic,) = gof.rank(FLAGS.tolist(), [null], covariates=B, reps=9)["aic"]
    best = optimize.minimize(
        lambda c: -special.log_expit((2 * FLAGS - 1) * (c[0] + c[1] * B)).sum(), [0, 0]
    )
    assert aic == pytest.approx(4 + 2 * best.fun)


def test_masked_rows_and_records_keep_their_masks():
    masked = np.ma.array(np.c_[A, B], mask=np.c_[GAP, np.zeros(N)])
    for rows in (masked, list(masked), [list(row) for row in masked]):
        check(slopes(Y, rows), {"covariate 1": A, "covariate 2": B}, ~GAP)
        with pytest.raises(gof.InputError, match="row 5 has no value in column 1"):
            gof.fit(rows, "multivariate_normal")
    result = gof.test(list(masked.T), "normal", axis=1, nan_policy="omit", reps=9)
    np.testing.assert_allclose(result.params["loc"], [A[~GAP].mean(), B.mean()])
    records = np.ma.array(np.asarray(structured({"a": A, "b": B})))
    records["a"][4] = np.ma.masked
    check(slopes(Y, records), {"a": A, "b": B}, ~GAP)


def test_samples_in_a_list_may_be_of_any_kind():
    girth = gof.read_sample(ROOT / "examples/trees.csv", "girth")
    for rows in ([girth, girth], [pl.Series(girth.values), list(girth.values)]):
        result = gof.test(rows, "normal", axis=1, reps=9)
        np.testing.assert_allclose(result.params["loc"], [girth.values.mean()] * 2)


def test_rows_may_mix_numbers_and_text():
    levels = {"covariate 2 = high": CODES == 2, "covariate 2 = low": CODES == 0}
    check(slopes(Y, list(zip(A, WORDS, strict=True))), {"covariate 1": A} | levels)


@pytest.mark.parametrize("series", [list, pd.Series, pl.Series, pa.array])
def test_decimals_are_numbers(series):
    y, a = (series([Decimal(f"{v:.3f}") for v in values]) for values in (Y, A))
    check(slopes(y, {"a": a}), {"a": A})


def test_a_null_in_an_arrow_dictionary_is_not_one_of_its_values():
    column = pa.chunked_array([dictionary([5.0, 6.0, 9.0], codes=with_gap(CODES))])
    check(slopes(Y, {"g": column}), {"g = 9": CODES == 2, "g = 5": CODES == 0}, ~GAP)
    with pytest.raises(gof.InputError, match="1 NaN"):
        gof.fit(column, "normal")


ORDER = ["unused", "low", "mid", "high"]


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(WORDS, ORDER, ordered=True),
        pd.Series(pd.Categorical(WORDS, ORDER, ordered=True)),
        pd.CategoricalIndex(WORDS, ORDER, ordered=True),
        pl.Series(WORDS, dtype=pl.Enum(ORDER)),
        dictionary(ORDER, True, CODES + 1),
        in_pandas(dictionary(ORDER, True, CODES + 1)),
    ],
)
def test_ordered_categories_give_the_base_and_the_order(column):
    check(slopes(Y, {"g": column}), {"g = mid": CODES == 1, "g = high": CODES == 2})
    assert list(slopes(Y, column)) == ["covariate 1 = mid", "covariate 1 = high"]


def test_the_bins_of_pandas_are_ordered():
    found = slopes(Y, {"g": pd.cut(CODES, [-1, 0, 1, 2])})
    check(found, {"g = (0, 1]": CODES == 1, "g = (1, 2]": CODES == 2})


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (pd.Categorical(WORDS, ORDER), ["high", "low"]),
        (pl.Series(WORDS, dtype=pl.Categorical), ["high", "low"]),
        (np.array(WORDS, np.dtypes.StringDType()), ["high", "low"]),
        (np.array(WORDS, bytes), ["b'high'", "b'low'"]),
        (dictionary([10, 20, 70]), ["70", "10"]),
        (in_pandas(dictionary([10, 20, 70])), ["70", "10"]),
        (np.array(["None", "nan", "NA"])[CODES], ["NA", "None"]),
        (pl.Series(np.array(["Rr", "rr", "rr "])[CODES]), ["rr ", "Rr"]),
        (pd.Categorical(CODES * 1.0), ["2", "0"]),
        (pd.Categorical(10**6 * CODES), ["2e+06", "0"]),
        (pd.Categorical(20240101 + CODES), ["20240103", "20240101"]),
        (pd.Categorical(2**60 + CODES), [str(2**60 + 2), str(2**60)]),
        (dictionary([2**60, 2**60 + 1, 2**60 + 2]), [str(2**60 + 2), str(2**60)]),
        (pd.Categorical(np.array([0.3, 1, 0.1 + 0.2])[CODES]), [str(0.1 + 0.2), "0.3"]),
    ],
)
def test_other_levels_come_as_they_appear_and_none_are_merged(column, names):
    check(slopes(Y, {"g": column}), {f"g = {names[0]}": CODES == 2, f"g = {names[1]}": CODES == 0})


def test_six_days_as_numbers_are_six_levels():
    day = np.arange(N) % 6
    found = slopes(Y, {"day": pd.Categorical(20240101 + day)})
    check(found, {f"day = {20240101 + k}": day == k for k in range(1, 6)})


@pytest.mark.parametrize(("lost", "shown"), [(1, "low"), (2, "low"), (0, "high")])
def test_a_level_with_no_unit_left_is_dropped(lost, shown):
    kept, column = lost != CODES, {f"g = {shown}": np.equal(WORDS, shown)}
    check(slopes(np.where(kept, Y, np.nan), {"g": WORDS}), column, kept)
    check(slopes(gof.Observations(Y, counts=1 * kept), {"g": WORDS}), column, kept)


DAYS = [datetime.date(2024, 1, 1 + k) for k in range(N)]
SPANS = np.arange(N).astype("timedelta64[ns]")


@pytest.mark.parametrize(
    "times",
    [
        *(series(DAYS) for series in (list, pl.Series, pa.array, pd.to_datetime)),
        *(series(SPANS) for series in (np.array, list, pd.Series, pl.Series, pa.array)),
        np.ma.array(SPANS, mask=GAP),
        [None, *SPANS[1:]],
    ],
)
def test_dates_and_durations_are_refused(times):
    calls = {
        "The sample": lambda: gof.fit(times, "normal"),
        "The covariate 't'": lambda: gof.fit(Y, "normal", covariates={"t": times}),
        "`offset`": lambda: gof.fit(COUNTS, "poisson", offset=times),
        "`entry`": lambda: gof.Observations(Y, entry=times),
        "Column 't'": lambda: gof.fit({"a": A, "t": times}, "multivariate_normal"),
    }
    for what, call in calls.items():
        with pytest.raises(gof.InputError, match=f"{what} holds dates or durations"):
            call()


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (pd.DataFrame(np.c_[A, B], columns=["a", "a"]), "2 covariates have the name 'a'"),
        (pa.table([A, B], names=["a", "a"]), "(?s)one name.*'a'"),
        ({1: A, "1": B}, "have the name '1'"),
        ({"g": WORDS, "g = low": A}, "have the name 'g = low'"),
        ({"g": pd.Categorical([2, 1, "1"] * 8)}, "have the name 'g = 1'"),
        ({"g": [b"1.5", b"2.5"] * 12}, "numbers as text"),
        ({"g": ["a"] * N}, "'g = a' follows from the intercept"),
        ({"g": pl.Series([None] * N, dtype=pl.Categorical)}, "no unit has both"),
        ({"a": A, "b": B[1:]}, "'b' has 23 rows, but there are 24"),
        ({"a": FRAME[["a", "b"]]}, r"'a' has the shape \(24, 2\)"),
        ({"a": A * 1j}, "'a' must be .* real numbers"),
        ([[1, 2]] * 23 + [[1]], "differ in length"),
        ({"a": [10**400] * N}, "'a' holds a number beyond a float"),
        ({"a": ["a", {}] * 12}, "'a' must be numbers, text or a category"),
        ({"a": pd.MultiIndex.from_arrays([A, B])}, "'a' has the shape"),
        (pl.DataFrame(), "one or more columns"),
        (pl.col("a"), "a row for each unit, not Expr"),
        ([pd.Series({"a": 1, "b": 2}), pd.Series({"b": 2, "a": 1})] * 12, "Rows 1 and 2"),
    ],
)
def test_refused_covariates(covariates, message):
    with pytest.raises(gof.InputError, match=message):
        slopes(Y, covariates)


def test_a_repeated_name_is_harmless_where_no_name_is_reported():
    twice, means = pd.DataFrame(np.c_[A, B], columns=["a", "a"]), [A.mean(), B.mean()]
    np.testing.assert_allclose(gof.fit(twice, "multivariate_normal")["mean"], means)
    for frame in (twice, twice.convert_dtypes()):
        np.testing.assert_allclose(gof.test(frame, "normal", axis=0, reps=9).params["loc"], means)


# Each takes its columns from two frames.
PAIRINGS = {
    "the response and the covariate 'a'": lambda f, g: gof.fit(f.y, "normal", covariates=g[["a"]]),
    "the response and the covariate 'covariate 1'": lambda f, g: gof.fit(
        f[["y"]], "normal", covariates=g.a
    ),
    "the covariate 'a' and the covariate 'b'": lambda f, g: gof.fit(
        Y, "normal", covariates={"a": f.a, "b": g.b}
    ),
    "the response and `offset`": lambda f, g: gof.fit(f["count"], "poisson", offset=g.a),
    "the response and `trials`": lambda f, g: gof.fit(
        f["count"], gof.null("binomial", {"trials": g["count"] + 5})
    ),
    "the covariate 'a' and `offset`": lambda f, g: gof.simulate(
        "normal", "ad", N, covariates=f[["a"]], offset=g.b, reps=9
    ),
    "`values` and `event`": lambda f, g: gof.Observations(f.life, event=g.flag),
    "`values` and `upper`": lambda f, g: gof.Observations(f.y, upper=g.y + 9),
    "`counts` and `entry`": lambda f, g: gof.Observations(Y, counts=f["count"], entry=g.y - 9),
    "the response and the covariate 'b'": lambda f, g: gof.fit(
        gof.Observations(np.exp(Y), event=f.flag), "weibull", covariates=g[["b"]]
    ),
    "column 'a' and column 'b'": lambda f, g: gof.fit({"a": f.a, "b": g.b}, "multivariate_normal"),
    r"data\['a'\] and data\['b'\]": lambda f, g: gof.fit({"a": f.a, "b": g.b}, MEAN),
}


@pytest.mark.parametrize(("names", "call"), PAIRINGS.items(), ids=PAIRINGS)
def test_indexes_that_disagree_are_never_paired_in_silence(names, call):
    shuffled = FRAME.iloc[SHUFFLED]
    call(shuffled, shuffled.copy())
    with pytest.raises(gof.InputError, match=f"indexes of {names} disagree: row 1 .*loc"):
        call(FRAME, shuffled)
    with pytest.warns(RuntimeWarning, match=f"indexes of {names} disagree.*paired by position"):
        call(FRAME.set_axis(2 * SHUFFLED), FRAME)


DATES = pd.date_range("2024", periods=N + 1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (2 * np.arange(N), range(N)),
        (range(N), [*range(12), *range(12)]),
        (DATES[1:], DATES[:-1]),
        (DATES[1:], 2 * SHUFFLED),
        (pd.MultiIndex.from_product([range(6), range(4)]), range(N)),
    ],
)
def test_a_fresh_or_lagged_or_unrelated_index_goes_by_position(first, second):
    with pytest.warns(RuntimeWarning, match="paired by position") as caught:
        check(slopes(pd.Series(Y, first), pd.DataFrame({"a": A, "b": B}, second)), {"a": A, "b": B})
    assert [warning.filename for warning in caught] == [__file__]


def test_columns_that_each_lost_another_row_are_refused():
    with pytest.raises(gof.InputError, match="row 4 is labelled 4 in one and 3 in the other"):
        slopes(FRAME.y.drop(3), FRAME.a.drop(9))


def test_the_remedies_pair_the_rows():
    y = FRAME.y.iloc[SHUFFLED]
    check(slopes(y, FRAME[["a"]].loc[y.index]), {"a": A})
    check(slopes(y.reset_index(drop=True), pd.DataFrame({"a": A[SHUFFLED]})), {"a": A})
    check(slopes(pd.Series(Y, CODES), pd.DataFrame({"a": A}, CODES * 1.0)), {"a": A})


def test_a_models_data_may_be_a_frame():
    model = gof.model(
        lambda key, p, n: p["mean"] + jax.random.normal(key, (n, 2)), lambda x: {"mean": x.mean(0)}
    )
    for name in ("pandas", "nullable", "polars", "lazy", "arrow"):
        found = gof.fit(TABLES[name]({"a": A, "b": B}), model)
        np.testing.assert_allclose(found["mean"], [A.mean(), B.mean()])


@each_table
def test_a_result_from_any_table_can_be_pickled(table):
    result = gof.test(FRAME.y, "normal", covariates=table({"a": A}), reps=9)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.long
def test_a_call_with_no_frame_imports_no_library_of_frames():
    code = """
import sys, numpy, jaxgof as gof
y = [1.0, 2.5, 2.0, 4.5, 3.0, 7.0]
gof.test(y, "normal", reps=9)
gof.fit(gof.Observations(y, event=[1] * 6), "normal", covariates={"g": list("ababab")})
gof.fit(numpy.c_[y, range(6)], "multivariate_normal")
gof.fit(gof.read_sample("examples/trees.csv", "volume", covariates="girth"), "normal")
print(*sys.modules)
"""
    run = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert not {"narwhals", "pandas", "polars", "pyarrow"} & set(run.stdout.split())


def test_an_index_that_arrow_kept_is_no_covariate():
    frame = pd.DataFrame({"a": [1.0, 4, 2, 8, 5]}, index=[7, 3, 9, 1, 4])
    found = gof.fit([3, 9, 5, 16, 12], "normal", covariates=pa.Table.from_pandas(frame))
    assert [name for name in found if "slope" in name] == ["slope of a"]


def test_groups_of_a_frame_are_refused_by_name():
    frame = pd.DataFrame({"g": list("aabbb"), "y": [1.0, 4, 2, 8, 5]})
    with pytest.raises(gof.InputError, match="one at a time"):
        gof.fit(frame.groupby("g").y, "normal")

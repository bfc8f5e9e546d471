"""`jaxgof test` and `jaxgof estimate`: from a file to a result for each group."""

import dataclasses
from argparse import Namespace
from typing import Any

import jaxgof as gof

from .. import laws
from .._errors import InputError
from .._notes import note, prefixed
from .._nulls.registry import MULTIVARIATE
from .._reports.formats import one_line, strict_json
from .comparison import COMPARING_NULLS, Compared, compared
from .output import given, print_notes, print_table, save
from .parser import warn_of_repeat

_READING = (
    *("censored_column", "censored_value", "nondetect_column", "count_column", "upper_column"),
    *("event_value", "censored_side", "detected_value"),
    *("entry_column", "limit_column", "suspensions_column"),
    *("truncated", "missing", "nan_policy"),
    *("covariates", "factors", "offset_column", "trials_column"),
    *("sheet", "encoding", "delimiter", "decimal", "header", "skip"),
)
_SHARED = ("resolution", "reps", "seed")
_ONE_TEST = ("tail", "method", "dtype")


def _judge(sample: Any, options: Namespace) -> Any:
    settings = given(options, *_SHARED, "censored")
    statistics = [name for name in options.statistics or [] if name != "battery"]
    single = len(options.null) == len(statistics) == 1
    if not single and (unused := given(options, *_ONE_TEST)):
        raise InputError(f"--{next(iter(unused))} needs one --null and one --statistic.")
    if getattr(sample, "trials", None) is not None and (len(options.null) > 1 or options.known):
        raise InputError("--trials-column goes with --null binomial alone, and no --known.")
    if len(options.null) > 1:
        if options.known or options.slopes or len(statistics) > 1:
            raise InputError(
                "Ranking several nulls takes one --statistic and no --known or --slopes."
            )
        return gof.rank(sample, options.null, *statistics, **settings)
    settings |= given(options, "known", "slopes", *_ONE_TEST)
    if single:
        return gof.test(sample, options.null[0], statistics[0], **settings)
    return gof.battery(sample, options.null[0], statistics or None, **settings)


def _estimate(sample: gof.FileSample, options: Namespace) -> gof.Table:
    wanted = ("quantiles", "return_periods", "level", "estimator", "known", "censored")
    extremes = ("minima", "per_year", "values", "where")
    return gof.estimate(sample, options.null, **given(options, *_SHARED, *wanted, *extremes))


def _results(
    samples: dict[str, gof.FileSample], options: Namespace
) -> tuple[dict[str, Any], dict[str, str]]:
    """Of each group that has one, and why the others have none."""
    results, faults = {}, {}
    for name, sample in samples.items():
        try:
            results[name] = (_judge if options.command == "test" else _estimate)(sample, options)
        except InputError as error:
            faults[name] = str(error)
    if not results:
        name, fault = next(iter(faults.items()))
        raise InputError(f"In group {name!r}: {fault}" if options.group else fault)
    return results, faults


def _pooled(samples: dict[str, gof.FileSample], options: Namespace) -> gof.TestResult | None:
    """U**, for groups under an exponential null."""
    if (
        options.command != "test"
        or not options.group
        or given(options, "covariates", "factors", "offset_column", "trials_column")
        or len(options.null) > 1
    ):
        return None
    null = gof.null(options.null[0], **given(options, "known"))
    if not null.is_family_of(laws.Exponential):
        return None
    try:
        cuts = [options.censored or sample.censored for sample in samples.values()]
    except InputError:
        # U** is for complete and Type II censored samples.
        return None
    return gof.k_sample_test([sample.values for sample in samples.values()], null, censored=cuts)


def _as_table(result: Any) -> gof.Table:
    return result if isinstance(result, gof.Table) else result.to_table()


def _joined(
    results: dict[str, Any], pooled: gof.TestResult | None, title: str, shared: list[str]
) -> gof.Table:
    tables = {name: _as_table(result) for name, result in results.items()}
    labelled = [*tables.items(), *([("all", pooled.to_table())] if pooled else [])]
    records = [{"group": name, **record} for name, table in labelled for record in table]
    own = [
        prefixed(name, each) for name, t in labelled for each in t.warnings if each not in shared
    ]
    # What every group's return periods mean.
    about = {k: v for table in tables.values() for k, v in table.about.items() if k == "assumed"}
    return gof.Table(records, "groups", ". ".join([title, *about.values()]), (*own, *shared), about)


def _as_json(result: Any, sample: gof.FileSample) -> Any:
    return (
        result.to_records()
        if isinstance(result, gof.Table)
        else result.to_dict() | {"column": sample.column}
    )


def _print_result(result: Any, sample: gof.FileSample, group: str, shared: list[str]) -> None:
    what, units = ("Columns", "rows") if sample.columns else ("Column", "values")
    place = f"{what} {one_line(sample.column)}, lines {sample.lines[0]}-{sample.lines[1]}"
    print(f"{place}{f', group {one_line(group)}' if group else ''}: {sample.n} {units}.")
    own = tuple(each for each in result.warnings if each not in shared)
    print(dataclasses.replace(result, warnings=own), end="\n\n" if group else "\n")


def _column(options: Namespace) -> Any:
    columns = getattr(options, "columns", [])
    nulls = options.null if options.command == "test" else [options.null]
    if MULTIVARIATE in (name.strip().lower() for name in nulls):
        return columns or ["*"]
    if len(set(columns)) > 1:
        warn_of_repeat("--column")
    return options.column


def _compare(found: Compared, options: Namespace) -> None:
    result = _judge(found.data, options)
    result = dataclasses.replace(result, warnings=(*found.warnings, *result.warnings))
    if options.format in (None, "text"):
        print(f"{found.title}.\n{result}")
    elif options.format == "json":
        print(strict_json(result.to_dict() | {"samples": found.title}))
    else:
        print_table(result.to_table(), options)
    save(result.to_table(), {"": result}, options)


def run_test(options: Namespace) -> None:
    if options.censored and options.censored_column not in (None, "none"):
        raise InputError("Give --censored or --censored-column, not both.")
    reading = given(options, *_READING)
    null = options.null[0].strip().lower() if options.command == "test" else None
    if null in COMPARING_NULLS and (found := compared(null, options, reading)):
        _compare(found, options)
        return
    column = _column(options)
    if options.group:
        samples = gof.read_groups(options.file, options.group, column, **reading)
    else:
        samples = {"": gof.read_sample(options.file, column, **reading)}
    results, faults = _results(samples, options)
    samples = {name: samples[name] for name in results}
    left_out = [
        note("group_without_result", group=name, reason=fault) for name, fault in faults.items()
    ]
    pooled, first = None, next(iter(results))
    try:
        pooled = _pooled(samples, options)
    except InputError as error:
        left_out.append(note("groups_not_pooled", reason=str(error)))
    # What is said of the file is said once, and not for each group.
    shared = [*samples[first].warnings, *left_out] if options.group else []
    title = f"{options.command.capitalize()}s by group"
    table = _joined(results, pooled, title, shared) if options.group else _as_table(results[""])
    if options.format in (None, "text"):
        for name, result in results.items():
            _print_result(result, samples[name], name, shared)
        if pooled:
            print(f"{'These' if faults else 'All'} groups together:\n{pooled}")
        for each in shared:
            print(f"Warning: {one_line(each)}")
    elif options.format == "json" and options.group:
        # The records of a ranking or an estimate have no place for them.
        is_bare = isinstance(results[first], gof.Table)
        print_notes(table if is_bare else dataclasses.replace(table, warnings=tuple(left_out)))
        groups = {name: _as_json(result, samples[name]) for name, result in results.items()}
        record = {"groups": groups, "pooled": pooled.to_dict() if pooled else None}
        print(strict_json(record | ({"left_out": faults} if faults else {})))
    elif options.format == "json" and not isinstance(results[""], gof.Table):
        print(strict_json(_as_json(results[""], samples[""])))
    else:
        print_table(table, options)
    save(table, results, options)


run_estimate = run_test

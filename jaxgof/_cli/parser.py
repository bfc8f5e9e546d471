"""The command's flags."""

import argparse
import re
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from .._version import __version__

FORMATS = ("text", "csv", "json", "markdown", "latex")
WRITERS = {
    ".json": "save",
    ".csv": "to_csv",
    ".md": "to_markdown",
    ".tex": "to_latex",
    ".html": "to_html",
}


def items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def number(text: str) -> int | float:
    return int(text) if re.fullmatch(r"\s*[-+]?[\d_]+\s*", text) else float(text)


def numbers(text: str) -> list[int | float]:
    return [number(item) for item in items(text)]


def assignments(text: str) -> list[tuple[str, float]]:
    pairs = [item.partition("=") for item in items(text)]
    return [(name.strip(), float(value)) for name, _, value in pairs]


def setting(text: str) -> list[tuple[str, str]]:
    """NAME=VALUE, or several with commas between them. A label may hold a comma too."""
    pairs = [item.partition("=") for item in re.split(r",(?=[^,=]*=)", text)]
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def censoring(text: str) -> Any:
    """A fixed end, the withdrawals at each failure, or the name of a law."""
    try:
        return numbers(text) if "," in text else float(text)
    except ValueError:
        return text


def bounds(text: str) -> tuple[float | None, float | None]:
    """LOW,HIGH, where either may be left out."""
    low, _, high = (part.strip().casefold() for part in text.partition(","))
    return (None if low in ("", "none") else float(low)), (
        None if high in ("", "none") else float(high)
    )


def header(text: str) -> int:
    answers = {"yes": True, "true": True, "no": False, "false": False, "none": False}
    return answers[text.casefold()] if text.casefold() in answers else int(text)


def _file_in(extensions: Collection[str]) -> Callable[[str], str]:
    """Checks a file to be written now, and not after a long run."""

    def file(path: str) -> str:
        if Path(path).suffix.lower() not in extensions:
            raise argparse.ArgumentTypeError(f"the name must end in {', '.join(extensions)}")
        if not Path(path).parent.is_dir():
            raise argparse.ArgumentTypeError(f"there is no folder {Path(path).parent}")
        return path

    return file


class _Extend(argparse.Action):
    """Collects `--flag a,b`, `--flag a b` and repeats of the flag into one list."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        groups = values if self.nargs == "+" else [values]
        earlier = getattr(namespace, self.dest) or []
        together = earlier + [item for group in groups for item in group]
        if self.type is assignments and len(set(together)) > len(dict(together)):
            warn_of_repeat(f"A parameter in {option}")
        setattr(namespace, self.dest, together)


class _Last(argparse.Action):
    """Keeps a flag's last value, as argparse does, but not silently."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            warn_of_repeat(option)
        setattr(namespace, self.dest, values)


class _Column(argparse.Action):
    """A multivariate null takes them all as `columns`, and any other only the last."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        namespace.column, namespace.columns = values, [*getattr(namespace, "columns", []), values]


def warn_of_repeat(what: str) -> None:
    print(
        f"jaxgof: warning: {what} is given more than once; only the last is used.", file=sys.stderr
    )


def _many(parser: argparse.ArgumentParser, *flags: str, **settings: Any) -> None:
    parser.add_argument(*flags, action=_Extend, **{"nargs": "+", "type": items, **settings})


def _simulation_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reps", type=number, help="simulated samples")
    parser.add_argument("--seed", type=number, help="default 0")


def _design_flags(parser: argparse.ArgumentParser, **many: Any) -> None:
    _many(
        parser, "--known", type=assignments, metavar="NAME=VALUE", help="known parameters", **many
    )
    _many(
        parser,
        "--censored",
        type=numbers,
        metavar="LEFT,RIGHT",
        help="how many of the smallest and of the largest values are unseen",
    )


def _null_flags(parser: argparse.ArgumentParser, **many: Any) -> None:
    _design_flags(parser, **many)
    parser.add_argument("--tail", help="upper, lower or two-sided, to replace the statistic's own")
    parser.add_argument("--method", help="auto, exact, asymptotic or simulate")
    _simulation_flags(parser)
    parser.add_argument("--dtype", choices=("float64", "float32"), help="of the simulation")


def _output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        type=_file_in(WRITERS),
        metavar="FILE",
        help="also save the table, by its extension",
    )
    parser.add_argument("--plot", type=_file_in((".png", ".pdf", ".svg")), metavar="FILE")
    parser.add_argument(
        "--plot-kind",
        metavar="KIND",
        help="test: probability, rootogram, residuals, cumulated, null; estimate: return_level, "
        "quantiles; power: curves, heatmap, size_power, discrepancy",
    )
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--format", choices=FORMATS, help="default text")
    for name in FORMATS[1:]:
        group.add_argument(
            f"--{name}", action="store_const", const=name, dest="format", help=f"--format {name}"
        )


def _reading_flags(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument_group("reading the file").add_argument
    flag(
        "--column",
        action=_Column,
        help="a name, a number from 1, or * for every number; repeat for several",
    )
    flag(
        "--group",
        action="append",
        metavar="COLUMN",
        help="test each group, or compare them under same_law; repeat for several factors",
    )
    flag("--censored-column", metavar="COLUMN", help="a status column, or none")
    flag("--censored-value", metavar="STATUS", help="the status that means censored")
    flag("--event-value", metavar="STATUS", help="the statuses that mean failed, such as 1,3")
    flag("--censored-side", choices=("left", "right"), help="where the true values then lie")
    flag("--nondetect-column", metavar="COLUMN", help="marks values below a limit; or none")
    flag("--detected-value", metavar="CODE", help="the codes in it that mean detected")
    flag("--limit-column", metavar="COLUMN", help="each row's detection limit; or none")
    flag("--entry-column", metavar="COLUMN", help="each unit's age when first watched; or none")
    flag("--suspensions-column", metavar="COLUMN", help="lists further units, unfailed; or none")
    flag("--count-column", metavar="COLUMN", help="how many units each row stands for; or none")
    flag("--upper-column", metavar="COLUMN", help="the upper ends of intervals")
    flag(
        "--covariate",
        action="append",
        dest="covariates",
        metavar="COLUMN",
        help="test a regression on this; repeat for several",
    )
    flag(
        "--factor",
        action="append",
        dest="factors",
        metavar="COLUMN",
        help="a covariate whose cells are labels, even if they are numbers",
    )
    flag("--offset-column", metavar="COLUMN", help="added to the predictor: a log exposure, say")
    flag("--trials-column", metavar="COLUMN", help="each row's number of binomial trials")
    flag("--truncated", type=bounds, metavar="LOW,HIGH", help="units outside were never recorded")
    flag(
        "--missing",
        action="extend",
        nargs="+",
        metavar="CODE",
        help="codes for no value, such as -999",
    )
    flag(
        "--header",
        type=header,
        nargs="?",
        const=True,
        metavar="LINE",
        help="there is a header, on this line",
    )
    flag("--no-header", action="store_const", const=False, dest="header", help="there is none")
    flag("--skip", type=int, metavar="LINES", help="leave out this many lines at the top")
    flag("--nan-policy", choices=("raise", "omit"), help="for missing values")
    flag("--sheet", help="of a workbook")
    flag("--encoding", help="such as cp1250")
    flag("--delimiter", help="a character, or tab, space or none")
    flag("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")


def _at_flag(parser: argparse.ArgumentParser) -> None:
    _many(parser, "--at", type=assignments, metavar="NAME=VALUE", help="a free shape's true value")


def _study_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--null", help="the family under test")
    _many(parser, "--statistic", "--statistics", dest="statistics", metavar="NAME")
    _many(parser, "--n", "-n", type=numbers, help="sample sizes")
    _many(parser, "--alpha", type=numbers, help="levels; default 0.05")
    parser.add_argument(
        "--censoring",
        type=censoring,
        help="a fixed end, a law of censoring times, or the withdrawals R1,R2,...",
    )
    parser.add_argument("--resolution", type=float, help="the unit to which samples are rounded")
    parser.add_argument("--dimension", type=number, help="the columns, where samples are rows")
    _null_flags(parser)
    scale = parser.add_argument_group("scale")
    scale.add_argument(
        "--checkpoint", metavar="FILE", help="keep progress here, and resume from it"
    )
    scale.add_argument(
        "--trust-code",
        action="store_const",
        const=True,
        help="resume although your code is traced differently, as after an upgrade",
    )
    scale.add_argument("--block-size", type=number, help="replicates evaluated together")
    scale.add_argument("--devices", type=number, help="use only this many devices")
    scale.add_argument("--cpu-devices", type=number, help="split this host's CPU into devices")
    scale.add_argument(
        "--distributed",
        action="store_const",
        const=True,
        help="join a SLURM or MPI job's processes",
    )
    scale.add_argument("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    scale.add_argument("--num-processes", type=int)
    scale.add_argument("--process-id", type=int)
    _output_flags(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jaxgof", description="Goodness-of-fit tests on JAX.")
    parser.add_argument("--version", action="version", version=f"jaxgof {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today could become ambiguous with a later flag.
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.register("action", None, _Last)
        # Otherwise a value such as -999,-99 would pass for a flag.
        added._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
        return added

    test = command("test", "Test whether a sample comes from a family.")
    test.add_argument("file", help="text, .xlsx or .npy; - for standard input")
    _many(test, "--null", required=True, nargs=None, help="such as weibull; several are ranked")
    _many(
        test,
        "--statistic",
        dest="statistics",
        nargs=None,
        metavar="NAME",
        help="default: a battery of tests",
    )
    test.add_argument("--resolution", type=float, help="the unit to which the data were rounded")
    test.add_argument(
        "--slopes", choices=("ml", "least_squares"), help="how a regression is fitted"
    )
    _null_flags(test, nargs=None)
    _reading_flags(test)
    _output_flags(test)

    estimate = command("estimate", "Estimate parameters and quantiles, with their intervals.")
    estimate.add_argument("file", help="text, .xlsx or .npy; - for standard input")
    estimate.add_argument("--null", required=True, help="the family, such as weibull")
    _many(
        estimate,
        "--quantile",
        dest="quantiles",
        type=numbers,
        nargs=None,
        metavar="P",
        help="0.1 for B10",
    )
    several = {"type": numbers, "nargs": None}
    _many(estimate, "--return-period", dest="return_periods", help="years", metavar="T", **several)
    estimate.add_argument("--minima", action="store_true", help="the return levels are lows")
    estimate.add_argument(
        "--per-year", type=float, metavar="RATE", help="the mean number of values a year; default 1"
    )
    below = "for the probability of a value at or below it"
    _many(estimate, "--value", dest="values", help=below, metavar="X", **several)
    at = "a covariate's value for the quantiles; repeat for several"
    _many(estimate, "--where", type=setting, nargs=None, metavar="NAME=VALUE", help=at)
    estimate.add_argument("--level", type=float, help="of the intervals; default 0.95")
    estimate.add_argument("--estimator", help="such as lmoments; default: that of the tests")
    estimate.add_argument(
        "--resolution", type=float, help="the unit to which the data were rounded"
    )
    _design_flags(estimate, nargs=None)
    _simulation_flags(estimate)
    _reading_flags(estimate)
    _output_flags(estimate)

    power = command("power", "Simulate the power of tests against alternatives.")
    power.add_argument("study", nargs="?", help="a TOML file of the study; flags override it")
    _study_flags(power)
    _many(power, "--alternative", "--alternatives", dest="alternatives", metavar="LAW")
    power.add_argument(
        "--ratio", type=number, help="under same_law, the later samples' size over n"
    )
    power.add_argument("--null-reps", type=number, help="samples for the critical values")
    power.add_argument(
        "--bootstrap",
        choices=["auto", "nested", "warp"],
        help="a table where accurate (auto), a bootstrap of each sample, or the risky shortcut",
    )

    critical = command("critical", "Compute critical values.")
    _study_flags(critical)
    _at_flag(critical)

    efficiency = command("efficiency", "Compute asymptotic efficiencies.")
    efficiency.add_argument("--null", required=True, help="the family under test")
    _many(
        efficiency, "--statistic", "--statistics", dest="statistic", required=True, metavar="NAME"
    )
    _many(efficiency, "--family", "--families", dest="family", required=True, metavar="NAME")
    _many(efficiency, "--window", type=numbers, metavar="P,Q", help="the observed probabilities")
    _many(efficiency, "--known", type=assignments, metavar="NAME=VALUE", help="known parameters")
    efficiency.add_argument("--law", help="that of the data, under a null that resamples")
    _at_flag(efficiency)
    _output_flags(efficiency)

    reproduce = command("reproduce", "Recompute the papers' examples and tables.")
    _many(reproduce, "--table", dest="tables", help="such as lockhart1986 or spinelli1980:12")
    _simulation_flags(reproduce)
    _output_flags(reproduce)

    example = command("example", "Print one of the papers' data sets, to pipe into `test -`.")
    example.add_argument("name", choices=("floods", "rupture", "elasticity", "endurance"))

    listing = command("list", "List the nulls, laws and statistics.")
    listing.add_argument("--null", help="show only what applies to this null")
    _many(listing, "--known", type=assignments, metavar="NAME=VALUE", help="known parameters")
    return parser

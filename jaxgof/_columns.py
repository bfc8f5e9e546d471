"""A caller's lists, arrays, series and frames, as NumPy's cells. Every column passes here."""

import datetime
import inspect
import itertools
import numbers
import sys
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ._errors import InputError
from ._notes import note
from ._notes.samples import HOW_TO_PAIR, indexes_disagree

if TYPE_CHECKING:
    import narwhals.stable.v2 as nw
    import pandas

#: The labels of a series' rows. Only pandas and its imitators have them.
Index: TypeAlias = "pandas.Index | None"

# Narwhals is imported only for an object of one of these, so that no other call waits for it.
_LIBRARIES = {"pandas", "polars", "pyarrow", "narwhals", "modin", "cudf"}
_TIMES = datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64


def _wrapped(given: Any) -> "nw.Series | nw.DataFrame | None":
    """None for what is no series or frame."""
    libraries = _LIBRARIES & {each.__module__.partition(".")[0] for each in type(given).__mro__}
    if not libraries:
        return None
    import narwhals.stable.v2 as nw

    # Narwhals takes no bare arrays, and misses the order of Arrow's categories inside pandas.
    pd, pa = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if pd and isinstance(given, pd.Index | pd.api.extensions.ExtensionArray):
        given = pd.Series(given.to_flat_index() if isinstance(given, pd.Index) else given)
    if pd and pa and isinstance(given, pd.Series) and isinstance(given.dtype, pd.ArrowDtype):
        given = pa.array(given)
    if pa and isinstance(given, pa.Array):
        given = pa.chunked_array([given])
    if pa and isinstance(given, pa.RecordBatch):
        given = pa.table(given)
    try:
        found = nw.from_native(given, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise InputError(f"Two columns have one name. Rename one. {error}") from None
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    return found if isinstance(found, nw.Series | nw.DataFrame) else None


def _is_like_pandas(table: Any) -> bool:
    """Such a frame may repeat a name, which Narwhals refuses even where no name is read."""
    return hasattr(table, "items") and hasattr(table, "columns")


def named_columns(table: Any) -> list[tuple[str, Any]] | None:
    """Those of a dict, a frame or a structured array; None for anything else. Names may repeat."""
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    if isinstance(table, Mapping) or _is_like_pandas(table):
        return [(str(name), column) for name, column in table.items()]
    frame = _wrapped(table)
    if frame is None or not hasattr(frame, "iter_columns"):
        return None
    # Arrow keeps a pandas index as a column of this name.
    columns = [each for each in frame.iter_columns() if not each.name.startswith("__index_level_")]
    return [(column.name, column.to_native()) for column in columns]


def as_cells(given: Any, what: str = "The sample") -> np.ndarray:
    """Numbers, with NaN where one is missing; or else objects, with None. Errors name `what`."""
    if type(given) is np.ndarray and given.dtype.kind in "biuf":
        return given
    if isinstance(given, list | tuple):
        return _of_list(given, what)
    if isinstance(given, np.ma.MaskedArray) and not given.dtype.names:
        cells = as_cells(given.data, what)
        blank: Any = np.nan if cells.dtype.kind in "iuf" else None
        return np.where(given.mask, blank, cells) if given.mask.any() else cells
    # A wide frame of NumPy's numbers would be slow to take by columns.
    is_plain = _is_like_pandas(given) and all(
        isinstance(each, np.dtype) and each.kind in "iuf"
        for each in getattr(given, "dtypes", [None])
    )
    if not is_plain:
        if not isinstance(given, Mapping) and (columns := named_columns(given)) is not None:
            return _of_list([column for _, column in columns], what).T
        if (series := _wrapped(given)) is not None:
            return _of_series(series, what)
    try:
        cells = np.asarray(given)
    except ValueError:
        raise _is_ragged(what) from None
    if cells.dtype.kind in "mM":
        raise _has_times(what)
    return _with_none(cells.astype(object)) if cells.dtype.kind in "OUST" else cells


def _of_series(series: Any, what: str) -> np.ndarray:
    import narwhals.stable.v2 as nw

    dtype = series.dtype
    if dtype.is_float() or (dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)):
        return series.to_numpy()
    # Not by `to_numpy`, which fills a null of Arrow's dictionaries with one of the values.
    return _of_list(series.to_list(), what)


def _of_list(items: list | tuple, what: str) -> np.ndarray:
    types = set(map(type, items))
    inner = set(map(type, itertools.chain(*items))) if types <= {list, tuple} else types
    try:
        if all(issubclass(each, int | float | complex | np.number | np.bool_) for each in inner):
            return as_cells(np.asarray(items), what)
        if not any(_is_array(each) for each in types):
            return _with_none(np.fromiter(items, object, len(items)))
        # NumPy alone would drop the rows' masks, and turn numbers beside text into text.
        return as_cells(np.stack([as_cells(item, what) for item in items]), what)
    except InputError:
        raise
    except ValueError:
        raise _is_ragged(what) from None


def _is_ragged(what: str) -> InputError:
    return InputError(
        f"{what} has rows that differ in length. Test separate samples one at a time."
    )


def _is_array(kind: type) -> bool:
    has_cells = hasattr(kind, "__len__") or hasattr(kind, "__array__")
    return has_cells and not issubclass(kind, str | bytes | Mapping | np.generic)


def _with_none(objects: np.ndarray) -> np.ndarray:
    missing = np.array([_is_missing(cell) for cell in objects.flat], bool)
    return np.where(missing.reshape(objects.shape), np.array(None), objects)


def _is_missing(cell: object) -> bool:
    if isinstance(cell, float | np.floating):
        return bool(cell != cell)
    # pandas leaves its own marks in lists and in NumPy's arrays too.
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def _has_times(what: str) -> InputError:
    return InputError(
        f"{what} holds dates or durations. Convert them to numbers in a unit of your choice, such "
        "as days."
    )


def as_floats(given: Any, what: str = "The sample", *, flags: bool = False) -> np.ndarray:
    """A float64 copy, with NaN for whatever is missing or masked. `flags` admits booleans."""
    if isinstance(given, str | bytes):
        raise InputError(f"{what} is text ({given[:40]!r}); it must be numbers.")
    cells = as_cells(given, what)
    if not cells.ndim or cells.dtype.kind not in "OiufV" + "b" * flags:
        found = f"{cells.dtype} values" if cells.ndim else type(given).__name__
        raise InputError(f"{what} must be a list or array of real numbers, not {found}.")
    if cells.dtype == object:
        return np.array([_number(cell, what) for cell in cells.flat], float).reshape(cells.shape)
    return cells.astype(float)


def _number(cell: object, what: str) -> float:
    if cell is None:
        return np.nan
    if isinstance(cell, _TIMES):
        raise _has_times(what)
    if not isinstance(cell, numbers.Real | Decimal | np.bool_):
        kind = "text" if isinstance(cell, str | bytes) else type(cell).__name__
        raise InputError(f"{what} holds {kind} ({cell!r:.60}); it must be numbers.")
    try:
        return float(cell)
    except OverflowError:
        raise InputError(f"{what} holds a number beyond a float. Change its units.") from None


class Factor(NamedTuple):
    #: Those that occur, exactly as they were given.
    levels: list[Any]
    #: The place of each row's level, or -1 where it is missing.
    codes: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, order: Iterable[Any] = ()) -> "Factor":
        """With no order, the levels come as they appear."""
        # A cell stands for its category, as pandas may write that otherwise.
        seen = {cell: cell for cell in cells if cell is not None}
        levels = [seen[level] for level in order if level in seen] or list(seen)
        places = {None: -1} | {level: k for k, level in enumerate(levels)}
        return cls(levels, np.array([places[cell] for cell in cells], int))


def as_category(column: Any) -> Factor | None:
    """None unless the column's own type says that it is one."""
    if (series := _wrapped(column)) is None:
        return None
    import narwhals.stable.v2 as nw

    if not isinstance(series, nw.Series) or series.dtype not in (nw.Categorical, nw.Enum):
        return None
    cells = _with_none(np.fromiter(series.to_list(), object, len(series)))
    if isinstance(series.dtype, nw.Enum):
        return Factor.of(cells, series.dtype.categories)
    if series.implementation.is_pyarrow() and cells.size and nw.is_ordered_categorical(series):
        return Factor.of(cells, series.cat.get_categories().to_list())
    return Factor.of(cells)


def index_of(given: Any) -> Index:
    # The `index` of a list is a method.
    index = getattr(given, "index", None)
    return index if hasattr(index, "equals") else None


def check_pairing(indexes: Mapping[str, Index]) -> None:
    """Rows are paired by position. Refuse that, or warn of it, where their labels disagree."""
    distinct: dict[str, Any] = {}
    for name, index in indexes.items():
        if index is not None and not any(map(index.equals, distinct.values())):
            distinct[name] = index
    doubts = []
    for (one, first), (other, second) in itertools.combinations(distinct.items(), 2):
        a, b = first.tolist(), second.tolist()
        # Lengths that differ have an error of their own.
        if len(a) != len(b) or a == b:
            continue
        row = next(k for k in range(len(a)) if a[k : k + 1] != b[k : k + 1])
        names, labels = [one, other], [repr(a[row]), repr(b[row])]
        if not _may_go_by_position(a, b):
            raise InputError(f"{indexes_disagree(names, row + 1, labels)} {HOW_TO_PAIR}")
        doubts.append(note("paired_by_position", names=names, row=row + 1, labels=labels))
    if doubts:
        _warn_the_caller(doubts[0])


def check_rows_agree(rows: Any) -> None:
    """In a list of rows that are series, the labels are the names of the columns."""
    if isinstance(rows, list | tuple) and rows and (first := index_of(rows[0])) is not None:
        for k, index in enumerate(map(index_of, rows)):
            if index is not None and not index.equals(first):
                raise InputError(
                    f"Rows 1 and {k + 1} label their columns differently. Make a frame of the rows."
                )


def _may_go_by_position(a: list[Any], b: list[Any]) -> bool:
    """Whether one index is a fresh 0, 1, 2, ..., or a lag of the other, or unrelated to it."""
    if set(a) == set(b):
        return False
    rows = {label: k for k, label in enumerate(a)}
    lags = {rows[label] - k for k, label in enumerate(b) if label in rows}
    return list(range(len(a))) in (a, b) or len(lags) <= 1


def _warn_the_caller(message: str) -> None:
    """Python shows a warning once for each line, so this must be the caller's own line."""
    modules = [frame.f_globals.get("__name__", "") for frame, *_ in inspect.stack(0)]
    depth = max(k for k, name in enumerate(modules) if name.startswith("jaxgof."))
    warnings.warn(message, RuntimeWarning, stacklevel=depth + 2)

"""`Table`: the result of a study."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._storage import PathLike, replacing
from . import formats, markup, table_plots
from .layout import Record, TextGrid, arrange
from .quantile_plot import quantile_curve

_FORMAT, _VERSION = "jaxgof-table", 1


@dataclasses.dataclass(frozen=True, repr=False)
class Table:
    """Records with the same keys. Each `to_*` text form is returned, and written to any `path`."""

    _records: list[Record]
    kind: str
    title: str
    #: What a reader must know, such as fits that did not converge.
    warnings: tuple[str, ...] = ()
    #: The study's settings, such as `seed`, `reps` and `device`.
    about: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """The same results, on whatever device."""
        return isinstance(other, Table) and self._content() == other._content()

    def _content(self) -> tuple[Any, ...]:
        # The title names the bootstrap too, and released tables have no entry for it.
        about = {k: v for k, v in self.about.items() if k not in ("device", "bootstrap")}
        return self._records, self.kind, self.title, self.warnings, about

    def to_records(self) -> list[Record]:
        return [dict(record) for record in self._records]

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.to_records())

    def __getitem__(self, key: int | str) -> Any:
        """A record by its position, or a column by its name."""
        if isinstance(key, str):
            return [record[key] for record in self._records]
        return dict(self._records[key])

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise ImportError("`to_pandas` needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._records)

    def to_csv(self, path: PathLike | None = None) -> str:
        """As CSV. The text is returned, and written to any `path`."""
        return _written(formats.comma_separated(self._records), path)

    def to_json(self, path: PathLike | None = None) -> str:
        """The list of records. The text is returned, and written to any `path`."""
        return _written(formats.strict_json(self._records), path)

    def to_markdown(self, path: PathLike | None = None) -> str:
        """As Markdown. The text is returned, and written to any `path`."""
        grid = self._grid()
        # The other forms say this in their title.
        assumed = [self.about["assumed"]] if "assumed" in self.about else []
        return _written(markup.markdown(grid, [*assumed, *self._notes(grid)]), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """A booktabs `tabular`, each row's best in bold; returned, and written to any `path`."""
        grid = self._grid()
        return _written(markup.latex(grid, [self.title, *self._notes(grid)]), path)

    def to_html(self, path: PathLike | None = None) -> str:
        """As HTML. The text is returned, and written to any `path`."""
        grid = self._grid()
        return _written(markup.hypertext(grid, self.title, self._notes(grid)), path)

    def _repr_html_(self) -> str:
        return self.to_html()

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw a `kind` of plot on `ax` or a new figure, and return the axes.

        A power table has the kinds "curves", "heatmap", "size_power" and "discrepancy". The last
        two need several levels, and the last is meant for alternatives that satisfy the null.
        A table of a `sweep` also has "sweep", its curve against the tuning constant. An
        estimate has "return_level" and "quantiles", which shows the lower tail too.
        """
        if self.kind == "estimate":
            return quantile_curve(kind, ax, self.title, self.about)
        return table_plots.plot(self.kind, kind, ax, self.title, self._records)

    def save(self, path: PathLike) -> None:
        """Write the whole table to `path`, with its warnings and settings, for `jaxgof.load`."""
        fields = {"kind": self.kind, "title": self.title, "warnings": self.warnings}
        document = {"format": _FORMAT, "version": _VERSION, **fields, "about": self.about}
        _written(json.dumps(document | {"records": self._records}, indent=1), path)

    def _grid(self) -> TextGrid:
        return arrange(self.kind, self._records)

    def _notes(self, grid: TextGrid) -> list[str]:
        return [*grid.legend.splitlines(), *(f"Warning: {note}" for note in self.warnings)]

    def __str__(self) -> str:
        grid = self._grid()
        return "\n".join(filter(None, [self.title, formats.text(grid), *self._notes(grid)]))

    __repr__ = __str__


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        with replacing(path) as stream:
            stream.write(text.encode())
    return text


def load(path: PathLike) -> Table:
    """A stored table.

    Args:
        path: A file that `Table.save` wrote, or the bare records that `Table.to_json` wrote.
    """
    try:
        document = json.loads(Path(path).read_bytes())
        if isinstance(document, list):
            kind = next((key for key in ("power", "efficiency") if key in document[0]), "records")
            table = Table(document, kind, "")
        elif document["format"] == _FORMAT and document["version"] != _VERSION:
            raise InputError(f"{path} has format version {document['version']}; upgrade jaxgof.")
        else:
            records, kind, title = document["records"], document["kind"], document["title"]
            table = Table(records, kind, title, tuple(document["warnings"]), document["about"])
        # Laying it out reads every record.
        str(table)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or not a table that jaxgof saved.") from error
    return table

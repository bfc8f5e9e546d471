"""The progress of a study, kept in a file. docs/scale.md describes the format."""

import json
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np

from .._errors import InputError
from .._storage import PathLike, replacing
from .._version import __version__

FORMAT, VERSION = "jaxgof-checkpoint", 1
_SECONDS_BETWEEN_WRITES = 2.0

Record = dict[str, np.ndarray]


class Ledger:
    """Named records of work done. This one forgets them."""

    def get(self, name: str) -> Record:
        return {}

    def put(self, name: str, **arrays: Any) -> None:
        """Replace a record in one step, so that an interrupt never splits it."""

    def progress(self) -> list[tuple[str, int]]:
        return []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        pass


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Record]]:
    records: dict[str, Record] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT or archive.testzip():
                raise ValueError(path)
            if header["version"] == VERSION:
                header["study"]["seed"]
                for member in header["arrays"]:
                    name, key = member.rsplit("/", 1)
                    with archive.open(f"{member}.npy") as stream:
                        array = np.lib.format.read_array(stream, allow_pickle=False)
                    records.setdefault(name, {})[key] = array
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is damaged, unreadable or not a jaxgof checkpoint, and was left untouched. "
            "Give another path, or delete it to start again."
        ) from error
    if header["version"] != VERSION:
        raise InputError(
            f"The checkpoint {path} has format version {header['version']}, which needs a newer "
            "jaxgof. It was left untouched."
        )
    return header, records


def stored_seed(path: PathLike) -> int | None:
    return _read(Path(path))[0]["study"]["seed"] if Path(path).exists() else None


def _same(ours: Any, theirs: Any) -> bool:
    """Equality of JSON values, allowing floats the rounding of another machine."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return _same(list(ours.items()), list(theirs.items()))
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return bool(np.isclose(ours, theirs, 1e-10, 0, equal_nan=True))
    return bool(ours == theirs)


class Checkpoint(Ledger):
    """A ledger that is written every few seconds, and on the way out whatever the reason."""

    def __init__(self, path: PathLike, study: dict[str, Any], reps: int, *, writes: bool) -> None:
        self._path, self._study, self._reps, self._writes = Path(path), study, reps, writes
        self._records: dict[str, Record] = {}
        self._changed, self._due = not self._path.exists(), 0.0
        if self._changed:
            return
        header, self._records = _read(self._path)
        if differing := [key for key in study if not _same(study[key], header["study"].get(key))]:
            raise InputError(
                f"The checkpoint {path} belongs to a different study (it differs in "
                f"{', '.join(differing)}), and was left untouched. Give another path."
            )
        if reps < header["reps"]:
            raise InputError(
                f"The checkpoint {path} is of a study of {header['reps']} replicates. It can be "
                f"extended, but not cut back to {reps}, and was left untouched."
            )

    def get(self, name: str) -> Record:
        return self._records.get(name, {})

    def put(self, name: str, **arrays: Any) -> None:
        self._changed = True
        self._records[name] = {key: np.asarray(array) for key, array in arrays.items()}
        if time.monotonic() >= self._due:
            self._write()

    def progress(self) -> list[tuple[str, int]]:
        return sorted(
            (name, int(record["done"])) for name, record in self._records.items() if record
        )

    def _write(self) -> None:
        if not (self._writes and self._changed):
            return
        started = time.monotonic()
        arrays = {
            f"{name}/{k}": v for name, record in self._records.items() for k, v in record.items()
        }
        header = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": {"jaxgof": __version__, "jax": jax.__version__, "numpy": np.__version__},
            "study": self._study,
            "reps": self._reps,
            "arrays": list(arrays),
        }
        with replacing(self._path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("header.json", json.dumps(header, indent=1))
            for member, array in arrays.items():
                with archive.open(f"{member}.npy", "w", force_zip64=True) as target:
                    np.lib.format.write_array(target, array, allow_pickle=False)
        finished = time.monotonic()
        # A slow disk gets at most a tenth of the time.
        self._due = finished + max(_SECONDS_BETWEEN_WRITES, 10 * (finished - started))
        self._changed = False

    def __enter__(self) -> Self:
        # At once, so that a path that cannot be written fails before the work and not after.
        self._write()
        return self

    def __exit__(self, *_: Any) -> None:
        self._write()

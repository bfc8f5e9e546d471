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
from .._wording import argument
from .agreement import CodeRecords, code_differences, differing_parts
from .migration import Record, from_version_1

FORMAT, VERSION = "jaxgof-checkpoint", 2
_SECONDS_BETWEEN_WRITES = 2.0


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
            if header["version"] in (1, VERSION):
                header["study"]["seed"]
                for member in header["arrays"]:
                    name, key = member.rsplit("/", 1)
                    with archive.open(f"{member}.npy") as stream:
                        array = np.lib.format.read_array(stream, allow_pickle=False)
                    records.setdefault(name, {})[key] = array
            if header["version"] == 1:
                records = from_version_1(records)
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
    if header["version"] not in (1, VERSION):
        raise InputError(
            f"The checkpoint {path} has format version {header['version']}, which needs a newer "
            "jaxgof. It was left untouched."
        )
    return header, records


def stored_study(path: PathLike | None) -> dict[str, Any]:
    """Its description, if there is such a checkpoint."""
    return _read(Path(path))[0]["study"] if path is not None and Path(path).exists() else {}


def _versions() -> dict[str, str]:
    return {"jaxgof": __version__, "jax": jax.__version__, "numpy": np.__version__}


def _other_versions(header: dict[str, Any]) -> str:
    before = header.get("written_by", {})
    moved = [
        f"{k} was {before.get(k)} and is {v}" for k, v in _versions().items() if before.get(k) != v
    ]
    return f" An upgrade alone can do that: {', '.join(moved)}." if moved else ""


class Checkpoint(Ledger):
    """A ledger that is written every few seconds, and on the way out whatever the reason."""

    def __init__(
        self,
        path: PathLike,
        study: dict[str, Any],
        code: CodeRecords,
        reps: int,
        *,
        writes: bool,
        trust_code: bool,
    ) -> None:
        self._path, self._study, self._reps, self._writes = Path(path), study, reps, writes
        self._code = code
        self._records: dict[str, Record] = {}
        self._changed, self._due = not self._path.exists(), 0.0
        if self._changed:
            return
        header, self._records = _read(self._path)
        if differing := differing_parts(study, header["study"]):
            raise InputError(
                f"The checkpoint {path} belongs to a different study (it differs in "
                f"{', '.join(differing)}), and was left untouched. Give another path."
            )
        # The first releases knew code only by the values in `study`.
        changes = code_differences(code, header.get("code", code))
        if changes and not trust_code:
            raise InputError(
                f"The checkpoint {path} was written with other code, and was left untouched: "
                f"{'; '.join(changes)}.{_other_versions(header)} If your code still computes the "
                f"same, resume with {argument('trust_code', True)}. Otherwise give another path."
            )
        self._changed = bool(changes)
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
            "written_by": _versions(),
            "study": self._study,
            "code": self._code,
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

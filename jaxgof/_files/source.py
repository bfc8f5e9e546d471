"""Getting a file's bytes, and its text."""

import codecs
import os
import re
import sys
from typing import Any

from .._errors import InputError
from .._wording import argument

MOST_BYTES = 2**30
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BY_NO_BREAK_SPACE = {b"\xca": "mac_roman", b"\xff": "cp850", b"\x9a": "koi8_r"}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]


def require_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MOST_BYTES / 2**30:g} GiB. Load it yourself and "
            "pass the array to jaxgof.test."
        )


def read_bytes(source: Any) -> bytes:
    """From a path, "-" for standard input, or an open file."""
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        data = source.read(MOST_BYTES + 1)
    else:
        try:
            require_size(os.stat(source).st_size, str(source))
            with open(source, "rb") as stream:
                data = stream.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    require_size(len(data), "The input")
    return data.encode() if isinstance(data, str) else data


def decode(data: bytes, encoding: str | None, wanted: list[str]) -> str:
    """Text with plain line ends. `wanted` are column names that should appear in it."""
    encoding = encoding or _detect(data, wanted)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} ({error}). Give {argument('encoding')}."
        ) from None
    if "\0" in text:
        raise InputError("The file is not text, .xlsx or .npy. Save it as one of those.")
    # DOS programs end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").removesuffix("\x1a")


def _detect(data: bytes, wanted: list[str]) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:65536]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    if gap := re.search(rb"\d([\xca\xff\x9a])\d{3}(?!\d)", data):
        return _BY_NO_BREAK_SPACE[gap[1]]
    # Otherwise numbers are the same in every code page, so a wrong guess can only garble a label.
    names = [name.casefold() for name in wanted if not name.isascii()]
    for page in _CODE_PAGES if names else []:
        if all(name in head.decode(page, "replace").casefold() for name in names):
            return page
    import charset_normalizer

    plausible = charset_normalizer.from_bytes(data, cp_isolation=_CODE_PAGES)
    pages = [page for match in plausible for page in match.could_be_from_charset]
    return "cp1252" if "cp1252" in pages else next(iter(pages), "latin-1")

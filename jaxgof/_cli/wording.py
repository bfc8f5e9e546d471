"""The library's messages name its arguments. The command's name its flags."""

import re

_NAME = (
    r"(known|censored|censoring|resolution|method|reps|null_reps|seed|tail|dtype|nan_policy|alpha"
    r"|at|window|block_size|devices|checkpoint|truncated|statistics|alternatives|level|dimension"
    r"|bootstrap|per_year)"
)
_VALUE = r"(?:'([\w-]+)'|\"([\w-]+)\"|(\d[\d.e-]*\d|\d|'[^']+')|[(\[]([\d, .]+)[)\]])?"


def _flag(name: str, *values: str | None) -> str:
    return " ".join(filter(None, ["--" + name.replace("_", "-"), *values])).replace(", ", ",")


def in_flags(message: str) -> str:
    # Many messages give both forms: "resolution= (--resolution)".
    message = re.sub(r"(?:`\w+`|\b\w+=(?:\{[^}]*\}|\S*)) \((--[^)]*)\)", r"\1", message)
    message = re.sub(
        rf"\b{_NAME}=\{{['\"](\w+)['\"]: ([^}}]*)\}}",
        lambda m: _flag(m[1], f"{m[2]}={m[3]}"),
        message,
    )
    message = re.sub(rf"(?<![\w-])(?<!\w\(){_NAME}={_VALUE}", lambda m: _flag(*m.groups()), message)
    return re.sub(
        rf"`{_NAME}`|^(?!at |censored |known ){_NAME}(?= must )",
        lambda m: _flag(m[1] or m[2]),
        message,
    )

"""Every warning: a code, its fields, and their wording, with a file of templates for each topic."""

from typing import Any

from . import estimates, files, fits, pvalues, samples, statistics, studies

#: By code, a format string or a function of the fields.
TEMPLATES: dict[str, Any] = {
    code: template
    for topic in (estimates, files, fits, pvalues, samples, statistics, studies)
    for code, template in topic.TEMPLATES.items()
}


class Note(str):
    """A warning's text, with its `code` and `fields`. It compares as the text alone."""

    code: str
    fields: dict[str, Any]

    def __new__(cls, text: str, code: str, fields: dict[str, Any]) -> "Note":
        self = super().__new__(cls, text)
        self.code, self.fields = code, fields
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # With its text, so that it opens after its template has changed or gone.
        return Note, (str(self), self.code, self.fields)


def note(code: str, /, **fields: Any) -> str:
    """A `Note`. It is typed as text, as the lists that it joins are."""
    template, fields = TEMPLATES[code], _plain(fields)
    text = template.format(**fields) if isinstance(template, str) else template(**fields)
    return Note(text, code, fields)


def prefixed(label: str, warning: str) -> str:
    """The warning as said of one group or family. One from an old pickle has no code to keep."""
    text = f"{label}: {warning}"
    return Note(text, warning.code, warning.fields) if isinstance(warning, Note) else text


def _plain(value: Any) -> Any:
    """Python's own types, so that a pickle needs no other class. A null or a law is its name."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)

"""What a column's name says.

Only a whole name gives a role. A part of one is a hint, which leads to a question or a warning.
"""

import enum
import re
from collections.abc import Collection

from .._levels import folded

#: The argument that names the column of each role.
ARGUMENTS = {
    "status": "censored_column",
    "nondetect": "nondetect_column",
    "count": "count_column",
    "upper": "upper_column",
    "entry": "entry_column",
    "limit": "limit_column",
    "suspensions": "suspensions_column",
}


class Sense(enum.Enum):
    """What a 1 or a yes means under a name."""

    OBSERVED = enum.auto()
    CENSORED = enum.auto()
    #: The name is that of a status, and programs differ over its codes.
    OPEN = enum.auto()


def _senses(observed: str, censored: str, neutral: str) -> dict[str, Sense]:
    lists = zip(Sense, (observed, censored, neutral), strict=True)
    return {name: sense for sense, names in lists for name in names.split(", ")}


_STATUSES = _senses(
    "event, failed, failure, fail, dead, death, died, deceased, observed, uncensored, delta, "
    "fustat",
    "censored, right censored, failure censored, time censored, cnsr, suspended, suspension, susp, "
    "runout, run out, alive, survived, unfailed",
    "status, state, censor, censoring, cens, cen, vital status, survival status, f s, s f, f or s, "
    "s or f",
)
_NONDETECTS = _senses(
    "detect, detects, detected",
    "nd, bdl, nondetect, nondetects, nondetected, undetected, below, less than, left censored, "
    "left cens, below lod, below loq, below dl, below limit, below detection, "
    "below detection limit",
    "qualifier, qual, q, remark, remarks, rmk, flag, flags, code, cd, sign, prefix, operator, "
    "detection condition",
)
_FILLERS = {"is", "was", "has", "had", "flag", "indicator", "ind", "code", "cd", "yn", "status"}
_FILLERS |= {"result", "lab", "data", "value", "va", "measure", "text", "occurred"}
_NEGATIONS = {"not", "no", "non", "un", "never", "without", "free"}
_NEGATIONS |= {"absence", "absent"}
_OPPOSITE = {Sense.OBSERVED: Sense.CENSORED, Sense.CENSORED: Sense.OBSERVED}

WHOLE_NAMES = {
    "count": re.compile(
        r"counts?|freq(uency)?|qty|quantity|n|units"
        r"|(number|no|num) (in state|(of )?(units|items|parts))"
    ),
    "entry": re.compile(r"((age|time) (at |of )?)?(entry|enter(ed)?|left trunc\w*)( age| time)?"),
    "suspensions": re.compile(r"(right )?censored( times?)?|suspensions?|suspended|survivors"),
}
HINTS = {
    "status": re.compile(
        r"status|\bcens|cen\b|cnsr|event|fail|\bsusp|\bdea(d|th)|died|alive|surviv(ed|or)|run ?out"
    ),
    "nondetect": re.compile(
        r"detect|\b(nd|b[dq]l|bl[dq]|below|qual|qualifier|flags?|remarks?|rmk)\b"
    ),
    "count": re.compile(r"\b(counts?|freq|frequency|qty)$|^(n|quantity|number)$|^number of fail"),
    "limit": re.compile(r"\b(lo[dq]|m?dl|rl|(detection|reporting|quanti\w+) ?limit)\b|^limit$"),
    "entry": re.compile(r"\b(entry|enter(ed)?|t?start|left trunc\w*)\b"),
    "upper": re.compile(r"\b(upper|right|to|end|stop)$|^(upper|r)\b"),
    "suspensions": re.compile(r"\b(censored|susp\w*|survivors)\b"),
}
_DURATION = re.compile(
    r"\b(time|li(fe|ves)|surv(?!ey)|hours|days|weeks|months|years)|duration|follow ?up|zeit|dauer"
    r"|stunde|durée|heure|(time|hour|life|cycle|day|week|month|year|mile|minute|second)s?\d*\b"
    r"|\b(t|h|hrs?|km|tt[efr]|mileage|odometer|distance|exit|stop|aval)\b"
    r"|\b(tage|temps|jours|tiempo|horas)\b"
)
_IDENTIFIER = re.compile(r"(.* )?(id|identifier|serial|serial (no|number))|index")


def spelled(name: str) -> str:
    """In lower case, with a space between the words: `IsCensored` and `is_censored` alike."""
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def is_a_duration(name: str) -> bool:
    return bool(_DURATION.search(spelled(name)))


def is_an_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(spelled(name)))


def is_named_after(name: str, column: str) -> bool:
    """As `Pb flag` is after `Pb (mg/L)`, and `OS_STATUS` after `OS_MONTHS`."""
    own = set(spelled(re.sub(r"[(\[].*", "", column)).split()) - _FILLERS
    subject = {word for word in own - {"to"} if not is_a_duration(word)} or own
    return bool(subject) and subject <= set(spelled(name).split())


def _sense(words: list[str], known: dict[str, Sense]) -> Sense | None:
    """Of a known name, or of known words that agree, with one negation at most."""
    for name in (words, [word for word in words if word not in _FILLERS]):
        if " ".join(name) in known:
            return known[" ".join(name)]
    if not name:
        return next((known[word] for word in words if word in known), None)
    if name[0] in _NEGATIONS - {"free"} or name[-1] == "free":
        rest = name[:-1] if name[-1] == "free" else name[1:]
        plain = None if _NEGATIONS & set(rest) else _sense(rest, known)
        return plain and _OPPOSITE.get(plain, Sense.OPEN)
    senses = {known.get(word) for word in name}
    return None if None in senses else senses.pop() if len(senses) == 1 else Sense.OPEN


def _own_words(name: str, values: str, known: Collection[str]) -> list[str]:
    shared = set(spelled(values).split()) - set(known) - _NEGATIONS
    return [word for word in spelled(name).split() if word not in shared]


def status_sense(name: str, values: str) -> Sense | None:
    """Of the column `name` beside that of the `values`; None if it is no known name."""
    words = _own_words(name, values, _STATUSES)
    sense = _sense(words, _STATUSES)
    # Beside event_free_survival, "event free" may only repeat the subject.
    return Sense.OPEN if sense and _NEGATIONS & set(words) & set(spelled(values).split()) else sense


def declared_sense(name: str, values: str) -> Sense:
    """Of a column that the user says is the status. Other words may say whose: `pfs_event`."""
    if sense := status_sense(name, values):
        return sense
    words = set(re.findall(r"[^\W\d]+|\b0\b", spelled(name))) - _FILLERS
    senses = {_STATUSES[word] for word in words & _STATUSES.keys()}
    # A 0 is part of a legend, as in "event (0 = yes)".
    return senses.pop() if len(senses) == 1 and not words & {"0", *_NEGATIONS} else Sense.OPEN


def nondetect_sense(name: str, values: str) -> Sense | None:
    words = _own_words(name, values, _NONDETECTS)
    # ProUCL's D_Lead is 1 where lead was detected.
    if words == ["d"] and name.casefold().startswith("d_"):
        return Sense.OBSERVED
    return _sense(words, _NONDETECTS)

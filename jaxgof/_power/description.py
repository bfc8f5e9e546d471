"""What a checkpoint, or another process, must know of a study's laws and of the user's code."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, cast

import jax
import numpy as np
from scipy import special

from .. import laws
from .._kinds.base import Kind
from .._nulls.base import AbstractCompoundNull, AbstractNull, Design, Null
from .._nulls.counts import CountNull
from .._nulls.foreign import ScipyFamily
from .._programs.code import Code, codes_in
from .._simulation.agreement import CodeRecords
from .._statistics.base import Statistic
from .._statistics.battery import Battery
from .._statistics.users_code import users_codes
from ..laws._combined import is_builtin
from ..laws._discrete import DiscreteLaw
from ..laws._foreign import ForeignLaw
from ..laws._host import host_quantiles
from ..laws._samples import SampleLaw

Record = dict[str, Any]

_PROBES = np.array([1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6])
_MANY_PROBES = special.expit(np.linspace(-9, 9, 61))
_MOST_LISTED = 4096


def study_description(
    kinds: Sequence[Kind], labels: Sequence[str], alternatives: Mapping[str, Any] | None
) -> Record:
    """What is simulated and read. `kinds` has one for each size."""
    kind, quantiles, observed = kinds[0], [], None
    design, null, mechanism = kind.design, kind.design.null, kind.setting.censoring
    if isinstance(null, Null):
        quantiles = fingerprint(null.standard(dict.fromkeys(null.shapes, 0.5))[1])[1:]
    if described := kind.setting.described():
        observed = [described, *map(fingerprint, mechanism.laws if mechanism else ())]
    known = {name: float(value) for name, value in null.known_values().items()}
    description = {
        "null": [null.name, known, quantiles],
        "further": null.further_identity(),
        "statistics": {
            label: statistic_fingerprint(kind, statistic)
            for label, statistic in zip(labels, kind.statistics, strict=True)
        },
        "n": [each.design.n for each in kinds],
        "censored": [design.left, design.right],
        # Always present, so that a plain study and one of these never share a checkpoint.
        "observed": observed,
    }
    if alternatives is not None:
        description["alternatives"] = {k: fingerprint(law) for k, law in alternatives.items()}
    return description


def code_records(
    kinds: Sequence[Kind], labels: Sequence[str], alternatives: Mapping[str, Any]
) -> CodeRecords:
    """The user's code in each part of the study that has any."""
    sizes, mechanism = [kind.design.n for kind in kinds], kinds[0].setting.censoring
    parts = {"the null": null_records([kind.design for kind in kinds])}
    for kind in kinds:
        for label, statistic in zip(labels, kind.statistics, strict=True):
            part = f"the statistic {label} at n = {kind.design.n}"
            parts[part] = statistic_records(kind, statistic)
    for label, law in alternatives.items():
        is_whole = isinstance(law, SampleLaw)
        records = _sample_law_records(law, sizes) if is_whole else law_records(law)
        parts[f"the alternative {label}"] = records
    for law in mechanism.laws if mechanism else ():
        parts["the law of censoring"] = law_records(law)
    return {part: records for part, records in parts.items() if records}


def fingerprint(law: laws.Law | DiscreteLaw | SampleLaw) -> list[Any]:
    """What identifies a law in every checkpoint, whatever object stood for it."""
    if isinstance(law, DiscreteLaw):
        return law.fingerprint()
    if isinstance(law, SampleLaw):
        return [law.fingerprint(), *map(fingerprint, law.parts())]
    return [str(law) if is_builtin(law) else "custom", *host_quantiles(law, _PROBES).tolist()]


def statistic_fingerprint(kind: Kind, statistic: Statistic) -> list[Any]:
    """Its name, and if it is a user's its values on three samples."""
    if not statistic.runs_users_code or isinstance(statistic, Battery):
        return [str(statistic)]
    return [str(statistic), *kind.probe(statistic, _rows(kind.design, 3)).tolist()]


def _rows(design: Design, count: int) -> np.ndarray:
    steps = np.arange(1, count * design.count + 1).reshape(count, -1) * 0.6180339887 % 1
    return np.sort(steps, axis=1)


def _unusual_rows(design: Design) -> np.ndarray:
    """Narrow and wide ones, and ones with an outlier on either side."""
    logits = special.logit(_rows(design, 12)) * np.tile([0.1, 0.5, 1, 3], 3)[:, None]
    logits[4:8, 0], logits[8:, -1] = -30, 30
    return special.expit(logits.clip(-30, 30))


def statistic_records(kind: Kind, statistic: Statistic) -> list[Record]:
    records: list[Record] = []
    for part in statistic.parts():
        codes = users_codes(part, kind.design)
        records += map(_record, codes)
        if any(code.opaque for code in codes):
            # What cannot be traced is known by its values.
            records.append(_values(kind.probe(part, _unusual_rows(kind.design))))
    return records


def law_records(law: laws.Law | DiscreteLaw | SampleLaw) -> list[Record]:
    if isinstance(law, SampleLaw):
        return [record for part in law.parts() for record in law_records(part)]
    if isinstance(law, DiscreteLaw):
        near = np.round(law.centre) + np.arange(-64, 192) if law.points is None else law.points
        return [_values(np.exp(law.logpmf(near)))]
    codes = codes_in(law)
    parts = jax.tree.leaves(law, lambda node: isinstance(node, ForeignLaw))
    foreign = any(isinstance(part, ForeignLaw) for part in parts)
    records = list(map(_record, codes))
    if foreign or any(code.opaque for code in codes):
        records.append(_values(host_quantiles(law, _MANY_PROBES)))
    return records


def _sample_law_records(law: SampleLaw, sizes: Sequence[int]) -> list[Record]:
    return law_records(law) + [_record(code) for n in sizes for code in law.codes(n)]


def null_records(designs: Sequence[Design]) -> list[Record]:
    null: AbstractNull = designs[0].null
    if isinstance(null, AbstractCompoundNull):
        return [_record(code) for each in designs for code in _users_code(each)]
    if isinstance(null, CountNull):
        return law_records(null.given) if hasattr(null, "given") else []
    if isinstance(null, ScipyFamily):
        # Parameters that are not valid give NaN, which is as good a mark.
        shapes = (
            np.array([[0.4], [1.0], [2.0], [5.0]])
            + np.arange(len(null.reported) - 2)[:, None, None]
        )
        with np.errstate(all="ignore"):
            return [_values(null.family.pdf(np.sinh(np.linspace(-3.1, 3, 32)), *shapes))]
    assert isinstance(null, Null)
    if not (codes := codes_in(null)):
        return []
    _, law = null.standard(dict.fromkeys(null.shapes, 0.5))
    # Its guess may be what cannot be traced.
    if any(code.opaque for code in codes):
        return law_records(law)
    foreign = [record for record in law_records(law) if "values" in record]
    return list(map(_record, codes)) + foreign


def _users_code(design: Design) -> list[Code]:
    return cast(AbstractCompoundNull, design.null).users_code(design.n)


def _record(code: Code) -> Record:
    return {"operations": code.operations, "constants": list(map(_listed, code.constants))}


def _listed(array: np.ndarray) -> Any:
    if array.size > _MOST_LISTED:
        return hashlib.sha256(array.tobytes()).hexdigest()
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag])
    return (array if array.dtype.kind in "biu" else array.astype(float)).tolist()


def _values(array: np.ndarray) -> Record:
    return {"values": np.ravel(array).astype(float).tolist()}
